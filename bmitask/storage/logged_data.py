"""What a session's log holds, as tables and arrays."""

import json
import logging
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Array, Mask
from ..core.axes import Axes
from ..core.channels import Channels, Choice, as_ranges
from ..core.errors import InputError, unknown
from ..core.files import user_path
from ..core.version import RELEASE_OF_FORMAT
from ..loop.trial import CUT_OFF, trial_table
from ..paradigm.shapes import Drawing
from ..paradigm.signals import spelling_in
from .bins import logged_samples, without_gaps
from .database import journal_of, reading
from .drawings import EarlierDrawings, drawings_at
from .phases import JUMPS, PHASE_EVENTS, Logged, phases_at
from .schema import (
    DATABASE,
    bring_up_to_date,
    columns_of,
    has_sample_numbers,
    has_shapes,
    read_trials,
    space_in,
)
from .signals import logged_positions, logged_signal, on_session_clock
from .spike_times import SpikeLog
from .tables import Tables, as_table
from .timeline import LEFT_OUT, Timeline, channels_in, read_event

if TYPE_CHECKING:
    import pandas as pd


class LoggedData:
    """The part of a `StoredSession` that only reads."""

    def __init__(self, path: str | Path) -> None:
        path = user_path(path)
        self.path = path.parent if path.name == DATABASE else path
        self._file = (self.path / DATABASE).absolute()
        if not self._file.is_file():
            raise InputError(
                f"{self.path} isn't a session: "
                + (f"it holds no {DATABASE}." if self.path.exists() else "there is no such folder.")
                + " Give a folder that play, simulate or live wrote."
            )
        journal = journal_of(self._file)
        had_journal = journal.exists()
        with reading(self._file) as database:
            database.execute("BEGIN")
            stored = database.execute("SELECT key, value FROM info")
            self.info: dict[str, Any] = {key: json.loads(value) for key, value in stored}
            """Its mode, start, task, decoder, seed, blocks, versions, and stream health."""
            self.settings: dict[str, Any] = self.info["settings"]
            """Every setting as it was used, in nested dictionaries."""
            self.tick: float = self.settings["loop"]["tick"]
            self.bin_width: float = self.settings["loop"]["bin_width"]
            last = database.execute("SELECT max(tick) FROM ticks").fetchone()[0] or 0
            self.tables = Tables(self._file, last, self.tick)
            self.spike_log = SpikeLog(self._file, self.tables, self.bin_width)
            (self.format,) = database.execute("PRAGMA user_version").fetchone()
            bring_up_to_date(self.settings, self.format)
            self.space = space_in(self.info)
            self.rows = read_trials(database)
            """The rows of `trials`, as named tuples."""
        self.missing = None if self.complete or had_journal else journal.name
        """The file that a crash leaves the newest data in, if it isn't there."""
        if self.missing:
            logging.getLogger("bmitask").warning(self.caveat)
        if not self.complete and self.rows and self.rows[-1].outcome == CUT_OFF:
            self.rows[-1] = self.rows[-1]._replace(end_s=round(self.tables.last * self.tick, 9))

    def __repr__(self) -> str:
        return f"<Session {self.path}: {self.info['task']} with {self.info['decoder']}>"

    @property
    def version(self) -> str:
        """The release of bmitask that ran the session."""
        return str(RELEASE_OF_FORMAT.get(self.format) or self.info["versions"]["bmitask"])

    @property
    def axes(self) -> Axes:
        """The task's axes, after which the columns of the tables are named."""
        return self.space.axes

    @property
    def labels(self) -> list[str]:
        """The names of the task's labels, each of which is a column of `trials`."""
        return list(dict.fromkeys(name for row in self.rows for name in row.labels))

    @property
    def complete(self) -> bool:
        """False if it is still running, or ended in a crash."""
        return bool(self.info.get("complete"))

    @property
    def caveat(self) -> str | None:
        """What whoever reads its results should be told, if it isn't complete."""
        if self.missing:
            return (
                f"{self.path} didn't end in good order, and {self.missing} isn't beside "
                f"{DATABASE}. That file holds the newest data, in a short session all of it. If "
                "this is a copy, copy the whole folder again."
            )
        return None if self.complete else "This session is still running, or ended in a crash."

    @cached_property
    def trials(self) -> "pd.DataFrame":
        """A row for each target or other step, as in ``trials.csv``."""
        columns, rows = trial_table(self.rows, self.space)
        return as_table(rows, columns)

    @cached_property
    def ticks(self) -> "pd.DataFrame":
        """A row for each tick, with the hand, the cursor, the target and the phase at its end."""
        return self._ticks(at_bins=False)

    @cached_property
    def bins(self) -> "pd.DataFrame":
        """A row for each row of `spikes`, with when the bin ended, and the decoder's estimate.

        From an amplifier, ``sample`` is the number of the bin's last sample. Further arrays have
        ``sample_1``, ``sample_2`` and so on.
        """
        left_out = ("units", "counts", "sample", "other_samples")
        bins = self.tables.frame(
            "bins", [n for n in self.tables.names("bins") if n not in left_out]
        )
        for array, numbers in enumerate(self._logged_samples):
            if not numbers.mask.all():
                name = f"sample_{array}" if array else "sample"
                bins[name] = numbers.data
                if numbers.mask.any():
                    bins[name] = bins[name].astype("Int64").mask(numbers.mask)
        return bins

    @cached_property
    def sample_numbers(self) -> list[Array | None]:
        """For each array, the number of each bin's last sample, or None if it has no counter.

        One that the log couldn't hold is worked out from its neighbours.
        """
        return [without_gaps(numbers) for numbers in self._logged_samples]

    @cached_property
    def _logged_samples(self) -> list[Any]:
        if not has_sample_numbers(self.format):
            return []
        query = "SELECT sample, other_samples FROM bins WHERE tick <= ? ORDER BY tick"
        with reading(self._file) as database:
            return logged_samples(database.execute(query, (self.tables.last,)))

    @cached_property
    def digital(self) -> "pd.DataFrame":
        """A row for each change of an amplifier's digital input, with its ``sample`` number."""
        if has_sample_numbers(self.format):
            return self.tables.frame("digital", columns_of(self.space)["digital"])
        return as_table([], ("tick", "time_s", *columns_of(self.space)["digital"][1:]))

    @property
    def signals(self) -> list[str]:
        """The names of its side signals."""
        return list(self.info.get("signals", ()))

    def signal(self, name: str, *, clock: bool = False) -> "pd.DataFrame":
        """A row for each sample of a side signal, with ``time_s`` and a column for each channel.

        The values are as they were sent, without any scale or offset.

        Args:
            clock: Add ``clock_s``, the computer's own clock, if the session ran in real time.
        """
        import pandas as pd

        name, tables = self.signal_named(name), self.tables
        labels, real = self.info["signals"][name]["labels"], None
        if self.info["signals"][name].get("simulated"):
            ticks, samples = self.signal_positions(name)
            times = tables.seconds(ticks)
        else:
            with reading(self._file) as database:
                database.execute("BEGIN")
                real, samples = logged_signal(database, name, tables.last, len(labels))
            times = on_session_clock(real, tables.tick_times, tables.tick_clock)
        table = pd.DataFrame(samples.reshape(-1, len(labels)), columns=labels, copy=False)
        table.insert(0, "time_s", times)
        if clock and real is not None:
            table.insert(1, "clock_s", real)
        return table

    def signal_named(self, name: str) -> str:
        """The one of `signals` that this is, whatever its case."""
        if not self.signals:
            raise InputError(f"{self.path} has no side signals. They come from --signal.")
        if (spelled := spelling_in(self.info["signals"], name)) is None:
            raise unknown("signal", name, self.signals)
        return spelled

    def signal_positions(self, name: str) -> tuple[Array, Array]:
        """The ticks, and ticks × axes of the position that the task had from a side signal."""
        with reading(self._file) as database:
            return logged_positions(database, self.signal_named(name), self.tables.last)

    @cached_property
    def bin_ticks(self) -> "pd.DataFrame":
        """For each row of `spikes`, the row of `ticks` in which that bin ended."""
        return self._ticks(at_bins=True).set_index("tick")

    @property
    def bin_segments(self) -> Array:
        """For each row of `spikes`, a number that changes where the cursor was put back."""
        jumps = [tick for tick, _, _ in self.logged(*JUMPS)]
        return np.searchsorted(jumps, self.tables.columns("bins", ["tick"])[0], "right")

    @property
    def bins_in_use(self) -> Mask:
        """For each row of `spikes`, whether the subject was reaching for a target."""
        ticks = self.bin_ticks
        aims = ticks[self.space.columns("target")[0]].notna()
        return np.asarray(aims & (ticks["phase"] == "reach"), bool)

    @property
    def channels(self) -> Channels:
        """The number of channels, and their ``labels``."""
        return channels_in(self.info)

    @property
    def excluded(self) -> tuple[int, ...]:
        """The channels that were dropped when it ended."""
        return self.timeline.excluded

    @cached_property
    def timeline(self) -> Timeline:
        """What was in force when: blocks, settings, fits, pauses, notes and faults."""
        query = f"""
            SELECT tick, kind, detail FROM events
            WHERE tick <= ? AND kind NOT IN ({", ".join("?" * len(LEFT_OUT))}) ORDER BY tick, rowid
        """
        timeline = Timeline(self.info)
        with reading(self._file) as database:
            for row in database.execute(query, (self.tables.last, *LEFT_OUT)):
                timeline.see(*read_event(database, *row))
        return timeline

    def logged(self, *kinds: str) -> list[Logged]:
        """The events of these kinds, in order, without the cost of a table."""
        query = f"""
            SELECT tick, kind, detail FROM events
            WHERE tick <= ? AND kind IN ({", ".join("?" * len(kinds))}) ORDER BY tick, rowid
        """
        with reading(self._file) as database:
            rows = database.execute(query, (self.tables.last, *kinds))
            return [(tick, kind, json.loads(detail)) for tick, kind, detail in rows]

    def points(self, quantity: str, *, at_bins: bool = False) -> Array:
        """Ticks × axes of the ``cursor``, the ``target`` or the ``hand``, or else bins × axes."""
        names = self.space.columns(quantity)
        return np.column_stack(self.tables.columns("ticks", names, at_bins=at_bins)).astype(
            float, copy=False
        )

    def drawings(self, ticks: Iterable[int]) -> list[Drawing]:
        """The shapes that the task showed after each of these ticks."""
        if not has_shapes(self.format):
            return self._earlier_drawings.at(ticks)
        with reading(self._file) as database:
            return drawings_at(database, ticks)

    @cached_property
    def _earlier_drawings(self) -> EarlierDrawings:
        return EarlierDrawings(self.logged("target", "outcome"), self.rows)

    @cached_property
    def events(self) -> "pd.DataFrame":
        """A row for each event. Its ``detail`` is a dictionary."""
        events = self.tables.frame("events", columns_of(self.space)["events"])
        return events.assign(detail=events["detail"].astype(object).map(json.loads))

    @cached_property
    def spikes(self) -> Array:
        """The counts, bins × units. They are integers, unless the stream gave rates or features."""
        # Small unsigned types would wrap around in the user's arithmetic.
        return self.tables.counts(np.int64)

    @property
    def has_spike_times(self) -> bool:
        """Whether it kept each spike's time, as `live` does from voltage and from events."""
        return bool(self.spike_log.units)

    def spike_times(self, units: Choice | int | str | None = None) -> "pd.DataFrame":
        """A row for each spike, with its ``time_s``, its ``unit`` and its ``bin``.

        ``bin`` and ``unit`` are the row and the column of `spikes` that counted it. ``stamp_s`` is
        its time by the stream's own timestamps, on LSL's clock.

        Args:
            units: Only these, by number or by label.
        """
        import pandas as pd

        return pd.DataFrame(self.spike_log.read(self.timed_units(units))._asdict(), copy=False)

    def timed_units(self, units: Choice | int | str | None = None) -> list[int]:
        """The numbers of these units, which must have spike times, or of all that have them."""
        if not (timed := self.spike_log.units):
            raise InputError(
                f"{self.path} has no spike times. Since 0.4.0, live keeps them from a stream of "
                "voltage or of events. Its counts are in spikes and in aligned."
            )
        if units is None:
            return list(timed)
        chosen = self.channels.numbers(
            [str(units)] if isinstance(units, int | np.integer | str) else units
        )
        if lacking := set(chosen).difference(timed):
            raise InputError(
                f"Unit {as_ranges(lacking)} came from a stream of counts, and so has no spike "
                f"times. Choose among {as_ranges(timed)}."
            )
        return list(chosen)

    def mean_counts(self) -> Array:
        """Each unit's mean over all bins, in far less time and memory than `spikes` takes."""
        bins, units = self.tables.shape
        sums = (batch.sum(axis=0, dtype=float) for batch in self.tables.count_batches())
        return sum(sums, np.zeros(units)) / max(bins, 1)

    def _ticks(self, *, at_bins: bool) -> "pd.DataFrame":
        ticks = self.tables.frame("ticks", self.tables.names("ticks"), at_bins=at_bins)
        names, hidden = phases_at(ticks["tick"].to_numpy(), self.logged(*PHASE_EVENTS))
        running = (ticks["status"] == "running").to_numpy(bool)
        ticks["phase"], ticks["hidden"] = np.where(running, names, "none"), 1 * (hidden & running)
        return ticks
