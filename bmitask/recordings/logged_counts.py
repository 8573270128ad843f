"""Comparing a recording's spikes with those that a session logged, which checks an alignment."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..storage.stored_session import StoredSession
from ..voltage.sample_flow import AFTER_GAP
from .acquisition import Acquisition
from .aligning.voltage import TooShort, VoltageChoices, features_of
from .binning import count_between
from .chosen import Trains
from .options import ReadOptions
from .stretches import LACKING_SHARE, Coverage
from .variables import Signal

COMPARED_TIME = 30.0
"""The most seconds of voltage that are read only to be compared."""
COMPARED_BINS = 4000
FEWEST_BINS = 10
EQUAL_SHARE = 0.98
"""Not all, since a filter that began at another sample can round a spike across its threshold."""
SHIFTS = 16
"""How many wrong alignments show what chance gives."""
CERTAINTY = 7.0
"""The right one must stand this many of their SDs above them."""


class LoggedArray(NamedTuple):
    """One array's share of a session's bins."""

    number: int
    labels: tuple[str, ...]
    counts: Array
    width: float
    front_end: Mapping[str, Any] | None
    """Its settings and thresholds, if the session made the counts from voltage."""
    excluded: list[int]

    def has_channels_of(self, array: Acquisition) -> bool:
        return self.front_end is not None and self.labels == array.labels

    def front_end_for(self, array: Acquisition, seconds: float) -> VoltageChoices:
        """The session's own if it fits. Otherwise one like it, that measures on a part of these."""
        if self.has_channels_of(array):
            return VoltageChoices(like=self.front_end, exclude=self.excluded)
        settings = dict(self.front_end["settings"] if self.front_end else {})
        return VoltageChoices(settings | {"baseline": min(max(seconds / 4, 0.1), 1)})


class Agreement(NamedTuple):
    compared: int
    equal: int | None
    """None unless the two were made in the same way from the same channels."""
    is_related: bool
    """Whether they rise and fall together, as those of another day don't."""

    @property
    def is_exact(self) -> bool:
        return self.is_related and (self.equal or 0) >= EQUAL_SHARE * self.compared

    @property
    def facts(self) -> dict[str, Any]:
        return {"bins_compared": self.compared, "bins_equal": self.equal}

    def describe(self, name: str) -> str:
        of_them = (
            f"{self.equal or 0:,} of the {self.compared:,} bins of {name!r} that were compared"
        )
        if not self.is_related:
            return (
                f"Warning: in {self.compared:,} bins, the spikes of {name!r} don't rise and fall "
                "with the session's on the same channels. Don't trust the alignment."
            )
        if self.equal is None:
            return (
                f"In {self.compared:,} bins, the spikes of {name!r} rise and fall with those that "
                "the session logged."
            )
        if self.is_exact:
            return f"{of_them} equal those that the session logged."
        return (
            f"Warning: only {of_them} equal those that the session logged. Unless its thresholds "
            "or its excluded channels changed as it ran, or the file was filtered differently, the "
            "alignment is off."
        )


def logged_arrays(session: StoredSession) -> list[LoggedArray]:
    if not len(session.spikes):
        return []
    channels, count = session.channels, max(len(session.sample_numbers), 1)
    labels = (channels.labels or ("",) * channels.distinct)[: channels.distinct]
    groups = [list(range(len(labels)))] * count
    if count > 1:  # Each label then begins with its array's name.
        names, _, labels = zip(*(label.rpartition(":") for label in labels), strict=True)
        named = [list(group) for _, group in groupby(groups[0], names.__getitem__)]
        groups = named if len(named) == count else groups
    voltage, arrays = channels.voltage or {"arrays": []}, []
    for number, group in enumerate(groups):
        own = {**voltage, "arrays": voltage["arrays"][number : number + 1]}
        arrays.append(
            LoggedArray(
                number,
                tuple(labels[channel] for channel in group),
                session.spikes[:, sorted(channels.columns(group))],
                session.bin_width,
                own if len(voltage["arrays"]) == count else None,
                [group.index(channel) for channel in session.excluded if channel in group],
            )
        )
    return arrays


