"""How far the channels have moved between two days, beyond what their noise would show."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from ...core.arrays import Array
from ...core.channels import Channels, as_ranges
from .encoding import Day, Encoding, View, noise_floor

BLOCKS = 12
"""Bins are correlated, so each error is estimated from the differences between this many blocks."""
SLOW = 10.0
"""In seconds. What a rate wanders over longer than this doesn't average out in a calibration."""
FALSE_ALARMS = 0.01
"""The chance that any channel of an unchanged array is said to have changed its rate."""
SAME_TUNING = 0.95
"""Two stretches of one day agree about this well, since tuning is not quite linear."""
MOST_DOUBT = 0.25
"""A similarity with a larger standard error says nothing."""
MOST_LISTED = 12

Change = dict[str, Any]


class Rates(NamedTuple):
    mean: Array
    """Each unit's, in one bin."""
    fast: Array
    """The variance of its mean over one second, which falls as the time grows."""
    slow: Array
    """The variance that doesn't."""
    duration: Array


class Tuning(NamedTuple):
    weights: Array
    """The movement's factors × units, in SDs of each unit's firing."""
    errors: Array
    """Blocks × factors × units: each block's part in the error. Their squares add up."""
    explored: Array
    """A square root of the factors' covariance on that day."""


def rates_of(day: Day) -> Rates:
    bins, units = day.spikes.shape
    duration = bins * day.bin_width

    def variance_over(seconds: float) -> Array:
        length = max(round(seconds / day.bin_width), 1)
        if (count := bins // length) < 3:
            return np.zeros(units)
        blocks = day.spikes[: count * length].reshape(count, length, -1)
        return np.asarray(blocks.mean(axis=1, dtype=float).var(axis=0, ddof=1))

    brief = max(min(1.0, duration / BLOCKS), day.bin_width)
    fast = variance_over(brief) * brief
    slow = np.maximum(variance_over(SLOW) - fast / SLOW, 0)
    return Rates(day.spikes.mean(axis=0, dtype=float), fast, slow, np.array(duration))


def tuning_of(view: View, day: Day) -> Tuning:
    firing, movement, _ = view.windows(day)
    firing = (firing - firing.mean(axis=0)) / np.sqrt(firing.var(axis=0) + noise_floor(firing))
    movement = movement - movement.mean(axis=0)
    white, sizes, directions = np.linalg.svd(movement, full_matrices=False)
    moves = sizes > 1e-6 * sizes.max(initial=0)
    white, unwhiten = white[:, moves], directions[moves].T / sizes[moves]
    residuals, errors = firing - white @ (white.T @ firing), []
    for rows in np.array_split(np.arange(len(white)), BLOCKS):
        # A block pulls the fit toward itself, so its residuals are too small by this much.
        leverage, axes = np.linalg.eigh(white[rows].T @ white[rows])
        enlarge = axes / np.sqrt(np.maximum(1 - leverage, 0.05)) @ axes.T
        errors.append(unwhiten @ enlarge @ white[rows].T @ residuals[rows])
    explored = directions.T * sizes @ directions / math.sqrt(len(movement))
    return Tuning(unwhiten @ white.T @ firing, np.array(errors, np.float32), explored)


def rate_change(earlier: Rates, today: Rates, layout: Channels, compared: Array) -> Change:
    """Of the ``compared`` units. Channels go by their numbers."""
    fast = np.maximum(earlier.fast, today.fast)
    noise = fast / today.duration + fast / earlier.duration
    noise += 2 * np.maximum(earlier.slow, today.slow)
    change = (today.mean - earlier.mean) * compared
    squares = np.divide(change**2, noise, out=np.zeros(len(noise)), where=noise > 0)
    count = max(int(compared.sum()), 1)
    changed = squares > ndtri(FALSE_ALARMS / 2 / count) ** 2
    silent = changed & (today.fast == 0)
    # Many small changes show in the sum, though none does alone.
    moved = changed.any() or squares.sum() / count > 1.5 + 4 * math.sqrt(2 / count)
    size = math.sqrt(max((change**2 - noise)[compared].sum(), 0) / count) if moved else 0.0
    # Features may have any mean, and have been given an SD of 1.
    usual = earlier.mean[compared].sum() / count if layout.form == "counts" else 1.0
    return {
        "moved": bool(moved),
        "rms_change": float(size / usual) if usual > 0 else 0.0,
        "relative_to": "mean" if layout.form == "counts" else "sd",
        "changed": np.unique(np.flatnonzero(changed) % layout.distinct).tolist(),
        "silent": np.unique(np.flatnonzero(silent) % layout.distinct).tolist(),
        "channels": len(np.unique(np.flatnonzero(compared) % layout.distinct)),
    }


def tuning_change(
    earlier: Tuning, today: Tuning, encoding: Encoding, compared: Array
) -> Change | None:
    """The correlation of the two days' tuning, corrected for the noise of both. None if unknown."""
    if not (compared.any() and len(earlier.weights)):
        return None
    ignored = _ignored_patterns(earlier, encoding, compared)

    def own_part(values: Array) -> Array:
        return np.asarray(values[..., compared] - values[..., compared] @ ignored @ ignored.T)

    # A direction counts as far as today's movement took it, and the array followed it.
    followed = np.linalg.svd(today.explored @ own_part(earlier.weights), full_matrices=False)
    emphasis = (followed.U * followed.S).T @ today.explored
    days = [
        day._replace(
            weights=emphasis @ own_part(day.weights), errors=emphasis @ own_part(day.errors)
        )
        for day in (earlier, today)
    ]
    powers = [np.square(day.weights).sum() - np.square(day.errors).sum() for day in days]
    # What noise alone adds to a power varies, as a sum of squares does.
    doubts = [2 * np.square(np.square(day.errors).sum(axis=0)).sum() for day in days]
    if any(power <= 3 * math.sqrt(doubt) for power, doubt in zip(powers, doubts, strict=True)):
        return None
    size = math.sqrt(powers[0] * powers[1])
    similarity = float(np.vdot(days[0].weights, days[1].weights)) / size
    variance = 0.0
    for day, other, power in zip(days, days[::-1], powers, strict=True):
        slope = other.weights / size - similarity * day.weights / power
        variance += np.square((day.errors * slope).sum(axis=(1, 2))).sum()
    if (error := math.sqrt(variance)) > MOST_DOUBT:
        return None
    low, high = (float(np.clip(similarity + sign * 2.2 * error, -1, 1)) for sign in (-1, 1))
    similarity = float(np.clip(similarity, -1, 1))
    return {"moved": high < SAME_TUNING, "similarity": similarity, "low": low, "high": high}


def _ignored_patterns(earlier: Tuning, encoding: Encoding, compared: Array) -> Array:
    """Units × patterns: the mean, which even an unrelated array has, and the shared activity,
    which passes for tuning in a short time. What that has in common with the tuning stays in."""
    loadings = (encoding.loadings / np.sqrt(1 + (encoding.loadings**2).sum(axis=0)))[:, compared]
    tuned = np.linalg.svd(earlier.explored @ earlier.weights[:, compared], full_matrices=False)
    strong, shared = tuned.Vh[tuned.S[0] / 3 < tuned.S], loadings[len(earlier.weights) :]
    strongest = np.linalg.svd(shared - shared @ strong.T @ strong, full_matrices=False).Vh
    patterns = np.vstack([np.ones(compared.sum()), strongest])
    return np.linalg.qr(patterns[: compared.sum() // 8].T).Q


def describe_change(change: Change) -> str:
    rates, tuning = change["rates"], change["tuning"]
    return f"{_describe_rates(rates)} {_describe_tuning(tuning)}"


def _describe_rates(rates: Change | None) -> str:
    if rates is None:
        return "The earlier decoder was saved without its channels' rates."
    if not rates["moved"]:
        return "The channels' rates are as on the earlier day, within their noise."
    usual = "their mean" if rates["relative_to"] == "mean" else "their SD"
    text = (
        f"The channels' rates have moved by {rates['rms_change']:.0%} of {usual} (RMS) since the "
        f"earlier day, and clearly on {len(rates['changed'])} of {rates['channels']} channels"
    )
    text += f"{_listed(rates['changed'])}."
    if silent := rates["silent"]:
        text += f" Of those, {len(silent)} fell silent{_listed(silent)}."
    return text


def _listed(numbers: list[int]) -> str:
    if not 0 < len(numbers) <= MOST_LISTED:
        return ""
    return f" (number{'s' * (len(numbers) > 1)} {as_ranges(numbers)})"


def _describe_tuning(tuning: Change | None) -> str:
    if tuning is None:
        return "Too little is known of their tuning on one of the days to compare it."
    figures = "a similarity of {similarity:z.2f} (95% CI {low:z.2f} to {high:z.2f})".format(
        **tuning
    )
    if not tuning["moved"]:
        return f"Their tuning shows no change beyond noise, with {figures}."
    if tuning["low"] <= 0:
        return f"Their tuning has little to do with that day's, with {figures}."
    # Turns that are normal with an SD of σ leave a mean cosine of exp(−σ²/2).
    turn = math.degrees(math.sqrt(-2 * math.log(tuning["similarity"])))
    return (
        f"Their tuning has moved, with {figures}, as if directions had turned by an SD of "
        f"{turn:.0f}°."
    )
