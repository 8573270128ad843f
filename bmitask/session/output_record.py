"""What a lab's output was sent, and when it was started and stopped, in the session's log."""

from collections.abc import Mapping
from threading import Lock
from typing import Any

import numpy as np

from ..core.supervision import Supervisor
from ..paradigm.space import Space
from ..storage.log import SessionLog

SIGNAL = "output"
BATCH = 0.1
"""Commands are passed to the log after this many seconds, or at a stop."""
UNPLANNED_STOPS = {
    "timeout": "the loop gave it no command within output.timeout",
    "slow": "its send() outlasted output.timeout",
    "not-finite": "a command was NaN or infinite",
}
"""The reasons that the output's process finds for itself. The user is told of each once."""


class OutputRecord:
    """Times are those of the calls themselves, in the output's process."""

    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor, self._lock = supervisor, Lock()
        self._log: SessionLog | None = None
        self._early: list[tuple[Any, ...]] = []
        """What came before the log was open."""
        self._rows: list[tuple[float, ...]] = []
        self._counts = {"sent": 0, "limited": 0, "stops": 0}
        self._untold = dict(UNPLANNED_STOPS)

    def begin(self, log: SessionLog, space: Space, name: str, settings: Mapping[str, Any]) -> None:
        self._about = {"name": name, "settings": settings}
        log.add_info("output", self._about)
        numbers = *space.columns("position"), *space.columns("velocity", velocity=True)
        log.add_signal(SIGNAL, ["command_tick", *numbers, "limited"])
        with self._lock:
            self._log = log
            for report in self._early:
                self._write(log, *report)

    def add(self, *report: Any) -> None:
        with self._lock:
            if self._log is None:
                self._early.append(report)
            else:
                self._write(self._log, *report)

    def finish(self) -> None:
        """A second call does nothing."""
        with self._lock:
            log, self._log = self._log, None
        if log is None:
            return
        self._flush(log)
        log.add_info("output", self._about | self._counts)
        self._supervisor.say(
            "The output was sent {sent} commands, and output.max_speed held back {limited} of "
            "them.".format(**self._counts)
        )

    def _write(self, log: SessionLog, word: str, called: float, *fields: Any) -> None:
        clock = called - log.started
        if word == "sent":
            self._rows.append((clock, *fields))
            self._counts["sent"] += 1
            self._counts["limited"] += fields[-1]
            if clock - self._rows[0][0] > BATCH:
                self._flush(log)
        elif word == "started":
            log.add_event("output-start", clock_s=clock)
        else:
            self._flush(log)
            self._counts["stops"] += 1
            log.add_event("output-stop", clock_s=clock, reason=fields[0])
            if why := self._untold.pop(fields[0], None):
                message = f"The output was stopped, since {why}. It goes on with the next good one."
                self._supervisor.report("output-fault", message)

    def _flush(self, log: SessionLog) -> None:
        if self._rows:
            rows, self._rows = np.array(self._rows, float), []
            log.add_samples(SIGNAL, rows[:, 0], rows[:, 1:])
