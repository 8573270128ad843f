"""From what each tick asks for to what a device is sent, under the speed limit."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..paradigm.space import Space
from ..settings.rig import OutputSettings
from .output import OutputCommand


class Request(NamedTuple):
    """What one tick asks of the device."""

    made: float
    """On `time.perf_counter`, which all processes share."""
    tick: int
    cursor: Sequence[float]
    device: Sequence[float] | None
    """Where a signal says that the device is."""
    velocity: Sequence[float] | None
    """The velocity asked for, if the cursor is the device. Otherwise it follows the cursor."""
    trial: int
    phase: str
    target: Sequence[float] | None
    inside: bool
    events: Sequence[str]

    @property
    def is_finite(self) -> bool:
        points = self.cursor, self.device, self.velocity, self.target
        # A number whose square overflows would become infinite on the way.
        return all(math.isfinite(value * value) for point in points for value in point or ())


class OutputPath:
    """The limit holds between the commands that are really sent, whichever ticks they are of."""

    def __init__(self, settings: OutputSettings, space: Space, tick: float) -> None:
        self._settings, self._space, self._tick = settings, space, tick
        self._position = self._due = space.array([space.centre])[0]
        """The last that was sent, and the one that the velocities so far add up to."""
        self._last_tick: int | None = None
        self._last_sent = -math.inf

    def begin(self, device: Sequence[float] | None) -> None:
        """After a stop, whose length earns no distance. By default it is where it was last sent."""
        self._position = self._due = self._position if device is None else np.array(device, float)
        self._last_tick = None

    def command(self, request: Request, now: float) -> OutputCommand:
        settings, position = self._settings, self._position
        ticks = 1 if self._last_tick is None else request.tick - self._last_tick
        elapsed, by_clock = min(ticks * self._tick, settings.timeout), now - self._last_sent
        self._last_tick, self._last_sent = request.tick, now
        if request.velocity is None:
            asked = (request.cursor - self._due) / elapsed
            velocity = self._within(settings.max_speed, asked)
            goal = self._due = self._due + velocity * elapsed
        else:
            asked = np.array(request.velocity, float)
            velocity = self._within(settings.max_speed, asked)
            lead = self._within(settings.max_lead, position + velocity * elapsed - request.cursor)
            # A device that is outside the workspace is taken no further out, and isn't pulled in.
            low, high = self._space.low, self._space.high
            goal = np.clip(lead + request.cursor, np.fmin(low, position), np.fmax(high, position))
        # Ticks may come in a burst, so the limit is kept by the clock as well.
        step = self._within(settings.max_speed * min(elapsed, by_clock), goal - position)
        self._position = position + step
        if request.velocity is not None:
            self._due = self._position
        return OutputCommand(
            request.tick,
            request.tick * self._tick,
            self._position.copy(),
            velocity,
            velocity is not asked,
            request.trial,
            request.phase,
            None if request.target is None else np.array(request.target, float),
            request.inside,
            tuple(request.events),
        )

    def _within(self, longest: float, offset: Array) -> Array:
        """The same array, or one in its direction that is ``longest`` cm long."""
        length = math.hypot(*offset * self._space.scales)
        return offset if length <= longest else offset * (longest / length)
