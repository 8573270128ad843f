"""Merging bins into wider ones."""

import math

import numpy as np

from .arrays import Array, Mask
from .errors import InputError
from .recording import Recording, segments_of

WIDTH_TOLERANCE = 0.01
"""Relative. Bin widths that were measured from two clocks never agree exactly."""


def merge_factor(narrow: float, wide: float) -> int:
    """How many bins of width ``narrow`` make one of width ``wide``."""
    factor = round(wide / narrow) if math.isfinite(wide / narrow) else 0
    if factor < 1 or not math.isclose(factor * narrow, wide, rel_tol=WIDTH_TOLERANCE):
        raise InputError(
            f"The recording's bins are {narrow:g} s wide, so they can't make bins of {wide:g} s. "
            f"Ask for a whole multiple of {narrow:g} s."
        )
    return factor


def merged_bins(starts: Mask, factor: int) -> Array:
    """The first bin of each whole group of ``factor``. No group reaches across a join."""
    firsts = np.concatenate(
        [np.arange(part.start, part.stop - factor + 1, factor) for part in segments_of(starts)]
    )
    if not len(firsts):
        raise InputError(f"No unbroken stretch has {factor} bins to merge. Use narrower bins.")
    return firsts


def sum_groups(values: Array, firsts: Array, factor: int) -> Array:
    """The sum of the ``factor`` rows from each of ``firsts``, in a type that can't overflow."""
    total = values[firsts].astype(np.promote_types(values.dtype, np.int32))
    for offset in range(1, factor):
        total += values[firsts + offset]
    return total


def merge_bins(recording: Recording, factor: int) -> Recording:
    """Add up each ``factor`` bins, or average their features, and keep the last's kinematics."""
    firsts = merged_bins(recording.starts, factor)
    sums = sum_groups(recording.spikes, firsts, factor)
    return recording[firsts + factor - 1].replace(
        spikes=sums / factor if recording.form == "features" else sums,
        bin_width=round(recording.bin_width * factor, 12),
        starts=recording.starts[firsts],
    )
