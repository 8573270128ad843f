"""Putting a source's samples on our clock, and keeping account of those that are lost.

A sender either counts its samples, as an amplifier does, or stamps them, as LSL's do.
"""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterable
from itertools import starmap
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from .base import Chunk, DigitalChange, SourceInfo
from .clock_check import ClockCheck
from .counter import ArrivalClock, DigitalLines, SampleCounter
from .health import Health
from .screening import NumberScreen
from .timeline import Timeline

LOSS_MESSAGE_PERIOD = 1.0
"""Losses are told of at most this often, in seconds. All are counted."""
MOST_CHANGES = 5000
"""A digital line that changes more often than this in a second is no longer logged."""


class Received(NamedTuple):
    """Samples × channels, with voltage in µV if the source gave its scale."""

    samples: Array
    arrived: float
    """When they reached this program."""
    offset: float = 0.0
    """What turns the sender's time into our clock. Its changes mustn't be taken for gaps."""
    stamps: Array | None = None
    """On the sender's clock. None for an amplifier, whose time is ``position / rate``."""
    gap: float = 0.0
    """The seconds that are missing just before them. A counter's restart is infinite."""
    position: int = 0
    """The first one's place among all that the amplifier has taken since we began."""
    rate: float = 0.0
    first: int | None = None
    """The first one's number on the amplifier's counter, if it has one."""
    step: float = 1
    has_signal: bool = False
    """For counts: whether the source saw that the voltage behind them isn't flat."""
    auxiliary: Array | None = None

    def time_of(self, index: int) -> float:
        """On our clock."""
        if self.stamps is None:
            return (self.position + index) / self.rate + self.offset
        return float(self.stamps.item(index)) + self.offset

    def times(self) -> Array:
        if self.stamps is None:
            return self.time_of(0) + np.arange(len(self.samples)) / self.rate
        return self.stamps + self.offset

    def number_of(self, index: int) -> int | None:
        return None if self.first is None else self.first + round(index * self.step)


class Timing:
    """It lasts from one connection to the next, so that it can measure the outage."""

    def __init__(self, health: Health) -> None:
        self._health, self._clock_check = health, ClockCheck(0, health)

    def connected(self, info: SourceInfo, rate: float) -> None:
        self._clock_check = ClockCheck(rate, self._health)

    def admit(self, chunk: Chunk, arrived: float) -> Iterable[Received]:
        raise NotImplementedError

    def release(self, now: float) -> Iterable[Received]:
        """What was held back for longer than it may be."""
        return ()

    def review(self, *, final: bool = False) -> None:
        """The sums that can wait. They take a millisecond now and then."""
        if final:
            self._clock_check.finish()


class Stamped(Timing):
    """Timestamps are doubted: they may jitter, or come from another clock."""

    def __init__(self, health: Health) -> None:
        super().__init__(health)
        self._timeline: Timeline | None = None
        self._last_time, self._in_outage = math.nan, False

    def connected(self, info: SourceInfo, rate: float) -> None:
        self.review(final=True)
        super().connected(info, rate)
        self._rate, self._timeline = rate, Timeline(rate, self._health) if rate else None
        self._in_outage = bool(rate and self._health.samples)

    def admit(self, chunk: Chunk, arrived: float) -> Iterable[Received]:
        stamps, offset, gap = chunk.stamps, chunk.clock_offset, 0.0
        assert stamps is not None
        offset += self._clock_check.see(len(stamps), stamps.item(-1) + offset, arrived)
        if self._timeline is not None:
            self._timeline.add(stamps)
        if self._in_outage:
            self._in_outage, gap = False, math.inf
            if math.isfinite(seconds := stamps.item(0) + offset - self._last_time):
                self._health.lost += max(round(seconds * self._rate) - 1, 0)
        self._last_time = stamps.item(-1) + offset
        yield Received(chunk.samples, arrived, offset, stamps, gap)

    def review(self, *, final: bool = False) -> None:
        if self._timeline is not None:
            self._timeline.review(final=final)
        super().review(final=final)


