"""``cursor.dynamics=external``: the cursor is a real device, which can only be asked to move."""

import math

from ..paradigm.geometry import Point, coordinates
from ..paradigm.signals import Reading
from ..paradigm.space import Space
from ..settings.control import CursorSettings, LoopSettings
from .cursor_dynamics import Cursor

APPROACH_TIME = 0.25
"""The time constant with which a device is steered to a place, in seconds. One that responds within
about 0.1 s doesn't overshoot."""
HOME = 0.3
"""How near the centre counts as there, in cm."""
LEAST_PROGRESS, WITHIN = 0.05, 1.0
"""A device that comes no nearer than that many cm in that many seconds isn't waited for."""


class ExternalCursor(Cursor):
    """Its position is a signal's. The input goes through the usual law, and gives its `drive`."""

    def __init__(
        self, settings: CursorSettings, loop: LoopSettings, law: str, position: Point, space: Space
    ) -> None:
        super().__init__(settings, loop, law, position, space)
        self.signal, self.drive = settings.signal, space.zero
        self.is_sent_home = False
        """Whether it has to return to the centre before the next step."""
        self._tick, self._is_seen = loop.tick, False
        self._is_home, self._nearest, self._neared_at = False, math.inf, 0

    def see(self, reading: Reading) -> None:
        """Begin a tick. A device whose place isn't known is asked to stand still."""
        values = reading.position[: len(self._space)]
        self._is_seen = math.isfinite(sum(values))
        if self._is_seen:
            self.position = self._space.of(values)
        self.drive = self._space.zero

    def move(self, position: Point, velocity: Point) -> None:
        if self.follows_position:
            self.place(position)
        else:
            self._ask(self._law.unconfined(self.position, position, velocity), self._tick)
            self._is_home = False

    def place(self, position: Point) -> None:
        self._ask(position, APPROACH_TIME)
        self._is_home = False

    def steer_home(self, tick: int) -> bool:
        """Ask it toward the centre. True once it is there, or comes no nearer."""
        distance = abs(self._space.to_workspace(self.position))
        if distance < self._nearest - LEAST_PROGRESS:
            self._nearest, self._neared_at = distance, tick
        if distance <= HOME or (tick - self._neared_at) * self._tick > WITHIN:
            self._is_home, self._nearest = True, math.inf
        self._ask(self.position if self._is_home else self._space.centre, APPROACH_TIME)
        return self._is_home

    def stop(self) -> None:
        super().stop()
        self._is_home, self._nearest = False, math.inf

    def recentre(self) -> None:
        """It can't jump, so this follows `steer_home`."""
        position = self.position
        super().recentre()
        self.position, self.is_sent_home = position, False

    def take_over(self, old: Cursor) -> None:
        super().take_over(old)
        if isinstance(old, ExternalCursor):
            self.drive, self.is_sent_home, self._is_seen = old.drive, old.is_sent_home, old._is_seen

    def _ask(self, goal: Point, within: float) -> None:
        """Not past the workspace's edge. A device that is beyond it isn't pulled in unasked."""
        space, here = self._space, self.position
        axes = zip(*map(coordinates, (here, goal, self._law.stopped_at_edge(goal))), strict=True)
        allowed = [min(max(wanted, min(at, edge)), max(at, edge)) for at, wanted, edge in axes]
        self.drive = (space.of(allowed) - here) / within if self._is_seen else space.zero
