"""Taking one side signal's channels from what a receiver brings."""

import math
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, unknown
from ..base import Demand
from ..clock import clock
from ..description import Description
from ..health import Health
from ..receiver import Consumer
from ..timing import Received
from .slot import Slot
from .wanted import WantedSignal

FURTHEST_AHEAD = 0.05
"""A timestamp that is over this many seconds after its sample's arrival is wrong."""


class About(NamedTuple):
    """What a signal is."""

    labels: tuple[str, ...]
    """Each is empty if the sender gives none."""
    units: tuple[str, ...]
    rate: float
    is_text: bool


class Tap:
    """The receiver's thread calls `accept` and `take`, and one other thread calls `drain`.

    Args:
        advice: For a connection that brings the spikes, of which only auxiliary channels can be
            taken: what to do if it has none.
    """

    def __init__(
        self,
        wanted: WantedSignal,
        stream: Description,
        shared_at: Path | None = None,
        advice: str | None = None,
    ) -> None:
        self.wanted, self._advice = wanted, advice
        self.about = self._choose_from(stream)
        self.slot, self.samples = Slot(len(self.about.labels), shared_at), 0
        self._pending: deque[tuple[Array, Array]] = deque()
        self._last_time, self._fits = -math.inf, True

    def accept(self, stream: Description) -> None:
        """A later sender must have the same channels, or columns would change their meaning."""
        self._fits = False
        check_same(self.wanted.name, self._choose_from(stream), self.about)
        self._rate, self._fits = stream.rate, True

    def take(self, received: Received) -> None:
        samples = received.auxiliary if self._is_auxiliary else received.samples
        if samples is None or not self._fits:
            return
        if self._is_auxiliary and samples.shape[1] != self._width:
            raise InputError(f"{self.wanted.address} must give {self._width} auxiliary channels.")
        samples, times = samples.take(self._columns, axis=1), self._times(received)
        if self.about.is_text:
            samples = np.vectorize(_as_text, [object])(samples)
        newest = samples[-1].tolist()
        values = list(map(_as_number, newest)) if self.about.is_text else newest
        length = len(samples) / (self._rate or math.inf)
        self.slot.write(values, self._last_time, received.arrived, length, True)
        self._pending.append((times, samples))

    def disconnected(self) -> None:
        values, *about, _ = self.slot.read()
        self.slot.write(values, *about, False)

    def connected(self) -> None:
        """An irregular stream may have nothing to send for a long time."""
        values, *about, _ = self.slot.read()
        self.slot.write(values, *about, True)

    def drain(self) -> tuple[Array, Array] | None:
        """The times and the samples since the last call."""
        if not (chunks := [self._pending.popleft() for _ in range(len(self._pending))]):
            return None
        times, samples = map(np.concatenate, zip(*chunks, strict=True))
        self.samples += len(times)
        return times, samples

    def _choose_from(self, stream: Description) -> About:
        wanted, auxiliary = self.wanted, [label for label, _ in stream.auxiliary]
        if self._advice is not None and not auxiliary:
            raise InputError(
                f"The signal '{wanted.name}' names {wanted.address}, which gives the spikes and "
                f"has no auxiliary channel. {self._advice}".strip()
            )
        own = [(label, stream.unit) for label in stream.labels or [""] * stream.width]
        names_auxiliary = {*map(str.lower, wanted.only)} & {*map(str.lower, auxiliary)}
        self._is_auxiliary = bool(
            self._advice is not None or names_auxiliary or (auxiliary and not wanted.only)
        )
        offered = list(stream.auxiliary) if self._is_auxiliary else own
        names = [label or str(number) for number, (label, _) in enumerate(offered)]
        places = {name.lower(): number for number, name in enumerate(names)}
        for label in wanted.only:
            if label.lower() not in places:
                raise unknown(f"channel of the signal '{wanted.name}'", label, names)
        columns = [places[label.lower()] for label in wanted.only] or range(len(offered))
        self._columns, self._width, self._rate = np.array(columns), len(offered), stream.rate
        labels, units = zip(*(offered[column] for column in columns), strict=True)
        return About(labels, units, stream.rate, not stream.numeric)

    def _times(self, received: Received) -> Array:
        """They never go back, though a sender's stamps jitter and its clock's offset changes."""
        times = np.fmin(received.times(), received.arrived + FURTHEST_AHEAD)
        if self._rate and times[0] <= self._last_time:
            end = max(times[-1], self._last_time + len(times) / self._rate / 2)
            times = np.linspace(self._last_time, end, len(times) + 1)[1:]
        times = np.maximum.accumulate(np.maximum(times, self._last_time))
        self._last_time = times.item(-1)
        return times


class Taps(Consumer):
    """For a connection that brings only side signals.

    Args:
        period: Samples may wait this many seconds to be read, which saves waking for each.
    """

    def __init__(self, taps: Sequence[Tap], period: float) -> None:
        self._taps, self._period, self._batch = taps, period, 1

    def accept(self, stream: Description) -> None:
        for tap in self._taps:
            tap.accept(stream)
            tap.connected()
        self._batch = max(round(stream.rate * self._period), 1)

    def demand(self) -> Demand:
        return Demand(self._batch, clock() + self._period if self._batch > 1 else math.inf)

    def take(self, received: Received) -> None:
        for tap in self._taps:
            tap.take(received)

    def disconnected(self) -> None:
        for tap in self._taps:
            tap.disconnected()


def check_same(name: str, new: About, old: About) -> None:
    if (new.labels, new.is_text) != (old.labels, old.is_text):
        raise InputError(
            f"The sender of the signal '{name}' now has other channels, so it isn't read. Set it "
            f"up as it was, with the same {len(old.labels)}."
        )


def health_of(health: Health) -> dict[str, Any]:
    """What the log keeps of a signal's connection."""
    summary = health.summary()
    return {key: summary[key] for key in ("lost_samples", "reconnections", "measured_rate_hz")}


def _as_text(value: bytes | str) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else value).replace(
        "\0", " "
    )


def _as_number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