def whole_bins(edges: Array, width: float, recorded: Coverage, *, is_voltage: bool) -> Array:
    """The start and the end of the bins between a session's edges. Those not recorded are NaN."""
    starts, ends = edges[:-1].copy(), edges[1:]
    # Where the session lost samples that the file has, its bin is too long.
    is_long = recorded.within(starts, ends) > (1 + LACKING_SHARE) * width
    starts[is_long] = ends[is_long] - width
    is_whole = recorded.holds(starts, ends, width)
    if is_voltage:  # The filter has yet to settle at a stretch's start, where the session's had.
        is_whole &= recorded.holds(starts - AFTER_GAP, starts + AFTER_GAP, 2 * AFTER_GAP)
    return np.where(is_whole[:, None], np.column_stack([starts, ends]), np.nan)


def compare(
    logged: LoggedArray, rows: Array, edges: Array, array: Acquisition, trains: Trains | None
) -> Agreement:
    """Some of the logged ``rows``, with the array's ``trains``, or else its voltage.

    ``edges`` has the time at which each row began, and at which the last ended.
    """
    width = logged.width
    bins = whole_bins(edges, width, array.coverage, is_voltage=trains is None)
    most = COMPARED_BINS if trains else round(COMPARED_TIME / width)
    used = np.flatnonzero(np.isfinite(bins[:, 0]))[:most]
    if len(used) < FEWEST_BINS:
        return Agreement(0, None, False)
    if trains:
        ours = count_between(trains.trials[0], bins[used])
        is_alike = logged.front_end is None and logged.labels == trains.channels
        return agreement(ours, logged.counts[rows[used]], is_alike=is_alike)
    choices, asked = logged.front_end_for(array, len(used) * width), ReadOptions(bin_width=width)
    try:
        counts, _ = features_of([Signal.of(array)], asked, choices, [], [bins[used]])
    except TooShort:
        return Agreement(0, None, False)
    ours, middles = counts.trials[0]
    assert middles is not None
    theirs = logged.counts[rows[edges[1:].searchsorted(middles)]]
    return agreement(ours, theirs, is_alike=logged.has_channels_of(array))


def agreement(ours: Array, logged: Array, *, is_alike: bool) -> Agreement:
    if not (is_alike and ours.shape == logged.shape):
        return Agreement(len(ours), None, _are_related(ours, logged))
    is_equal = np.asarray(np.isclose(ours, logged, rtol=1e-3, atol=0).all(axis=1))
    # Silence equals silence on any day.
    telling = is_equal[logged.any(axis=1) | ours.any(axis=1)]
    is_same = len(telling) >= FEWEST_BINS // 2 and telling.mean() > 0.9
    some = slice(COMPARED_BINS)
    return Agreement(
        len(ours), int(is_equal.sum()), bool(is_same) or _are_related(ours[some], logged[some])
    )


def _are_related(ours: Array, logged: Array) -> bool:
    """Whether some of our units rise and fall with some logged channels, bin by bin.

    The changes from bin to bin are compared, since slower ones follow the task on any day.
    """
    if len(ours) < FEWEST_BINS // 2:
        return False
    ours, logged = (np.diff(each.astype(float), axis=0) for each in (ours, logged))
    ours, logged = (each[:, each.any(axis=0)] for each in (ours, logged))
    if not (ours.size and logged.size):
        return False
    ours, logged = (each / np.linalg.norm(each, axis=0) for each in (ours, logged))

    def likeness(shift: int) -> float:
        correlations = ours.T @ np.roll(logged, shift, axis=0)
        return float(correlations.max(axis=int(ours.shape[1] <= logged.shape[1])).mean())

    chance = np.array([likeness(n) for n in np.linspace(2, len(ours) - 2, SHIFTS).astype(int)])
    usual, spread = np.median(chance), 1.5 * np.median(np.abs(chance - np.median(chance)))
    least_spread = 0.3 / np.sqrt(len(ours) * min(ours.shape[1], logged.shape[1]))
    return bool(
        (likeness(0) > 0.9 > usual + 0.1)
        or likeness(0) > usual + CERTAINTY * max(spread, least_spread)
    )
