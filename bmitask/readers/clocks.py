"""Clocks: their steps, spans and breaks, and reading a signal at another's times."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Mask
from ..errors import InputError

LONGEST_STEP = 0.999
"""A clock with no unit that moves on by 1 or more at each sample isn't taken to be in seconds."""
MOST_STEPS = 1_000_000
"""A clock's step is measured on no more than these."""

Span = tuple[float, float]


class Track(NamedTuple):
    """A signal through one trial, or through the whole recording."""

    values: Array
    """Times × columns."""
    clock: Array | None
    """In seconds."""


def step_of(clocks: list[Array]) -> float:
    """The usual time between samples, or NaN if there is none. Jitter is averaged out."""
    steps = np.concatenate([np.diff(clock[:MOST_STEPS]) for clock in clocks])
    known = steps[np.isfinite(steps)]
    if not len(known) or (median := np.median(known)) <= 0:
        return np.nan
    usual = known[np.abs(known - median) < 0.55 * median]
    # Samples stamped in chunks have many equal, tiny steps that cover almost none of the time.
    elapsed = known.clip(0, np.percentile(known, 99.5, method="lower")).sum()
    if len(usual) < 0.7 * len(known) or usual.sum() < 0.02 * elapsed:
        return np.nan
    step = float(usual.mean())
    neat = float(f"{step:.3g}")
    return neat if abs(step - neat) <= max(2 * usual.std() / len(usual), 1e-4 * step) else step


def span_of(times: list[Array]) -> Span:
    """The earliest and the latest, or zeros if there are none."""
    known = [t if np.isfinite(t).all() else t[np.isfinite(t)] for t in times]
    ends = [float(end) for t in known if len(t) for end in (t.min(), t.max())]
    return (min(ends), max(ends)) if ends else (0.0, 0.0)


def breaks(clock: Array, step: float) -> Mask:
    """True for each sample after which a regular clock skipped ahead or went back."""
    steps = np.diff(clock, prepend=clock[:1])
    if len(clock) > 20 and np.isnan(step_of([clock])):
        # Samples that were stamped as they arrived, in chunks, can only show a large gap.
        return np.asarray(np.abs(steps) > max(5 * step, 0.1))
    return np.asarray((steps > 1.75 * step) | (steps < -0.5 * step))


def resample(track: Track, times: Array, name: str, *, hold: bool = False) -> Array:
    """The signal at ``times``, and NaN where it has a gap. ``hold`` makes steps, not lines."""
    assert track.clock is not None
    values, clock = track.values, track.clock
    if not (known := np.isfinite(clock)).all():
        values, clock = values[known], clock[known]
    if not len(clock):
        return np.full((len(times), values.shape[1]), np.nan)
    usual = float(np.median(np.diff(clock[:MOST_STEPS], prepend=clock[0])))
    if len(back := np.flatnonzero(clock[1:] < clock[:-1])):
        drops = clock[back] - clock[back + 1]
        if drops.max() > max(5 * usual, 0.1):
            raise InputError(
                f"The clock of {name!r} goes back at row {back[drops.argmax()] + 1}, so its rows "
                "can't be matched with the spikes. Save it on one running clock, or as separate "
                "trials."
            )
        order = np.argsort(clock, kind="stable")
        clock, values = clock[order], values[order]
    before = np.searchsorted(clock, times + 1e-9, "right") - 1
    if hold:
        return np.where((before >= 0)[:, None], values[before].astype(float), np.nan)
    # Only the rows on either side of each time are copied, of what may be millions.
    before, after = before.clip(0), (before + 1).clip(max=len(clock) - 1)
    last, following, result = clock[before], clock[after], values[before].astype(float)
    between = (following > last) & (times > last + 1e-9)
    share = (times - last)[between] / (following - last)[between]
    result[between] += share[:, None] * (values[after[between]] - result[between])
    nearest = np.minimum(np.abs(times - last), np.abs(following - times))
    unbridged = (following - last > max(3 * usual, 0.25)) | (following == last)
    result[(unbridged & (nearest > usual / 2 + 1e-9)) | np.isnan(times)] = np.nan
    return np.asarray(result)
