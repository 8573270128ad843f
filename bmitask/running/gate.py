"""Holding a session back, for a pause or a countdown."""

from collections.abc import Callable
from typing import Self

from ..loop.frame import Frame, Input, Source
from .plan import Plan


class Gate:
    """A source around another. That one is still read, so it keeps the pace and loses nothing.

    Args:
        blind: Whether the subject's picture has stopped, which pauses the task too.
    """

    def __init__(
        self, plan: Plan, countdown: float, blind: Callable[[], bool] = lambda: False
    ) -> None:
        self.paused = False
        self._blind = blind
        self.next_block = 0
        """The block that the countdown leads to."""
        self._blocks, self._loop = plan.blocks, plan.settings.loop
        self._left = self._countdown = self._loop.ticks(countdown)

    @property
    def seconds_left(self) -> float:
        return self._left * self._loop.tick

    def around(self, source: Source) -> Self:
        self._source = source
        return self

    def read(self, frame: Frame) -> Input | None:
        given = self._source.read(frame)
        if self._ends_before_a_change(frame):
            self.next_block, self._left = frame.block_index + 1, self._countdown
        if given is None:
            return None
        if self.paused or self._blind():
            return given._replace(status="paused")
        if self._left and given.status == "running":
            self._left -= 1
            return given._replace(status="waiting")
        return given

    def _ends_before_a_change(self, frame: Frame) -> bool:
        """A perturbation is no such change: it is meant to come unannounced."""
        block = frame.block
        if block.duration is None or frame.elapsed < self._loop.ticks(block.duration):
            return False
        return any(
            (after.control, after.task.instruction) != (block.control, block.task.instruction)
            for after in self._blocks[frame.block_index + 1 :][:1]
        )
