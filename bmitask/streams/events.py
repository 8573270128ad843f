"""Binning spike events, by their clock-corrected timestamps."""

import math
from collections import deque

import numpy as np

from ..arrays import Array, Mask
from ..errors import InputError
from ..loop.frame import Input
from ..settings.rig import MOST_UNITS, StreamSettings
from .health import Health
from .inlet import LARGEST_PULL, Inlet, clock

FURTHEST_BEHIND = 2.0
FURTHEST_AHEAD = 60.0
"""In seconds. A timestamp beyond these is from some other clock, so its arrival stands in."""
MISSED_SPIKES = 20
LONGEST_SILENCE = 2.0
"""Silence is a fault once it has lasted as long as `MISSED_SPIKES` usually take, or this long."""
TRIAL_EVENTS = 200
FOREIGN_SHARE = 0.25
"""With this share of its first events from unknown electrodes, a stream is another array's."""
SURVEY = 3.0
"""How long to listen for electrodes, in seconds."""


class EventBinner:
    """A bin closes ``stream.grace`` after its end, by this machine's clock.

    An event whose own bin has closed is late. It is counted in the oldest bin that is still
    open, so no spike is lost and no closed bin changes.
    """

    def __init__(
        self, units: int, bin_width: float, settings: StreamSettings, health: Health
    ) -> None:
        self.bins: deque[Input] = deque()
        self._units, self._width, self._settings, self._health = units, bin_width, settings, health
        self._start: float | None = None
        """Of the open bin."""
        self._stamps, self._columns = np.empty(0), np.empty(0, np.intp)
        self._last_spike = 0.0
        self._binned_spikes = self._closed_bins = 0
        self._tried = self._foreign = 0

    def fill(self, inlet: Inlet, until: float) -> None:
        """Read until a bin is due, or the time has come."""
        now, count = clock(), LARGEST_PULL
        due = -math.inf if self._start is None else self._start + self._width + self._settings.grace
        if due > now:
            until = min(until, due)
        elif self._start is not None and self._can_close(now):
            until = now
        else:
            count = max(min(inlet.backlog(), count), 1)  # Only an event can end this wait.
        samples, stamps = inlet.pull(count, until)
        if len(stamps):
            self.add(samples, stamps + inlet.offset, inlet.heard)
        if len(stamps) < count and not inlet.lost:
            self.close_until(max(until, now))
        elif inlet.lost or not inlet.backlog():
            self.close_until(now)

    def add(self, samples: Array, stamps: Array, now: float) -> None:
        health = self._health
        health.samples += len(stamps)
        columns, valid = self._columns_of(samples)
        stamps = stamps[valid]
        if not len(stamps):
            return
        earliest = (now if self._start is None else self._start) - FURTHEST_BEHIND
        believed = (stamps >= earliest) & (stamps < now + FURTHEST_AHEAD)
        stamps = np.where(believed, stamps, now)
        if self._start is None:
            self._start = self._last_spike = min(float(stamps.min()), now)
        health.late += int(np.count_nonzero(~believed | (stamps < self._start)))
        self._stamps = np.concatenate([self._stamps, stamps])
        self._columns = np.concatenate([self._columns, columns])

    def close_until(self, now: float) -> None:
        """Close the bins that are due, given that all that arrived before ``now`` was added."""
        if self._start is None:
            return
        while self._start + self._width + self._settings.grace <= now and self._can_close(now):
            self._skip_outage(now)
            end = self._start + self._width
            if end + self._settings.grace > now:
                return
            inside = self._stamps < end
            counts = np.bincount(self._columns[inside], minlength=self._units)
            self.bins.append(Input(counts=counts, stamp=end))
            if spikes := int(inside.sum()):
                self._stamps, self._columns = self._stamps[~inside], self._columns[~inside]
                self._last_spike = end
            self._start = end
            self._binned_spikes += spikes
            self._closed_bins += 1

    def finish(self) -> None:
        """Events carry no numbers, so no gap can be found in them afterwards."""

    def take_over(self, old: "EventBinner") -> None:
        self.bins = old.bins
        self._health.lost += len(old._stamps)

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
        channel = samples[:, 0].astype(float)
        unit = samples[:, 1].astype(float) if sorted_units > 1 else np.zeros(len(channel))
        sound = _is_index(channel, MOST_UNITS) & _is_index(unit, sorted_units)
        valid = sound & (channel < self._units // sorted_units)
        if not valid.all():
            self._health.invalid += len(valid) - int(valid.sum())
            self._health.warn_once(
                "stream-invalid",
                f"An event names electrode {channel[~valid][0]:g}, unit {unit[~valid][0]:g}, but "
                f"the electrodes are 0 to {self._units // sorted_units - 1}. Such events are "
                "counted as invalid and left out. See the setting stream.channels.",
            )
        if self._tried < TRIAL_EVENTS and not self._settings.channels:
            self._try(int(sound.sum()), int((sound & ~valid).sum()))
        return (channel[valid] * sorted_units + unit[valid]).astype(np.intp), valid

    def _try(self, events: int, foreign: int) -> None:
        self._tried += events
        self._foreign += foreign
        if self._foreign > FOREIGN_SHARE * max(self._tried, TRIAL_EVENTS):
            raise InputError(
                f"{self._foreign} of the stream's first {self._tried} events are from beyond the "
                f"{self._units} channels that are decoded. Use a decoder that was fitted on this "
                "array, or pass --set stream.channels=N to leave the others out."
            )


def survey_electrodes(inlet: Inlet) -> int:
    """One more than the highest electrode that fires within a few seconds, or 0 if none does."""
    inlet.open()
    until, highest = clock() + SURVEY, -1
    while clock() < until:
        samples, stamps = inlet.pull(until=until)
        if len(stamps):
            channels = samples[:, 0].astype(float)
            highest = int(channels[_is_index(channels, MOST_UNITS)].max(initial=highest))
    return highest + 1


def _is_index(values: Array, size: int) -> Mask:
    whole: Mask = values == np.floor(values)
    return whole & (values >= 0) & (values < size)
