"""The session's end of the process in which a lab's output runs."""

import base64
import math
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from queue import SimpleQueue
from threading import Event, Semaphore
from typing import Any

from ..core.errors import InputError
from ..core.job_shipping import JobShipper
from ..core.plugin_errors import PluginError
from ..core.supervision import Supervisor
from ..paradigm.space import Space
from ..settings.rig import OutputSettings
from . import output_process
from .helper_process import HelperProcess
from .output import Output, OutputLike

LOOK_PERIOD = 0.05
LONGEST_START = 60.0
"""For loading an output, and again for opening it, in seconds."""


def order_for(choice: OutputLike, settings: Mapping[str, Any]) -> dict[str, Any]:
    """What a process makes the output from. A name's code is never run in this one."""
    order = {"name": None, "settings": dict(settings), "path": list(map(str, sys.path))}
    if isinstance(choice, str | Path):
        return order | {"name": str(choice)}
    if not issubclass(choice if isinstance(choice, type) else type(choice), Output):
        raise InputError(f"{choice!r} isn't an output: it must subclass bmitask.Output.")
    return order | {"pickled": base64.b64encode(JobShipper()(choice).data).decode()}


class OutputLink:
    """One life of that process, which has loaded the output once this is made.

    ``hear`` gets the fields of each ``started``, ``sent`` and ``stopped``, from another thread.
    """

    def __init__(
        self, order: Mapping[str, Any], supervisor: Supervisor, hear: Callable[..., None]
    ) -> None:
        self.name, self.settings = "", dict[str, Any]()
        """With the output's own settings and defaults."""
        self.fault: str | None = None
        self.left_stopped = False
        """Whether the process has ended with a stop that worked."""
        self._hear, self._silent_looks = hear, 0
        self._answers, self._hung_up = Semaphore(0), Event()
        self._outbox: SimpleQueue[tuple[Any, ...] | None] = SimpleQueue()
        self._helper = HelperProcess(output_process.__name__, "output", supervisor, self._listen)
        # The pipe to a process that hangs fills up, and then writing to it waits.
        supervisor.start_thread("The output's writer", self._write)
        self.tell("load", order)
        self._await_answer(LONGEST_START)
        shared = {key: self.settings[key] for key in OutputSettings.model_fields}
        self.limits = OutputSettings.parse(shared, "output")

    def open(self, space: Space, tick: float, reason: str) -> None:
        """Have it open the device, and then stop it for this reason."""
        self.tell("open", space.to_json(), tick, reason)
        self._await_answer(LONGEST_START)
        self._await_answer(self.limits.hung_after)

    def tell(self, *message: Any) -> None:
        """It never waits."""
        if not self._hung_up.is_set():
            self._outbox.put(message)

    def watch(self, on_fault: Callable[[], None]) -> None:
        """Wait until the process ends or hangs, and get rid of it."""
        self._silent_looks = 0
        # Looks are counted, since time in which this process stood still isn't the output's.
        most = math.ceil(self.limits.hung_after / LOOK_PERIOD)
        while not self._hung_up.wait(LOOK_PERIOD):
            self._silent_looks += 1
            if self._silent_looks > most:
                self.fault = self.fault or _silent_for(self.limits.hung_after)
                break
            if self.fault is not None:
                on_fault()
        self.kill()
        if not self.left_stopped:
            self.fault = self.fault or "Its process died."

    def kill(self) -> None:
        self._outbox.put(None)
        self._helper.kill()

    def _await_answer(self, longest: float) -> None:
        is_answered = False
        try:
            for _ in range(math.ceil(longest / LOOK_PERIOD)):
                is_answered = self._answers.acquire(timeout=LOOK_PERIOD)
                if is_answered or self._hung_up.is_set():
                    break
            why = "Its process died." if self._hung_up.is_set() else _silent_for(longest)
        finally:
            if not is_answered:
                self.kill()
        if not is_answered:
            raise PluginError(
                ("Can't open the output. " if self.name else "") + (self.fault or why)
            )

    def _write(self) -> None:
        for message in iter(self._outbox.get, None):
            self._helper.send(message)

    def _listen(self, report: list[Any] | None) -> None:
        self._silent_looks = 0
        match report:
            case None:
                self._hung_up.set()
            case ["loaded", name, settings]:
                self.name, self.settings = name, settings
                self._answers.release()
            case ["opened" | "ready"]:
                self._answers.release()
            case ["failed", message]:
                self.fault = self.fault or message
            case ["closed", is_stopped]:
                self.left_stopped = is_stopped
            case ["started" | "sent" | "stopped", *_]:
                self._hear(*report)


def _silent_for(seconds: float) -> str:
    return f"It gave no answer for {seconds:g} s."
