"""What happens to a bin before a decoder gets it: it is scaled, masked, mapped and realigned."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from .later_day.day_map import DayMap
from .realign import Realignment


class ChannelMask(NamedTuple):
    """Hides dropped channels from a decoder.

    A silent channel would read as strong evidence, and push the cursor. So each is given its
    neutral count instead, which is the one that tells the decoder nothing.
    """

    channels: tuple[int, ...]
    columns: Array
    """The units that belong to those channels."""
    neutral_counts: Array

    def apply(self, values: Array) -> Array:
        masked = values.copy()
        masked[..., self.columns] = self.neutral_counts
        return masked


class InputSteps(NamedTuple):
    """Each takes floats for one bin or several. A step that is None is skipped."""

    scale: Array | None = None
    """For features: what each unit is multiplied by."""
    mask: ChannelMask | None = None
    realignment: Realignment | None = None
    remapping: Callable[[Array], Array] | None = None
    """A learning experiment's perturbation. It is never saved with the decoder."""
    day_map: DayMap | None = None
    """After an update on a later day. It comes between the mask and the realignment."""

    def apply(self, counts: Array) -> Array:
        values = self.realigned(self.mapped(self.scaled_and_masked(counts)))
        return values if self.remapping is None else self.remapping(values)

    def scaled_and_masked(self, counts: Array) -> Array:
        if self.scale is not None:
            counts = counts * self.scale
        return counts if self.mask is None else self.mask.apply(counts)

    def mapped(self, values: Array) -> Array:
        if self.day_map is None:
            return values
        if self.mask is None:
            return self.day_map.apply(values)
        return self.mask.apply(self.day_map.apply(values, self.mask.columns))

    def realigned(self, values: Array) -> Array:
        if self.realignment is None:
            return values
        values = self.realignment.apply(values)
        # Realigning mixes the channels, so the dropped ones are masked again.
        return values if self.mask is None else self.mask.apply(values)


def unit_variance_scale(features: Array) -> Array:
    """Features have arbitrary sizes, such as power in V² beside counts. A constant one gets 0."""
    spread = features.std(axis=0, dtype=float)
    varies = (np.ptp(features, axis=0) > 0) & (spread > 0)
    return np.asarray(np.divide(1, spread, out=np.zeros(len(spread)), where=varies))
