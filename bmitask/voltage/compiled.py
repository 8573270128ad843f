"""The compiled functions that Python calls. Importing this compiles them, or loads them.

They check no index, so only `SampleFlow` and `GapFinder` call them.
"""

from pathlib import Path

import numpy as np
from numba import boolean, float64, int64

from ..core.arrays import Array
from ..core.compiling import array_of, cached_compiler
from .conditioning import condition, fill
from .crossings import any_blanked, blanked, count_spikes, detect, has_room, mean_square
from .filtering import band_pass
from .records import BANK, SHARED, STRETCH


def _take(
    sample_bytes: Array,
    needed: int,
    detects: bool,
    stretch: Array,
    banks: Array,
    record: Array,
    spikes: Array,
    squares: Array,
) -> int:
    """Take samples until they or the room run out, or the ``needed`` ones have ended the bin.

    Unless it ``detects``, it stops once it has filtered a stretch. Gives how many it took.
    The samples come as rows of bytes, so that all this is compiled once, not once for each type.
    """
    shared, taken = record[0], 0
    size = sample_bytes.shape[1] // shared.channels
    while has_room(shared, spikes, squares):
        count = min(STRETCH - shared.filled, min(len(sample_bytes), needed) - taken)
        rows = sample_bytes[taken : taken + count]
        if size == 2:
            fill(rows.view(np.int16), stretch, banks, shared)
        elif size == 4:
            fill(rows.view(np.float32), stretch, banks, shared)
        else:
            fill(rows.view(np.float64), stretch, banks, shared)
        taken, length = taken + count, shared.filled
        if not length or (length < STRETCH and taken < needed):
            break
        condition(stretch, length, banks, shared)
        band_pass(stretch, length, banks, shared)
        shared.time, shared.filled = shared.time + length, 0
        if not detects:
            break
        detect(stretch, length, banks, shared, spikes, squares)
    return taken


def _detect_in(
    signal: Array, length: int, banks: Array, record: Array, spikes: Array, squares: Array
) -> bool:
    """Gives whether there was room."""
    if not has_room(record[0], spikes, squares):
        return False
    detect(signal, length, banks, record[0], spikes, squares)
    return True


def _end_bin(
    record: Array,
    spikes: Array,
    squares: Array,
    gaps: Array,
    noise: Array,
    counts: Array,
    power: Array,
) -> tuple[int, bool]:
    """Fill in ``counts`` and ``power``, which begin as zeros, and begin the next bin.

    Gives how many of the ``spikes`` count, and whether a part of the bin was blanked.
    """
    shared = record[0]
    blank = blanked(shared, spikes, gaps)
    kept = count_spikes(shared, spikes, blank, counts[0])
    mean_square(shared, squares, blank, noise, power)
    shared.bin_start, shared.spikes, shared.stretches = shared.time, 0, 0
    return kept, any_blanked(blank, 0, len(blank))


def _step_range(stamps: Array, before: float) -> tuple[float, float]:
    """The least and the largest step from one timestamp to the next, or NaN if one is."""
    least, largest = np.inf, -np.inf
    for stamp in stamps:
        step, before = stamp - before, stamp
        if np.isnan(step):
            return step, step
        least, largest = min(least, step), max(largest, step)
    return least, largest


_SIGNAL, _VALUES = array_of(np.float32, 3), array_of(float, 1)
_STATE = array_of(BANK, 1), array_of(SHARED, 1)
_LISTS = array_of(np.int64, 2), array_of(np.float32, 2)
_BYTES = array_of(np.uint8, 2, readonly=True)
_FEATURES = array_of(np.int64, 2), _VALUES

# Getting Python's lock back can take milliseconds, so only the long calls let go of it.
with cached_compiler(Path(__file__).parent) as _compile:
    take = _compile(_take, _BYTES, int64, boolean, _SIGNAL, *_STATE, *_LISTS, nogil=True)
    detect_in = _compile(_detect_in, _SIGNAL, int64, *_STATE, *_LISTS)
    end_bin = _compile(_end_bin, _STATE[1], *_LISTS, array_of(np.int64, 1), _VALUES, *_FEATURES)
    step_range = _compile(_step_range, array_of(float, 1, readonly=True), float64)
