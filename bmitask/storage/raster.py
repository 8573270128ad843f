"""A session's spikes around events, each at its own time."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..analysis.moments import Moment
from ..core.arrays import Array
from ..core.channels import Choice
from ..core.errors import InputError
from ..core.limits import LARGEST_DATA
from .alignment import Windows, checked_window, moments_table
from .stored_session import StoredSession

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Raster:
    """What `Session.raster` gives. Index it, as in ``raster[mask]``, to choose or sort trials.

    Attributes:
        spikes: For each unit's number, a list with an array for each trial, of its spikes' times in
            seconds after the event. Matplotlib's ``eventplot`` draws such a list.
        trials: A row for each trial, as in `Aligned`.
        measured: Trials × 2: from when until when each was measured. That is the whole window,
            unless the session's edge or a stall cuts it short. It has no spikes beyond.
    """

    spikes: dict[int, list[Array]]
    trials: "pd.DataFrame"
    measured: Array

    def __repr__(self) -> str:
        return f"<Raster: {len(self)} trials x {len(self.spikes)} units>"

    def __len__(self) -> int:
        return len(self.trials)

    def __getitem__(self, chosen: Any) -> "Raster":
        rows = np.atleast_1d(np.arange(len(self))[chosen])
        spikes = {unit: [trials[row] for row in rows] for unit, trials in self.spikes.items()}
        trials = self.trials.iloc[rows].reset_index(drop=True)
        return replace(self, spikes=spikes, trials=trials, measured=self.measured[rows])


def raster(
    session: StoredSession,
    moments: Sequence[Moment],
    window: tuple[float, float],
    units: Choice | int | str | None = None,
) -> Raster:
    ticks = [moment.tick for moment in moments]
    spikes, measured = spikes_around(session, ticks, window, session.timed_units(units))
    return Raster(spikes, moments_table(session, moments), measured)


def spikes_around(
    session: StoredSession,
    ticks: Sequence[int],
    window: tuple[float, float],
    units: Collection[int],
) -> tuple[dict[int, list[Array]], Array]:
    """The ``spikes`` and the ``measured`` of a `Raster`."""
    log, events = session.spike_log, session.tables.seconds(np.array(ticks, int))[:, None]
    unbroken = session.tables.seconds(np.hstack(Windows(session, ticks, 1, range(0)).unbroken()))
    bins = log.bin_spans()
    # Only whole bins within the unbroken time, as for the counts.
    first = bins[:, 0].searchsorted(unbroken[:, 0]).clip(max=len(bins) - 1)
    last = (bins[:, 1].searchsorted(unbroken[:, 1], "right") - 1).clip(min=0)
    measured = (np.column_stack([bins[first, 0], bins[last, 1]]) - events).round(9)
    measured = measured.clip(*checked_window(window))
    measured[:, 1] = np.where(bins[first, 1] <= unbroken[:, 1], measured[:, 1], measured[:, 0])
    trains = log.trains(units)
    edges = {unit: train.searchsorted(events + measured) for unit, train in trains.items()}
    if 8 * sum(np.diff(each).sum() for each in edges.values()) > LARGEST_DATA:
        raise InputError(
            f"That would take over {LARGEST_DATA >> 30} GiB. Choose a shorter window, which is in "
            "seconds, or fewer units."
        )
    spikes = {
        unit: [train[a:b] - event for (a, b), event in zip(edges[unit], events[:, 0], strict=True)]
        for unit, train in trains.items()
    }
    return spikes, measured
