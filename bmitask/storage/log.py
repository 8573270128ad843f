"""Writing a session, so that a crash or a full disk loses next to nothing."""

import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from datetime import datetime
from pathlib import Path
from typing import Any, Protocol

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.files import is_on_network, whole_file
from ..core.supervision import Supervisor
from ..loop.frame import Frame
from ..loop.trial import Trial
from .batch import Batch, insert, to_json
from .commit_process import CommitProcess
from .folder import new_folder, versions
from .relocation import OpenFiles, rescue
from .rows import Rows
from .schema import DATABASE, creation_script, space_in, stored_trial
from .signals import chunk_row, column_names
from .spreadsheet import write_trials
from .stored_session import StoredSession

COMMIT_PERIOD = 0.1
"""In seconds, in a real-time session."""
BATCH = 1000
"""Ticks in each commit of a simulation. It goes on while another process writes them."""
LONGEST_UNSAVED = 500, 5.0
"""With that many frames queued, and for that many seconds, the disk has stopped answering."""

Row = tuple[Any, ...]


class Planned(Protocol):
    def describe(self) -> dict[str, Any]:
        """The first rows of the ``info`` table, with ``task`` and ``decoder`` among them."""


class SessionLog:
    """A new session on disk. `add_event` and `add_info` suit any thread.

    In real time, the loop only queues its frames, and another thread commits them. Each commit
    holds whole ticks, so that whatever is on disk is a session that simply ended early.
    """

    def __init__(
        self,
        plan: Planned,
        out: Path | None,
        *,
        mode: str,
        real_time: bool,
        info: Mapping[str, Any] | None = None,
        supervisor: Supervisor | None = None,
    ) -> None:
        """``info`` is whatever else the log should keep. Values of None are left out."""
        extra = {key: value for key, value in (info or {}).items() if value is not None}
        info = {"mode": mode, **plan.describe(), "versions": versions(), **extra}
        self.folder = new_folder(out, f"{info['task']}_{info['decoder']}")
        """Where the session is. That changes if the folder is renamed, moved or deleted."""
        self.on_move: Callable[[Path], object] = lambda folder: None
        self._supervisor = supervisor or Supervisor()
        self._blanked = 0
        self.write_error: str | None = None
        """Why nothing can be written at present. The rows are kept, and tried again."""
        self.open_trial: Callable[[], Trial | None] = lambda: None
        """In a simulation, it gives the present target's row whenever a batch is committed."""
        self._frames: deque[tuple[Frame, Trial | None, float]] = deque()
        self._extras: deque[tuple[str, Row]] = deque()
        self._signals: dict[str, dict[str, Any]] = dict(info.get("signals", {}))
        self._rows = Rows(space_in(info))
        self._committer: CommitProcess | None = None
        self._sent: Batch | None = None
        """The last batch that it got."""
        self._tick, self._gathered_at = 0, 0.0
        self.real_time = real_time
        self._closing = threading.Event()
        info["started"] = datetime.now().astimezone().isoformat(timespec="milliseconds")
        self.started = time.perf_counter()
        """The same moment on `time.perf_counter`. The ticks' ``clock_s`` counts from it."""
        self._database = _create(self.folder / DATABASE, info, real_time)
        self._files = OpenFiles(self.folder)
        if real_time:
            self._writer = self._supervisor.start_thread("The log", self._keep_committing)

    @property
    def place(self) -> Path:
        """`folder`, as an absolute path."""
        return self._files.folder

    @property
    def is_closed(self) -> bool:
        return self._closing.is_set()

    def write(self, frame: Frame, open_trial: Trial | None) -> None:
        """``open_trial`` stands in for the present target's row until that target ends."""
        tick = self._tick = frame.tick
        if self.real_time:
            self._frames.append((frame, open_trial, now := time.perf_counter() - self.started))
            most, longest = LONGEST_UNSAVED
            if len(self._frames) > most and now - self._gathered_at > longest:
                self._cannot_write("the disk doesn't answer")
            return
        self._rows.add(frame, open_trial)
        if not tick % BATCH:
            if (row := self.open_trial()) is not None:
                self._extras += stored_trial(row)
            self._commit_batch()

    def add_event(self, kind: str, **detail: Any) -> None:
        self._extras.append(("events", (self._tick, kind, to_json(detail))))

    def add_digital_change(self, array: int, sample: int, line: int, state: int) -> None:
        self._extras.append(("digital", (self._tick, array, int(sample), int(line), int(state))))

    def add_signal(self, name: str, labels: Sequence[str], **about: Any) -> None:
        """Describe a side signal, such as by its ``rate`` and ``units``. Call again to add more."""
        known = self._signals.get(name, {"rate": 0.0})
        self._signals[name] = known | {"labels": column_names(labels, len(labels))} | about
        self.add_info("signals", dict(self._signals))

    def add_samples(self, name: str, clock: Array, samples: Array) -> None:
        """Samples × channels of that signal. ``clock`` has their times, counted from `started`."""
        if len(clock):
            self._extras.append(("signals", (self._tick, *chunk_row(name, clock, samples))))

    def add_info(self, key: str, value: Any) -> None:
        """Store JSON under a key, in place of what it held."""
        self._extras.append(("info", (key, to_json(value))))

    def add_decoder(self, tick: int | None, stored: bytes) -> None:
        """A decoder that took over after ``tick``, or with None, the adapted one at the end."""
        self._extras.append(("decoders", (tick, stored)))

    def close(self, last: Trial | None = None) -> None:
        """Commit what is left, and write ``trials.csv``."""
        if self._closing.is_set():
            return
        self._closing.set()
        if self.real_time:
            self._writer.join()
        self._end_committer()
        if last is not None:
            self._extras += stored_trial(last)
        self.add_info("complete", True)
        try:
            # Twice, since the first may have something to tell.
            if not (self._commit() and self._commit()):
                raise self._failure()
        finally:
            self._database.close()
        write_trials(StoredSession(self.place))

    def _commit_batch(self) -> None:
        """The first is committed here, and starts the process that takes the others."""
        committer = self._committer
        if committer is not None and not (
            (self._sent is None or committer.wait()) and self._files.are_in_place()
        ):
            self._end_committer()
        if self._committer is not None:
            self._sent = self._gathered()
            self._rows.clear()
            self._committer.send(self._sent)
            return
        if not self._commit():
            raise self._failure()
        # On a network share, only one process can have the file open.
        if self._tick == BATCH and not is_on_network(self.place):
            with suppress(OSError):
                self._committer = CommitProcess(self.place / DATABASE)

    def _end_committer(self) -> None:
        committer, self._committer = self._committer, None
        if committer is not None:
            committer.close()

    def _failure(self) -> InputError:
        unsaved = len(self._gathered()) + len(self._sent or ())
        return InputError(
            f"Can't write to {self.folder}: {self.write_error}. All but the last "
            f"{unsaved} ticks are saved. Free some space, and then run: "
            f"bmitask score {self.folder}"
        )

    def _keep_committing(self) -> None:
        while not self._closing.wait(COMMIT_PERIOD):
            self._supervisor.bin_due.wait()
            self._commit()

    def _commit(self) -> bool:
        batch = self._gathered()
        try:
            if not self._files.are_in_place():
                self._relocate()
            # The process that it was sent to may have ended just before its commit, or just after.
            if self._sent is not None and not self._sent.is_in(self._database):
                self._save(self._sent)
            self._sent = None
            self._save(batch)
        except (sqlite3.Error, OSError) as error:
            self._cannot_write(str(error))
            return False
        self._rows.clear()
        self.write_error = None
        self._supervisor.end("log-fault", "The session is being saved again.")
        return True

    def _save(self, batch: Batch) -> None:
        try:
            batch.commit(self._database)
        except (OverflowError, UnicodeError, sqlite3.InterfaceError, sqlite3.ProgrammingError):
            if not (blanked := batch.blank_unstorable()):
                raise
            if not self._blanked:
                self._supervisor.report(
                    "log-fault",
                    f"The log can't hold {blanked[0]}. That value is left empty, as any more of "
                    "the kind will be, and all else is saved.",
                )
            self._blanked += len(blanked)
            self.add_info("unstorable_values", self._blanked)
            batch.commit(self._database)

    def _cannot_write(self, why: str) -> None:
        self.write_error = why
        if self.real_time and not self.is_closed:
            self._supervisor.begin(
                "log-fault",
                f"The session can't be saved ({why}), so the task is paused. It goes on, with "
                "nothing lost, once the disk is back or has space.",
            )

    def _relocate(self) -> None:
        old, renamed = self.place, self._files.renamed_to()
        new = renamed or rescue(self._database, old)
        # SQLite knows its files by their names, and wouldn't tidy up under the new ones.
        self._database.close()
        self._database = _open(new / DATABASE, self.real_time)
        self.folder, self._files = new, OpenFiles(new)
        with suppress(OSError):
            self.on_move(new)
        if renamed:
            message = f"The session's folder was renamed. It is now {new}"
            self._supervisor.report("log-moved", message, folder=str(new))
        else:
            self._supervisor.begin(
                "log-rescued",
                f"The session in {old} was deleted, or moved to another disk. Nothing is lost: "
                f"all of it, and what follows, is now saved in {new}",
                folder=str(new),
            )

    def _gathered(self) -> Batch:
        """Turn what is queued into rows, and give all that aren't saved or sent."""
        self._gathered_at = time.perf_counter() - self.started
        for _ in range(len(self._frames)):
            self._rows.add(*self._frames.popleft())
        batch = self._rows.batch()
        # After the frames, so that no tick is saved without the decoder that it used.
        for _ in range(len(self._extras)):
            table, row = self._extras.popleft()
            batch.tables[table] += row
        return batch


def _create(path: Path, info: Mapping[str, Any], real_time: bool) -> sqlite3.Connection:
    try:
        with whole_file(path) as scratch, closing(sqlite3.connect(scratch)) as new:
            new.executescript("PRAGMA synchronous = OFF;" + creation_script(space_in(info)))
            with new:
                insert(new, "info", 2, [x for k, v in info.items() for x in (k, to_json(v))])
        return _open(path, real_time)
    except sqlite3.Error as error:
        raise InputError(f"Can't write {path}: {error}. Choose another disk with --out.") from error


def _open(path: Path, real_time: bool) -> sqlite3.Connection:
    database = sqlite3.connect(path, check_same_thread=False, cached_statements=32)
    if is_on_network(path):
        # Only so does a journal need no shared memory, which a network can't give.
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
    database.execute("PRAGMA journal_mode = WAL")
    # A simulation can be run again, but a recording has to outlast a power cut.
    database.execute(f"PRAGMA synchronous = {'FULL' if real_time else 'NORMAL'}")
    # Without this, macOS leaves synced data in the drive's cache.
    database.execute(f"PRAGMA fullfsync = {real_time}")
    database.execute("SELECT count(*) FROM info").fetchone()  # This makes the journal.
    return database
