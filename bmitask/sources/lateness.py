"""Whether a bin is too old to play when the loop gets it, for every form of stream, and why."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from statistics import median

from ..core.errors import InputError
from ..settings.session import Settings
from .array_feed import ArrayFeed
from .binning.bins import Bin
from .clock import clock
from .clock_check import RATE_TOLERANCE

FATAL_BACKLOG, FATAL_TIME = 2.0, 3.0
"""A signal that is this many seconds behind, and has only fallen back for that many, ends it."""
TIMED_STEPS = 3
"""A decoder is slow if the median of this many steps is, so one hitch blames nothing."""
LONGEST_SLOWNESS = 10.0
"""How long a decoder may be too slow, in seconds, before the session stops trying."""
BUSY = 0.5
"""If binning takes this share of a receiver's time, a bin's age is this machine's backlog."""
MESSAGE_PERIOD = 5.0
"""While lateness keeps coming back, it is told of this often, in seconds."""


class Lateness:
    """Two things show it: what is queued behind a bin, and the bin's age."""

    def __init__(
        self,
        feeds: Sequence[ArrayFeed],
        settings: Settings,
        report: Callable[[str, str], None],
        on_too_slow: Callable[[InputError], None],
    ) -> None:
        self.seconds = 0.0
        """How late the latest bin is."""
        self.is_late = False
        self._feeds, self._report, self._on_too_slow = feeds, report, on_too_slow
        self._width, self._limit = settings.loop.bin_width, settings.stream.stall
        self._signal = "voltage" if feeds[0].layout.form == "voltage" else "signal"
        self._ages = [_Age(feed, self._width, self._limit) for feed in feeds]
        self._queued = 0.0
        self._least_queued = 0.0, 0.0
        """The least backlog since it was last within the limit, and when that was."""
        self._steps: deque[float] = deque(maxlen=TIMED_STEPS)
        self._slow_since: float | None = None
        self._told_at: float | None = None
        """When the operator was last told, unless they know that it is over."""

    @property
    def decoder_is_slow(self) -> bool:
        return self._slow_since is not None

    def see(self, parts: Sequence[Bin], now: float) -> None:
        """Take in each array's part of a bin."""
        self._queued = self.seconds = 0.0
        for index, part in enumerate(parts):
            age = self._ages[index].beyond_usual(part, now)
            self._queued = max(self._queued, self._queued_in(self._feeds[index], age))
            self.seconds = max(self.seconds, self._queued, age)
        # It has to come well within the limit again, or it would go in and out. And a slow
        # decoder would add its own delay.
        self.is_late = self.seconds > self._limit / (1 + (self.is_late or self.decoder_is_slow))
        self._check_backlog(now)

    def time_step(self, seconds: float) -> None:
        """Take in how long a decoded bin took.

        Late bins aren't decoded, so a slow decoder would catch up and fall behind for ever.
        """
        self._steps.append(seconds)
        if len(self._steps) < TIMED_STEPS or median(self._steps) <= self._width:
            self._slow_since = None
        elif self._slow_since is None:
            self._slow_since = clock()
        elif clock() > self._slow_since + LONGEST_SLOWNESS and self._told_at is not None:
            error = InputError(
                f"The session keeps falling behind its {self._signal}. {self._cause(0.0)} Close "
                "other programs, or choose a quicker decoder or a longer loop.bin_width."
            )
            self._steps.clear()
            self._slow_since = None
            self._on_too_slow(error)

    def tell(self, held_up: float = 0.0) -> None:
        """``held_up`` is how long the loop has just stood still, if that is the reason."""
        if self._told_at is None or clock() > self._told_at + MESSAGE_PERIOD:
            self._told_at = clock()
            self._report(
                "stream-overload",
                f"The {self._signal} is {held_up or self.seconds:.2f} s late, so the cursor is "
                "frozen until this machine has caught up. Late data is logged, but never played. "
                + self._cause(held_up),
            )

    def tell_caught_up(self) -> None:
        if self._told_at is not None and not self.decoder_is_slow:
            self._told_at = None
            self._report("stream-caught-up", f"The {self._signal} is fresh again.")

    def _cause(self, held_up: float) -> str:
        if self._steps and (step := self._steps[-1]) > self._width:
            return f"The decoder took {1000 * step:.0f} ms for a bin of {1000 * self._width:g} ms."
        if held_up:
            return "This program was held up, or suspended."
        if self._queued > self._limit:
            return "More of it has arrived than this machine has had time for."
        return (
            "It was held up on the way. If it stays so late, the sender is overloaded, or its "
            "clock or its declared rate is wrong."
        )

    def _check_backlog(self, now: float) -> None:
        queued, (least, since) = self._queued, self._least_queued
        if queued <= self._limit or queued < least or not least:
            self._least_queued = (queued if queued > self._limit else 0.0), now
        elif queued > FATAL_BACKLOG and now - since > FATAL_TIME:
            quickest = " Of the references, voltage.reference=average is the quickest."
            raise InputError(
                f"This machine can't keep up with the {self._signal}: it is {queued:.1f} s behind, "
                "and falling further. Close other programs, or send fewer channels."
                + quickest
                * (self._signal == "voltage")
            )

    def _queued_in(self, feed: ArrayFeed, age: float) -> float:
        receiver, rate = feed.receiver, feed.layout.rate
        queued = len(feed.bins) * self._width + (rate and receiver.backlog / rate)
        # What waits in an amplifier's socket can't be counted.
        return max(queued, age) if receiver.busy_share > BUSY else queued


class _Age:
    """A delay that one array's bins always have is its latency, and no lateness.

    An amplifier's timestamps come from its earliest arrivals, so they show its program's backlog.
    """

    def __init__(self, feed: ArrayFeed, bin_width: float, limit: float) -> None:
        self._feed, self._drift, self._limit = feed, RATE_TOLERANCE * bin_width, limit
        self._sender = 0
        self._usual = self._last = math.inf

    def beyond_usual(self, part: Bin, now: float) -> float:
        feed = self._feed
        if part.stamp is None or feed.health.clock_offset is not None:
            self._usual = math.inf
            return 0.0
        if feed.health.reconnections != self._sender:
            self._sender, self._usual = feed.health.reconnections, math.inf
        # The lesser of two, so that one wild timestamp decides nothing.
        age, self._last = min(now - part.stamp, self._last), now - part.stamp
        # Timestamps that are counted from the declared rate drift.
        if age - self._usual <= self._limit:
            self._usual = max(min(age, self._usual + self._drift), 0.0)
        return age - self._usual
