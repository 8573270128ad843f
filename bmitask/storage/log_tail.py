"""Following a session's log as it grows, without reading anything twice."""

import json
import sqlite3
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..core.arrays import Array
from ..core.files import is_on_network
from ..loop.trial import Trial
from ..paradigm.signals import Reading, Readings
from ..paradigm.space import Space
from .bins import unpack_all
from .database import reading
from .drawings import stored_image, stored_layers
from .phases import Logged
from .schema import DATABASE, read_trials
from .signals import stored_chunk, stored_reading
from .timeline import read_event

MOST_CHUNKS, MOST_READINGS = 500, 1000
"""Of side signals: how far back in their tables one call goes, in rows."""


class Shown(NamedTuple):
    """What was on the screen after a tick."""

    tick: int
    status: str
    inside: int
    fill: float
    cursor: tuple[float, ...]
    aim: tuple[Any, ...]
    """It holds None if the step had no aim."""
    layers: list[str]
    signals: Readings


class NewRows(NamedTuple):
    tick: int
    """The latest."""
    shown: list[Shown]
    spikes: Array
    events: list[Logged]
    rows: list[Trial]
    """From the target that was open last time."""
    info: dict[str, Any]
    """What was added or replaced."""
    last_bin: float | None = None
    """The ``clock_s`` at which the latest bin ended."""
    last_tick: float | None = None
    """The ``clock_s`` of the latest tick."""
    samples: Sequence[tuple[str, Array, Array]] = ()
    """Of side signals: a name, each sample's ``clock_s``, and samples × channels."""


class LogTail:
    """``reach`` is the most bins that one call goes back, in ticks.

    The screen is read in every ``stride``-th tick, and at most ``screens`` times in one call.
    """

    def __init__(
        self, folder: Path, space: Space, *, reach: int, stride: int, screens: int
    ) -> None:
        points = *space.columns("cursor"), *space.columns("target")
        self._columns = ", ".join(("tick", "status", "inside", "fill", *points))
        self._axes, self._stride, self._screens = len(space), stride, screens
        self._reach = reach
        self.move_to(folder)
        self._tick = self._event = self._target = 0
        self._rows_read = {"signals": 0, "readings": 0}
        self._info: dict[str, str] = {}

    def move_to(self, folder: Path) -> None:
        """Go on with the same log, in the folder that it has been moved to or rescued in."""
        self.folder, self._file = folder, folder / DATABASE
        self.is_local = not is_on_network(self._file)

    def new_rows(self) -> NewRows:
        # Opened each time, so that a reader which is suspended holds nothing up.
        with reading(self._file, known_local=self.is_local) as database:
            database.execute("BEGIN")
            last, last_tick = database.execute("SELECT max(tick), clock_s FROM ticks").fetchone()
            last = last or 0
            since = [max(self._tick, last - self._reach)]
            shown = self._shown(database, max(self._tick, last - self._stride * self._screens))
            query = "SELECT counts, units FROM bins WHERE tick > ? ORDER BY tick"
            spikes = unpack_all(database.execute(query, since).fetchall())
            query = "SELECT rowid, tick, kind, detail FROM events WHERE rowid > ? ORDER BY rowid"
            events = database.execute(query, [self._event]).fetchall()
            logged = [read_event(database, *row) for _, *row in events]
            rows = read_trials(database, self._target)
            query = "SELECT max(clock_s) FROM ticks WHERE tick = (SELECT max(tick) FROM bins)"
            (last_bin,) = database.execute(query).fetchone()
            stored = dict(database.execute("SELECT key, value FROM info"))
            samples = []
            if "signals" in stored:
                shown = self._with_readings(database, shown)
                chunks = self._latest_rows(database, "signals", MOST_CHUNKS)
                samples = [(name, *stored_chunk(*chunk)) for _, name, *chunk in chunks]
        info = {
            key: json.loads(text) for key, text in stored.items() if text != self._info.get(key)
        }
        self._tick, self._info = last, stored
        self._event = events[-1][0] if events else self._event
        self._target = rows[-1].target if rows else self._target
        return NewRows(last, shown, spikes, logged, rows, info, last_bin, last_tick, samples)

    def picture(self, digest: str) -> bytes:
        """As a PNG file."""
        with reading(self._file, known_local=self.is_local) as database:
            return stored_image(database, digest).png

    def _latest_rows(self, database: sqlite3.Connection, table: str, most: int) -> list[Any]:
        (last,) = database.execute(f"SELECT coalesce(max(rowid), 0) FROM {table}").fetchone()
        since, self._rows_read[table] = max(self._rows_read[table], last - most), last
        return database.execute(f"SELECT * FROM {table} WHERE rowid > ?", [since]).fetchall()

    def _with_readings(self, database: sqlite3.Connection, shown: list[Shown]) -> list[Shown]:
        readings: dict[int, dict[str, Reading]] = {each.tick: {} for each in shown}
        for tick, name, *row in self._latest_rows(database, "readings", MOST_READINGS):
            if tick in readings:
                readings[tick][name] = stored_reading(*row)
        return [each._replace(signals=readings[each.tick]) for each in shown]

    def _shown(self, database: sqlite3.Connection, since: int) -> list[Shown]:
        query = f"SELECT {self._columns} FROM ticks WHERE tick > ? AND tick % ? = 0 ORDER BY tick"
        aim = 4 + self._axes
        return [
            Shown._make((*row[:4], row[4:aim], row[aim:], stored_layers(database, row[0]), {}))
            for row in database.execute(query, [since, self._stride]).fetchall()
        ]
