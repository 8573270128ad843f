"""Neural streams as the source of a session's input. They, not a timer, set the pace."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

from ..core.errors import InputError
from ..core.supervision import Supervisor, end_session
from ..loop.frame import Frame, Input, Status
from ..settings.session import Settings
from .arrays import Arrays
from .clock import clock
from .connecting import Connection
from .health import Health
from .lateness import FATAL_BACKLOG, Lateness

ANTICIPATION = 0.0015
"""The work that needs no more samples begins this many seconds before a bin's end, and twice its
own length more. Much earlier, and its code would have left the processor's cache again."""
PACING_BINS = 4
"""A bin is expected by the promptest of this many before it, so one late bin misleads nothing."""
SETTLING = 0.5
"""For this many seconds from the first bin, a backlog is from while the session was set up."""
_BETWEEN_BINS = Input()


class StreamSource:
    """Each bin gets its whole number of ticks, and its last sample wakes the last of them.

    The ticks in between are timed from the bin before, and run at once if the next is in already.
    Put it first among the sinks too, where it measures the latency.

    Args:
        thresholds: For voltage, each array's, in place of measuring them first.
        on_too_slow: Gets the error about a decoder that stays slower than its bins.
    """

    def __init__(
        self,
        connections: Sequence[Connection],
        settings: Settings,
        supervisor: Supervisor,
        thresholds: Sequence[Mapping[str, Any]] = (),
        on_too_slow: Callable[[InputError], None] = end_session,
    ) -> None:
        self.health, self._bin_due = Health(supervisor.report), supervisor.bin_due
        self.arrays = Arrays(connections, settings, self.health, thresholds)
        self.anticipate: Callable[[], None] = lambda: None
        """It is called just before each bin is due."""
        self._stream, self._loop = settings.stream, settings.loop
        self._ticks_per_bin = settings.loop.ticks_per_bin
        self._grace = settings.stream.grace if connections[0].layout.form == "events" else 0.0
        self.status: Status = "waiting"
        """The signal's own, whatever else holds the task."""
        self.lateness = Lateness(self.arrays.feeds, settings, supervisor.report, on_too_slow)
        self._excluded: Sequence[int | str] = ()
        self._phase = 0
        """Ticks since the last bin."""
        self._bin_arrived: float | None = None
        self._origins: deque[float] = deque(maxlen=PACING_BINS)
        """For the latest bins: their arrival, less the length of all the bins so far."""
        self._lead = ANTICIPATION
        self._time_to_make_up = 0.0
        """The time spent in this stall that no bin has made up for."""
        self._recovering = False
        self._unusable_since: float | None = None
        """Since when bins have been flat, broken by a gap, or too old to steer by."""
        self._read_until = self._silence = 0.0
        """While it is stopped: when the last read ended, and for how long none gave a bin."""
        self._latency_from: float | None = None
        """For the latest bin: its timestamp, or from an amplifier, its arrival."""
        self._unshown: deque[tuple[int, float]] = deque(maxlen=1000)
        """For each bin that no picture has shown yet: its tick, and the time of its last sample."""
        self._tick_due = self._settled_at = math.inf

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._bin_due.end()
        for feed in self.arrays.feeds:
            feed.receiver.close()

    def read(self, frame: Frame) -> Input | None:
        self._bin_due.end()
        self._tick_due = math.inf
        if (excluded := frame.block.channels.exclude) != self._excluded:
            self._excluded = excluded
            self.arrays.exclude(excluded)
        if self._bin_arrived is None:
            # The decoder is loaded in the first tick, and no samples should pile up meanwhile.
            self._bin_arrived = self._read_until = clock()
            return Input(status="waiting")
        if frame.decoded is not None:
            self.lateness.time_step(clock() - self._bin_arrived)
        if self.status != "running":
            return self._read_while_stopped(self._bin_arrived)
        self._phase += 1
        due = self._bin_arrived + self._phase * self._loop.tick
        if self._phase < self._ticks_per_bin:
            self.arrays.await_bin(due)
            if (overdue := clock() - due) > self._stream.stall:
                return self._stop("late", overdue)
            self._tick_due = due
            return _BETWEEN_BINS
        self._bin_due.begin()
        expected = min(self._origins) + (self.health.bins + 1) * self._loop.bin_width
        if not self.arrays.await_bin(expected - self._lead):
            began = clock()
            self.anticipate()
            self._lead = ANTICIPATION + 2 * (clock() - began)
        arrived = self.arrays.await_bin(due + self._stream.stall)
        # If the wait itself overran, it was this process that stood still, and not the sender.
        if (overdue := clock() - due) > self._stream.stall * (1 if arrived else 2):
            return self._stop("late", overdue)
        if not arrived:
            return self._stop("stalled", overdue)
        tick_input = self._next_bin()
        if self._unusable_since is None:
            return tick_input
        if self.lateness.is_late and self._bin_arrived < self._settled_at:
            self.status = "waiting"
        else:
            self._stop("late" if self.lateness.is_late else "stalled", 0.0)
        return tick_input._replace(status=self.status)

    def write(self, frame: Frame) -> None:
        now, since, due = clock(), self._latency_from, self._tick_due
        if frame.input.counts is not None and since is not None and self.status == "running":
            beyond = self.arrays.delay_beyond_stamp()
            # A stamp that is still to come measures nothing.
            if beyond is not None and now > since:
                self.health.latencies.add(now - since + beyond)
                self._unshown.append((frame.tick, since - beyond))
                due = since + self._grace
        self.health.late_ticks += now - due > self._loop.tick

    def flipped(self, tick: int, dropped_frames: int) -> None:
        """The window's thread calls this after each picture, with the tick that it showed."""
        now, unshown = clock(), self._unshown
        while unshown and unshown[0][0] <= tick:
            self.health.flip_latencies.add(now - unshown.popleft()[1])
        self.health.dropped_frames = dropped_frames

    def latency_histograms(self) -> dict[str, list[tuple[float, int]]]:
        return {
            "cursor": self.health.latencies.histogram(),
            "flip": self.health.flip_latencies.histogram(),
        }

    def summary(self, *, final: bool = False) -> dict[str, Any]:
        """After the ``final`` one, no more samples are taken."""
        for feed in self.arrays.feeds if final else ():
            feed.receiver.stop()
        return self.arrays.summary() | self.health.loop_summary()

    def _stop(self, status: Status, overdue: float) -> Input:
        """``overdue`` is how long no bin has been read for, beyond the usual."""
        self.status, self._time_to_make_up, self._recovering = status, overdue, False
        self._read_until, self._silence = clock(), 0.0
        self._bin_due.end()
        self.health.stalls += 1
        self.health.stalled_time += overdue
        if status == "late":
            self.lateness.tell(held_up=overdue)
        return Input(status=status)

    def _read_while_stopped(self, last_bin: float) -> Input | None:
        """The bins that piled up are passed on, to be logged, before the task goes on."""
        self.arrays.start()
        began = clock()
        arrived = self.arrays.await_bin(began + self._loop.tick * (0.5 if self._recovering else 1))
        took, self._read_until = clock() - self._read_until, clock()
        if self.status != "waiting":
            self.health.stalled_time += took
            self._time_to_make_up += took - arrived * self._loop.bin_width
        tick_input = self._next_bin() if arrived else _BETWEEN_BINS
        if self._unusable_since is not None:
            self._recovering, last_bin = False, self._unusable_since
            if arrived:
                self._stay_stopped()
        elif took > self._stream.stall + self._loop.tick:
            self._recovering = False  # After another hitch, more may be on its way.
        elif arrived:
            self._recovering = True
            if self._time_to_make_up < 0 or self.status == "waiting":
                self._run_again()
        # A shorter gap may be only a hitch in a sender that is still catching up.
        elif self._recovering and clock() - last_bin >= self._loop.bin_width / 2:
            self._run_again()
        self._silence = 0.0 if arrived else self._silence + min(took, 2 * self._loop.tick)
        if self.status == "late" and self._silence > self._stream.stall + self._loop.bin_width:
            self.status = "stalled"
        timeout = self._stream.give_up and self._stream.give_up + self._baseline_to_come()
        if not self._recovering and timeout and began - last_bin > timeout:
            self.health.report(
                "stream-end", f"No signal for {self._stream.give_up:g} s: giving up."
            )
            return None
        return tick_input._replace(status=self.status)

    def _stay_stopped(self) -> None:
        """After a bin that was flat, broken or late."""
        lateness = self.lateness
        if not lateness.is_late:
            self._time_to_make_up = 0.0
            self.status = "stalled" if self.status == "late" else self.status
        # What an amplifier sent while the session was being set up is no overload.
        elif self.status != "waiting" or lateness.seconds > FATAL_BACKLOG:
            lateness.tell()
            # A stall's backlog is part of that stall, and is decoded if there is time for it.
            if self.status == "waiting" or lateness.decoder_is_slow:
                self.status = "late"

    def _run_again(self) -> None:
        self.status, self._settled_at = "running", min(self._settled_at, clock() + SETTLING)
        self.lateness.tell_caught_up()

    def _baseline_to_come(self) -> float:
        fronts = [each.front for each in self.arrays.voltage if each.front.noise is None]
        return max((front.settings.baseline for front in fronts), default=0)

    def _next_bin(self) -> Input:
        self._phase, self._bin_arrived = 0, (now := clock())
        self.health.bins += 1
        self._origins.append(now - self.health.bins * self._loop.bin_width)
        joined = self.arrays.next_bin()
        self._latency_from = joined.latency_from
        self.lateness.see(joined.parts, now)
        if not (joined.flat or self.lateness.is_late or joined.gap > self._stream.tolerated_gap):
            self._unusable_since = None
        elif self._unusable_since is None:
            self._unusable_since = now
            for feed in joined.flat:
                feed.health.report(
                    "stream-flat",
                    "The signal is flat on every channel, so the cursor is frozen until it is "
                    "back. Check the headstage, its cable and the sender.",
                )
        return Input(
            counts=joined.counts, stamp=joined.stamp, samples=joined.samples, spikes=joined.spikes
        )
