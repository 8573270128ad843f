"""Publishing an amplifier over LSL, for a recorder and for other programs to read."""

import json
import math
import time
from collections.abc import Callable
from threading import Event
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from ..settings.rig import StreamSettings
from .array_consumer import ArrayConsumer
from .clock import clock
from .connecting import Connection, open_connection
from .health import Health
from .lsl.outlets import open_outlet
from .lsl.sender import SpikeSender
from .timing import Received

READER_WAIT = 5.0
"""A reader that connects within this many seconds gets the very first sample."""
SETTLING = 0.2
"""The first samples are held for this many seconds, since one arrival says little of the clock."""
SMOOTHING = 5.0
"""The time in which the timestamps follow a change of the fitted clock, in seconds."""
FASTEST_SLEW = 5e-4
"""A reader takes timestamps for a counter's only while they keep to the rate within 0.1%."""
FURTHEST_AHEAD, FURTHEST_BEHIND = 0.015, 0.5
"""Timestamps that are further than this from the fitted clock jump to it, in seconds."""


class SmoothClock:
    """Timestamps that follow the fitted clock so gently that every step in them is a true gap."""

    def __init__(self, rate: float) -> None:
        self._rate, self._offset = rate, math.nan

    def stamps(self, received: Received) -> Array:
        error, count = received.offset - self._offset, len(received.samples)
        if not -FURTHEST_AHEAD < error < FURTHEST_BEHIND:
            self._offset, error = received.offset, 0.0
        slew = min(max(error / SMOOTHING, -FASTEST_SLEW), FASTEST_SLEW) / self._rate
        offsets = self._offset + slew * np.arange(1, count + 1)
        self._offset = float(offsets[-1])
        return np.asarray((received.position + np.arange(count)) / self._rate + offsets)


class _Relay(ArrayConsumer):
    """Sends the first ``wanted`` samples on, and the changes of the digital inputs."""

    def __init__(
        self,
        connection: Connection,
        settings: StreamSettings,
        health: Health,
        name: str,
        wanted: float,
    ) -> None:
        receiver, layout = connection
        super().__init__(layout, settings, health)
        self._changes, self._smooth = receiver.digital_changes, SmoothClock(layout.rate)
        self._held, self._held_until = list[Received](), math.inf
        self._wanted, unit = wanted, receiver.description.unit
        self.sender = SpikeSender(
            name, layout.form, layout.units, 1 / layout.rate, layout.labels, "float32", unit
        )
        markers, source_id = f"{name}-digital", f"bmitask-stream:{name}-digital"
        self._digital = open_outlet(
            markers, "Markers", "string", [("change", "json")], source_id=source_id
        )

    def add(self, received: Received) -> None:
        self._held.append(received)
        self._held_until = min(self._held_until, received.arrived + SETTLING)
        self.has_all_until(received.arrived)

    def has_all_until(self, moment: float) -> None:
        if moment >= self._held_until:
            held, self._held = self._held, []
            for received in held:
                self._send(received._replace(offset=held[-1].offset))

    def _send(self, received: Received) -> None:
        if not (count := int(min(len(received.samples), self._wanted - self.sender.samples))):
            return
        stamps = self._smooth.stamps(received)
        self.sender.send_samples(received.samples[:count], stamps[:count])
        first = received.position if received.first is None else received.first
        while self._changes:
            change = self._changes.popleft()
            when = stamps[0] + (change.sample - first) / received.step / received.rate
            self._digital.push_sample([json.dumps(change._asdict())], when)


def relay(
    address: str,
    name: str,
    settings: StreamSettings,
    duration: float | None,
    stop: Event,
    say: Callable[[str], None],
) -> dict[str, Any]:
    """Until ``stop`` is set, or ``duration`` seconds of samples are sent. It gives their health."""

    def unless_stopped() -> None:
        if stop.is_set():
            raise InputError(f"Stopped before {name!r} had anything to serve.")

    connection = open_connection(address, settings, say, unless_stopped)
    receiver, layout = connection
    with receiver:
        stream, health = receiver.description, Health(lambda _, message: say(message))
        if not stream.amplifier:
            raise InputError(f"{stream.name!r} is an LSL stream already. Read it by that name.")
        wanted = math.inf if duration is None else round(duration * layout.rate)
        relayed = _Relay(connection, settings, health, name, wanted)
        with relayed.sender as sender:
            say(f"Serving {stream.name} as {name!r}, and its digital inputs as '{name}-digital'.")
            began = clock()
            while not (sender.has_reader or stop.is_set() or clock() > began + READER_WAIT):
                time.sleep(0.005)
            receiver.start(relayed, health)
            while sender.samples < wanted and not stop.wait(0.05):
                receiver.check()
            receiver.stop()
    return {"form": layout.form} | health.summary() | {"samples": sender.samples}
