"""A session as pynapple's objects, all on its ``time_s``."""

from typing import Any

import numpy as np
import pandas as pd
import pynapple as nap

from ..analysis.moments import OF_STEPS
from ..core.arrays import Array
from ..storage.alignment import breaks_of, event_kinds, find_moments, unit_names, why_absent
from ..storage.stored_session import StoredSession

GAP = 1e-6
"""In seconds. pynapple would join two intervals that touch, and lose their columns."""


def pynapple_objects(session: StoredSession) -> dict[str, Any]:
    tables, tick, space = session.tables, session.tick, session.space
    breaks = np.concatenate([[0], breaks_of(session), [tables.last + 1]])
    stretches = np.flatnonzero(np.diff(breaks) > 1)
    support = nap.IntervalSet(
        *(tables.seconds(t) for t in (breaks[stretches], breaks[stretches + 1] - 1))
    )

    def frame(times: Array, values: Array, columns: list[str]) -> Any:
        return nap.TsdFrame(np.round(times, 9), values, columns=columns, time_support=support)

    def series(table: str, name: str, times: Array, *, velocity: bool = False) -> Any:
        columns = space.columns(name, velocity=velocity)
        return frame(times, np.column_stack(tables.columns(table, columns)).astype(float), columns)

    ends, size = tables.columns("bins", ["tick"])[0], round(session.bin_width / tick)
    middles, ticks = (ends - size / 2) * tick, tables.tick_times
    objects = {name: series("ticks", name, ticks) for name in ("cursor", "target")}
    if not why_absent(session, "hand"):
        objects["hand"] = series("ticks", "hand", ticks)
        objects["hand_velocity"] = series("ticks", "hand", ticks - tick / 2, velocity=True)
    if not why_absent(session, "spikes"):
        objects["spikes"] = frame(middles, session.spikes, unit_names(session))
    if session.has_spike_times:
        objects["units"] = _units(session)
    if not why_absent(session, "decoded"):
        objects["decoded"] = series("bins", "decoded", middles)
        objects["decoded_velocity"] = series("bins", "decoded", middles, velocity=True)
    trials = session.trials
    labels: Any = (
        trials.groupby("trial")[session.labels].transform("last") if session.labels else {}
    )
    trials = trials.fillna(dict(labels.items()))
    objects["trials"] = _intervals(trials, trials["onset_s"], trials["end_s"])
    objects["blocks"] = _blocks(session)
    times = {kind: [m.tick for m in find_moments(session, kind)] for kind in OF_STEPS}
    for logged, kind, _ in session.logged(*set(event_kinds(session)).difference(OF_STEPS)):
        times.setdefault(kind, []).append(logged)
    whole = nap.IntervalSet(0, tables.seconds(np.array(tables.last)))
    objects["events"] = {
        kind: nap.Ts(tables.seconds(np.array(own)), time_support=whole)
        for kind, own in times.items()
        if own
    }
    if session.signals:
        objects["signals"] = {name: _signal(session, name, whole) for name in session.signals}
    return objects


def _units(session: StoredSession) -> Any:
    log, names = session.spike_log, unit_names(session)
    covered = nap.IntervalSet(*log.covered().T)
    trains = {unit: nap.Ts(times, time_support=covered) for unit, times in log.trains().items()}
    return nap.TsGroup(trains, covered, metadata={"label": [names[unit] for unit in trains]})


def _signal(session: StoredSession, name: str, whole: Any) -> Any:
    table = session.signal(name)
    times = table.pop("time_s").to_numpy()
    if session.info["signals"][name].get("is_text"):  # pynapple holds only numbers.
        return nap.Ts(times, time_support=whole)
    return nap.TsdFrame(times, table.to_numpy(), columns=table.columns, time_support=whole)


def _blocks(session: StoredSession) -> Any:
    begun = session.logged("block")
    edges = session.tables.seconds(np.array([*(t - 1 for t, _, _ in begun), session.tables.last]))
    rows = [(d["index"], d["kind"], d["control"], d.get("name", "")) for _, _, d in begun]
    table = pd.DataFrame(rows, columns=["block_index", "block", "control", "block_name"])
    return _intervals(table, edges[:-1], edges[1:])


def _intervals(table: pd.DataFrame, starts: Any, ends: Any) -> Any:
    """A row that took no time can't be one."""
    starts, ends = np.asarray(starts, float), np.asarray(ends, float) - GAP
    kept = ends > starts
    # pynapple's own columns are called so.
    table = table[kept].rename(columns={"start": "start_label", "end": "end_label"})
    return nap.IntervalSet(starts[kept], ends[kept], metadata=table.reset_index(drop=True))
