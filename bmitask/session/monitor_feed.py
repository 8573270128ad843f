"""Publishing the console's state for `bmitask monitor`, while there is one to read it."""

import subprocess
from threading import Event
from typing import Self

from ..core.supervision import Supervisor
from ..sources.lsl.outlets import open_outlet
from ..sources.lsl.published import published_id
from ..storage.log import SessionLog
from .console_process import start_helper

LOOK_PERIOD = 0.25
MOST_FAILURES = 3


class MonitorFeed:
    """A process of its own works the state out, and this one only passes its lines on."""

    def __init__(
        self, prefix: str, spike_stream: str, log: SessionLog, supervisor: Supervisor
    ) -> None:
        name = f"{prefix}-monitor"
        source_id = published_id(name, spike_stream)
        self._outlet = open_outlet(
            name, "Monitor", "string", [("state", "json")], source_id=source_id, buffered=1
        )
        self._log, self._supervisor, self._closing = log, supervisor, Event()
        self._helper: subprocess.Popen[str] | None = None
        self._thread = supervisor.start_thread("The monitor's feed", self._serve, attempts=3)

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
        failures = 0
        while not self._closing.wait(LOOK_PERIOD) and failures < MOST_FAILURES:
            if self._outlet.have_consumers() and not self._log.is_closed:
                last_words = self._pass_on()
                failures += last_words is not None and not self._log.is_closed
        if failures == MOST_FAILURES:
            message = f"The monitor's feed keeps failing, so it stays off. {last_words}"
            self._supervisor.report("part-fault", message)

    def _pass_on(self) -> str | None:
        """Until no monitor reads, or else the helper ends, with these last words."""
        command, last_words = ("bmitask.operator.monitor_state", str(self._log.place.resolve())), ""
        with start_helper(command, stderr=subprocess.STDOUT) as self._helper:
            for line in self._helper.stdout or ():
                self._supervisor.bin_due.wait()
                if not self._outlet.have_consumers():
                    self._helper.kill()
                    return None
                if line.startswith("{"):
                    self._outlet.push_sample([line])
                else:
                    last_words = line.strip()
        return last_words
