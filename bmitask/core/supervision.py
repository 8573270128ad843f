"""The one place to which every part of a running session brings its faults.

A fault is told once, or lasts until it is over and may hold the task meanwhile, or ends the
session. Each is printed, logged, and known to the console.
"""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from subprocess import Popen
from threading import Lock, Thread
from typing import Any

import psutil

from .errors import InputError, SessionFault
from .plugin_errors import explained
from .priority import BinDue

NEWS = frozenset(
    {
        "fit-choice",
        "fit-quality",
        "realignment",
        "log-moved",
        "recovered",
        "stream-caught-up",
        "thresholds",
    }
)
"""The kinds of message that tell of no fault."""
RESTART_WAIT = 0.2
"""Before a thread's job is tried again, in seconds."""
_LOGGER = logging.getLogger("bmitask")


class Supervisor:
    """Any thread may use it. ``say`` prints a message, and in real time it must not wait."""

    def __init__(self, say: Callable[[str], None] = _LOGGER.warning) -> None:
        self.say = say
        self.add_event: Callable[..., None] = lambda kind, **detail: None
        """The log's, once it is open."""
        self.problems: dict[str, str] = {}
        """The message of each fault that lasts, by its kind. It is replaced, never altered."""
        self.holds: set[str] = set()
        """The kinds among them that keep the task from running."""
        self.failure: BaseException | None = None
        """What ends the session. The loop stops at its next tick."""
        self.bin_due = BinDue()
        """What the session's other threads wait for, to keep out of the loop's way."""
        self._lock = Lock()

    @property
    def ended_by(self) -> str | None:
        """The failure in words, unless it was the user who interrupted."""
        if (error := self.failure) is None or isinstance(error, KeyboardInterrupt):
            return None
        return str(error) if isinstance(error, SessionFault) else explained(error)

    def report(self, kind: str, message: str, **detail: Any) -> None:
        self.add_event(kind, message=message, **detail, **{"fault": False} if kind in NEWS else {})
        self.say(message)

    def begin(self, kind: str, message: str, *, holds: bool = False, **detail: Any) -> None:
        """A fault that lasts until `end`. The same message isn't told twice."""
        with self._lock:
            told, self.problems = self.problems.get(kind), self.problems | {kind: message}
            if holds:
                self.holds.add(kind)
        if message != told:
            self.report(kind, message, **detail)

    def end(self, kind: str, message: str | None = None) -> None:
        """Nothing happens unless that fault has begun."""
        if kind not in self.problems:
            return
        with self._lock:
            self.problems = {key: text for key, text in self.problems.items() if key != kind}
            self.holds.discard(kind)
        if message is not None:
            self.report("recovered", message, of=kind)

    def fail(self, error: BaseException) -> None:
        """End the session in good order. Only the first cause is kept."""
        with self._lock:
            self.failure = self.failure or error

    def start_thread(self, part: str, job: Callable[[], object], *, attempts: int = 1) -> Thread:
        """Do a job in a thread of its own. If it raises, the session ends.

        Args:
            part: What it is, to begin a sentence, such as ``The log``.
            attempts: For a job that can simply begin again, how often it may fail.
        """

        def supervised() -> None:
            for attempts_left in reversed(range(attempts)):
                try:
                    job()
                    return
                except BaseException as error:
                    message = f"{part} failed. {explained(error)}"
                    if not attempts_left:
                        failure = InputError if isinstance(error, InputError) else SessionFault
                        self.fail(failure(message))
                        return
                    self.report("part-fault", f"{message}\nIt is started again.")
                    time.sleep(RESTART_WAIT)

        thread = Thread(target=copy_context().run, args=[supervised], name=part, daemon=True)
        thread.start()
        return thread


_current: ContextVar[Supervisor | None] = ContextVar("supervisor", default=None)


@contextmanager
def supervising(supervisor: Supervisor | None = None) -> Iterator[Supervisor]:
    """Have it answer for the threads that start within. By default, the present one goes on."""
    supervisor = supervisor or _current.get() or Supervisor()
    token = _current.set(supervisor)
    try:
        yield supervisor
    finally:
        _current.reset(token)


def start_thread(part: str, job: Callable[[], object], *, attempts: int = 1) -> Thread:
    """`Supervisor.start_thread`, for code that may also run outside a session."""
    if (supervisor := _current.get()) is not None:
        return supervisor.start_thread(part, job, attempts=attempts)
    thread = Thread(target=job, name=part, daemon=True)
    thread.start()
    return thread


def end_session(error: BaseException) -> None:
    """On the loop's thread: what follows a fault when there is no operator to ask about it."""
    raise error


def process_trouble(process: "Popen[Any]") -> str | None:
    """What has become of a helper process, as in "it died", or None if it is at work."""
    try:
        if process.poll() is not None:
            return "died"
        status = psutil.Process(process.pid).status()
    except psutil.Error:
        return None
    return "was suspended" if status == psutil.STATUS_STOPPED else None
