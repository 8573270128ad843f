"""From a filtered signal to a bin's features: threshold crossings, dead time, artefacts, power."""

import math

import numpy as np

from ..core.arrays import Array, Mask
from ..core.compiling import inner_loop
from .records import LANES, STRETCH, Record

BEFORE_ARTEFACT, AFTER_ARTEFACT = 1, 3
"""How many more milliseconds are blanked on either side."""


@inner_loop()
def detect(
    signal: Array, length: int, banks: Array, shared: Record, spikes: Array, squares: Array
) -> None:
    """Add the spikes and the squares of the stretch that was just filtered to the bin's."""
    for number in range(len(banks)):
        bank = banks[number]
        for lane in range(bank.width):
            bank.below[lane] = bank.squares[lane] = 0
        for row in range(length):
            for lane in range(bank.width):
                value = signal[row, number, lane]
                bank.below[lane] += np.float32(value < bank.threshold[lane])
                bank.squares[lane] += value * value
        for lane in range(bank.width):
            channel, frozen = number * LANES + lane, bank.frozen[lane]
            squares[shared.stretches, channel] = 0 if frozen else bank.squares[lane]
            # Few channels reach their threshold in a stretch, and only those are searched.
            if frozen or not bank.below[lane]:
                bank.was_below[lane] = False
                continue
            for row in range(length):
                below = signal[row, number, lane] < bank.threshold[lane]
                if below and not bank.was_below[lane]:
                    time = shared.time - length + row
                    if time - bank.last_spike[lane] > shared.dead_time:
                        bank.last_spike[lane] = time
                        spikes[shared.spikes, 0], spikes[shared.spikes, 1] = time, channel
                        shared.spikes += 1
                bank.was_below[lane] = below
    shared.stretches += 1


@inner_loop()
def has_room(shared: Record, spikes: Array, squares: Array) -> bool:
    """Whether the bin's lists can take one more stretch, however many spikes it has."""
    most = shared.channels * (STRETCH // (shared.dead_time + 1) + 1)
    return shared.spikes + most <= len(spikes) and shared.stretches < len(squares)  # type: ignore[no-any-return]


@inner_loop()
def blanked(shared: Record, spikes: Array, gaps: Array) -> Mask:
    """For each millisecond of the bin, whether an artefact or a gap blanks it."""
    start, dead = shared.bin_start, shared.dead_time
    crossed = np.zeros((shared.time - start + dead - 1) // dead, np.int64)
    for index in range(shared.spikes):
        crossed[(spikes[index, 0] - start) // dead] += 1
    blank = np.zeros(len(crossed), np.bool_)
    _blank(blank, 0, (shared.blank_until - start + dead - 1) // dead)
    for slot in range(len(crossed)):
        if crossed[slot] >= shared.crowd:
            _blank(blank, slot - BEFORE_ARTEFACT, slot + 1 + AFTER_ARTEFACT)
            shared.blank_until = start + (slot + 1 + AFTER_ARTEFACT) * dead
    for gap in gaps:
        until = gap + shared.after_gap
        _blank(blank, (gap - start) // dead, max(until - start, 0) // dead + 1)
        shared.blank_until = max(shared.blank_until, until)
    return blank


@inner_loop()
def _blank(blank: Mask, first: int, end: int) -> None:
    for slot in range(max(first, 0), min(end, len(blank))):
        blank[slot] = True


@inner_loop()
def any_blanked(blank: Mask, first: int, end: int) -> bool:
    for slot in range(first, end):  # noqa: SIM110  Numba compiles no generator expression.
        if blank[slot]:
            return True
    return False


@inner_loop()
def count_spikes(shared: Record, spikes: Array, blank: Mask, counts: Array) -> int:
    """Move those that aren't blanked to the front, count them by channel, and give their number."""
    kept = 0
    for index in range(shared.spikes):
        time, channel = spikes[index, 0], spikes[index, 1]
        if not blank[(time - shared.bin_start) // shared.dead_time]:
            spikes[kept, 0], spikes[kept, 1] = time, channel
            counts[channel] += 1
            kept += 1
    return kept


@inner_loop()
def mean_square(shared: Record, squares: Array, blank: Mask, noise: Array, power: Array) -> None:
    """Over the stretches with nothing blanked. If there are none, it is that of the baseline."""
    length, dead, samples = shared.time - shared.bin_start, shared.dead_time, 0
    for stretch in range(shared.stretches):
        first, end = stretch * STRETCH, min((stretch + 1) * STRETCH, length)
        if not any_blanked(blank, first // dead, (end - 1) // dead + 1):
            samples += end - first
            for channel in range(len(power)):
                power[channel] += squares[stretch, channel]
    for channel in range(len(power)):
        mean = power[channel] / samples if samples else noise[channel] * noise[channel]
        power[channel] = mean if noise[channel] > 0 and math.isfinite(mean) else 0
