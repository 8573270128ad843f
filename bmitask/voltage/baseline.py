"""Measuring each channel's RMS."""

import numpy as np

from ..arrays import Array, Mask


class Baseline:
    def __init__(self, channels: int, wanted: int) -> None:
        self.wanted, self.seen, self.looked = wanted, 0, False
        self._squares, self._sound = np.zeros((2, channels))
        self._counted = self._skip_until = 0

    def add(self, squares: Array, length: int, held: Mask) -> None:
        self.seen += length
        if self.seen > self._skip_until:
            self._squares += squares
            self._sound += length * ~held
            self._counted += length

    def forget(self, skip: int) -> None:
        """Drop what it has, and the next ``skip`` samples, if enough is still to come."""
        if self.seen + skip < self.wanted:
            self._squares[:] = self._sound[:] = self._counted = 0
            self._skip_until = self.seen + skip

    def rms(self) -> Array:
        """0 for a channel that was held for over half of it."""
        rms = np.sqrt(self._squares / np.maximum(self._sound, 1))
        return np.where((2 * self._sound > self._counted) & np.isfinite(rms), rms, 0)
