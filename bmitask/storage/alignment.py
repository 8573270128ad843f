"""A session's counts and movements around events, as trials × time × units or axes.

All of it is worked out in whole ticks. The bin of time ``j`` runs from ``j`` to ``j + 1`` widths
after the event. Counts can't be split, so it takes the logged bins whose middles lie within it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from ..analysis.moments import OF_STEPS, Moment, Trials
from ..analysis.score_labels import device_of
from ..core.arrays import Array, Mask
from ..core.errors import InputError, unknown
from ..core.limits import LARGEST_DATA
from ..loop.trial import trial_table
from ..paradigm.signals import hand_signal
from .database import reading
from .phases import JUMPS
from .schema import DATABASE
from .stored_session import StoredSession
from .tables import as_table

if TYPE_CHECKING:
    import pandas as pd

POINTS = ("cursor", "hand", "target", "decoded")
QUANTITIES = ("spikes", *POINTS, *(f"{name}_velocity" for name in POINTS))
OUT_OF_STEP = ("stalled", "late")
"""The statuses in which ticks don't keep time with the signal."""


@dataclass(frozen=True, eq=False, repr=False)
class Aligned:
    """What `Session.aligned` gives. Index it, as in ``aligned[mask]``, to choose trials.

    Attributes:
        values: Trials × time × units or axes. Spikes are counts in a bin. NaN wasn't measured.
        times: The bins' middles, in seconds after the event.
        trials: A row for each trial: that of the step which had the event, with the labels of all
            the trial's steps, the event's time as ``event_s``, and its details as ``event_NAME``.
        labels: The columns of ``trials`` that are the task's labels.
        columns: The names of the units or axes.
        bin_width: In seconds.
        offsets: For each trial, how much later than ``times`` its bins' true middles are, in
            seconds. Counts and estimates exist only for the logged bins, so for those it is up to
            half of such a bin either way. For the rest it is 0.
    """

    values: Array
    times: Array
    trials: "pd.DataFrame"
    labels: "pd.DataFrame"
    columns: list[str]
    bin_width: float
    offsets: Array

    def __repr__(self) -> str:
        trials, times, columns = self.values.shape
        return f"<Aligned: {trials} trials x {times} times x {columns} columns>"

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, chosen: Any) -> "Aligned":
        rows = np.atleast_1d(np.arange(len(self))[chosen])
        trials, labels = (t.iloc[rows].reset_index(drop=True) for t in (self.trials, self.labels))
        values, offsets = self.values[rows], self.offsets[rows]
        return replace(self, values=values, trials=trials, labels=labels, offsets=offsets)

    def mean_by(self, column: str) -> dict[Any, Array]:
        """For each value of a label or another column: time × units, the mean of its trials."""
        if column not in self.trials:
            raise unknown("column", column, self.trials.columns)
        means = {}
        for value, rows in self.trials.groupby(column).indices.items():
            own = self.values[rows]
            with np.errstate(invalid="ignore"):
                mean = np.nansum(own, axis=0) / (~np.isnan(own)).sum(axis=0)
            means[value.item() if isinstance(value, np.generic) else value] = mean
        return means


def find_moments(session: StoredSession, event: str, step: int | None = None) -> list[Moment]:
    """Those of the whole session, which may be none."""
    trials = Trials(session.rows, session.logged("target"), session.tick)
    if event not in OF_STEPS:
        return list(trials.of_log(session.logged("target", event), step))

    @cache
    def cursor() -> tuple[Array, Array]:
        return _by_tick(session, session.points("cursor")), _ticks_of(session, *JUMPS)

    def path(start: int, end: int) -> Array:
        points, jumps = cursor()
        # The cursor may be put back in the very tick that begins or ends a step.
        start += start == 0 or start + 1 in jumps
        return np.asarray(points[start : end + (end not in jumps)] * session.space.scales)

    return list(trials.of_steps(event, step, path))


