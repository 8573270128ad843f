"""A pulse on a serial port for each reward, and an account of what came of it."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from queue import SimpleQueue
from threading import Thread
from typing import Any, Self

from ..errors import InputError
from ..loop.frame import Frame
from ..settings.rig import RewardSettings
from . import valve

LONGEST_ENDING = 5.0
"""How long the valve's process gets to end, beyond its last pulses, in seconds."""


class RewardLine:
    """A sink. Each reward ends up as ``delivered`` or as ``missed``, and no fault ends the session.

    Args:
        report: Gets a fault's kind and message. It must not wait.
    """

    def __init__(self, settings: RewardSettings, report: Callable[[str, str], None]) -> None:
        if sys.modules.get("serial", True) is None or find_spec("serial") is None:
            raise InputError("reward.port needs pyserial. Run: pip install pyserial")
        self.delivered = self.missed = 0
        self._settings, self._report = settings, report
        self._asked = 0
        self._unanswered: set[int] = set()
        self._requests: SimpleQueue[tuple[int, float] | None] = SimpleQueue()
        self._ending = False
        self._process, fault = self._start()
        if fault is not None:
            raise InputError(
                f"Can't use the reward port {settings.port}: {fault}. Check the cable, "
                "reward.port and reward.line. For the ports here, see: bmitask doctor"
            )
        self._ready = True
        self._threads = [Thread(target=job, daemon=True) for job in (self._pass_on, self._listen)]
        for thread in self._threads:
            thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def write(self, frame: Frame) -> None:
        for kind, detail in frame.events:
            if kind == "reward":
                self._asked += 1
                seconds = min(detail.get("duration", self._settings.duration), self._settings.cap)
                self._requests.put((self._asked, seconds))

    def close(self, *, finish: bool = False) -> None:
        """Lower the line: at once, or with ``finish``, after the rewards that are still owed."""
        if self._ending:
            return
        self._ending = True
        self._requests.put(None)
        sender, listener = self._threads
        sender.join(LONGEST_ENDING)
        if finish and _send(self._process, None):
            listener.join(LONGEST_ENDING + 4 * self._settings.cap)
        with suppress(OSError):
            self._process.stdin.close()
        listener.join(LONGEST_ENDING)
        _dispose(self._process)
        self._write_off("the session ended first")

    def summary(self) -> dict[str, int]:
        return {"delivered": self.delivered, "missed": self.missed}

    def _start(self) -> tuple[Any, str | None]:
        """The process, once its port is ready, or else why it isn't."""
        process: Any = subprocess.Popen(
            [sys.executable, "-P", "-m", valve.__name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            # Ctrl-C is the session's to act on.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        fault: str | None = "its process didn't start"
        try:
            port = os.path.expanduser(self._settings.port)  # noqa: PTH111 (it may be a URL)
            _send(process, self._settings.model_dump() | {"port": port})
            for line in process.stdout:
                fault = json.loads(line)[1]
                break
        finally:
            if fault is not None:
                _dispose(process)
        return process, fault

    def _pass_on(self) -> None:
        for number, seconds in iter(self._requests.get, None):
            self._unanswered.add(number)
            if not (self._ready and _send(self._process, (number, seconds))):
                self._settle(number, "the process that works the valve was restarting")

    def _listen(self) -> None:
        while True:
            with suppress(OSError, ValueError):
                for line in self._process.stdout:
                    self._settle(*json.loads(line))
            if self._ending:
                return
            self._ready = False
            _dispose(self._process)
            self._write_off("the process that works the valve died. Check the valve")
            while not (self._ready or self._ending):
                time.sleep(valve.RETRY)
                self._process, fault = self._start()
                self._ready = fault is None

    def _write_off(self, why: str) -> None:
        for number in sorted(self._unanswered):
            self._settle(number, why)

    def _settle(self, number: int, fault: str | None) -> None:
        try:
            self._unanswered.remove(number)
        except KeyError:
            return
        if fault is None:
            self.delivered += 1
        else:
            self.missed += 1
            self._report("reward-fault", f"A reward wasn't given: {fault}.")


def _send(process: Any, message: object) -> bool:
    try:
        process.stdin.write(json.dumps(message).encode() + b"\n")
    except (OSError, ValueError):
        return False
    return True


def _dispose(process: Any) -> None:
    with suppress(OSError):
        process.stdin.close()
    try:
        process.wait(LONGEST_ENDING)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
    process.stdout.close()
