"""The cursor: gain, rotation, smoothing and delay on the input, and then a law."""

import cmath
import math
from collections import deque

from ..settings.control import CursorSettings, LoopSettings
from .geometry import confined
from .laws import LAWS


class Cursor:
    def __init__(
        self, settings: CursorSettings, loop: LoopSettings, default_law: str, position: complex
    ) -> None:
        self.position = position
        name = default_law if settings.dynamics == "auto" else settings.dynamics
        self._law = LAWS[name](settings, loop.tick)
        self.follows_position = name == "position"
        self.lag = self._law.lag + settings.smoothing
        self._scale = cmath.rect(settings.gain, math.radians(settings.rotation))
        self._delayed = deque([(position, 0j)] * loop.ticks(settings.delay))
        self._kept = math.exp(-loop.tick / settings.smoothing) if settings.smoothing else 0.0
        self._smoothed = position, 0j

    def perturbed(self, position: complex, velocity: complex) -> tuple[complex, complex]:
        """What the law gets in this tick, for this input."""
        scaled = position * self._scale, velocity * self._scale
        if kept := self._kept:
            (old_position, old_velocity), (position, velocity) = self._smoothed, scaled
            scaled = self._smoothed = (
                position + kept * (old_position - position),
                velocity + kept * (old_velocity - velocity),
            )
        if not self._delayed:
            return scaled
        self._delayed.append(scaled)
        return self._delayed.popleft()

    def move(self, position: complex, velocity: complex) -> None:
        self.position = self._law.move(self.position, position, velocity)

    def rests_at(self, asked: complex) -> complex:
        """Where it will be if the input stays at this position, with no velocity."""
        return confined(asked * self._scale) if self.follows_position else self.position

    def stop(self) -> None:
        self._law.momentum = 0j

    def recentre(self) -> None:
        self.stop()
        self.position, self._smoothed = 0j, (0j, 0j)
        self._delayed = deque([(0j, 0j)] * len(self._delayed))

    def take_over(self, old: "Cursor") -> None:
        """Keep its motion, so that a change of settings gives no jolt."""
        self._law.momentum = old._law.momentum
        if old._kept:
            self._smoothed = old._smoothed
        if len(old._delayed) == len(self._delayed):
            self._delayed = old._delayed
