"""The process in which a lab's output runs.

It is apart from the session's, so that neither can keep the interpreter's lock from the other, and
so that the device is told to stop even if the session is stuck or killed.

Each line, either way, is a JSON list that begins with a word. The session says ``load``, ``open``,
any number of ``move`` and ``stop``, and ``close``. This process answers ``loaded``, ``opened``, and
after the first stop, ``ready``. It tells of each call as ``started``, ``sent`` or ``stopped``, and
says ``idle`` in between, so that silence means a hang. It may say ``failed``, and its last word
is ``closed``.
"""

import base64
import faulthandler
import json
import os
import signal
import sys
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from io import BufferedReader, FileIO, TextIOWrapper
from threading import Condition, Lock, Thread
from typing import Any

from ..core.errors import InputError
from ..core.job_shipping import ShippedJob
from ..core.plugin_errors import PluginError, check_arguments, definition, explained
from ..core.plugins import load_class, name_of
from ..core.termination import ENDING_SIGNALS
from ..paradigm.geometry import coordinates
from ..paradigm.space import Space, space_of
from ..settings.configurable import Blueprint
from .output import Output
from .output_path import OutputPath, Request

LOOK_PERIOD = 0.02
"""How often an idle process, or a call that is under way, is looked at, in seconds."""


class Driver:
    """Makes the calls. Only the newest request waits, and a stop goes before it."""

    def __init__(self, output: Output, space: Space, tick: float, tell: Callable[..., None]):
        self.ends_for: str | None = None
        """Once this reason is set, the output is stopped and closed."""
        self._output, self._space, self._tell = output, space, tell
        self._timeout = output.settings.timeout
        self._path = OutputPath(output.settings, space, tick)
        self._is_started = False
        self._stopping = Lock()
        self._changed = Condition()
        """Guards all that follows."""
        self._stops: deque[str] = deque()
        self._request: Request | None = None
        self._expires = 0.0
        """When the command that is in force becomes too old."""
        self._is_sending = False

    def listen(self, messages: BufferedReader) -> None:
        """Take in all that has arrived at once, so that no backlog is ever worked through."""
        rest = b""
        while data := messages.read1(1 << 20):
            *lines, rest = (rest + data).split(b"\n")
            with self._changed:
                for line in lines:
                    self._take(*json.loads(line))
                self._changed.notify()
        with self._changed:
            self.ends_for = self.ends_for or "session-lost"
            self._changed.notify()
        # Nobody is left to kill this process if the output hangs.
        time.sleep(2 * self._output.settings.hung_after)
        os._exit(1)

    def serve(self) -> None:
        while self.ends_for is None:
            with self._changed:
                if not (self._stops or self._request):
                    self._changed.wait(LOOK_PERIOD)
                job = self._next_job()
            job()

    def guard(self) -> None:
        """Stop the device beside a `send` that takes too long, and again once that returns."""
        while True:
            time.sleep(LOOK_PERIOD)
            with self._changed:
                if not (self._is_sending and time.perf_counter() > self._expires):
                    continue
                self._is_sending = False
                self._stops.appendleft("slow")
                self._stopping.acquire()  # Before the other thread can stop, and start again.
            try:
                self._call_stop("slow")
            except BaseException as error:
                self._tell("failed", explained(error))
                self.ends_for = "output-fault"
            finally:
                self._stopping.release()

    def stop(self, reason: str) -> None:
        with self._stopping:
            self._is_started = False
            self._call_stop(reason)

    def _take(self, word: str, *fields: Any) -> None:
        if word == "move":
            request, skipped = Request(*fields), self._request
            if skipped is not None:
                request = request._replace(events=[*skipped.events, *request.events])
            self._request = request
        elif word == "stop":
            self._request = None
            # A slow `stop` must not fall ever further behind a status that comes and goes.
            if fields[0] not in self._stops:
                self._stops.append(fields[0])
        else:
            self.ends_for = fields[0]

    def _next_job(self) -> Callable[[], None]:
        now, request = time.perf_counter(), self._request
        if self._stops:
            reason = self._stops.popleft()
            return lambda: self.stop(reason)
        if request is None or now > request.made + self._timeout or self.ends_for:
            self._request = None
            if self._is_started and now > self._expires:
                return lambda: self.stop("timeout")
        elif not request.is_finite:
            self._request = None
            if self._is_started:
                return lambda: self.stop("not-finite")
        elif self._is_started:
            self._request, self._is_sending = None, True
            self._expires = request.made + self._timeout
            return lambda: self._send(request)
        else:
            return lambda: self._start(request)  # The request waits, and may be overtaken.
        return lambda: self._tell("idle")

    def _start(self, request: Request) -> None:
        self._is_started = True
        self._tell("started", time.perf_counter())
        if (place := self._output.start()) is not None:
            try:
                place = coordinates(self._space.point(place, "What start() returns"))
            except InputError as error:
                raise PluginError(f"{error}{definition(self._output.start)}") from None
        self._path.begin(request.device if place is None else place)
        self._expires = time.perf_counter() + self._timeout

    def _send(self, request: Request) -> None:
        command = self._path.command(request, now := time.perf_counter())
        # First, so that the log has a command that the output never returns from.
        numbers = *command.position.tolist(), *command.velocity.tolist()
        self._tell("sent", now, command.tick, *numbers, command.limited)
        try:
            self._output.send(command)
        finally:
            with self._changed:
                self._is_sending = False

    def _call_stop(self, reason: str) -> None:
        began = time.perf_counter()
        self._output.stop(reason)
        self._tell("stopped", began, reason)


