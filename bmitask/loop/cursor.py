"""The cursor: gain, rotation and delay on the input, and then a law."""

import cmath
import math
from collections import deque

from ..settings.control import CursorSettings, LoopSettings
from .laws import LAWS


class Cursor:
    def __init__(
        self, settings: CursorSettings, loop: LoopSettings, default_law: str, position: complex
    ) -> None:
        self.position = position
        name = default_law if settings.dynamics == "auto" else settings.dynamics
        self._law = LAWS[name](settings, loop.tick)
        self._scale = cmath.rect(settings.gain, math.radians(settings.rotation))
        self._delayed = deque([(position, 0j)] * loop.ticks(settings.delay))

    def perturbed(self, position: complex, velocity: complex) -> tuple[complex, complex]:
        """What the law gets in this tick, for this input."""
        scaled = position * self._scale, velocity * self._scale
        if not self._delayed:
            return scaled
        self._delayed.append(scaled)
        return self._delayed.popleft()

    def move(self, position: complex, velocity: complex) -> None:
        self.position = self._law.move(self.position, position, velocity)

    def stop(self) -> None:
        self._law.momentum = 0j
