"""Counts in bins, from counts, rates or spike times."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..channels import Form
from ..errors import InputError
from ..limits import MOST_UNITS
from ..merging import merge_factor
from .binning import count_spikes
from .catalogue import Catalogue
from .clocks import LONGEST_STEP, Track, step_of, with_clock
from .names import is_rate, suggests, time_in_seconds
from .options import ReadOptions
from .roles import is_whole, sample
from .shapes import is_cube, matrices, spike_trials
from .variables import Variable
from .voltage import FRONT_END, USUAL_BIN

SIGNED_SHARE = 0.05

Trains = list[Array]
"""Each unit's spike times."""


class Binned(NamedTuple):
    trials: list[Track]
    """Just one if the file doesn't keep trials apart."""
    width: float
    channels: tuple[str, ...] | None
    merge: int = 1
    """How many of these bins make one of those that were asked for."""
    form: Form = "counts"


def bin_spikes(
    catalogue: Catalogue, asked: ReadOptions, spikes: Variable, movement: list[Track]
) -> Binned:
    """``movement``, which may be empty, shows which axis is time and what span to count over."""
    if spikes.kind == FRONT_END and catalogue.voltage is not None:
        form: Form = (
            "counts" if catalogue.voltage["settings"]["features"] == "crossings" else "features"
        )
        width = asked.bin_width or asked.rebin or USUAL_BIN
        track = Track(spikes.arrays[0], spikes.clock)
        return Binned(
            [track], width, spikes.labels, merge_factor(width, asked.rebin or width), form
        )
    trains, labels = _trains(catalogue, asked, spikes)
    if trains:
        binned = _from_times(catalogue, asked, spikes, trains, movement)._replace(channels=labels)
    else:
        binned = _from_counts(catalogue, asked, spikes, movement)
    units = binned.trials[0].values.shape[1]
    _require_few_units(units, spikes)
    if binned.channels and len(binned.channels) != units:  # They named the trials.
        binned = binned._replace(channels=None)
    wanted = asked.rebin or asked.bin_width or binned.width
    return binned._replace(merge=merge_factor(binned.width, wanted))


def _from_counts(
    catalogue: Catalogue, asked: ReadOptions, spikes: Variable, movement: list[Track]
) -> Binned:
    if is_cube(spikes):
        spikes = spike_trials(spikes, len(movement))
    if isinstance(spikes.data, list) and spikes.is_vector:
        if len({len(piece) for piece in spikes.pieces}) > 1 and len(movement) != len(spikes.pieces):
            raise InputError(
                f"{spikes.name!r} has vectors of different lengths that aren't in order. "
                "If they are spike times, pass --spikes-as times."
            )
        if len(movement) != len(spikes.pieces):
            spikes = Variable(spikes.name, np.column_stack(spikes.pieces), spikes.unit)
    lengths = {len(track.values) + extra for track in movement for extra in (0, -1)}
    counts = matrices(spikes, lengths)
    trials = with_clock(catalogue, asked, spikes, counts, asked.spike_clock, "--spike-clock")
    width = _bin_width(catalogue, asked, spikes, trials)
    if _are_features(catalogue, asked, spikes):
        return Binned(trials, width, spikes.labels, form="features")
    if _are_rates(catalogue, asked, spikes, width):
        trials = [track._replace(values=_as_counts(track.values * width)) for track in trials]
    return Binned(trials, width, spikes.labels)


def _bin_width(
    catalogue: Catalogue, asked: ReadOptions, spikes: Variable, trials: list[Track]
) -> float:
    clocks = [track.clock for track in trials if track.clock is not None]
    width, source = _stated_width(catalogue)
    step = step_of(clocks) if clocks else np.nan
    if np.isfinite(step) and not np.isclose(width or 0, step, rtol=0.01):
        width, source = step, "its clock"
    if asked.bin_width and (width is None or np.isclose(width, asked.bin_width, rtol=0.01)):
        return asked.bin_width
    if width is None:
        cause = "has an irregular clock" if clocks else "has no clock"
        raise InputError(
            f"{spikes.name!r} {cause}, so its bin width is unknown. Pass --bin-width SECONDS."
        )
    catalogue.notes.append(f"The bin width is {width:g} s, from {source}.")
    return width