def make_output(choice: Any, settings: Mapping[str, Any]) -> Output:
    if isinstance(choice, str):
        choice = load_class("output", choice, Output)
    made = choice.adopted(**settings) if isinstance(choice, Output) else None
    output: Output = made or Blueprint(choice).build(settings)
    check_arguments(output, Output, "open", "start", "send", "stop", "close")
    return output


def work(messages: BufferedReader, tell: Callable[..., None]) -> None:
    _, order = json.loads(messages.readline())
    sys.path += [folder for folder in order["path"] if folder not in sys.path]
    if (choice := order["name"]) is None:
        with ShippedJob(base64.b64decode(order["pickled"]), []).opened() as choice:
            pass
    output = make_output(choice, order["settings"])
    tell("loaded", name_of("output", type(output)), output.settings.model_dump(mode="json"))
    word, *fields = json.loads(messages.readline() or '["close"]')
    if word != "open":
        return
    axes, tick, reason = fields
    space = space_of(axes)
    driver = Driver(output, space, tick, tell)
    for number in ENDING_SIGNALS:
        signal.signal(number, lambda *_: setattr(driver, "ends_for", "terminated"))
    Thread(target=driver.listen, args=[messages], daemon=True).start()
    Thread(target=driver.guard, daemon=True).start()
    output.open(space.axes)
    tell("opened")

    def attempt(call: Callable[[], None]) -> bool:
        try:
            call()
        except BaseException as error:
            tell("failed", explained(error))
            return False
        return True

    # Nothing may move until its stop has been seen to work.
    if is_stopped := attempt(lambda: driver.stop(reason)):
        tell("ready")
        last_reason = attempt(driver.serve) and driver.ends_for
        is_stopped = attempt(lambda: driver.stop(last_reason or "output-fault"))
    attempt(output.close)
    tell("closed", is_stopped)


class _Terminal(FileIO):
    """One that has gone must not make a ``print`` raise, before `stop` has halted the device."""

    def write(self, data: Any) -> int:
        with suppress(OSError):
            super().write(data)
        return len(data)


def main() -> None:
    # What the output prints goes to the terminal, and it can't read the session's messages.
    messages, answers, speaking = os.fdopen(os.dup(0), "rb"), os.dup(1), Lock()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr = TextIOWrapper(_Terminal(2, "w"), errors="replace", write_through=True)
    faulthandler.enable()

    def tell(*fields: Any) -> None:
        with speaking, suppress(OSError):  # The session may have been killed.
            os.write(answers, json.dumps(fields).encode() + b"\n")

    try:
        work(messages, tell)
    except BaseException as error:
        tell("failed", explained(error))
    os._exit(0)  # A thread of the output's, or the one that is reading, would hold up the exit.
