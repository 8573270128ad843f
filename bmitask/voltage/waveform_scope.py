"""Recent waveforms of a bank of channels, so that an operator can see what is being counted."""

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array

BEFORE, AFTER = 0.0004, 0.0012
"""A waveform's extent around its crossing, in seconds."""
KEPT = 8
"""Waveforms for each channel."""
POINTS = 24


class WaveformScope:
    """``span`` is how many samples it can look back: more than two bins."""

    def __init__(self, bank: range, rate: float, span: int) -> None:
        self.bank = bank
        self.waveforms = np.zeros((len(bank), KEPT, POINTS), np.float32)
        """In no order, and zero until there have been as many."""
        self._seen = np.zeros(len(bank), int)
        self._offsets = np.linspace(-BEFORE * rate, AFTER * rate, POINTS).round().astype(int)
        self._ring = np.zeros((span, len(bank)), np.float32)
        self._since: int | None = None
        self._marked: tuple[ArrayLike, ArrayLike] | None = None

    def add(self, signal: Array, first: int) -> None:
        """Samples × channels, from the time ``first``."""
        self._since, length = first if self._since is None else self._since, len(signal)
        rows = np.arange(first, first + length) % len(self._ring)
        self._ring[rows] = signal[:, self.bank.start : self.bank.stop]
        # Not as the bin ends, when the cursor is waiting, and the last ones are incomplete.
        if self._marked is not None and length > self._offsets[-1]:
            (times, channels), self._marked = self._marked, None
            self._cut(np.asarray(times, int), np.asarray(channels, int), self._since)

    def mark(self, times: ArrayLike, channels: ArrayLike) -> None:
        self._marked = times, channels

    def _cut(self, times: Array, channels: Array, since: int) -> None:
        wanted = (channels >= self.bank.start) & (channels < self.bank.stop)
        wanted &= times + self._offsets[0] >= since
        places, rows = channels[wanted] - self.bank.start, times[wanted, None] + self._offsets
        # Of a channel's several spikes in one bin, the last is kept.
        cut = self._ring[rows % len(self._ring), places[:, None]]
        self.waveforms[places, self._seen[places] % KEPT] = cut
        self._seen[places] += 1
