"""Publishing the console's state for `bmitask monitor`, while there is one to read it."""

import subprocess
from threading import Event
from typing import Self

from ..core.priority import bin_due
from ..core.supervision import start_thread
from ..sources.lsl.outlets import open_outlet
from ..sources.lsl.published import published_id
from ..storage.log import SessionLog
from .console_process import start_helper

LOOK_PERIOD = 0.25


class MonitorFeed:
    """A process of its own works the state out, and this one only passes its lines on."""

    def __init__(self, prefix: str, spike_stream: str, log: SessionLog) -> None:
        name = f"{prefix}-monitor"
        source_id = published_id(name, spike_stream)
        self._outlet = open_outlet(
            name, "Monitor", "string", [("state", "json")], source_id=source_id, buffered=1
        )
        self._log, self._closing = log, Event()
        self._helper: subprocess.Popen[str] | None = None
        self._thread = start_thread("The monitor's feed", self._serve, attempts=3)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        while self._thread.is_alive():
            if self._helper is not None:
                self._helper.kill()
            self._thread.join(LOOK_PERIOD)
        del self._outlet

    def _serve(self) -> None:
        while not self._closing.wait(LOOK_PERIOD):
            if self._outlet.have_consumers() and not self._log.is_closed:
                self._pass_on()

    def _pass_on(self) -> None:
        command = "bmitask.operator.monitor_state", str(self._log.place.resolve())
        with start_helper(command, stderr=subprocess.DEVNULL) as self._helper:
            for line in self._helper.stdout or ():
                bin_due.wait()
                if not self._outlet.have_consumers():
                    break
                self._outlet.push_sample([line])
            self._helper.kill()