def _stated_width(catalogue: Catalogue) -> tuple[float | None, str]:
    for variable in catalogue.stored:
        if suggests("width", variable.leaf) and variable.is_numeric:
            values, scale = np.unique(sample(variable)), time_in_seconds(variable.unit)
            if len(values) == 1 and values[0] > 0 and (scale or values[0] <= LONGEST_STEP):
                return float(f"{values[0] * (scale or 1):.12g}"), repr(variable.name)
    return None, ""


def _are_features(catalogue: Catalogue, asked: ReadOptions, spikes: Variable) -> bool:
    if asked.spikes_as:
        return asked.spikes_as == "features"
    if suggests("position", spikes.leaf) or suggests("velocity", spikes.leaf):
        return False
    negative = (values := sample(spikes))[values < 0]
    # One negative value, over and over, is a code for a missing count.
    signed = len(negative) > SIGNED_SHARE * len(values) and len(np.unique(negative)) > 1
    if signed:
        catalogue.notes.append(
            f"Many values of {spikes.name!r} are negative, so they were read as features."
        )
    return bool(signed)


def _are_rates(catalogue: Catalogue, asked: ReadOptions, spikes: Variable, width: float) -> bool:
    if asked.spikes_as:
        return asked.spikes_as == "rates"
    values = sample(spikes)
    # Labs call counts "rate" too, so a name alone settles nothing.
    if is_rate(spikes.unit) or (
        width < 1 and values.max(initial=0) > 0 and is_whole(values * width)
    ):
        catalogue.notes.append(f"{spikes.name!r} holds spikes/s, which were turned into counts.")
        return True
    if not is_whole(values):
        catalogue.notes.append(
            f"{spikes.name!r} isn't whole numbers, and was used as it is. "
            "If it is in spikes/s, pass --spikes-as rates."
        )
    return False


def _as_counts(values: Array) -> Array:
    """Without the rounding error of a trip through rates."""
    whole = np.rint(values)
    return np.where(np.abs(values - whole) < 1e-4, whole, values)


def _trains(
    catalogue: Catalogue, asked: ReadOptions, spikes: Variable
) -> tuple[list[Trains], tuple[str, ...] | None]:
    """Each trial's trains and the units' labels; no trials if the variable isn't spike times."""
    if asked.spikes_as in ("counts", "rates", "features") or is_cube(spikes):
        return [], None
    said = asked.spikes_as == "times" or spikes.kind == "spike times"
    said = said or bool(asked.spike_ids or time_in_seconds(spikes.unit))
    if isinstance(spikes.data, list) and any(isinstance(piece, list) for piece in spikes.data):
        trials = [trial if isinstance(trial, list) else [] for trial in spikes.data]
        units = max(map(len, trials))
        if any(len(t) not in (0, units) or any(isinstance(u, list) for u in t) for t in trials):
            raise InputError(f"{spikes.name!r} needs spike times for the same units in each trial.")
        return [trial or [np.empty(0)] * units for trial in trials], None
    if isinstance(spikes.data, list):
        is_times = spikes.is_vector and (said or _in_order(spikes.pieces))
        return [spikes.pieces] if is_times else [], spikes.labels
    if spikes.data.ndim == 1:
        if said or suggests("clock", spikes.leaf) or _in_order([spikes.data]):
            return _by_unit(catalogue, asked, spikes)
        return [], None
    padded = list(matrices(spikes)[0].T)
    return [padded] if said or _in_order(padded) else [], spikes.labels


def _in_order(vectors: list[Array]) -> bool:
    """Whether they rise as times do, and as counts never would."""
    rises = 0
    for vector in vectors:
        values = vector[np.isfinite(vector)]
        if (values[1:] < values[:-1]).any():
            return False
        rises += int((values[1:] > values[:-1]).sum())
    return rises > sum(np.isfinite(vector).sum() for vector in vectors) / 4


