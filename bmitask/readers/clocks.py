"""Clocks: finding one, putting it in seconds, and reading a signal at another's times."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Mask
from ..errors import InputError
from .catalogue import Catalogue
from .names import suggests, time_in_seconds, words
from .options import NOTHING, ReadOptions
from .variables import Variable

LONGEST_STEP = 0.999
"""A clock with no unit that moves on by 1 or more at each sample isn't taken to be in seconds."""


class Track(NamedTuple):
    """A signal through one trial, or through the whole recording."""

    values: Array
    """Times × columns."""
    clock: Array | None
    """In seconds."""


def with_clock(
    catalogue: Catalogue,
    asked: ReadOptions,
    variable: Variable,
    trials: list[Array],
    name: str | None,
    flag: str,
) -> list[Track]:
    """``trials`` with the clock that ``flag`` gave a ``name`` for, or else one that fits them."""
    lengths = [len(trial) for trial in trials]
    if name is None and variable.clock is not None:
        return [Track(trials[0], variable.clock)]
    if name is None and asked.time and asked.time != NOTHING:
        shared = catalogue.get(asked.time, "--time")
        clock = shared if _fits(shared, lengths) else _find(catalogue, variable, lengths, flag)
    elif name is None:
        clock = None if asked.time else _find(catalogue, variable, lengths, flag)
    else:
        clock = None if name == NOTHING else catalogue.get(name, flag)
    if clock is None:
        return [Track(trial, None) for trial in trials]
    if not _fits(clock, lengths):
        raise catalogue.refusal(
            f"{clock.name!r} isn't a clock with a time for each row of {variable.name!r}. "
            f"Change {flag}."
        )
    pieces = _for_each_trial(clock, len(trials))
    scale = _scale(catalogue, asked, clock)
    tracks = []
    for trial, piece in zip(trials, pieces, strict=True):
        times = piece.astype(float).ravel() * scale
        is_edges = len(times) == len(trial) + 1
        tracks.append(
            Track(trial, (times[1:] + times[:-1]) / 2 if is_edges else times[: len(trial)])
        )
    return tracks


def step_of(clocks: list[Array]) -> float:
    """The usual time between samples, or NaN if there is none. Jitter is averaged out."""
    steps = np.concatenate([np.diff(clock) for clock in clocks])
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
    known = np.isfinite(track.clock)
    clock, values = track.clock[known], track.values[known].astype(float)
    result = np.full((len(times), values.shape[1]), np.nan)
    if not len(clock):
        return result
    steps = np.diff(clock, prepend=clock[0])
    usual = float(np.median(steps))
    if steps.min() < -max(5 * usual, 0.1):
        raise InputError(
            f"The clock of {name!r} goes back at row {steps.argmin()}, so its rows can't be "
            "matched with the spikes. Save it on one running clock, or as separate trials."
        )
    order = np.argsort(clock, kind="stable")
    clock, values = clock[order], values[order]
    before = np.searchsorted(clock, times + 1e-9, "right") - 1
    if hold:
        return np.where((before >= 0)[:, None], values[before], result)
    for column in range(values.shape[1]):
        result[:, column] = np.interp(times, clock, values[:, column])
    last, following = clock[before.clip(0)], clock[(before + 1).clip(max=len(clock) - 1)]
    nearest = np.minimum(np.abs(times - last), np.abs(following - times))
    unbridged = (following - last > max(3 * usual, 0.25)) | (following == last)
    result[(unbridged & (nearest > usual / 2 + 1e-9)) | np.isnan(times)] = np.nan
    return result


def _for_each_trial(clock: Variable, trials: int) -> list[Array]:
    """Trials of one length may share one clock."""
    return clock.pieces * (trials if len(clock.pieces) == 1 else 1)


def _fits(clock: Variable, lengths: list[int]) -> bool:
    pieces = _for_each_trial(clock, len(lengths))
    if not (clock.is_numeric and clock.is_vector and len(pieces) == len(lengths)):
        return False
    extra = (0, 1) if "edge" in words(clock.leaf) else (0,)
    return all(not n or piece.size - n in extra for piece, n in zip(pieces, lengths, strict=True))


def _find(catalogue: Catalogue, signal: Variable, lengths: list[int], flag: str) -> Variable | None:
    clocks = [v for v in catalogue.stored if suggests("clock", v.leaf) and _fits(v, lengths)]
    clocks = [v for v in clocks if _usual_change(v) > 0]
    if not clocks:
        return None

    def kinship(clock: Variable) -> int:
        return len({w[:3] for w in words(clock.name).split()} & {w[:3] for w in own})

    own = words(signal.name).split()
    closest = max(map(kinship, clocks))
    return catalogue.only([v for v in clocks if kinship(v) == closest], "The clock", flag)


def _usual_change(clock: Variable) -> float:
    steps = np.concatenate([np.diff(array.astype(float).ravel()) for array in clock.arrays])
    known = steps[np.isfinite(steps)]
    return float(np.median(known)) if len(known) else 0.0


def _scale(catalogue: Catalogue, asked: ReadOptions, clock: Variable) -> float:
    if stated := time_in_seconds(clock.unit) or time_in_seconds(asked.time_unit):
        return stated
    step = _usual_change(clock)
    if step <= LONGEST_STEP:
        catalogue.notes.append(f"Took {clock.name!r} as a clock in seconds.")
        return 1.0
    if asked.bin_width and np.isclose(step / 1000, asked.bin_width, rtol=0.02):
        catalogue.notes.append(f"Took {clock.name!r} as a clock in ms, which fits --bin-width.")
        return 1e-3
    raise InputError(
        f"The clock {clock.name!r} moves on by {step:g} at each sample, and has no unit. "
        "Pass --time-unit s, ms or us, or --time none to do without it."
    )
