"""One array's stream as a queue of bins, through its sender's faults, deaths and restarts."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

from ..arrays import Array
from ..errors import InputError
from ..settings.session import Settings
from .clocks import ClockCheck
from .discovery import Description, Wanted
from .events import LONGEST_SILENCE, MISSED_SPIKES, EventBinner
from .forms import Layout, check_bin, check_successor, layout_of
from .health import Health
from .inlet import Inlet, sleep_until
from .inspection import Inspector
from .link import Link
from .regular import RegularBinner, SampleBinner
from .voltage import VoltageBinner

STUCK_TIME = 1.0
"""Bins that repeat exactly for this many seconds are a signal that has stuck."""


class Connection(NamedTuple):
    inlet: Inlet
    """Not open yet, so that a refusal takes no sample from a sender that waits for its reader."""
    layout: Layout


class Feed:
    """It trusts nothing that the sender declares.

    Args:
        ignored: Its channels that are dropped from the start.
        thresholds: For voltage, those to use in place of measuring some.
    """

    def __init__(
        self,
        connection: Connection,
        settings: Settings,
        health: Health,
        ignored: set[int],
        thresholds: Mapping[str, Any] | None,
    ) -> None:
        first, layout = connection
        self.layout, self.health, self.name = layout, health, first.description.name
        self._stream, self._width = settings.stream, settings.loop.bin_width
        self.binner: RegularBinner | EventBinner
        if layout.form == "events":
            self.binner = EventBinner(layout.units, self._width, self._stream, health)
        elif layout.form == "voltage":
            self.binner = VoltageBinner(layout, self._width, health, settings.voltage, thresholds)
        else:
            self.binner = SampleBinner(layout, self._width, health, ignored)
        self.bins = self.binner.bins
        self._inspector = Inspector(
            layout, health, told=self._stream.form != "auto", ignored=ignored
        )
        self._clock = ClockCheck(layout.rate, health)
        wanted = Wanted(self.name, self._stream.source_id, self._stream.host)
        self._link = Link(wanted, partial(health.report, "stream-link"), self._checked, first)
        self._inlet: Inlet | None = None
        self._last: Array | None = None
        self._repeats = self._lively_bins = 0
        self._spikes = 0.0

    def close(self) -> None:
        self._link.__exit__()

    def start(self) -> None:
        self._link.current()

    @property
    def behind(self) -> float:
        """For voltage: the seconds of it that have arrived and aren't read yet."""
        if self.layout.form != "voltage" or self._inlet is None or self._inlet.lost:
            return 0.0
        return self._inlet.backlog() / self.layout.rate

    def fill(self, until: float) -> None:
        """Read until a bin is complete, or the time has come. It may return sooner."""
        inlet = self._link.current()
        if inlet is None:
            sleep_until(until)
            return
        if inlet is not self._inlet:
            if self._inlet is not None:
                self.health.reconnections += 1
                layout = self._checked(inlet.description)
                self.binner.restart(layout)
                self._clock = ClockCheck(layout.rate, self.health)
            self._inlet = inlet
        was_lost = inlet.lost
        try:
            self._read(inlet, until)
        except InputError as error:
            if not self.health.reconnections:
                raise
            self._link.refuse(inlet)
            self.health.report("stream-link", str(error))
            return
        if inlet.lost and not was_lost:
            self.health.report("stream-link", f"The sender of {self.name!r} has gone.")
            if self.layout.form == "events":  # In a regular stream, the outage covers these.
                self.health.lost += inlet.backlog()

    def is_flat(self, values: Array) -> bool:
        """Given each bin in turn: whether all channels have stood still for longer than chance."""
        silent, last, self._last = not values.any(), self._last, values
        if not silent and (last is None or values.tobytes() != last.tobytes()):
            self._repeats = 0
            self._lively_bins += 1
            self._spikes += float(values.sum())
            return False
        self._repeats += 1
        still = self._repeats * self._width
        if not silent:
            return still >= STUCK_TIME and len(values) > 1
        if self.layout.form == "events":  # These stall instead.
            return False
        if self.layout.form == "features" or len(values) != self.layout.units:
            return self._repeats > 1 and len(values) > 1
        missed = self._repeats * self._spikes / max(self._lively_bins, 1)
        return missed >= MISSED_SPIKES or still >= LONGEST_SILENCE

    def finish(self) -> None:
        self.binner.finish()
        self._clock.finish()

    def summary(self) -> dict[str, Any]:
        form, units, rate, *_ = self.layout
        stream = {"name": self.name, "form": form, "channels": units, "rate_hz": rate or None}
        return stream | self.health.summary()

    def _read(self, inlet: Inlet, until: float) -> None:
        samples, stamps = self.binner.pull(inlet, until)
        if len(stamps):
            if not self._inspector.done:
                self._inspector.see(samples, stamps)
            offset = inlet.offset
            offset += self._clock.see(len(stamps), float(stamps[-1]) + offset, inlet.heard)
            self.binner.add(samples, stamps, inlet.heard, offset)
        self.binner.after_pull(inlet, len(stamps))

    def _checked(self, stream: Description) -> Layout:
        layout = layout_of(stream, self._stream, self.layout.units)
        check_successor(layout, self.layout)
        check_bin(layout, self._width)
        return layout
