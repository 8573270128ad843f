"""Side signals in the log: all their samples, and the reading that each tick had."""

import json
import math
import sqlite3
import struct
from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..paradigm.signals import Reading, Readings
from .batch import NULL

HEALTH = {
    "samples": "Samples",
    "lost_samples": "Lost",
    "stalls": "Stalls",
    "reconnections": "Reconnections",
    "map_error_cm": "Calibration's error (cm)",
}
"""The figures that ``info`` may have for a signal, with their titles."""
TEXT = "json"
"""The ``type`` of samples that are text. Any other is NumPy's, such as ``<f4``."""
STEADYING_TICKS = 51
"""Each tick is a little late, by a varying amount, which the median of this many hides."""


def column_names(labels: Sequence[str] | None, count: int) -> list[str]:
    """A name for each channel that no other column has, whatever its sender calls it."""
    names: dict[str, str] = {"time_s": "", "clock_s": "", "lsl_s": ""}
    for number, label in enumerate(labels or [""] * count):
        name = " ".join(label.split()) or f"channel_{number}"
        while name.lower() in names:
            name += f"_{number}"
        names[name.lower()] = name
    return list(names.values())[-count:]


def reading_row(tick: int, name: str, reading: Reading) -> tuple[Any, ...]:
    """A position that is just the values isn't stored twice."""
    values, age, position, stalled, taken = reading
    mapped = NULL if position is values else _packed(position)
    return tick, name, age, int(stalled), _packed(values), mapped, NULL if taken is None else taken


def logged_readings(database: sqlite3.Connection) -> Iterator[Readings]:
    """Those of each tick, in order."""
    query = "SELECT * FROM readings ORDER BY rowid"
    for _, rows in groupby(database.execute(query), itemgetter(0)):
        yield {name: stored_reading(*row) for _, name, *row in rows}


def stored_reading(
    age: float | None, stalled: int, sample: bytes, mapped: bytes | None, taken: float | None = None
) -> Reading:
    values = _unpacked(sample)
    position = values if mapped is None else _unpacked(mapped)
    return Reading(values, math.nan if age is None else age, position, bool(stalled), taken)


def chunk_row(name: str, clock: Array, samples: Array) -> tuple[Any, ...]:
    """A row of ``signals``, after its tick. The samples keep the type that they were sent in."""
    times, kind = bytearray(np.ascontiguousarray(clock, "<f8")), samples.dtype.newbyteorder("<")
    if kind.kind == "O":
        return name, TEXT, times, json.dumps(samples.tolist())
    return name, kind.str, times, bytearray(np.ascontiguousarray(samples, kind))


def stored_chunk(kind: str, clock: bytes, samples: bytes) -> tuple[Array, Array]:
    times = np.frombuffer(clock, "<f8")
    values = np.array(json.loads(samples), object) if kind == TEXT else np.frombuffer(samples, kind)
    return times, values.reshape(len(times), -1)


def logged_signal(
    database: sqlite3.Connection, name: str, last_tick: int, channels: int
) -> tuple[Array, Array]:
    """Each sample's ``clock_s``, and samples × channels."""
    rows = "FROM signals WHERE signal = ? AND tick <= ?"
    query = f"SELECT type, sum(length(clock_s)) / 8 {rows} GROUP BY type"
    counts = dict(database.execute(query, (name, last_tick)))
    # Small integers would wrap around in the user's arithmetic.
    kind = object if TEXT in counts else np.result_type(np.float32, *counts)
    clock, samples = np.empty(total := sum(counts.values())), np.empty((total, channels), kind)
    first, query = 0, f"SELECT type, clock_s, samples {rows} ORDER BY rowid"
    for row in database.execute(query, (name, last_tick)):
        times, values = stored_chunk(*row)
        place = slice(first, first := first + len(times))
        clock[place], samples[place] = times, values
    return clock, samples


def logged_positions(
    database: sqlite3.Connection, name: str, last_tick: int
) -> tuple[Array, Array]:
    """The ticks, and the position that a signal had in each."""
    query = """
        SELECT tick, coalesce(position, sample) FROM readings
        WHERE signal = ? AND tick <= ? ORDER BY rowid
    """
    rows = database.execute(query, (name, last_tick)).fetchall()
    # A calibration may leave fewer axes than there were channels.
    size = min((len(blob) for _, blob in rows), default=8)
    positions = np.frombuffer(bytearray().join(blob[:size] for _, blob in rows), "<f8")
    return np.array([tick for tick, _ in rows], int), positions.reshape(-1, size // 8)


def on_session_clock(clock: Array, tick_times: Array, tick_clock: Array | None) -> Array:
    """``clock_s`` as ``time_s``. That counts ticks, so it drifts, and stands still in a hitch."""
    from scipy.ndimage import median_filter

    if tick_clock is None:  # It ended before its first tick.
        return clock
    behind = median_filter(tick_clock - tick_times, STEADYING_TICKS, mode="mirror")
    return np.asarray(clock - np.interp(clock, np.maximum.accumulate(tick_times + behind), behind))


def _packed(values: tuple[float, ...]) -> bytearray:
    return bytearray(struct.pack(f"<{len(values)}d", *values))


def _unpacked(blob: bytes) -> tuple[float, ...]:
    return struct.unpack(f"<{len(blob) // 8}d", blob)
