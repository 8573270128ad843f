"""What a binner is, and what it gives."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from ...core.arrays import Array
from ...core.bin_spikes import BinSpikes
from ...settings.rig import StreamSettings
from ..array_consumer import ArrayConsumer
from ..forms import Layout
from ..health import Health


class Bin(NamedTuple):
    counts: Array
    stamp: float | None
    """When it ended, on our clock."""
    sample: int | None = None
    """The number of its last sample, on the amplifier's counter."""
    arrived: float | None = None
    """From an amplifier: when that sample reached this program."""
    gap: float = 0.0
    """The seconds that are missing from it, or just before it. A restart is infinite."""
    follows_on: bool = False
    """Whether an amplifier's counter shows that it comes straight after the bin before it."""
    flat: bool | None = None
    """Whether the voltage behind it is flat on every channel, or None if that can't be seen."""
    spikes: BinSpikes | None = None
    """Their times, if the stream has them."""


class Binner(ArrayConsumer):
    """It works on the thread that reads, and the loop's takes its `bins` from the left."""

    def __init__(
        self, layout: Layout, bin_width: float, settings: StreamSettings, health: Health
    ) -> None:
        super().__init__(layout, settings, health)
        self.bins: deque[Bin] = deque()
        self.on_news: Callable[[], None] = lambda: None
        """Called after each bin, and when a connection ends."""
        self._width = bin_width
        self._own_units = range(health.first, health.first + layout.units)

    def disconnected(self) -> None:
        self.on_news()

    def _give(self, finished: Bin) -> None:
        self.bins.append(finished)
        self.on_news()