def moments_of(
    session: StoredSession,
    event: str,
    blocks: Sequence[int | str] | int | None = None,
    step: int | None = None,
) -> list[Moment]:
    """`find_moments` for a user, who is told why there are none."""
    if not (step is None or isinstance(step, Integral)):
        raise InputError(f"step is a whole number, such as 0 for a trial's first, not {step!r}.")
    moments = find_moments(session, str(event), step)
    if not moments and event not in OF_STEPS and event not in (kinds := event_kinds(session)):
        raise unknown("event in this session", str(event), {*OF_STEPS, *kinds})
    if blocks is not None:
        chosen = session.block_indices(blocks)
        moments = [moment for moment in moments if moment.row.block_index in chosen]
    if not moments:
        narrowed = " in those blocks" * (blocks is not None) + f" in step {step}" * (
            step is not None
        )
        hint = " A go cue ends a trial.go_delay, or a task's Wait." * (event == "go")
        raise InputError(
            f"No trial of {session.path} has the event '{event}'{narrowed}.{hint} Choose another."
        )
    return moments


def event_kinds(session: StoredSession) -> list[str]:
    with reading((session.path / DATABASE).absolute()) as database:
        query = "SELECT DISTINCT kind FROM events WHERE tick <= ?"
        return [kind for (kind,) in database.execute(query, [session.tables.last])]


class Windows:
    """The bins of time around each of some ticks, and which of the log's ticks and bins they hold.

    Args:
        width: Of a bin of time, in ticks.
        numbers: Those bins, of which number 0 begins at the event.
    """

    def __init__(self, session: StoredSession, ticks: Sequence[int], width: int, numbers: range):
        self._session, self._events = session, np.array(ticks, int)[:, None]
        self._ticks_per_bin = round(session.bin_width / session.tick)
        self._bin_ends = session.tables.columns("bins", ["tick"])[0]
        self.width = width
        self.times = np.round((np.array(numbers) + 0.5) * width * session.tick, 9)
        self.starts = self._events + np.array(numbers) * width

    def are_measured(self, starts: Array, ends: Array) -> Mask:
        """Whether the time between these ticks, and from the event to them, ran without a break."""
        first, last = self.unbroken()
        return np.asarray((starts >= first) & (ends <= last))

    def unbroken(self) -> tuple[Array, Array]:
        """For each event, as columns: the ticks between which time ran without a break."""
        breaks = np.concatenate([[0], self._breaks, [self._session.tables.last + 1]])
        following = np.searchsorted(breaks, self._events, "right").clip(max=len(breaks) - 1)
        return breaks[following - 1], breaks[following] - 1

    def logged_bins(self) -> tuple[Array, Array]:
        """The rows of `spikes`, as trials × time × those in a bin of time, and `Aligned.offsets`.

        A row is -1 where there is none.
        """
        size, (trials, times) = self._ticks_per_bin, self.starts.shape
        starts = (self.starts[:, :, None] + np.arange(0, self.width, size)).reshape(trials, -1)
        # In half ticks, so that a middle is a whole number too.
        middles = np.append(2 * self._bin_ends - size, np.iinfo(np.int32).max * 4)
        rows = np.searchsorted(middles, 2 * starts)
        ends = (middles[rows] + size) // 2
        found = (middles[rows] < 2 * (starts + size)) & self.are_measured(ends - size, ends)
        lateness = np.where(found, ends - size - starts, -np.inf).max(axis=1) * self._session.tick
        offsets = np.where(found.any(axis=1), np.round(lateness, 9), np.nan)
        return np.where(found, rows, -1).reshape(trials, times, -1), offsets

    @cached_property
    def _breaks(self) -> Array:
        return breaks_of(self._session)


def breaks_of(session: StoredSession) -> Array:
    """The ticks whose true length is unknown: those of stalls, and of bins that came off the beat.

    A stall begins with a tick that waits for its bin, and ends with a burst of the bins that piled
    up. So the ticks don't say how far anything beyond one is from an event.
    """
    broken = np.zeros(session.tables.last + 1, bool)
    for start, end in spans_of(session, *OUT_OF_STEP):
        broken[start:end] = True
    ends, size = (
        session.tables.columns("bins", ["tick"])[0],
        round(session.bin_width / session.tick),
    )
    for row in np.flatnonzero(np.diff(ends) != size):  # A pause hides a stall's status.
        before, after = ends[row : row + 2]
        if not broken[before : after + 1].any():
            broken[min(before + size, after) : after + 1] = True
    return np.flatnonzero(broken)


