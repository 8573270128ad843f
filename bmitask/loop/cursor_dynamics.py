"""Cursor dynamics: gain, rotation, smoothing and delay on the input, and then a cursor law.

A law says how the input's position and velocity move the cursor over one tick. Each is integrated
exactly for an input that is constant over the tick, so the tick's length doesn't change the motion.
"""

import cmath
import math
from abc import ABC, abstractmethod
from collections import deque

from ..paradigm.geometry import EDGE, Point, coordinates
from ..paradigm.space import THE_PLANE, Space
from ..settings.control import CursorSettings, LoopSettings

RETENTION_TIME = 0.05
"""The time over which the virtual mass keeps ``cursor.retention`` of its velocity."""


class CursorLaw(ABC):
    lag = 0.0
    """The time constant with which its velocity follows the input's, in seconds."""

    def __init__(self, settings: CursorSettings, tick: float, space: Space = THE_PLANE) -> None:
        self.momentum = space.zero
        """The cursor's own velocity, for the laws that give it a mass."""
        self._tick, self._space = tick, space
        self.surely_inside = EDGE if space.is_plane else -1.0

    def remove_edges(self) -> None:
        self.surely_inside = math.inf

    def move(self, cursor: Point, position: Point, velocity: Point) -> Point:
        """The cursor one tick later. It stops at the workspace's edge."""
        return self.stopped_at_edge(self.unconfined(cursor, position, velocity))

    def stopped_at_edge(self, free: Point) -> Point:
        if abs(free) <= self.surely_inside:
            return free
        stopped = self._space.confined(free)
        if stopped != free:
            axes = zip(*map(coordinates, (self.momentum, stopped, free)), strict=True)
            self.momentum = self._space.of([speed * (a == b) for speed, a, b in axes])
        return stopped

    @abstractmethod
    def unconfined(self, cursor: Point, position: Point, velocity: Point) -> Point: ...


class Position(CursorLaw):
    def unconfined(self, cursor: Point, position: Point, velocity: Point) -> Point:
        return position


class Velocity(CursorLaw):
    def unconfined(self, cursor: Point, position: Point, velocity: Point) -> Point:
        return cursor + velocity * self._tick


class VirtualMass(CursorLaw):
    """The cursor's velocity relaxes toward the input's."""

    def __init__(self, settings: CursorSettings, tick: float, space: Space = THE_PLANE) -> None:
        super().__init__(settings, tick, space)
        self._retention = float(settings.retention ** (tick / RETENTION_TIME))
        self.lag = -RETENTION_TIME / math.log(settings.retention) if self._retention else 0.0
        self._coast = (1 - self._retention) * self.lag

    def unconfined(self, cursor: Point, position: Point, velocity: Point) -> Point:
        excess = self.momentum - velocity
        self.momentum = velocity + excess * self._retention
        return cursor + velocity * self._tick + excess * self._coast


class Mixed(CursorLaw):
    """Li et al. 2016, equations 10 and 11: the speed gates a pull toward the decoded position."""

    def __init__(self, settings: CursorSettings, tick: float, space: Space = THE_PLANE) -> None:
        super().__init__(settings, tick, space)
        self._mixing = settings.mixing

    def unconfined(self, cursor: Point, position: Point, velocity: Point) -> Point:
        error = position - cursor
        distance, speed = abs(self._space.in_cm(error)), abs(self._space.in_cm(velocity))
        pull = (1 - self._mixing) * self._tick * speed
        toward = error if distance <= pull else error * (pull / distance)
        return cursor + self._mixing * self._tick * velocity + toward


class Spring(CursorLaw):
    """Shakhnarovich et al.: four springs, which pull like one toward the input's position."""

    def __init__(self, settings: CursorSettings, tick: float, space: Space = THE_PLANE) -> None:
        from scipy.linalg import expm

        super().__init__(settings, tick, space)
        stiffness, viscosity = settings.stiffness, settings.viscosity
        rates = [[0, tick], [-tick * stiffness / settings.mass, -tick * viscosity / settings.mass]]
        self._flow: list[list[float]] = expm(rates).tolist()

    def unconfined(self, cursor: Point, position: Point, velocity: Point) -> Point:
        stretch, speed = cursor - position, self.momentum
        to_position, to_velocity = self._flow
        self.momentum = to_velocity[0] * stretch + to_velocity[1] * speed
        return position + to_position[0] * stretch + to_position[1] * speed


