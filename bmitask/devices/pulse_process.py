"""The process that works a line of pulses: the reward valve's, or the sync line.

It is apart from the session's, so that nothing there can hold the valve open: not a thread that
keeps the interpreter's lock, and not a crash. It imports next to nothing, to start quickly.

Each line of its input is JSON: first the settings, then ``[number, seconds]`` for each pulse, and
``null`` to end after the last. If the input just ends, the line goes low at once. Each line of its
output is a `Report`, with times on `time.perf_counter`, which all processes share. Number 0 answers
the settings.
"""

import io
import json
import os
import signal
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from queue import Empty, Queue
from threading import Event, Lock, Thread
from typing import Any, NamedTuple

WRITE_TIMEOUT = 0.1
RETRY = 0.5
"""How often a port that has failed is tried again, in seconds."""


class Report(NamedTuple):
    """What has come of a request."""

    number: int
    fault: str | None = None
    began: float | None = None
    """When the line went high, if it did."""
    ended: float | None = None
    """When it went low again, if it did."""
    is_final: bool = True
    """One that isn't comes just before the line goes high, in case no other follows."""


class Valve:
    """Pulses never merge: each is followed by a rest of its own length, and one at most waits."""

    def __init__(self, settings: Mapping[str, Any], answer: Callable[[Report], None]) -> None:
        self.port: Any = None
        self.aborted = Event()
        self._settings, self._answer = settings, answer
        self._waiting: Queue[tuple[int, float]] = Queue(1)
        self._ending = False
        self._trouble: str | None = None

    def open(self) -> None:
        self.port = _open_port(self._settings)
        if self._settings["line"] == "data":
            self._trouble = f"the port {self._settings['port']} was restarting"
            self.aborted.wait(self._settings["settle"])
        self._trouble = None
        self._set(high=False)

    def lower_and_close(self) -> float | None:
        """Give the time at which the line went low, or None if it couldn't be brought low."""
        self._attempt(lambda: setattr(self, "port", _open_port(self._settings)))
        lowered = self._switch(high=False)
        self._drop_port()
        return lowered

    def ask(self, number: int, seconds: float) -> None:
        """A reward that can't be given soon isn't given late, when it would reward another act."""
        if self._trouble:
            self._answer(Report(number, self._trouble))
        elif self._waiting.full():
            fault = "it came while another was still waiting. Shorten reward.duration"
            self._answer(Report(number, fault))
        else:
            self._waiting.put((number, seconds))

    def end(self, *, at_once: bool) -> None:
        self._ending = True
        if at_once:
            self.aborted.set()

    def serve(self) -> None:
        while not (self.aborted.is_set() or (self._ending and self._waiting.empty())):
            with suppress(Empty):
                self._pulse(*self._waiting.get(timeout=0.02 if self.port else RETRY))
            if self.port is None:
                self._attempt(self.open)
        self._switch(high=False)
        self._drop_port()

    def _switch(self, *, high: bool) -> float | None:
        """Give the time of the change, or None if it failed."""
        before = time.perf_counter()
        if self.port is None or not self._attempt(lambda: self._set(high=high)):
            return None
        return (before + time.perf_counter()) / 2

    def _pulse(self, number: int, seconds: float) -> None:
        if self.port is not None:
            self._answer(Report(number, began=time.perf_counter(), is_final=False))
        if (began := self._switch(high=True)) is None:
            self._answer(Report(number, self._trouble))
            return
        fault = "the session ended in mid-pulse" if self.aborted.wait(seconds) else None
        ended = self._switch(high=False)
        self._answer(Report(number, self._trouble if ended is None else fault, began, ended))
        if not (self._ending and self._waiting.empty()):
            self.aborted.wait(seconds)

    def _attempt(self, action: Callable[[], None]) -> bool:
        try:
            action()
        except Exception as error:  # Drivers raise more than OSError: termios.error, for one.
            part = self._settings.get("part", "valve")
            self._trouble = f"the port {self._settings['port']} failed ({error}). Check the {part}"
            self._drop_port()
            return False
        return True

    def _set(self, *, high: bool) -> None:
        line = self._settings["line"]
        if line == "data":
            self.port.write(bytes([self._settings["high" if high else "low"]]))
            return
        setattr(self.port, line, high)
        if handle := getattr(self.port, "_port_handle", None):
            # On Windows pyserial ignores a failure, so the same call is made again and checked.
            from serial import win32

            code = getattr(win32, ("SET" if high else "CLR") + line.upper())
            if not win32.EscapeCommFunction(handle, code):
                raise OSError(f"{line.upper()} can't be set")

    def _drop_port(self) -> None:
        port, self.port = self.port, None
        if port is not None:
            with suppress(Exception):
                port.close()


def _open_port(settings: Mapping[str, Any]) -> Any:
    import serial

    port = serial.serial_for_url(
        settings["port"],
        settings["baud"],
        write_timeout=WRITE_TIMEOUT,
        exclusive=True,
        do_not_open=True,
    )
    if settings["line"] != "data":
        setattr(port, settings["line"], False)  # pyserial would raise it on opening.
    port.open()
    return port


def main() -> None:
    speaking = Lock()

    def answer(report: Report) -> None:
        with speaking, suppress(OSError):  # The session may have been killed.
            os.write(1, json.dumps(report).encode() + b"\n")

    def listen() -> None:
        try:
            for line in requests:
                if (request := json.loads(line)) is None:
                    valve.end(at_once=False)
                else:
                    valve.ask(*request)
        finally:
            valve.end(at_once=True)

    # Unbuffered, or a thread that is still reading it would hold up the interpreter's exit.
    requests = io.FileIO(0)
    valve = Valve(json.loads(requests.readline()), answer)
    for name in ("SIGINT", "SIGTERM"):
        signal.signal(getattr(signal, name), lambda *_: valve.end(at_once=True))
    try:
        valve.open()
    except Exception as error:
        answer(Report(0, str(error)))
        return
    # Only now: on Windows, loading a library waits for any thread that is reading the input.
    Thread(target=listen, daemon=True).start()
    answer(Report(0))
    valve.serve()