def spans_of(session: StoredSession, *statuses: str) -> list[tuple[int, int]]:
    """Each stretch of one of these: its first tick, and the first one after it."""
    changes = session.logged("status")
    ends = [*(tick for tick, _, _ in changes[1:]), session.tables.last + 1]
    spans = zip(changes, ends, strict=False)
    return [(tick, end) for (tick, _, detail), end in spans if detail["status"] in statuses]


def aligned(
    session: StoredSession,
    moments: Sequence[Moment],
    quantity: str,
    window: tuple[float, float],
    bin_width: float | None = None,
) -> Aligned:
    if quantity not in QUANTITIES:
        raise unknown("quantity", str(quantity), QUANTITIES)
    if reason := why_absent(session, quantity):
        raise InputError(f"{session.path} has no {quantity}: {reason}. Choose another quantity.")
    name, _, velocity = quantity.partition("_")
    is_binned = name in ("spikes", "decoded")
    columns = session.space.columns(name, velocity=bool(velocity))
    if name == "spikes":
        columns = unit_names(session)
    width = _width(session, bin_width, is_binned)
    numbers = bins_within(window, width * session.tick)
    if 8 * len(moments) * (numbers.stop - numbers.start) * max(len(columns), width) > LARGEST_DATA:
        raise InputError(
            f"That would take over {LARGEST_DATA >> 30} GiB. Choose a shorter window, which is in "
            "seconds, wider bins, or fewer blocks."
        )
    windows = Windows(session, [moment.tick for moment in moments], width, numbers)
    if is_binned:
        rows, offsets = windows.logged_bins()
        if name == "spikes":
            values = _counts(session, rows)
        else:
            values = _columns(session, "bins", columns)[rows].mean(axis=2)
        values[(rows < 0).any(axis=2)] = np.nan
    else:
        values, offsets = _sampled(session, windows, name, bool(velocity)), np.zeros(len(moments))
    trials = moments_table(session, moments)
    seconds = round(width * session.tick, 9)
    return Aligned(values, windows.times, trials, trials[session.labels], columns, seconds, offsets)


def why_absent(session: StoredSession, quantity: str) -> str | None:
    if quantity == "spikes" and not session.tables.shape[0]:
        return "it logged no neurons, as when it is played by hand"
    if quantity.startswith("decoded") and not session.logged("decoder"):
        return "no decoder was in the loop"
    if quantity.startswith("hand") and session.info.get("hand", True) is None:
        return "it ran with no device in the subject's hand"
    return None


def unit_names(session: StoredSession) -> list[str]:
    return [str(name) for name in session.channels.labels or range(session.tables.shape[1])]


def checked_window(window: tuple[float, float], shortest: float = 0.0) -> tuple[float, float]:
    try:
        start, end = map(float, window)
    except (TypeError, ValueError, OverflowError):
        start = end = 0
    if not shortest < end - start < 1e300:
        raise InputError(
            "window is a start and a later end, in seconds after the event, such as (-0.5, 1), "
            f"and not {window!r}."
        )
    return start, end


def bins_within(window: tuple[float, float], width: float) -> range:
    start, end = checked_window(window, shortest=2e-6 * width)
    return range(math.floor(start / width + 1e-6), math.ceil(end / width - 1e-6))


def moments_table(session: StoredSession, moments: Sequence[Moment]) -> "pd.DataFrame":
    names, _ = trial_table(session.rows, session.space)
    rows = (moment.row._replace(labels=moment.labels) for moment in moments)
    table = as_table([[row.value(name) for name in names] for row in rows], names)
    details = dict.fromkeys(key for moment in moments for key in moment.detail)
    more: dict[str, Any] = {
        f"event_{key}": [moment.detail.get(key) for moment in moments] for key in details
    }
    times = session.tables.seconds(np.array([moment.tick for moment in moments], int))
    return table.assign(**{k: v for k, v in more.items() if k not in names} | {"event_s": times})


