"""Each bin's trial and target."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Mask
from ..errors import InputError
from .catalogue import Catalogue
from .clocks import Track, with_clock
from .movement import in_bins
from .names import length_in_cm, suggests, time_in_seconds
from .options import NOTHING, ReadOptions
from .roles import points_named
from .shapes import is_cube, matrices, movement_trials
from .spikes import Binned
from .variables import Variable

OUTSIDE = -1
"""The number of a bin that is in no trial."""


class Trials(NamedTuple):
    number: Array
    """For each bin, its trial's place in the file, from 0."""
    total: int
    apart: bool
    """Whether each is to be fitted and decoded by itself."""

    @property
    def starts(self) -> Mask:
        return np.asarray(np.diff(self.number, prepend=self.number[0]) != 0)


def find_trials(
    catalogue: Catalogue, asked: ReadOptions, binned: Binned, kinematics: Array
) -> Trials | None:
    """``kinematics`` has the position in its first two columns, and perhaps the velocity next."""
    if asked.trial and asked.trial != NOTHING:
        return _named_trials(catalogue, asked, binned, asked.trial)
    if len(binned.trials) > 1:
        lengths = [len(trial.values) for trial in binned.trials]
        return Trials(np.repeat(np.arange(len(lengths)), lengths), len(lengths), apart=True)
    if asked.trial:
        return None
    for variable in catalogue.stored:
        is_column = [array.shape for array in variable.arrays] == [(len(kinematics),)]
        is_table = variable.kind == "intervals" and binned.trials[0].clock is not None
        if suggests("trial", variable.leaf) and (is_column or is_table):
            trials = _named_trials(catalogue, asked, binned, variable.name)
            apart = _position_restarts(kinematics[:, :2], trials.starts)
            catalogue.notes.append(
                f"Took {variable.name!r} as {trials.total} trials, "
                + (
                    "each by itself, since the position jumps between them."
                    if apart
                    else "in one unbroken recording. To take each by itself, name it in --trial."
                )
            )
            return trials._replace(apart=apart)
    starts = _velocity_restarts(kinematics)
    if asked.as_is or starts is None:
        return None
    catalogue.notes.append(
        f"The position jumps in {starts.sum()} rows whose stored velocity is zero. "
        "They were taken as the starts of trials; --trial none prevents that."
    )
    return _from_starts(starts)


def find_targets(
    catalogue: Catalogue,
    asked: ReadOptions,
    binned: Binned,
    trials: Trials | None,
    position: Array,
    size: float,
) -> Array | None:
    """Bins × 2 in cm, with NaN where there was none. ``size`` is the position's unit, in cm."""
    if asked.target == NOTHING:
        return None
    if asked.target and asked.target.partition(":")[0] == "ends":
        return _from_ends(catalogue, asked.target.partition(":")[2], trials, position)
    if asked.target:
        variable = catalogue.get(asked.target, "--target")
        return _targets(catalogue, asked, variable, binned, trials, size)
    if not (found := points_named(catalogue, "target")):
        return None
    try:
        variable = catalogue.only(found, "The target", "--target")
        targets = _targets(catalogue, asked, variable, binned, trials, size)
    except InputError as error:
        catalogue.notes.append(f"No targets were used. {str(error).partition(' It holds:')[0]}")
        return None
    catalogue.notes.append(f"Took {variable.name!r} ({variable.describe()}) as the target.")
    return targets


def _named_trials(catalogue: Catalogue, asked: ReadOptions, binned: Binned, name: str) -> Trials:
    bins = sum(len(trial.values) for trial in binned.trials)
    variable = catalogue.get(name.removeprefix("zero:"), "--trial")
    if name.startswith("zero:"):
        values = np.concatenate(matrices(variable, [bins]))
        if len(values) == bins and (starts := (values == 0).all(axis=1))[1:].any():
            return _from_starts(starts)
        raise InputError(f"{variable.name!r} needs a row for each bin, with some rows all zero.")
    if variable.arrays and not isinstance(variable.data, list):
        values = variable.data
        if values.size == max(values.shape) == bins and variable.kind != "intervals":
            return _from_labels(values.ravel())
        if values.shape == (len(binned.trials),) and len(values) > 1:
            lengths = [len(trial.values) for trial in binned.trials]
            return Trials(np.repeat(np.arange(len(values)), lengths), len(values), apart=True)
        if variable.is_numeric and len(binned.trials) == 1 and values.ndim <= 2:
            return _from_times(catalogue, asked, variable, binned)
    raise catalogue.refusal(
        f"{variable.name!r} is neither a label for each of the {bins} bins nor the trials' times. "
        "Change --trial."
    )


def _from_starts(starts: Mask) -> Trials:
    number = starts.cumsum() - starts[0]
    return Trials(number, int(number[-1]) + 1, apart=True)


def _from_labels(labels: Array) -> Trials:
    """A blank goes with the label above it, as in a spreadsheet's merged cells."""
    blank = np.isnan(labels) if labels.dtype.kind == "f" else labels.astype(str) == ""
    labels = labels[np.maximum.accumulate(np.where(blank, blank.argmin(), np.arange(len(labels))))]
    starts = np.r_[True, labels[1:] != labels[:-1]] & ~blank.all()
    flags = labels.dtype.kind in "iuf" and set(np.unique(labels)) == {0, 1}
    if flags and not (labels[1:] * labels[:-1]).any():
        return _from_starts(labels == 1)
    if starts.mean() > 0.5:
        raise InputError("The trial changes in most bins. Change --trial, or pass --trial none.")
    return _from_starts(starts)


