"""What the compiled loops keep from one chunk to the next, as NumPy records.

A call from Python costs more for each array that it passes, so there are only two: a `BANK` for
each `LANES` channels, and one `SHARED`. A bank's filter fits the processor's nearest cache, and its
fields lie at fixed distances, which lets the compiler work on many channels with one instruction.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array

LANES = 256
STRETCH = 90
"""The samples that are filtered together, once each channel has been judged on them. Stretches
count from a bin's start, so they don't depend on how the samples were cut into chunks."""
SECTIONS = 4
SAMPLE_TYPES = (np.dtype(np.float32), np.dtype(np.int16), np.dtype(np.float64))
"""The loops are compiled for these. Samples of any other type are converted first."""

Record: TypeAlias = Any
"""One element of an array of records. In compiled code, its fields are attributes."""

BANK = np.dtype(
    [
        # The two running sums of each section of the filter.
        ("band", np.float32, (SECTIONS, LANES)),
        ("low", np.float32, (SECTIONS, LANES)),
        # What is taken off each sample: the sum of these, which has twice the digits of either.
        ("level", np.float32, LANES),
        ("fine_level", np.float32, LANES),
        # The sum of the stretch so far, which shows whether all of it is finite.
        ("total", np.float32, LANES),
        # The last sample of the stretch before. A frozen channel is held at it.
        ("last", np.float32, LANES),
        # The channel's share in the average, and 1 if the average is taken off it.
        ("weight", np.float32, LANES),
        ("referred", np.float32, LANES),
        ("threshold", np.float32, LANES),
        # How many samples of the filtered stretch are below it, and its sum of squares.
        ("below", np.float32, LANES),
        ("squares", np.float32, LANES),
        ("last_spike", np.int64, LANES),
        # Numba has no booleans in a field that is an array, so these four are 0 or 1.
        ("was_below", np.uint8, LANES),
        # Whether it may be in the average.
        ("included", np.uint8, LANES),
        # Whether it was stuck or not finite in the last stretch, and in either of the last two.
        ("faulty", np.uint8, LANES),
        ("frozen", np.uint8, LANES),
        # How many of the lanes hold a channel. The rest of a cache line keeps each bank aligned.
        ("width", np.int64),
        ("unused", np.uint8, 56),
    ]
)

SHARED = np.dtype(
    [
        ("channels", np.int64),
        # Times are in samples since the stream began. This many have been filtered,
        ("time", np.int64),
        # and this many more wait in the stretch.
        ("filled", np.int64),
        ("bin_start", np.int64),
        ("blank_until", np.int64),
        ("dead_time", np.int64),
        ("after_gap", np.int64),
        # How many channels that cross within one dead time make an artefact.
        ("crowd", np.float64),
        # How many spikes and stretches the bin has so far.
        ("spikes", np.int64),
        ("stretches", np.int64),
        # How often the set of frozen channels has changed.
        ("freezes", np.int64),
        # Added to the average, so that it makes no step when a channel joins or leaves it.
        ("shift", np.float64),
        ("average", np.float32, STRETCH),
        ("sections", np.float32, (SECTIONS, 2)),
        ("gain", np.float32),
        ("averages", np.bool_),
        ("follows_gap", np.bool_),
        ("must_weigh", np.bool_),
    ],
    align=True,
)


def aligned_zeros(shape: tuple[int, ...], kind: Any) -> Array:
    """It starts on a cache line, so that no vector of its values lies across two."""
    size = int(np.prod(shape)) * np.dtype(kind).itemsize
    memory = np.zeros(size + 64, np.uint8)
    first = -memory.ctypes.data % 64
    return np.asarray(memory[first : first + size].view(kind).reshape(shape))


def in_lanes(values: ArrayLike, banks: int) -> Array:
    """A value for each channel as banks × lanes, with zeros in the lanes that are left over."""
    given = np.asarray(values)
    lanes = np.zeros(banks * LANES, given.dtype)
    lanes[: len(given)] = given
    return lanes.reshape(banks, LANES)
