"""Holding a session back, for a countdown or while the subject's picture has stopped."""

from collections.abc import Callable

from ..loop.blocks import Block
from ..loop.frame import Input


class Gate:
    """The source is still read, so it keeps the pace and loses nothing.

    Args:
        countdown: In ticks. It comes at the start, and when the task or its control changes.
        blind: Whether the subject's picture has stopped.
    """

    def __init__(self, countdown: int, blind: Callable[[], bool] = lambda: False) -> None:
        self.ticks_left = 0
        self._countdown, self._blind = countdown, blind
        self._announced: tuple[str, str] | None = None

    def admit(self, given: Input, block: Block, paused: bool) -> Input:
        # A perturbation is no such change: it is meant to come unannounced.
        if (now := (block.control, block.task.instruction)) != self._announced:
            self._announced, self.ticks_left = now, self._countdown
        if self._blind():
            return given._replace(status="paused")
        if self.ticks_left and given.status == "running" and not paused:
            self.ticks_left -= 1
            return given._replace(status="waiting")
        return given
