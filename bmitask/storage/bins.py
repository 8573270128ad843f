"""A session's bins: how their counts are stored, and how they become a recording."""

import numpy as np

from ..arrays import Array, Mask
from ..errors import InputError
from ..recording import Recording

TYPES = {1: "u1", 4: "<u4", 8: "<f8"}
"""A stored bin's type, by its bytes for each unit."""


def compact(counts: Array) -> Array:
    """The same numbers in the smallest of `TYPES` that holds them exactly."""
    if counts.dtype.kind not in "iu" and not np.array_equal(counts, np.floor(counts)):
        return counts.astype(TYPES[8], copy=False)
    largest = counts.max(initial=0)
    return counts.astype(TYPES[1 if largest < 2**8 else 4 if largest < 2**32 else 8], copy=False)


def unpack(blob: bytes, units: int) -> Array:
    return np.frombuffer(blob, TYPES[len(blob) // units])


def as_recording(
    spikes: Array,
    cursor: Array,
    target: Array,
    trial: Array,
    inside: Mask,
    block: Array,
    usable: Mask,
    *,
    bin_width: float,
    channels: tuple[str, ...] | None,
) -> Recording:
    """The bins in which a target was showing. Points are complex, at the end of each bin."""
    if not usable.any():
        raise InputError("The task never ran while spikes were arriving, so there is no data.")
    whole = Recording(
        spikes,
        np.column_stack([cursor.real, cursor.imag]),
        bin_width,
        np.column_stack([target.real, target.imag]),
        trial=trial,
        starts=np.diff(block, prepend=-1) != 0,
        holding=inside,
        centre=(0, 0),
        channels=channels,
    )
    return whole[usable]