LAWS: dict[str, type[CursorLaw]] = {
    "position": Position,
    "velocity": Velocity,
    "virtual-mass": VirtualMass,
    "mixed": Mixed,
    "spring": Spring,
}


class Cursor:
    drive: Point | None = None
    """If it is a real device: the velocity that this tick asks of it."""

    def __init__(
        self,
        settings: CursorSettings,
        loop: LoopSettings,
        default_law: str,
        position: Point,
        space: Space = THE_PLANE,
    ) -> None:
        self.position, self._space = position, space
        name = default_law if settings.dynamics in ("auto", "external") else settings.dynamics
        self._law = LAWS[name](settings, loop.tick, space)
        self.follows_position = name == "position"
        self.lag = self._law.lag + settings.smoothing
        self._scale = cmath.rect(settings.gain, math.radians(settings.rotation))
        self._delayed = deque([(position, space.zero)] * loop.ticks(settings.delay))
        self._retention = math.exp(-loop.tick / settings.smoothing) if settings.smoothing else 0.0
        self._smoothed = position, space.zero
        self.is_perturbed = self._scale != 1 or bool(self._delayed or self._retention)

    def scaled(self, position: Point, velocity: Point, factor: complex) -> tuple[Point, Point]:
        """An input with a gain and a rotation, which for the position are about the centre."""
        space = self._space
        if space.is_plane:
            return position * factor, velocity * factor
        offset = space.turned(position - space.centre, factor)
        return space.centre + offset, space.turned(velocity, factor)

    def perturbed(self, position: Point, velocity: Point) -> tuple[Point, Point]:
        """What the law gets in this tick, for this input."""
        scaled = self.scaled(position, velocity, self._scale)
        if retention := self._retention:
            (old_position, old_velocity), (position, velocity) = self._smoothed, scaled
            scaled = self._smoothed = (
                position + retention * (old_position - position),
                velocity + retention * (old_velocity - velocity),
            )
        if not self._delayed:
            return scaled
        self._delayed.append(scaled)
        return self._delayed.popleft()

    def move(self, position: Point, velocity: Point) -> None:
        law = self._law
        free = law.unconfined(self.position, position, velocity)
        # The usual case is spared two calls, which count in every tick of a simulation.
        self.position = free if abs(free) <= law.surely_inside else law.stopped_at_edge(free)

    def place(self, position: Point) -> None:
        self.position = position

    def rests_at(self, asked: Point) -> Point:
        """Where it will be if the input stays at this position, with no velocity."""
        if not self.follows_position:
            return self.position
        return self._space.confined(self.scaled(asked, self._space.zero, self._scale)[0])

    def stop(self) -> None:
        self._law.momentum = self._space.zero

    def recentre(self) -> None:
        self.stop()
        self.position = self._space.centre
        self._smoothed = self.position, self._space.zero
        self._delayed = deque([self._smoothed] * len(self._delayed))

    def take_over(self, old: "Cursor") -> None:
        """Keep its motion, so that a change of settings gives no jolt."""
        self._law.momentum = old._law.momentum
        if old._retention:
            self._smoothed = old._smoothed
        if len(old._delayed) == len(self._delayed):
            self._delayed = old._delayed.copy()


class OwnCursor(Cursor):
    """Where the subject's own output would take the cursor, with no rotation, help or edges."""

    def __init__(
        self, settings: CursorSettings, loop: LoopSettings, law: str, position: Point, space: Space
    ) -> None:
        super().__init__(settings.model_copy(update={"rotation": 0}), loop, law, position, space)
        self._law.remove_edges()

    def follow(self, position: Point, velocity: Point, moving: bool, pivots: bool) -> None:
        """If it ``pivots``, the position is given as if the cursor were in the centre."""
        position, velocity = self.perturbed(position, velocity)
        if pivots:
            position += self.position - self._space.centre
        if moving:
            self.move(position, velocity)