class Counted(Timing):
    """A counter gives each loss exactly, and the arrivals give the time."""

    def __init__(
        self, health: Health, say: Callable[[str], None], changes: deque[DigitalChange]
    ) -> None:
        super().__init__(health)
        health.timed_by_arrival = True
        self._say, self._changes, self._lines = say, changes, DigitalLines()
        self._counter = SampleCounter(1, math.nan, 1)
        self._loss_reported = self._changes_since = -math.inf
        self._changes_counted: Counter[int] = Counter()
        self._noisy_lines: set[int] = set()

    def connected(self, info: SourceInfo, rate: float) -> None:
        super().connected(info, rate)
        if not math.isclose(self._counter.step, info.counter_step, rel_tol=0.01):
            self._counter = SampleCounter(rate, info.counter_step, info.counter_bits)
        self._counter.rate, self._counter.reconnected = rate, True
        self._screen = NumberScreen(self._counter, self._say, self._health)
        self._arrivals = ArrivalClock(rate)
        is_scaled = info.microvolts is not None and info.form == "voltage"
        scale = np.asarray(info.microvolts if is_scaled else 1, np.float32)
        self._scale = None if (scale == 1).all() else scale

    def admit(self, chunk: Chunk, arrived: float) -> Iterable[Received]:
        return starmap(self._follow, self._screen.admit(chunk, arrived))

    def release(self, now: float) -> Iterable[Received]:
        return starmap(self._follow, self._screen.release()) if self._screen.is_overdue(now) else ()

    def _follow(self, chunk: Chunk, arrived: float) -> Received:
        samples, counter, health = chunk.samples, self._counter, self._health
        first, lost, restarted = counter.follow(chunk, arrived)
        position, rate = counter.position - len(samples), counter.rate
        if lost or restarted:
            self._report_break(first, lost, arrived)
        self._arrivals.see(counter.position - 1, arrived)
        # These samples have no timestamps to doubt, so only their pace is checked.
        self._clock_check.see(len(samples) + lost, math.nan, arrived)
        health.loss_measured, health.measured_rate = first is not None, self._arrivals.measured_rate
        changes = [DigitalChange(n + counter.wraps, *rest) for n, *rest in chunk.changes]
        if chunk.digital is not None:
            number = position if first is None else first
            changes += self._lines.changes(chunk.digital, number, counter.step)
        if changes:
            self._keep_changes(changes, arrived)
        if self._scale is not None:
            samples = np.multiply(samples, self._scale, dtype=np.float32, order="C")
        offset, gap = self._arrivals.offset_at(position), math.inf if restarted else lost / rate
        numbers = position, rate, first, counter.step
        return Received(
            samples, arrived, offset, None, gap, *numbers, chunk.has_signal, chunk.auxiliary
        )

    def _report_break(self, first: int | None, lost: int, now: float) -> None:
        health, rate = self._health, self._counter.rate
        health.lost += lost
        if not lost:
            self._arrivals = ArrivalClock(rate)
            health.counter_restarts += 1
            health.report(
                "stream-restart",
                f"The amplifier's counter began anew, at {first}, as it does when its program is "
                "stopped and started. Its file from here on is another recording.",
            )
        elif now > self._loss_reported + LOSS_MESSAGE_PERIOD:
            self._loss_reported = now
            about, place = ("About ", "") if first is None else ("", f" before sample {first}")
            health.report(
                "stream-gap",
                f"{about}{lost} samples ({1000 * lost / rate:.1f} ms) were lost{place}.",
            )

    def _keep_changes(self, changes: list[DigitalChange], now: float) -> None:
        if now > self._changes_since + 1:
            self._changes_since = now
            self._changes_counted.clear()
        self._changes_counted.update(change.line for change in changes)
        for line, count in self._changes_counted.items():
            if count > MOST_CHANGES and line not in self._noisy_lines:
                self._noisy_lines.add(line)
                self._health.report(
                    "stream-digital",
                    f"Digital line {line} changes over {MOST_CHANGES} times a second, so it is no "
                    "longer logged. An input with nothing plugged in can do that.",
                )
        self._changes.extend([each for each in changes if each.line not in self._noisy_lines])
