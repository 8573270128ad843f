"""Paths for a moving target. Each gives a place, in cm, for any time in seconds from 0."""

import math
from bisect import bisect_right
from collections.abc import Callable

import numpy as np

Path = Callable[[float], complex]

PRIMES = ((2, 5, 11, 17), (3, 7, 13, 19))
"""Each axis's harmonics in a sum of sines. None is a multiple of another."""
TURN_TIME = 1.0
"""The time in which a random walk forgets its velocity, in seconds."""
WALK_STEP = 0.05


def lissajous(amplitude: float, speed: float, ratio: tuple[int, int]) -> Path:
    """x and y make ``ratio`` cycles in each lap, at a mean speed of ``speed``."""
    across, up = ratio
    # With both frequencies odd, or equal, equal phases would trace a line back and forth.
    phase = math.pi / 2 / up if across % 2 and up % 2 else 0.0
    return _at_speed(
        lambda lap: amplitude * complex(math.sin(across * lap + phase), math.sin(up * lap)), speed
    )


def sum_of_sines(amplitude: float, speed: float, random: np.random.Generator) -> Path:
    """Four sines on each axis, with random phases and amplitudes that fall with frequency."""
    axes = [
        [(k, amplitude / k / sum(1 / j for j in ks), random.uniform(0, math.tau)) for k in ks]
        for ks in PRIMES
    ]

    def curve(lap: float) -> complex:
        x, y = (sum(size * math.sin(k * lap + phase) for k, size, phase in axis) for axis in axes)
        return complex(x, y)

    return _at_speed(curve, speed)


def point_to_point(amplitude: float, speed: float, random: np.random.Generator) -> Path:
    """Straight legs between random points, each smoothed to a minimum-jerk profile."""
    points, times = [0j], [0.0]

    def place(time: float) -> complex:
        while times[-1] <= time:
            points.append(complex(*random.uniform(-amplitude, amplitude, 2)))
            times.append(times[-1] + abs(points[-1] - points[-2]) / speed)
        leg = bisect_right(times, time)
        share = (time - times[leg - 1]) / (times[leg] - times[leg - 1])
        eased = share**3 * (10 - 15 * share + 6 * share**2)
        return points[leg - 1] + eased * (points[leg] - points[leg - 1])

    return place


def random_walk(
    amplitude: float, speed: float, random: np.random.Generator, duration: float
) -> Path:
    """A smooth walk of ``duration`` seconds from a random start, which bounces off the edges."""
    steps = math.ceil(duration / WALK_STEP) + 2
    spread = round(TURN_TIME / 2 / WALK_STEP)
    window = np.exp(-0.5 * np.linspace(-3, 3, 6 * spread + 1) ** 2)
    noise = random.standard_normal(2 * (steps + len(window) - 1)).view(complex)
    velocity = np.convolve(noise, window, "valid")
    velocity *= speed / np.abs(velocity).mean()
    start = complex(*random.uniform(-amplitude / 2, amplitude / 2, 2))
    free = start + np.concatenate([[0], np.cumsum(velocity)]) * WALK_STEP
    folded = amplitude - np.abs((free.view(float) + amplitude) % (4 * amplitude) - 2 * amplitude)
    points: list[complex] = folded.view(complex).tolist()

    def place(time: float) -> complex:
        index = min(int(time / WALK_STEP), steps - 1)
        return points[index] + (time / WALK_STEP - index) * (points[index + 1] - points[index])

    return place


def _at_speed(curve: Path, speed: float) -> Path:
    """Run a curve whose lap is 2π at the rate that gives this mean speed."""
    length = np.abs(np.diff([curve(lap) for lap in np.linspace(0, math.tau, 4001)])).sum()
    rate = float(math.tau * speed / length)
    return lambda time: curve(rate * time)
