"""A causal Butterworth band-pass, as two high-pass and two low-pass sections of order 2.

Each is a state-variable filter, which is two running sums in a loop:

    high = x − damping · band − stiffness · low,    band += high,    low += band.

Together they have the response of SciPy's `butter`. But where a direct form's coefficients nearly
cancel, these don't, so single precision is enough even for a band that begins at 1 Hz.
"""

import numpy as np

from ..core.arrays import Array
from ..core.compiling import inner_loop
from .records import SECTIONS, Record

TINY = 1e-20
HIGHEST_EDGE = 0.4998
"""As a share of the rate. Any nearer to half of it, rounding could make the filter unstable."""


def design(rate: float, band: tuple[float, float]) -> tuple[Array, float]:
    """Each section's damping and stiffness, from the lowest frequency up, and the whole's gain."""
    low, high = np.tan(np.pi * np.array(band) / max(rate, band[1] / HIGHEST_EDGE))
    prototype = np.exp(1j * np.pi * (2 * np.arange(SECTIONS // 2) + SECTIONS + 1) / (2 * SECTIONS))
    centres = prototype * (high - low) / 2
    spreads = np.sqrt(centres**2 - low * high)
    poles = np.array(sorted([*(centres + spreads), *(centres - spreads)], key=abs))
    # The bilinear transform takes an analogue pole p to (1 + p) / (1 − p).
    scale = np.abs(1 - poles) ** 2
    damping, stiffness = -4 * poles.real / scale, 4 * np.abs(poles) ** 2 / scale
    return np.column_stack([damping, stiffness]), float((high - low) ** SECTIONS / scale.prod())


@inner_loop()
def band_pass(stretch: Array, length: int, banks: Array, shared: Record) -> None:
    """Take the average off the stretch, and filter it in place."""
    damping, stiffness, gain = shared.sections[:, 0], shared.sections[:, 1], shared.gain
    first, second = (damping[0], stiffness[0]), (damping[1], stiffness[1])
    third, fourth = (damping[2], stiffness[2]), (damping[3], stiffness[3])
    for number in range(len(banks)):
        bank = banks[number]
        for row in range(length):
            average = shared.average[row]
            # Two short loops are quicker than a long one, in which each step waits for the last.
            for lane in range(bank.width):
                value = stretch[row, number, lane] - average * bank.referred[lane]
                value, _ = _section(value, bank, 0, lane, first)
                stretch[row, number, lane], _ = _section(value, bank, 1, lane, second)
            for lane in range(bank.width):
                _, value = _section(stretch[row, number, lane], bank, 2, lane, third)
                _, value = _section(value, bank, 3, lane, fourth)
                stretch[row, number, lane] = gain * value
        for section in range(SECTIONS):
            for lane in range(bank.width):
                bank.band[section, lane] = _settled(bank.band[section, lane])
                bank.low[section, lane] = _settled(bank.low[section, lane])


@inner_loop()
def _section(
    value: float, bank: Record, section: int, lane: int, coefficients: tuple[float, float]
) -> tuple[float, float]:
    """One sample through one section. Gives its high-pass and its low-pass output."""
    damping, stiffness = coefficients
    band, low = bank.band[section, lane], bank.low[section, lane]
    high = value - damping * band - stiffness * low
    bank.band[section, lane] = band + high
    bank.low[section, lane] = low + (band + high)
    return high, high + np.float32(4) * low


@inner_loop()
def _settled(state: float) -> np.float32:
    """A state that decays for ever reaches numbers so small that processors crawl, and one that
    has overflowed would never recover."""
    return np.float32(state if np.float32(TINY) < abs(state) < np.float32(np.inf) else 0)
