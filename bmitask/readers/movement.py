"""Kinematics in centimetres, with a row for each bin of spikes."""

import numpy as np

from ..arrays import Array, Mask
from ..errors import InputError
from ..recording import segments_of
from .catalogue import Catalogue
from .clocks import Track, resample, with_clock
from .names import length_in_cm, suggests
from .options import ReadOptions
from .shapes import matrices
from .spikes import Binned
from .variables import Variable

USUAL_SPAN = (0.2, 300.0)
"""In cm: from less than a finger's movement to more than an arm's."""


def movement_tracks(catalogue: Catalogue, asked: ReadOptions, variable: Variable) -> list[Track]:
    trials = matrices(variable)
    if trials[0].shape[1] < 2:
        raise catalogue.refusal(
            f"{variable.name!r} has one component, but x and y are needed. "
            "Name both, like --position x,y."
        )
    if asked.position_rate:
        return [Track(trial, np.arange(len(trial)) / asked.position_rate) for trial in trials]
    return with_clock(catalogue, asked, variable, trials, asked.time, "--time")


def size_of_unit(catalogue: Catalogue, asked: ReadOptions, variable: Variable) -> float:
    """In cm. The user's word outranks the file's, since NWB says metres unless told otherwise."""
    unit = variable.unit or _stated_unit(catalogue)
    stated, given = length_in_cm(unit, per_second=True), length_in_cm(asked.unit)
    if given and stated and given != stated:
        catalogue.notes.append(f"It gives {variable.name!r} in {unit}, but --unit overrules that.")
    elif stated and not given:
        catalogue.notes.append(f"It gives {variable.name!r} in {unit}.")
    if size := given or stated:
        return size
    if unit == "mixed":
        raise InputError(f"The parts of {variable.name!r} differ in unit. Save them in one unit.")
    values = np.concatenate([trial[:, :2] for trial in matrices(variable)])
    known = values[np.isfinite(values)]
    span = f" Its values run from {known.min():.3g} to {known.max():.3g}." if len(known) else ""
    said = f"is in {unit[:40]!r}" if unit else "has no unit"
    raise InputError(f"{variable.name!r} {said}.{span} Pass --unit m, cm or mm.")


def doubt_unit(catalogue: Catalogue, name: str, position: Array) -> None:
    """A wrong unit leaves correlations as they are, so it would otherwise pass unseen."""
    span = np.ptp(np.percentile(position, [1, 99], axis=0), axis=0).max()
    if span and not USUAL_SPAN[0] <= span <= USUAL_SPAN[1]:
        catalogue.notes.append(
            f"{name!r} spans {span:.3g} cm, which is unlikely for a hand or a cursor. Check --unit."
        )


def in_bins(
    catalogue: Catalogue, name: str, tracks: list[Track], binned: Binned, *, hold: bool = False
) -> Array:
    """The signal in every bin of every trial, and NaN where it is unknown."""
    if len(tracks) != len(binned.trials):
        raise InputError(
            f"{name!r} has {len(tracks)} trials, but the spikes have {len(binned.trials)}. "
            "Name variables that have the same trials."
        )
    parts = []
    for track, counts in zip(tracks, binned.trials, strict=True):
        rows, bins = len(track.values), len(counts.values)
        if not (rows and bins):
            parts.append(np.full((bins, track.values.shape[1]), np.nan))
        elif track.clock is not None and (times := _bin_times(track, counts, binned)) is not None:
            if counts.clock is None:
                catalogue.notes.append(f"The counts were taken to start when {name!r} does.")
            parts.append(resample(track, times, name, hold=hold))
        elif rows == bins:
            parts.append(track.values)
        elif rows == bins + 1:
            catalogue.notes.append(f"{name!r} has a row more than the spikes: left out its first.")
            parts.append(track.values[1:])
        else:
            fix = "--time NAME or --position-rate HZ"
            if track.clock is not None:
                fix = "--spike-clock NAME, or check --bin-width"
            raise catalogue.refusal(
                f"{name!r} has {rows} rows, but the spikes have {bins} bins of {binned.width:g} s. "
                f"To match them, pass {fix}."
            )
    return np.concatenate(parts, dtype=float)


def integrate(velocity: Array, starts: Mask, width: float) -> Array:
    """Position from each segment's start; NaN where the velocity is."""
    known = np.isfinite(velocity)
    steps = np.where(known, velocity, 0) * width
    position = np.concatenate([steps[part].cumsum(axis=0) for part in segments_of(starts)])
    return np.where(known, position, np.nan)


def _bin_times(track: Track, counts: Track, binned: Binned) -> Array | None:
    """The bins' times on the track's clock; None if rows go with bins, or nothing is known."""
    assert track.clock is not None
    if counts.clock is not None:
        same = track.clock.shape == counts.clock.shape and np.allclose(
            track.clock, counts.clock, rtol=0, atol=1e-9, equal_nan=True
        )
        return None if same else counts.clock
    bins, known = len(counts.values), track.clock[np.isfinite(track.clock)]
    if len(track.values) == bins or not len(known):
        return None
    lasting = bins * binned.width
    if abs(np.ptp(known) - lasting) > max(2 * binned.width, 0.01 * lasting):
        return None
    return np.asarray(known[0] + (np.arange(bins) + 0.5) * binned.width)


def _stated_unit(catalogue: Catalogue) -> str | None:
    for variable in catalogue.stored:
        if suggests("length unit", variable.leaf) and variable.arrays and not variable.is_numeric:
            texts = {str(text) for array in variable.arrays for text in np.unique(array)}
            if len(texts) == 1 and length_in_cm(unit := texts.pop()):
                return unit
    return None
