"""The input step that makes today's channels look like those of the day of the fit."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, signed_root

STORED_AS = "map"


class DayMap(NamedTuple):
    """value → resting + scale × excess + excess · reader · patterns, for the excess over today's
    baseline. The last term is what the first two miss of the population's state."""

    baseline: Array
    resting: Array
    scale: Array
    reader: Array
    """Units × dimensions of the state."""
    patterns: Array
    """Dimensions of the state × units."""
    rooted: Array
    """Whether it works on square roots, as the decoder does."""
    signed: Array
    """Whether the decoder can take a value below zero."""

    def apply(self, counts: Array, dropped: Array | None = None) -> Array:
        """For one bin or several. The ``dropped`` units have no effect on the others."""
        excess = (signed_root(counts) if self.rooted else counts) - self.baseline
        if dropped is not None:
            excess[..., dropped] = 0
        values: Array = self.resting + self.scale * excess + excess @ self.reader @ self.patterns
        if not self.signed:
            values = np.maximum(values, 0)
        return values * np.abs(values) if self.rooted else values
