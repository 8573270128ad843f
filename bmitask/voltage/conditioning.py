"""From raw samples to a stretch that is fit to filter, whatever its channels do.

Each channel's level is taken off before its samples become single precision. A channel that is
stuck or not finite is frozen at its last value, and left out of the average. When it comes back, or
after a gap, its level moves so that the filter sees no step.
"""

import math

import numpy as np

from ..core.arrays import Array
from ..core.compiling import inner_loop
from .records import LANES, Record

STUCK = 8
"""A channel is flat or railed in a stretch that ends with this many equal samples."""


@inner_loop()
def fill(samples: Array, stretch: Array, banks: Array, shared: Record) -> None:
    """Add samples × channels to the stretch. They must fit into the room that is left."""
    filled = shared.filled
    for row in range(len(samples)):
        follows_gap, shared.follows_gap = shared.follows_gap, False
        for number in range(len(banks)):
            bank = banks[number]
            for lane in range(bank.width):
                # An index with no sign needs no check for counting from the end.
                sample = samples[row, np.uintp(number * LANES + lane)]
                if follows_gap:
                    latest = stretch[filled - 1, number, lane] if filled else bank.last[lane]
                    _move_level(bank, lane, np.float64(sample) - latest)
                value = np.float32(sample - bank.level[lane] - bank.fine_level[lane])
                stretch[filled + row, number, lane] = value
                bank.total[lane] += value
    shared.filled += len(samples)


@inner_loop()
def condition(stretch: Array, length: int, banks: Array, shared: Record) -> None:
    """Freeze the stretch's faulty channels, and find the average of the others."""
    average = _weighted_last(banks) + shared.shift if shared.averages else 0.0
    for number in range(len(banks)):
        bank = banks[number]
        for lane in range(bank.width):
            stuck = (
                bank.faulty[lane] if length < STUCK else _is_stuck(stretch, length, number, lane)
            )
            faulty = stuck or not math.isfinite(bank.total[lane])
            # One that comes back does so somewhere within a stretch, so it waits for the next.
            frozen = faulty or bank.faulty[lane]
            bank.faulty[lane], bank.total[lane] = faulty, 0
            if frozen != bank.frozen[lane]:
                bank.frozen[lane], shared.must_weigh = frozen, True
                shared.freezes += 1
                # The filter takes the average off only the channels that aren't frozen. A frozen
                # one's last value has it taken off already, so that neither change is a step.
                bank.last[lane] += -average if frozen else average
                if not frozen:
                    step = stretch[0, number, lane] - bank.last[lane]
                    level = np.float64(bank.level[lane]) + bank.fine_level[lane]
                    _move_level(bank, lane, level + step)
                    for row in range(length):
                        stretch[row, number, lane] -= step
            if frozen:
                for row in range(length):
                    stretch[row, number, lane] = bank.last[lane]
    if shared.must_weigh:
        shared.must_weigh = False
        _weigh(banks)
        shared.shift = average - _weighted_last(banks)
    for number in range(len(banks)):
        for lane in range(banks[number].width):
            banks[number].last[lane] = stretch[length - 1, number, lane]
    if shared.averages:
        _average(stretch, length, banks, shared)


@inner_loop()
def _is_stuck(stretch: Array, length: int, number: int, lane: int) -> bool:
    for row in range(length - STUCK, length - 1):
        if stretch[row, number, lane] != stretch[length - 1, number, lane]:
            return False
    return True


@inner_loop()
def _move_level(bank: Record, lane: int, level: float) -> None:
    if math.isfinite(np.float32(level)):
        bank.level[lane] = level
        bank.fine_level[lane] = level - bank.level[lane]


@inner_loop()
def _weigh(banks: Array) -> None:
    count = 0
    for number in range(len(banks)):
        bank = banks[number]
        for lane in range(bank.width):
            bank.referred[lane] = not bank.frozen[lane]
            bank.weight[lane] = bank.included[lane] and not bank.frozen[lane]
            count += bank.weight[lane] > 0
    for number in range(len(banks)):
        bank = banks[number]
        for lane in range(bank.width):
            # With one channel, the average would leave nothing.
            bank.weight[lane] *= 1 / count if count > 1 else 0


@inner_loop(any_order=True)
def _weighted_last(banks: Array) -> float:
    total = 0.0
    for number in range(len(banks)):
        bank = banks[number]
        for lane in range(bank.width):
            total += bank.weight[lane] * bank.last[lane]
    return total


@inner_loop(any_order=True)
def _average(stretch: Array, length: int, banks: Array, shared: Record) -> None:
    for row in range(length):
        total = np.float32(0)
        for number in range(len(banks)):
            for lane in range(banks[number].width):
                total += banks[number].weight[lane] * stretch[row, number, lane]
        shared.average[row] = total + shared.shift
