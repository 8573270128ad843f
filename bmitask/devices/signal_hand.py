"""A side signal as the hand: a manipulandum, a force sensor or motion capture."""

import math
from collections.abc import Callable

from ..decoding.base import LawName
from ..loop.frame import Frame, Input, Status
from ..loop.ideal_reach import push
from ..paradigm.signals import Reading
from ..paradigm.space import Space
from .hand import Hand

LARGEST = 1e9
"""A larger value is no measurement, and could overflow."""


class SignalHand(Hand):
    """Its first values are on the task's own axes. While they are NaN, the hand stays put.

    Args:
        reading: Gives the signal as the next tick will have it.
        law: Whether it gives a ``position`` or a ``velocity``.
    """

    def __init__(
        self, signal: str, reading: Callable[[Frame], Reading], space: Space, law: LawName
    ) -> None:
        super().__init__()
        self.name, self._law = f"signal:{signal}", law
        self._reading, self._space, self._place = reading, space, space.centre

    @property
    def controls(self) -> dict[str, str]:
        return {}

    def read(self, frame: Frame) -> Input:
        reading, space, clicked = self._reading(frame), self._space, self._clicked()
        values = reading.position[: len(space)]
        is_known = math.hypot(*values) < LARGEST and not reading.stalled
        if self._law == "velocity":
            self._place, velocity = frame.cursor, space.of(values) if is_known else space.zero
        else:
            self._place = space.of(values) if is_known else self._place
            velocity = space.from_cm(push(space.in_cm(space.confined(self._place) - frame.cursor)))
        status: Status = "no-signal" if reading.stalled else "running"
        return Input(self._place, velocity, status=status, click=clicked)

    _read_directions = read
