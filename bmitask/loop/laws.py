"""Cursor laws: how an input's position and velocity move the cursor over one tick.

Each is integrated exactly for an input that is constant over the tick, so the tick's length
doesn't change the motion.
"""

import math
from abc import ABC, abstractmethod

from ..settings.control import CursorSettings
from .geometry import confined

RETENTION_TIME = 0.05
"""The time over which the virtual mass keeps ``cursor.retention`` of its velocity."""


class Law(ABC):
    momentum = 0j
    """The cursor's own velocity, for the laws that give it a mass."""
    lag = 0.0
    """The time constant with which its velocity follows the input's, in seconds."""

    def __init__(self, settings: CursorSettings, tick: float) -> None:
        self._tick = tick

    def move(self, cursor: complex, position: complex, velocity: complex) -> complex:
        """The cursor one tick later. It stops at the workspace's edge."""
        free = self._free(cursor, position, velocity)
        stopped = confined(free)
        if stopped is not free:
            self.momentum = complex(
                self.momentum.real * (stopped.real == free.real),
                self.momentum.imag * (stopped.imag == free.imag),
            )
        return stopped

    @abstractmethod
    def _free(self, cursor: complex, position: complex, velocity: complex) -> complex: ...


class Position(Law):
    def _free(self, cursor: complex, position: complex, velocity: complex) -> complex:
        return position


class Velocity(Law):
    def _free(self, cursor: complex, position: complex, velocity: complex) -> complex:
        return cursor + velocity * self._tick


class VirtualMass(Law):
    """The cursor's velocity relaxes toward the input's."""

    def __init__(self, settings: CursorSettings, tick: float) -> None:
        super().__init__(settings, tick)
        self._kept = float(settings.retention ** (tick / RETENTION_TIME))
        self.lag = -RETENTION_TIME / math.log(settings.retention) if self._kept else 0.0
        self._coast = (1 - self._kept) * self.lag

    def _free(self, cursor: complex, position: complex, velocity: complex) -> complex:
        excess = self.momentum - velocity
        self.momentum = velocity + excess * self._kept
        return cursor + velocity * self._tick + excess * self._coast


class Mixed(Law):
    """Li et al. 2016, equations 10 and 11: the speed gates a pull toward the decoded position."""

    def __init__(self, settings: CursorSettings, tick: float) -> None:
        super().__init__(settings, tick)
        self._mixing = settings.mixing

    def _free(self, cursor: complex, position: complex, velocity: complex) -> complex:
        error = position - cursor
        pull = (1 - self._mixing) * self._tick * abs(velocity)
        toward = error if abs(error) <= pull else error * (pull / abs(error))
        return cursor + self._mixing * self._tick * velocity + toward


class Spring(Law):
    """Shakhnarovich et al.: four springs, which pull like one toward the input's position."""

    def __init__(self, settings: CursorSettings, tick: float) -> None:
        from scipy.linalg import expm

        super().__init__(settings, tick)
        stiffness, viscosity = settings.stiffness, settings.viscosity
        rates = [[0, tick], [-tick * stiffness / settings.mass, -tick * viscosity / settings.mass]]
        self._flow: list[list[float]] = expm(rates).tolist()

    def _free(self, cursor: complex, position: complex, velocity: complex) -> complex:
        stretch, speed = cursor - position, self.momentum
        to_position, to_velocity = self._flow
        self.momentum = to_velocity[0] * stretch + to_velocity[1] * speed
        return position + to_position[0] * stretch + to_position[1] * speed


LAWS: dict[str, type[Law]] = {
    "position": Position,
    "velocity": Velocity,
    "virtual-mass": VirtualMass,
    "mixed": Mixed,
    "spring": Spring,
}