def counts_in(session: StoredSession, rows: Array) -> Iterator[tuple[Array, Array, Array]]:
    """From `Windows.logged_bins`, some at a time: their trials, their times, and their counts.

    Neighbouring trials' windows overlap, but no piece holds a trial's bin of time twice.
    """
    first = 0
    for batch in session.tables.count_batches():
        for part in np.moveaxis(rows, 2, 0):
            trials, times = np.nonzero((part >= first) & (part < first + len(batch)))
            yield trials, times, batch[part[trials, times] - first]
        first += len(batch)


def _counts(session: StoredSession, rows: Array) -> Array:
    values = np.zeros((*rows.shape[:2], session.tables.shape[1]))
    for trials, times, counts in counts_in(session, rows):
        values[trials, times] += counts
    # Features are a bin's mean, where counts are its sum.
    return values / rows.shape[2] if session.channels.form == "features" else values


def _width(session: StoredSession, bin_width: float | None, is_binned: bool) -> int:
    """In ticks."""
    unit, noun = (session.bin_width, "bins") if is_binned else (session.tick, "ticks")
    if bin_width is None:
        bin_width = session.bin_width
    multiple = bin_width / unit if isinstance(bin_width, int | float | np.number) else math.nan
    if not (0.5 < multiple < math.inf and math.isclose(multiple, round(multiple), rel_tol=1e-6)):
        raise InputError(
            f"bin_width must be a whole number of this session's {noun} of {unit:g} s, and not "
            f"{bin_width!r}."
        )
    return round(bin_width / session.tick)


def _sampled(session: StoredSession, windows: Windows, name: str, is_velocity: bool) -> Array:
    """A place is that at the bin's middle, and a velocity is the mean over the bin."""
    starts, width, last = windows.starts, windows.width, session.tables.last
    measured = windows.are_measured(starts, starts + width)
    starts = np.where(measured, starts, 0)
    ends = np.minimum(starts + width, last)
    columns = session.space.columns(name, velocity=is_velocity and name == "hand")
    points = _by_tick(session, _columns(session, "ticks", columns))
    jumps = np.zeros(last + 1, bool)
    if name == "hand":
        absent = "no-signal" if hand_signal(device_of(session.info)) else "unplugged"
        for start, end in spans_of(session, absent):
            points[start:end] = np.nan
    else:
        jumps[_ticks_of(session, *(JUMPS if name == "cursor" else ["target"]))] = True
    if not is_velocity:
        before, after = (starts + ends) // 2, (starts + ends + 1) // 2
        # Until a jump, it stayed where it was.
        jumped = jumps[after][..., None] | np.isnan(points[after])
        values = np.where(jumped, points[before], (points[before] + points[after]) / 2)
    elif name == "hand":
        values = sum(points[np.minimum(starts + 1 + tick, last)] for tick in range(width)) / width
    else:
        values = (points[ends] - points[starts]) / (width * session.tick)
        so_far = jumps.cumsum()
        measured &= so_far[ends] == so_far[starts]
    return np.where(measured[..., None], values, np.nan)


def _columns(session: StoredSession, table: str, names: Sequence[str]) -> Array:
    return np.column_stack(session.tables.columns(table, names)).astype(float, copy=False)


def _by_tick(session: StoredSession, rows: Array) -> Array:
    """So that a tick's number is its row. Nothing was logged for tick 0."""
    points = np.full((session.tables.last + 1, rows.shape[1]), np.nan)
    points[session.tables.columns("ticks", ["tick"])[0]] = rows
    return points


def _ticks_of(session: StoredSession, *kinds: str) -> Array:
    return np.array([tick for tick, _, _ in session.logged(*kinds)], int)
