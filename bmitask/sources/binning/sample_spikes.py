"""Spike times from counts that come for every sample of the amplifier, as Intan's do."""

import numpy as np

from ...core.arrays import Array
from ...settings.voltage import SLOWEST_VOLTAGE
from ..forms import Layout

MOST_IN_SAMPLE = 255


class SampleSpikes:
    """It gives none from a slower stream, or if a sample can be shared between two bins."""

    def __init__(self, layout: Layout, per_bin: float) -> None:
        is_fast = layout.form == "counts" and layout.rate >= SLOWEST_VOLTAGE
        self._has_times = is_fast and per_bin == round(per_bin)
        self._units, self._samples = layout.units, 0
        self._places: list[Array] = []
        """In the bin's samples × units, once for each spike."""

    def add(self, samples: Array) -> None:
        if self._has_times:
            places = np.flatnonzero(samples != 0)
            counts = samples.flat[places]
            self._has_times = not (counts % 1).any() and counts.max(initial=0) <= MOST_IN_SAMPLE
            if self._has_times:
                self._places.append(places.repeat(counts.astype(int)) + self._samples * self._units)
                self._samples += len(samples)

    def end_bin(self) -> tuple[Array, Array, int] | None:
        """Each spike's sample and unit, and the bin's last sample."""
        places, last, self._places, self._samples = self._places, self._samples - 1, [], 0
        if not self._has_times:
            return None
        samples, units = np.divmod(np.concatenate(places), self._units)
        return samples, units, last
