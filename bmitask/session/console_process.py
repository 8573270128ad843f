"""The console beside a session, in a process that can't hold the session up."""

import os
import re
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress
from threading import Event
from typing import Any, Self

import psutil

from ..core.launching import launch_python
from ..core.supervision import Supervisor, process_trouble
from ..storage.log import SessionLog

NICENESS = 10
"""At the lowest priority, a busy machine would hold up an operator's Stop for seconds."""
START_WAIT = 3.0
"""The session waits this many seconds at most for it, since starting takes a core to itself."""
EXIT_WAIT = 5.0
"""How long it gets to show that the session has ended, in seconds."""
LOOK_PERIOD = 0.25
MOST_FAILURES, WITHIN = 3, 30.0
"""A console that fails that often in that many seconds isn't started again."""


def start_helper(module_and_arguments: Sequence[str], **options: Any) -> "subprocess.Popen[str]":
    """One that follows the session's log, at a low priority. Its output is piped."""
    process = launch_python(
        *("-m", *module_and_arguments),
        stdin=subprocess.DEVNULL,
        text=True,
        errors="replace",
        # In a session of its own, Linux would give it a full share whatever its priority.
        process_group=0,
        **options,
    )
    with suppress(psutil.Error):
        psutil.Process(process.pid).nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", NICENESS))
    return process


class ConsoleProcess:
    """One that dies or is suspended is replaced, at the address that an open page knows."""

    def __init__(self, log: SessionLog, supervisor: Supervisor) -> None:
        self._log, self._supervisor = log, supervisor
        self._address = ""
        self._answered, self._ending = Event(), Event()
        self._process = self._start()
        self._watcher = supervisor.start_thread("The console's watcher", self._keep_running)

    def __enter__(self) -> Self:
        self._answered.wait(START_WAIT)
        return self

    def __exit__(self, *_: object) -> None:
        self._ending.set()
        self._watcher.join()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(EXIT_WAIT)
        self._process.kill()
        self._process.wait()

    def _start(self) -> "subprocess.Popen[str]":
        process = start_helper(
            ("bmitask", "console", str(self._log.place.resolve())),
            stderr=subprocess.STDOUT,
            env=os.environ | ({"BMITASK_CONSOLE_ADDRESS": self._address} if self._address else {}),
        )
        self._supervisor.start_thread("The console's messages", lambda: self._relay(process))
        return process

    def _relay(self, process: "subprocess.Popen[str]") -> None:
        assert process.stdout is not None
        with process.stdout:
            for line in process.stdout:
                self._supervisor.say(line.rstrip())
                if address := re.search(r"http://\S+", line):
                    self._address = address[0]
                    self._supervisor.end("console-fault", "The console is back.")
                self._answered.set()
        self._answered.set()

    def _keep_running(self) -> None:
        failures: list[float] = []
        while not self._ending.wait(LOOK_PERIOD):
            if (trouble := process_trouble(self._process)) is None or self._log.is_closed:
                continue
            self._process.kill()
            self._process.wait()
            now = time.monotonic()
            failures = [*(then for then in failures if now - then < WITHIN), now]
            gives_up = len(failures) >= MOST_FAILURES
            outcome = "It keeps failing, so it stays off" if gives_up else "It is started again"
            self._supervisor.begin(
                "console-fault", f"The console {trouble}. {outcome}, and the session goes on."
            )
            if gives_up:
                self._supervisor.say(f"For another, run: bmitask console {self._log.folder}")
                return
            self._process = self._start()