def _by_unit(
    catalogue: Catalogue, asked: ReadOptions, spikes: Variable
) -> tuple[list[Trains], tuple[str, ...] | None]:
    times = spikes.arrays[0]
    if asked.spike_ids:
        found = [catalogue.get(asked.spike_ids, "--spike-ids")]
    else:
        found = [v for v in catalogue.stored if suggests("ids", v.leaf) and v.name != spikes.name]
    found = [v for v in found if [array.shape for array in v.arrays] == [times.shape]]
    if not found:
        if not asked.spike_ids and (asked.spikes_as or spikes.kind == "spike times"):
            return [[times]], None
        raise catalogue.refusal(
            f"{spikes.name!r} is one list of {len(times)} spike times. Name a list of their units, "
            "of that length, with --spike-ids NAME; or pass --spikes-as times if it is one unit."
        )
    ids = catalogue.only(found, "Each spike's unit", "--spike-ids").arrays[0]
    known = np.isfinite(ids) if ids.dtype.kind == "f" else np.ones(len(ids), bool)
    units, index, sizes = np.unique(ids[known], return_inverse=True, return_counts=True)
    _require_few_units(len(units), spikes)
    trains = np.split(times[known][np.argsort(index, kind="stable")], sizes.cumsum()[:-1])
    return [trains], tuple(str(unit).removesuffix(".0") for unit in units.tolist())


def _from_times(
    catalogue: Catalogue,
    asked: ReadOptions,
    spikes: Variable,
    trials: list[Trains],
    movement: list[Track],
) -> Binned:
    if len(movement) > 1 and len(trials) != len(movement) and len(trials[0]) == len(movement):
        trials = [list(trial) for trial in zip(*trials, strict=True)]  # It was units × trials.
    width = asked.bin_width or asked.rebin or _stated_width(catalogue)[0]
    if width is None:
        raise InputError(
            f"{spikes.name!r} holds spike times. Pass --bin-width SECONDS to bin them."
        )
    scale = time_in_seconds(asked.spike_time_unit) or time_in_seconds(spikes.unit)
    scale = scale or time_in_seconds(asked.time_unit)
    trials = [
        [np.sort(t[np.isfinite(t)]).astype(float) * (scale or 1) for t in ts] for ts in trials
    ]
    if len(trials) == 1 and len(movement) > 1 and movement[0].clock is not None:
        trials *= len(movement)  # One running clock, with kinematics kept trial by trial.
    spans = [_span([train[[0, -1]] for train in trains if len(train)]) for trains in trials]
    covered = spans
    if len(movement) == len(trials):
        covered = [_covered(track, width) for track in movement]
    if scale is None:
        _require_seconds(spikes, trials, spans, covered)
    unit = "" if scale else " in seconds"
    catalogue.notes.append(f"Counted {spikes.name!r} as spike times{unit}, in {width:g} s bins.")
    tracks = []
    for trains, (first, last), (begin, end) in zip(trials, spans, covered, strict=True):
        if not movement:
            begin, end = begin - width / 2 * (1 - 1e-4), end + width / 2
        elif len(trials) == 1 and min(last, end) <= max(first, begin):
            raise InputError(
                f"The spikes run from {first:g} to {last:g} s, but the kinematics from {begin:g} "
                f"to {end:g} s. Put them on one clock, or check --time-unit."
            )
        elif len(trials) == 1:
            # Long after the last spike of all, the array was no longer being recorded.
            begin, end = max(begin, first - 1), min(end, last + 1)
        tracks.append(Track(*count_spikes(trains, begin, end, width)))
    return Binned(tracks, width, None)


def _span(times: list[Array]) -> tuple[float, float]:
    known = np.concatenate([[], *times])
    known = known[np.isfinite(known)]
    return (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)


def _covered(track: Track, width: float) -> tuple[float, float]:
    """Kinematics with no clock have a row for each bin, from time 0."""
    return (0.0, len(track.values) * width) if track.clock is None else _span([track.clock])


def _require_seconds(
    spikes: Variable,
    trials: list[Trains],
    spans: list[tuple[float, float]],
    covered: list[tuple[float, float]],
) -> None:
    lasting, moving = (sum(end - begin for begin, end in set(each)) for each in (spans, covered))
    busiest = max(sum(map(len, unit)) for unit in zip(*trials, strict=True))
    if lasting > 100 * moving or busiest < 0.2 * lasting:
        raise InputError(
            f"The times in {spikes.name!r} have no unit, and span {lasting:g}, which is unlikely "
            "to be seconds. Pass --spike-time-unit s, ms, us, or a rate such as 30000Hz."
        )


def _require_few_units(units: int, spikes: Variable) -> None:
    if units > MOST_UNITS:
        raise InputError(
            f"{spikes.name!r} would have {units:,} units, and the limit is {MOST_UNITS:,}. "
            "Check --spikes and --spike-ids."
        )
