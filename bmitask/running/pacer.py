"""The only part of the loop that knows real time."""

import time

from ..loop.frame import Frame, Input, Source

SPIN = 0.0003
"""Sleep is this inexact, in seconds, so the end of each wait is spent watching the clock."""
LONGEST_CATCH_UP = 0.25
"""After a longer hitch, the lost time is dropped: rushing through it would be unplayable."""


class Pacer:
    """Waits for absolute deadlines, so that errors don't add up."""

    def __init__(self, period: float) -> None:
        self.period = period
        self._deadline: float | None = None

    def wait(self) -> None:
        now = time.perf_counter()
        if self._deadline is None or now - self._deadline > LONGEST_CATCH_UP:
            self._deadline = now
        self._deadline += self.period
        if (spare := self._deadline - now - SPIN) > 0:
            time.sleep(spare)
        while time.perf_counter() < self._deadline:
            time.sleep(0)  # Lets other threads run.


class Paced:
    """A source in real time. With ``hurried``, the blocks for fitting run as fast as they can."""

    def __init__(self, source: Source, tick: float, *, hurried: bool = False) -> None:
        self._source, self._pacer, self._hurried = source, Pacer(tick), hurried

    def read(self, frame: Frame) -> Input | None:
        if not (self._hurried and frame.block.fits):
            self._pacer.wait()
        return self._source.read(frame)
