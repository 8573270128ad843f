"""Binning spike events, by their clock-corrected timestamps."""

import math

import numpy as np

from ...core.arrays import Array, Mask
from ...core.bin_spikes import BinSpikes
from ...core.errors import InputError
from ...settings.rig import MOST_UNITS, StreamSettings
from ..base import Demand
from ..clock import clock
from ..description import Description
from ..forms import Layout
from ..health import Health
from ..timing import Received
from .bins import Bin, Binner

FURTHEST_BEHIND = 2.0
FURTHEST_AHEAD = 60.0
"""In seconds. A timestamp beyond these is from some other clock, so its arrival stands in."""
MISSED_SPIKES = 20
LONGEST_SILENCE = 2.0
"""Silence is a fault once it has lasted as long as `MISSED_SPIKES` usually take, or this long."""
TRIAL_EVENTS = 200
FOREIGN_SHARE = 0.25
"""With this share of its first events from unknown electrodes, a stream is another array's."""
MOST_AT_ONCE = 4096
STEP = 1e-6
"""Events' times are kept to this many seconds."""


class EventBinner(Binner):
    """A bin closes ``stream.grace`` after its end, by this machine's clock.

    An event whose own bin has closed is late. It is counted in the oldest bin that is still
    open, so no spike is lost and no closed bin changes.
    """

    def __init__(
        self, layout: Layout, bin_width: float, settings: StreamSettings, health: Health
    ) -> None:
        super().__init__(layout, bin_width, settings, health)
        self._units = layout.units
        self.lateness = 0.0
        """By how long even the newest event of the last bin preceded that bin, in seconds."""
        self._first_heard = False
        self._start: float | None
        """Of the open bin."""
        self._stamps: Array
        self._columns: Array
        self._begin()

    def demand(self) -> Demand:
        now = clock()
        due = -math.inf if self._start is None else self._start + self._width + self._settings.grace
        if due > now or (self._start is not None and self._can_close(now)):
            return Demand(MOST_AT_ONCE, due)
        return Demand()  # Only an event can end this wait.

    def add(self, received: Received) -> None:
        health, stamps, now = self.health, received.times(), received.arrived
        columns, valid = self._columns_of(received.samples)
        stamps = stamps[valid]
        if not len(stamps):
            return
        earliest = (now if self._start is None else self._start) - FURTHEST_BEHIND
        believed = (stamps >= earliest) & (stamps < now + FURTHEST_AHEAD)
        stamps = np.where(believed, stamps, now)
        if self._start is None:
            self._start = self._last_spike = min(float(stamps.min()), now)
        health.late += int(np.count_nonzero(~believed | (stamps < self._start)))
        if health.samples >= TRIAL_EVENTS and 2 * health.late > health.samples:
            health.warn_once(
                "stream-late",
                f"Most events arrive after their bin has closed, by now {now - stamps[-1]:.3g} s "
                "after their timestamps. Raise stream.grace to about that, or mend the sender.",
            )
        self._stamps = np.concatenate([self._stamps, stamps])
        self._columns = np.concatenate([self._columns, columns])

    def has_all_until(self, now: float) -> None:
        """Close the bins that are due."""
        if self._start is None:
            return
        while self._start + self._width + self._settings.grace <= now and self._can_close(now):
            self._skip_outage(now)
            end = self._start + self._width
            if end + self._settings.grace > now:
                return
            inside = self._stamps < end
            stamps, columns = self._stamps[inside], self._columns[inside]
            counts = np.bincount(columns, minlength=self._units)
            if spikes := len(stamps):
                self.lateness = max(self._start - float(stamps.max()), 0)
                self._stamps, self._columns = self._stamps[~inside], self._columns[~inside]
                self._last_spike = end
            self._start = end
            self._binned_spikes += spikes
            self._closed_bins += 1
            timed = BinSpikes(stamps / STEP, columns, end / STEP, STEP, self._own_units, end)
            self._give(Bin(counts, end, spikes=timed))

    def disconnected(self) -> None:
        if len(self._stamps):  # No more will come for the bin of the last.
            last = min(float(self._stamps.max()), clock())
            self.has_all_until(last + self._width + self._settings.grace)
        super().disconnected()

    def _go_on_with(self, layout: Layout, stream: Description) -> None:
        self.health.lost += len(self._stamps)
        self._begin()

    def _begin(self) -> None:
        self._start = None
        self._stamps, self._columns = np.empty(0), np.empty(0, np.intp)
        self._last_spike = 0.0
        self._binned_spikes = self._closed_bins = 0
        self._tried = self._foreign = 0

    def _silent_too_long(self) -> bool:
        """If the open bin stays empty."""
        assert self._start is not None
        plausible = LONGEST_SILENCE
        if self._binned_spikes >= MISSED_SPIKES:
            interval = self._closed_bins * self._width / self._binned_spikes
            plausible = min(MISSED_SPIKES * interval, plausible)
        return self._start + self._width - self._last_spike > plausible

    def _can_close(self, now: float) -> bool:
        """A frozen sender raises nothing, and its silence must not be decoded as empty bins."""
        return bool((self._stamps <= now).any()) or not self._silent_too_long()

    def _skip_outage(self, now: float) -> None:
        assert self._start is not None
        if len(self._stamps):
            gap = min(float(self._stamps.min()), now) - self._start
            if gap > self._settings.stall + self._width and self._silent_too_long():
                self._start += gap // self._width * self._width

    def _columns_of(self, samples: Array) -> tuple[Array, Array]:
        """Each valid event's place in a bin, and which events those are."""
        sorted_units = self._settings.units_per_channel
        channel = samples[:, 0].astype(float) - self._settings.first_channel
        unit = samples[:, 1].astype(float) if sorted_units > 1 else np.zeros(len(channel))
        well_formed = _is_index(channel, MOST_UNITS) & _is_index(unit, sorted_units)
        valid = well_formed & (channel < self._units // sorted_units)
        self._first_heard = self._first_heard or bool((channel == 0).any())
        if not valid.all():
            self.health.invalid += len(valid) - int(valid.sum())
            self._explain(channel[~valid][0], unit[~valid][0])
        if self._tried < TRIAL_EVENTS and not self._settings.channels:
            self._try(int(well_formed.sum()), int((well_formed & ~valid).sum()))
        return (channel[valid] * sorted_units + unit[valid]).astype(np.intp), valid

    def _explain(self, channel: float, unit: float) -> None:
        first, sorted_units = self._settings.first_channel, self._settings.units_per_channel
        electrodes, left_out = self._units // sorted_units, "Such events are left out as invalid."
        if channel in range(electrodes):
            self.health.warn_once(
                "stream-invalid-unit",
                f"An event names unit {unit:g}, but with stream.units_per_channel={sorted_units} "
                f"the units are 0 to {sorted_units - 1}. {left_out} That suits a code for noise. "
                "Otherwise raise stream.units_per_channel, or make it 1 to pool each electrode's.",
            )
            return
        fix = "See the setting stream.channels."
        if channel == electrodes and not self._first_heard:
            fix = (
                f"None has named electrode {first} yet: if the sender counts from {first + 1}, "
                f"pass --set stream.first_channel={first + 1}. Otherwise see stream.channels."
            )
        elif channel == -1:
            fix = "See the setting stream.first_channel."
        self.health.warn_once(
            "stream-invalid",
            f"An event names electrode {channel + first:g}, but the electrodes are {first} to "
            f"{first + electrodes - 1}. {left_out} {fix}",
        )

    def _try(self, events: int, foreign: int) -> None:
        self._tried += events
        self._foreign += foreign
        if self._foreign > FOREIGN_SHARE * max(self._tried, TRIAL_EVENTS):
            raise InputError(
                f"{self._foreign} of the stream's first {self._tried} events are from beyond the "
                f"{self._units} channels that are decoded. Use a decoder that was fitted on this "
                "array, or pass --set stream.channels=N to leave the others out."
            )


def electrodes_in(events: Array) -> Array:
    channels = events[:, 0].astype(float)
    return np.unique(channels[_is_index(channels, MOST_UNITS)]).astype(int)


def _is_index(values: Array, size: int) -> Mask:
    whole: Mask = values == np.floor(values)
    return whole & (values >= 0) & (values < size)
