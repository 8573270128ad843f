"""What a live session's log and window are told of its streams."""

import time
from typing import Any

from ..loop.frame import Frame
from ..sources.connecting import Connection
from ..sources.session_input import StreamSource
from .outputs import note_lsl_clock
from .run import Run

HEALTH_PERIOD = 0.25
"""How often the log gets the stream's health, in seconds."""


class HealthRecord:
    """Keeps the stream's health, and its digital inputs' changes, in a run's log."""

    def __init__(self, source: StreamSource, run: Run) -> None:
        log = run.log
        assert log is not None
        self._source, self._log, self._due = source, log, 0.0
        note_lsl_clock(log)
        source.anticipate = run.anticipate_bin
        run.sinks.append(self)
        run.at_end.append(lambda: log.add_info("stream", source.summary(final=True)))
        run.at_end.append(lambda: log.add_info("latencies", source.latency_histograms()))
        self._changes = [feed.receiver.digital_changes for feed in source.arrays.feeds]

    def write(self, frame: Frame) -> None:
        for array, changes in enumerate(self._changes):
            while changes:
                self._log.add_digital_change(array, *changes.popleft())
        # Not in a bin's tick, whose picture is waiting to be drawn, unless every tick is one.
        wait = HEALTH_PERIOD * (frame.input.counts is not None)
        if (now := time.perf_counter()) > self._due + wait and not self._log.write_error:
            self._due = now + HEALTH_PERIOD
            self._log.add_info("stream", self._source.summary())


def sender_facts(connection: Connection) -> dict[str, Any]:
    """For the log. What an amplifier's source said includes whatever it changed."""
    facts = connection.description._asdict() | {"labels": None}
    del facts["auxiliary"]
    notes = connection.receiver.source.messages
    return facts | ({"notes": notes} if notes else {})


def faults_in_words(source: StreamSource) -> str:
    health = source.arrays.summary()
    faults = {name: health[name] for name in source.health.faults()}
    return ", ".join(f"{n} {name.replace('_', ' ')}" for name, n in faults.items() if n)
