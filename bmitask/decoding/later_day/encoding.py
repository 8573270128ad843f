"""How the channels fire on one day: a factor model, in which some factors are the movement.

    (firing − baseline) / noise = (movement, shared) · loadings + N(0, I)

The firing and the movement are means over a short window. The movement is reduced to the few
directions that the channels follow best, and ``shared`` is whatever else they have in common.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, signed_root
from ...core.errors import InputError
from ...core.recording import Recording
from ..lead import LONGEST_LEAD

WINDOW = 0.2
"""In seconds. Decoders smooth over about that long, so it is the noise over it that matters."""
MOVEMENT_FACTORS, SHARED_FACTORS = 10, 10
FEWEST_WINDOWS, MOST_WINDOWS = 10, 3000
NOISE_FLOOR = 0.02
"""As a share of the channels' mean variance. It keeps a nearly silent one from being trusted."""
_FACTOR_STEPS = 20
_MOST_VALUES = 1 << 21


class Day(NamedTuple):
    """A row for each bin, as the model sees it."""

    spikes: Array
    states: Array
    """The position, and then the velocity."""
    age: Array
    bin_width: float

    @classmethod
    def of(cls, centred: Recording) -> "Day":
        states = np.hstack([centred.position, centred.velocity])
        return cls(centred.spikes, states, centred.age, centred.bin_width)


class Windows(NamedTuple):
    """A row for each window, in the order of time."""

    firing: Array
    movement: Array
    independent: float
    """How many there would be if they didn't overlap."""


class View(NamedTuple):
    """How a recording is cut into windows. Later days keep it, so that they can be compared."""

    length: Array
    lead: Array
    """Both are in bins."""
    rooted: Array
    mean: Array
    basis: Array
    """Positions and velocities × the movement's factors, which had unit variance on that day."""

    def windows(self, day: Day) -> Windows:
        length, lead = int(self.length), int(self.lead)
        ends, independent = _window_ends(day, length, abs(lead))
        firing = _firing(day, ends - max(lead, 0), length, bool(self.rooted))
        return Windows(
            firing,
            (_states(day, ends - max(-lead, 0), length) - self.mean) @ self.basis,
            independent,
        )


class Encoding(NamedTuple):
    baseline: Array
    noise: Array
    """The SD of each unit's own noise."""
    loadings: Array
    """Factors × units, with the movement's first."""


def choose_view(day: Day, *, rooted: bool) -> View:
    spare = int(np.median(day.age))  # Short trials can't spare many bins.
    length = max(min(round(WINDOW / day.bin_width), spare), 1)
    longest = max(min(round(LONGEST_LEAD / day.bin_width), spare - length), 0)
    ends, _ = _window_ends(day, length, longest)
    firing = _firing(day, ends, length, rooted)
    variance = firing.var(axis=0) + noise_floor(firing)

    def explained(lead: int) -> float:
        movement = _states(day, ends - max(-lead, 0), length)
        movement -= movement.mean(axis=0)
        values = _firing(day, ends - max(lead, 0), length, rooted)
        return float((np.square(movement @ np.linalg.lstsq(movement, values)[0]) / variance).sum())

    # A subject who watches the cursor follows it, so the firing may also come after the movement.
    lead = max(np.unique(np.linspace(-longest, longest, 7).round().astype(int)), key=explained)
    states = _states(day, ends - max(-lead, 0), length)
    mean = states.mean(axis=0)
    white, sizes, directions = np.linalg.svd(states - mean, full_matrices=False)
    moves = sizes > 1e-6 * sizes[0]
    followed = (
        white[:, moves].T @ _firing(day, ends - max(lead, 0), length, rooted) / np.sqrt(variance)
    )
    best = np.linalg.svd(followed, full_matrices=False).U[:, :MOVEMENT_FACTORS]
    basis = directions[moves].T / sizes[moves] * math.sqrt(len(ends)) @ best
    return View(np.array(length), np.array(lead), np.array(rooted), mean, basis)


def fit_encoding(windows: Windows) -> Encoding:
    firing, movement, independent = windows
    firing, movement = firing - firing.mean(axis=0), movement - movement.mean(axis=0)
    tuning = np.linalg.lstsq(movement, firing)[0]
    most = min(SHARED_FACTORS, firing.shape[1] // 4, int(independent) // 20)
    shared, noise = shared_factors(firing - movement @ tuning, most, noise_floor(firing))
    baseline = windows.firing.mean(axis=0) - windows.movement.mean(axis=0) @ tuning
    return Encoding(baseline, noise, np.vstack([tuning, shared]) / noise)


def noise_floor(firing: Array) -> float:
    return float(NOISE_FLOOR * firing.var(axis=0).mean()) or 1.0


def shared_factors(residuals: Array, count: int, floor: float) -> tuple[Array, Array]:
    """Factor analysis by EM, which needs no matrix of units × units: loadings and noise SDs."""
    variance = np.square(residuals).mean(axis=0)
    noise = np.sqrt(variance + floor)
    loadings = 0.1 * noise * np.random.default_rng(0).standard_normal((count, len(noise)))
    for _ in range(_FACTOR_STEPS):
        reader, doubt = reader_of(loadings / noise)
        factors = residuals @ (reader / noise[:, None])
        products = factors.T @ residuals / len(factors)
        # Giving the factors unit variance at each step makes EM converge many times faster.
        size = np.linalg.cholesky(factors.T @ factors / len(factors) + doubt)
        loadings = np.linalg.solve(size, products)
        noise = np.sqrt(np.maximum(variance - np.square(loadings).sum(axis=0), 0) + floor)
    return loadings, noise


def reader_of(loadings: Array) -> tuple[Array, Array]:
    """Units × factors that give the factors' posterior mean, and their posterior covariance."""
    doubt = np.linalg.inv(np.eye(len(loadings)) + loadings @ loadings.T)
    return loadings.T @ doubt, doubt


def _window_ends(day: Day, length: int, lead: int) -> tuple[Array, float]:
    ends = np.flatnonzero(day.age >= max(length + lead - 1, 1))
    if len(ends) < FEWEST_WINDOWS:
        raise InputError(
            f"The calibration has too few unbroken stretches of "
            f"{(length + lead) * day.bin_width:g} s to learn from. Calibrate for longer."
        )
    most = min(MOST_WINDOWS, max(_MOST_VALUES // day.spikes.shape[1], 500))
    kept = ends[:: math.ceil(len(ends) / most)]
    return kept, min(len(kept), len(ends) / length)


def _firing(day: Day, ends: Array, length: int, rooted: bool) -> Array:
    bins = (day.spikes[ends - back].astype(float) for back in range(length))
    return np.asarray(sum(map(signed_root, bins) if rooted else bins) / length)


def _states(day: Day, ends: Array, length: int) -> Array:
    return np.asarray(sum(day.states[ends - back] for back in range(length)) / length)
