"""The loop on a thread of its own, so that a session can be ended even if the loop is stuck."""

import ctypes
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import copy_context
from traceback import walk_stack

from ..core.errors import InputError, SessionFault
from ..core.plugin_errors import is_library, place
from ..core.termination import ENDING_SIGNALS
from .run import Run

LOOK_PERIOD = 0.05
STUCK_AFTER = 2.0
"""A tick that takes this many seconds is stuck. It is told of, and a stop no longer waits."""
GIVEN_UP_AFTER = 60.0
"""In real time, the session then ends. A stream's samples aren't kept for much longer."""


class _Abandoned(BaseException):
    """Breaks out of a tick or a fit. Not a KeyboardInterrupt, which scikit-learn would swallow."""


class Watchdog:
    """Starts the loop. The thread that made it must then call `is_running` until that is false."""

    def __init__(self, run: Run) -> None:
        self._run, self._supervisor = run, run.supervisor
        self._tick, self._looked, self._still_for = run.frame.tick, time.monotonic(), 0.0
        self._thread = threading.Thread(
            target=copy_context().run, args=[run.play], name="loop", daemon=True
        )
        self._thread.start()

    def wait(self) -> None:
        # Each look takes the interpreter's lock from a simulation, which never rests.
        while self.is_running(LOOK_PERIOD if self._run.real_time else 8 * LOOK_PERIOD):
            pass

    def is_running(self, wait: float = 0.0) -> bool:
        run = self._run
        if run.abandoned:
            return False
        self._thread.join(wait)
        if not self._thread.is_alive():
            return False
        now = time.monotonic()
        looked, self._looked = self._looked, now
        if run.frame.tick != self._tick:
            self._tick, self._still_for = run.frame.tick, 0.0
            self._supervisor.end("loop-stuck", "The loop is running again.")
        elif run.handover.blocks_loop:
            if run.is_ending:
                self._abandon()
        else:
            # Time in which this thread couldn't look either was the whole process's.
            self._still_for += min(now - looked, 10 * LOOK_PERIOD)
            if self._still_for > self._patience():
                self._act_on_stuck_loop()
        return not run.abandoned

    def _patience(self) -> float:
        run = self._run
        if run.scores_control:
            return GIVEN_UP_AFTER
        return STUCK_AFTER + run.awaits_input * run.plan.settings.stream.stall

    def _act_on_stuck_loop(self) -> None:
        run = self._run
        if run.is_ending or run.requests.has_stop() or self._is_hopeless():
            where, is_users = self._place()
            message = f"The loop was stuck for {self._still_for:.0f} s, and was given up.{where}"
            self._supervisor.fail((InputError if is_users else SessionFault)(message))
            self._abandon()
        elif run.real_time and "loop-stuck" not in self._supervisor.problems:
            self._supervisor.begin(
                "loop-stuck",
                "The loop is stuck, so the task stands still and no data is logged. Stopping the "
                f"session saves all that came before.{self._place()[0]}",
            )

    def _is_hopeless(self) -> bool:
        return self._run.real_time and self._still_for > GIVEN_UP_AFTER

    def _place(self) -> tuple[str, bool]:
        """The user's line that the loop is at, or else the deepest, and whether it is theirs."""
        deepest = sys._current_frames().get(self._thread.ident or 0)
        stack = list(walk_stack(deepest)) if deepest else []
        users = [
            (frame, line)
            for frame, line in stack
            if not is_library(str(frame.f_globals.get("__name__")), frame.f_code.co_filename)
        ]
        for frame, line in users or stack:
            return place(frame.f_code.co_filename, line, frame.f_code.co_qualname), bool(users)
        return "", False

    def _abandon(self) -> None:
        """The thread ends as soon as it next runs any Python, so it can add nothing to the log."""
        self._run.abandoned = True
        ctypes.pythonapi.PyThreadState_SetAsyncExc(
            ctypes.c_ulong(self._thread.ident or 0), ctypes.py_object(_Abandoned)
        )
        self._thread.join(LOOK_PERIOD)


@contextmanager
def stopped_by_signals(run: Run, wanted: bool = True) -> Iterator[None]:
    """Make Ctrl-C, or a request to terminate, end the session in good order."""
    if not wanted or threading.current_thread() is not threading.main_thread():
        yield
        return
    # A hang-up that the user chose to ignore, with nohup, stays ignored.
    numbers = [
        n for n in ENDING_SIGNALS if n == signal.SIGINT or signal.getsignal(n) != signal.SIG_IGN
    ]
    before = {number: signal.signal(number, lambda *_: run.stop()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