def _from_times(
    catalogue: Catalogue, asked: ReadOptions, variable: Variable, binned: Binned
) -> Trials:
    counts, clock = binned.trials[0]
    if clock is None:
        clock = (np.arange(len(counts)) + 0.5) * binned.width
    scale = time_in_seconds(variable.unit) or time_in_seconds(asked.time_unit)
    times = matrices(variable)[0] * (scale or 1.0)
    number = np.searchsorted(times[:, 0], clock + 1e-9, "right") - 1
    if times.shape[1] == 2:
        number[clock + 1e-9 >= times[number, 1]] = OUTSIDE
    found = len(np.unique(number[number != OUTSIDE]))
    if times.shape[1] > 2 or not (np.diff(times[:, 0]) > 0).all() or found < len(times) / 2:
        raise InputError(
            f"{variable.name!r} isn't rising start times, or starts and stops, from "
            f"{np.nanmin(clock):g} to {np.nanmax(clock):g} s. Check --time-unit, or pass a label "
            "for each bin, or --trial none."
        )
    if not scale:
        catalogue.notes.append(f"Took {variable.name!r} as the trials' times in seconds.")
    return Trials(number, len(times), apart=True)


def _position_restarts(position: Array, starts: Mask) -> bool:
    steps = np.linalg.norm(np.diff(position, axis=0), axis=1)
    between, within = (steps[np.isfinite(steps) & at] for at in (starts[1:], ~starts[1:]))
    return bool(len(between) and len(within) and np.median(between) > np.percentile(within, 90))


def _velocity_restarts(kinematics: Array) -> Mask | None:
    """Where trials were laid end to end after each was differenced by itself."""
    if kinematics.shape[1] < 4:
        return None
    velocity, steps = kinematics[1:, 2:4], np.diff(kinematics[:, :2], axis=0)
    starts = (velocity == 0).all(axis=1) & (steps != 0).any(axis=1)
    rest = ~starts & np.isfinite(velocity + steps).all(axis=1)
    if not 0 < starts.mean() < 0.25 or not (velocity[rest] != 0).any():
        return None
    ratio = (steps[rest] * velocity[rest]).sum() / np.square(velocity[rest]).sum()
    exact = np.abs(steps[rest] - ratio * velocity[rest]).sum() < 0.01 * np.abs(steps[rest]).sum()
    starts = np.r_[False, starts]
    return starts if exact and _position_restarts(kinematics[:, :2], starts) else None


def _targets(
    catalogue: Catalogue,
    asked: ReadOptions,
    variable: Variable,
    binned: Binned,
    trials: Trials | None,
    size: float,
) -> Array:
    size = length_in_cm(asked.unit) or length_in_cm(variable.unit) or size
    if is_cube(variable):
        variable = movement_trials(variable)
    if isinstance(variable.data, list) and variable.is_vector and variable.is_numeric:
        points = [p[:2] if p.size in (2, 3) else np.full(2, np.nan) for p in variable.pieces]
        variable = Variable(variable.name, np.array(points, float), time_first=True)
    pieces = matrices(variable, [trials.total] if trials and trials.total > 3 else ())
    if pieces[0].shape[1] < 2:
        raise InputError(f"{variable.name!r} has one component. Name both, like --target x,y.")
    if trials and variable.clock is None and [len(piece) for piece in pieces] == [trials.total]:
        targets = np.where((trials.number == OUTSIDE)[:, None], np.nan, pieces[0][trials.number])
    else:
        tracks = _target_tracks(catalogue, asked, variable, pieces)
        if len(tracks) == 1 and tracks[0].clock is None:
            rows, bins = len(pieces[0]), sum(len(trial.values) for trial in binned.trials)
            if rows not in (bins, bins + 1):
                raise InputError(
                    f"{variable.name!r} has {rows} rows, but there are {bins} bins and "
                    f"{trials.total if trials else 'no'} trials. Change --target or --trial."
                )
        targets = in_bins(catalogue, variable.name, tracks, binned, hold=True)
    if not np.isfinite(targets[:, :2]).all(axis=1).any():
        raise InputError(f"{variable.name!r} has no x and y in any bin. Change --target.")
    return np.asarray(targets[:, :2] * size)


def _target_tracks(
    catalogue: Catalogue, asked: ReadOptions, variable: Variable, pieces: list[Array]
) -> list[Track]:
    if asked.position_rate:
        return [Track(piece, np.arange(len(piece)) / asked.position_rate) for piece in pieces]
    return with_clock(catalogue, asked, variable, pieces, None, "--time")


def _from_ends(catalogue: Catalogue, angles: str, trials: Trials | None, position: Array) -> Array:
    """Each trial's last position, or the nearest of some directions from the origin."""
    if trials is None:
        raise InputError("--target ends needs trials. Name them with --trial.")
    known = np.flatnonzero(np.isfinite(position).all(axis=1) & (trials.number != OUTSIDE))
    lasts = known[np.diff(trials.number[known], append=OUTSIDE) != 0]
    ends = position[lasts]
    if angles:
        try:
            turns = np.radians([float(angle) for angle in angles.split(",")])
        except ValueError:
            turns = np.array([np.nan])
        if len(turns) < 2 or not np.isfinite(turns).all():
            raise InputError("List the targets' directions in degrees: --target ends:0,90,180,270")
        directions = np.column_stack([np.cos(turns), np.sin(turns)])
        radius = np.median(np.hypot(*ends.T))
        ends = radius * directions[(ends @ directions.T).argmax(axis=1)]
        catalogue.notes.append(
            f"Each trial's target is the nearest to its end of {len(turns)}, at {radius:.3g} cm."
        )
    else:
        catalogue.notes.append("Each trial's target is its last position, which flatters decoders.")
    targets = np.full((trials.total + 1, 2), np.nan)  # The extra row is for bins outside trials.
    targets[trials.number[lasts]] = ends
    return np.asarray(targets[trials.number])
