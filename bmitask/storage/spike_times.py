"""Spike times in the log: a row for each bin of each array that has them.

A spike is stored as its unit, and how many whole steps it came before its bin's end. So it is saved
in the same commit as that bin's counts, and can never be put in another bin.
"""

import math
import sqlite3
from collections.abc import Collection, Iterator
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.bin_spikes import BinSpikes
from .batch import NULL
from .database import reading
from .tables import Tables

BINS_AT_ONCE = 1024
MARGIN = 2e-7
"""In seconds. No spike is this near its bin's edge, so it doesn't matter which edge is inside."""


def spikes_row(tick: int, spikes: BinSpikes) -> tuple[Any, ...]:
    pairs = np.column_stack([spikes.units, (spikes.end - spikes.times).clip(0, 2**32 - 1)])
    kind = "<u2" if pairs.max(initial=0) < 2**16 else "<u4"
    stamp, array = NULL if spikes.stamp is None else spikes.stamp, spikes.array
    return tick, array.start, len(array), stamp, spikes.step, kind, bytearray(pairs.astype(kind))


class Spikes(NamedTuple):
    """The columns of `Session.spike_times`."""

    time_s: Array
    unit: Array
    bin: Array
    stamp_s: Array


class SpikeLog:
    """Reads a session's spike times, and puts them on its ``time_s``."""

    def __init__(self, file: Path, tables: Tables, bin_width: float) -> None:
        self._file, self._tables, self._width = file, tables, bin_width

    @cached_property
    def units(self) -> list[int]:
        """Those that have spike times."""
        return [unit for array in self._steps for unit in array]

    @property
    def resolution(self) -> float:
        """The finest of the arrays' steps, in seconds."""
        return min(self._steps.values())

    def bin_spans(self) -> Array:
        """Each bin's start and end. Those that piled up in a stall came closer than their width."""
        ends = self._tables.seconds(self._tables.columns("bins", ["tick"])[0])
        starts = np.maximum(np.round(ends - self._width, 9), np.append(0, ends[:-1]))
        return np.column_stack([starts, ends])

    def covered(self, *, evenly: bool = False) -> Array:
        """The start and the end of each stretch of time in which one bin follows another.

        With ``evenly``, bins that are squeezed don't count, unless all are.
        """
        spans = self.bin_spans()
        is_whole = np.isclose(np.diff(spans)[:, 0], self._width)
        starts, ends = spans[is_whole].T if evenly and is_whole.any() else spans.T
        apart = starts[1:] > ends[:-1]
        return np.column_stack([starts[np.append(True, apart)], ends[np.append(apart, True)]])

    def read(
        self, units: Collection[int] | None = None, during: tuple[float, float] = (0, math.inf)
    ) -> Spikes:
        """In order of time, and then of unit. ``during`` chooses the bins that end within it."""
        nothing = Spikes(np.zeros(0), np.zeros(0, int), np.zeros(0, int), np.zeros(0))
        batches = self._batches(units, during)
        return Spikes(*map(np.concatenate, zip(nothing, *batches, strict=True)))

    def trains(self, units: Collection[int] | None = None) -> dict[int, Array]:
        """Each unit's times, in order."""
        pieces: dict[int, list[Array]] = {n: [] for n in (self.units if units is None else units)}
        for batch in self._batches(units, (0, math.inf)):
            order = batch.unit.argsort(kind="stable")
            sorted_units, times = batch.unit[order], batch.time_s[order]
            for unit, own in pieces.items():
                own.append(times[slice(*sorted_units.searchsorted([unit, unit + 1]))])
        return {unit: np.concatenate(own) for unit, own in pieces.items()}

    @cached_property
    def _steps(self) -> dict[range, float]:
        # An array that lacks times in any bin would give trains with holes that don't show.
        query = """
            SELECT first_unit, units, max(step_s) FROM spike_times WHERE tick <= ?
            GROUP BY first_unit HAVING count(*) = ? ORDER BY first_unit
        """
        with reading(self._file) as database:
            if not _has_table(database):
                return {}
            found = database.execute(query, [self._tables.last, self._tables.shape[0]])
            return {range(first, first + units): step for first, units, step in found}

    def _batches(
        self, wanted: Collection[int] | None, during: tuple[float, float]
    ) -> Iterator[Spikes]:
        if not self.units:
            return
        ticks, spans = self._tables.columns("bins", ["tick"])[0], self.bin_spans()
        is_wanted = np.isin(
            range(self.units[-1] + 1), list(self.units if wanted is None else wanted)
        )
        firsts = {array.start for array in self._steps}
        query = """
            SELECT tick, first_unit, stamp_s, step_s, type, spikes FROM spike_times
            WHERE tick BETWEEN ? AND ? ORDER BY rowid
        """
        chosen = ticks[(spans[:, 1] > during[0]) & (spans[:, 1] <= during[1])].tolist() or [0]
        with reading(self._file) as database:
            found = database.execute(query, [chosen[0], chosen[-1]])
            rows = (row for row in found if row[1] in firsts)
            while some := list(islice(rows, BINS_AT_ONCE * len(firsts))):
                yield self._placed(some, ticks, spans, is_wanted)

    def _placed(self, rows: list[Any], ticks: Array, spans: Array, is_wanted: Array) -> Spikes:
        pairs = [np.frombuffer(blob, kind).reshape(-1, 2) for *_, kind, blob in rows]
        tick, first, stamp, step = np.array([row[:4] for row in rows], float).T
        row = np.arange(len(rows)).repeat([len(each) for each in pairs])
        unit, steps = np.concatenate(pairs).T
        unit = unit + first.astype(int)[row]
        row, unit, steps = (each[is_wanted[unit]] for each in (row, unit, steps))
        bins = np.asarray(ticks.searchsorted(tick))[row]
        start, end = spans[bins].T
        # In the middle of its step. A bin that has less than its width is squeezed into that.
        time = end - (steps + 0.5) * step[row] * (end - start) / self._width
        time = time.clip(start + MARGIN, end - MARGIN).round(9)
        order = np.lexsort((unit, time))
        return Spikes(
            time[order], unit[order], bins[order], (stamp[row] - steps * step[row])[order]
        )


def _has_table(database: sqlite3.Connection) -> bool:
    query = "SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = 'spike_times'"
    return database.execute(query).fetchone() is not None
