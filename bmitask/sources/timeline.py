"""Reading a regular stream's timestamps, to find its gaps and its true rate.

A sample's lag is its timestamp less the time at which its number says that it is due. Jitter and
a sender that catches up only raise the lag for a moment, so the lowest lag in each half second,
the floor, stays level. A gap raises the floor for good, and a wrong rate tilts it.
"""

import math
from collections import deque
from statistics import median
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from .health import Health

WINDOW = 0.5
SETTLING = 20
"""How many windows without a step end an episode."""
MEMORY = 121
"""How many windows the usual tilt and jitter are taken from."""
FEWEST = 5
"""No step is judged before there are this many to compare it with, except at the end."""
EXACT = 1e-3
"""Timestamps that keep to the sample period within this share of it come from a counter."""
RATE_TOLERANCE = 0.02
LARGEST_WINDOW = 1000
"""In chunks, so that timestamps that stand still don't use up memory."""


class Step(NamedTuple):
    """From one window's floor to the next."""

    samples: int
    rise: float
    jitter: float
    exact: bool
    """Whether the timestamps showed each lost sample, so that a rise is only the clock's."""


class Timeline:
    def __init__(self, rate: float, health: Health) -> None:
        self._last_stamp: float | None = None
        self._period, self._health = 1 / rate, health
        self._chunks: list[Array] = []
        self._number = 0
        self._floor: tuple[int, float] | None = None
        self._steps: deque[Step] = deque(maxlen=MEMORY)
        self._unjudged, self._was_exact = 0, False
        self._calm, self._net_rise = SETTLING, 0.0
        self._estimate = self._settled = 0
        """The loss that the floor shows: now, and before the present episode."""

    def add(self, stamps: Array) -> None:
        self._chunks.append(stamps)

    def review(self, *, final: bool = False) -> None:
        """Do the sums, if a window is full. It is apart from `add`, which is on the hot path."""
        chunks = self._chunks
        if not (final or (chunks and _is_full(chunks))):
            return
        stamps = np.concatenate(chunks) if chunks else np.empty(0)
        chunks.clear()
        if np.isfinite(stamps).all() and len(stamps):
            # A backlog can hold many windows.
            parts = int(min(np.ptp(stamps), len(stamps) * self._period) / WINDOW)
            for window in np.array_split(stamps, np.clip(parts, 1, len(stamps))):
                self._measure(window, whole=not final)
        else:
            self._number += len(stamps)
            self._last_stamp = None if len(stamps) else self._last_stamp
        if self._unjudged and (final or len(self._steps) >= FEWEST):
            self._judge()

    def _measure(self, stamps: Array, *, whole: bool) -> None:
        before = stamps[0] - self._period if self._last_stamp is None else self._last_stamp
        periods = np.diff(stamps, prepend=before) / self._period
        advance = np.rint(periods)
        exact = np.abs(periods - advance).max() < EXACT and advance.min() == 1
        if exact := bool(exact and 2 * np.count_nonzero(advance == 1) > len(advance)):
            self._health.lost += int(advance.sum()) - len(stamps)
            self._health.loss_measured = True
        else:
            advance[:] = 1
        numbers = self._number + advance.cumsum()
        self._number, self._last_stamp = int(numbers[-1]), float(stamps[-1])
        if not whole:
            return  # The floor of a few samples may be nothing but jitter.
        lags = stamps - numbers * self._period
        lowest = lags.argmin()
        floor = int(numbers[lowest]), float(lags[lowest])
        if self._floor is not None:
            jitter = float(np.partition(lags, len(lags) // 2)[len(lags) // 2]) - floor[1]
            samples, rise = floor[0] - self._floor[0], floor[1] - self._floor[1]
            self._steps.append(Step(samples, rise, jitter, exact and self._was_exact))
            self._unjudged += 1
        self._floor, self._was_exact = floor, exact

    def _judge(self) -> None:
        steps, health = list(self._steps), self._health
        tilts = [step.rise / step.samples for step in steps]
        tilt = median(tilts)
        if abs(tilt) * math.sqrt(len(tilts)) < 3 * median(abs(each - tilt) for each in tilts):
            tilt = 0.0  # It could be chance, and its error would add up.
        period = self._period + tilt
        rises = [0 if step.exact else step.rise - tilt * step.samples for step in steps]
        noise = max(2 * median(step.jitter for step in steps), 6 * median(map(abs, rises)))
        unjudged, self._unjudged = rises[-self._unjudged :], 0
        if period <= 0:
            return
        for rise in unjudged:
            self._follow(rise / period, max(noise / period, 0.5))
        health.measured_rate, health.loss_measured = 1 / period, True
        if len(steps) >= FEWEST and abs(tilt) > RATE_TOLERANCE * self._period:
            health.warn_once(
                "stream-rate",
                f"The stream should run at {1 / self._period:g} Hz, but its latest timestamps say "
                f"{1 / period:.4g} Hz. Either the sender is overloaded, or its bins have the wrong "
                f"width: then start again with --set stream.rate={1 / period:.4g}.",
            )

    def _follow(self, rise: float, noise: float) -> None:
        """In samples. A step opens an episode, and only its net rise is a loss.

        An overloaded sender can fall behind for many seconds, and then catch up.
        """
        self._calm = 0 if abs(rise) > noise else self._calm + 1
        if self._calm > SETTLING:
            self._net_rise, self._settled = 0.0, self._estimate
            return
        self._net_rise += rise
        net = round(self._net_rise) if abs(self._net_rise) > noise else 0
        estimate = max(self._settled + net, 0)
        self._health.lost += estimate - self._estimate
        self._estimate = estimate


def _is_full(chunks: list[Array]) -> bool:
    span = float(chunks[-1][-1]) - float(chunks[0][0])
    return len(chunks) >= LARGEST_WINDOW or not abs(span) < WINDOW
