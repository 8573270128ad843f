"""Finding a bias that the subject is pushing against, after Jarosiewicz et al. 2015.

The subject keeps the cursor on the screen, so the mean decoded velocity is zero whatever the bias,
and the channels' means can't show it. But the fastest movements go the way of the bias, and a bias
that is too strong to allow any keeps the cursor to one side.
"""

from collections.abc import Mapping

import numpy as np

from ..core.arrays import Array, lengths

WINDOW = 0.25
"""Velocity is averaged over this many seconds."""
MEMORY, MOST_EXTRA_WEIGHT = 12.0, 60.0
"""When fast movements have been rare for that many seconds, each counts up to that much more."""
LEARNING_GAIN = 0.5
OFFSET_MEMORY, OFFSET_LIMIT, OFFSET_RATE = 20.0, 4.0, 0.15
"""If the cursor's mean over that many seconds is over that many cm from its usual place, each
further cm adds that many cm/s to the bias in a second."""


def bias_reference(
    values: Array, tuning: Array, place: Array, bin_width: float
) -> dict[str, Array]:
    """From the calibration's centred bins × units, axes × units tuning and mean position."""
    weighted = tuning / (values.var(axis=0) + 0.02 * values.var(axis=0).mean() + 1e-12)
    reader, length = np.linalg.pinv(weighted @ tuning.T) @ weighted, _window(bin_width)
    in_windows = (values @ reader.T)[: len(values) // length * length]
    velocity = in_windows.reshape(-1, length, len(place)).mean(axis=1)
    squares = np.square(velocity).sum(axis=1)
    excess = np.maximum(squares - squares.mean(), 0) + 1e-12
    return {
        "velocity_tuning": tuning,
        "velocity_reader": reader,
        "squares": np.array([squares.mean(), excess.mean()]),
        "place": place,
        "lean": excess @ velocity / excess.sum(),
    }


class VelocityBias:
    """The mean of the velocities that are above the calibration's RMS, weighted by how far."""

    def __init__(self, stored: Mapping[str, Array], bin_width: float) -> None:
        self._stored, self._length = stored, _window(bin_width)
        self._threshold, self._usual = stored["squares"].tolist()
        self._velocities: list[Array] = []
        self._recent, self._cursor_offset = 1.0, np.zeros(len(stored["place"]))

    def velocity_part(self, centred: Array) -> Array:
        """As much of a bin as its velocity explains."""
        velocity = self._stored["velocity_reader"] @ centred
        return np.asarray(velocity @ self._stored["velocity_tuning"])

    def correction(
        self, centred: Array, rate: float, cursor: Array, reaching: bool
    ) -> Array | float:
        """What to add to the channels' means, for one realigned bin that counts ``rate``."""
        self._velocities.append(self._stored["velocity_reader"] @ centred)
        if len(self._velocities) < self._length:
            return 0.0
        velocity, self._velocities = np.mean(self._velocities, axis=0), []
        self._cursor_offset += (
            WINDOW / OFFSET_MEMORY * (cursor - self._stored["place"] - self._cursor_offset)
        )
        beyond = max(1 - OFFSET_LIMIT / (float(lengths(self._cursor_offset)) + 1e-9), 0)
        bias = WINDOW * OFFSET_RATE * beyond * self._cursor_offset
        if reaching:  # In a pursuit, the speed is the target's.
            bias += self._fast_part(velocity, rate)
        return np.asarray(bias @ self._stored["velocity_tuning"])

    def _fast_part(self, velocity: Array, rate: float) -> Array:
        # An artefact mustn't count as a very fast movement.
        weight = min(max(float(velocity @ velocity) - self._threshold, 0) / self._usual, 12)
        self._recent += WINDOW / MEMORY * (weight - self._recent)
        share = (
            LEARNING_GAIN
            * rate
            * self._length
            * weight
            / max(min(self._recent, 1) ** 2, 1 / MOST_EXTRA_WEIGHT)
        )
        return np.asarray(min(share, 0.15) * (velocity - self._stored["lean"]))


def _window(bin_width: float) -> int:
    return max(round(WINDOW / bin_width), 1)
