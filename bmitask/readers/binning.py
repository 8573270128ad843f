"""Counting spikes in bins, and merging bins into wider ones."""

import math

import numpy as np

from ..arrays import Array, Mask
from ..errors import InputError
from ..recording import Recording, segments_of
from .limits import require_room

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
    """Add up each ``factor`` bins, and keep the kinematics of the last."""
    firsts = merged_bins(recording.starts, factor)
    return recording[firsts + factor - 1].replace(
        spikes=sum_groups(recording.spikes, firsts, factor),
        bin_width=round(recording.bin_width * factor, 12),
        starts=recording.starts[firsts],
    )


def count_spikes(
    trains: list[Array], begin: float, end: float, width: float
) -> tuple[Array, Array]:
    """Counts (bins × units) and the bins' centres, from each unit's sorted times, in seconds.

    The edges are whole multiples of ``width``, and a spike on an edge belongs to the later bin.
    The bins are those whose centres lie from ``begin`` to ``end``.
    """
    slack = 1e-6  # Of a bin: 0.15 / 0.05 is just under 3 in floating point.
    span = (end - begin) / width
    require_room(4 * span * len(trains), f"{end - begin:.4g} s of spikes in {width:g} s bins")
    first = math.ceil(begin / width - 0.5 - slack)
    edges = np.arange(first, max(math.floor(end / width - 0.5 + slack) + 1, first) + 1.0)
    counts = np.empty((len(edges) - 1, len(trains)), np.int32)
    for unit, train in enumerate(trains):
        counts[:, unit] = np.diff(np.searchsorted(train, (edges - slack) * width))
    return counts, (edges[:-1] + 0.5) * width
