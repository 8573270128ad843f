"""A new gain and zero for each axis that has no known size, such as a muscle's electrode."""

import numpy as np

from ...core.arrays import Array
from ..axis_rules import USUAL_SPREAD

LARGEST_GAIN = 10.0
_LEAST_MOVEMENT = 0.1
"""The share of an axis's usual variance that is added to the calibration's, with a gain of 1. So
an axis that hardly moved in it keeps its gain."""
_SPREADS = np.geomspace(0.02, 20, 30)
USUAL_DRIFT = 0.3
"""The least SD of the log gains that is expected once the channels have moved too."""
_LEAST_EVIDENCE = 2.0
"""The log-likelihood ratio below which the axes are taken to be unchanged."""


def gain_and_zero(
    decoded: Array, true: Array, block: Array, origin: Array, *, moved: bool
) -> tuple[Array, Array]:
    """For true ≈ gain × decoded + zero, from held-out estimates as the model gives them.

    Each is shrunk toward no change, by how much the axes differ from that beyond their errors.
    ``origin`` is where each sensor reads 0, and ``moved`` whether the array has changed.
    """

    def log_gain(rows: Array) -> Array:
        ours, theirs = (each[rows] - each[rows].mean(axis=0) for each in (decoded, true))
        extra = _LEAST_MOVEMENT * USUAL_SPREAD**2
        gain = ((ours * theirs).mean(axis=0) + extra) / (np.square(ours).mean(axis=0) + extra)
        return np.asarray(np.log(np.clip(gain, 1 / LARGEST_GAIN, LARGEST_GAIN)))

    parts = [block != each for each in np.unique(block)]
    # A few reaches aren't a fair sample. The slope then depends on which of the two is regressed
    # on the other, by a factor of r², and the mean error on how unusual the mean is.
    ours, theirs = decoded - decoded.mean(axis=0), true - true.mean(axis=0)
    r_squared = (ours * theirs).mean(axis=0) ** 2 / (ours.var(axis=0) * theirs.var(axis=0) + 1e-12)
    unfair = np.log(np.maximum(r_squared, 1e-3)) / 3
    gain = np.exp(
        _shrunk(
            log_gain(block >= 0), [log_gain(rows) for rows in parts], unfair, USUAL_DRIFT * moved
        )
    )
    # An amplifier's gain turns about its zero, unless the signal rides on a large offset.
    zero = (1 - gain) * np.where(np.abs(origin) < 2 * USUAL_SPREAD, origin, 0)
    errors = true - gain * decoded - zero
    means = [errors[rows].mean(axis=0) for rows in parts]
    return gain, zero + _shrunk(errors.mean(axis=0), means, gain * decoded.mean(axis=0) / 2)


def _shrunk(values: Array, jackknife: list[Array], bias: Array, least: float = 0) -> Array:
    """By empirical Bayes, with the likeliest SD of the axes' true values."""
    noise = np.var(jackknife, axis=0) * (len(jackknife) - 1) + bias**2 + 1e-12
    signal = np.append(0, _SPREADS**2)[:, None]
    evidence = -(values**2 / (signal + noise) + np.log(signal + noise)).sum(axis=1) / 2
    evidence[0] += _LEAST_EVIDENCE
    best = max(float(signal[evidence.argmax(), 0]), least**2)
    return np.asarray(values * best / (best + noise))
