"""One array's stream as a queue of bins."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..settings.session import Settings
from .binning.bins import Bin, Binner
from .binning.events import LONGEST_SILENCE, MISSED_SPIKES, EventBinner
from .binning.regular import SampleBinner
from .binning.voltage import VoltageBinner
from .connecting import Connection
from .health import Health

STUCK_TIME = 1.0
"""Bins that repeat exactly for this many seconds are a signal that has stuck."""
RECENCY = 0.5
"""The weight of the latest bin in the recent rate."""


class ArrayFeed:
    """An array's receiver, with the binner that suits its form.

    Args:
        thresholds: For voltage, those to use in place of measuring some.
    """

    def __init__(
        self,
        connection: Connection,
        settings: Settings,
        health: Health,
        thresholds: Mapping[str, Any] | None = None,
    ) -> None:
        self.receiver, self.layout = connection
        self.health, self._width = health, settings.loop.bin_width
        self.binner: Binner
        if self.layout.form == "voltage":
            self.binner = VoltageBinner(self.layout, settings, health, thresholds)
        else:
            kind = EventBinner if self.layout.form == "events" else SampleBinner
            self.binner = kind(self.layout, self._width, settings.stream, health)
        self.bins = self.binner.bins
        self._last = b""
        self._repeats = self._changing_bins = 0
        self._spikes = self._recent_spikes = 0.0

    def is_flat(self, latest: Bin) -> bool:
        """Given each bin in turn: whether all channels have stood still for longer than chance."""
        values = latest.counts
        silent, last, self._last = not np.count_nonzero(values), self._last, values.tobytes()
        if not silent and self._last != last:
            self._repeats = 0
            # Voltage needs no usual rate, since each of its bins says whether it is flat.
            if self.layout.form != "voltage":
                total = float(np.add.reduce(values))
                self._changing_bins += 1
                self._spikes += total
                self._recent_spikes += RECENCY * (total - self._recent_spikes)
            return bool(latest.flat)
        self._repeats += 1
        still = self._repeats * self._width
        if not silent:
            return bool(latest.flat) or (still >= STUCK_TIME and len(values) > 1)
        if latest.flat is not None:
            return latest.flat
        if self.layout.form == "events":  # These stall instead.
            return False
        if self.layout.form == "features":
            return self._repeats > 1 and len(values) > 1
        # Firing that dies away is a dip, and a cable that comes out cuts it off at its usual rate.
        usual = min(self._spikes / max(self._changing_bins, 1), self._recent_spikes)
        return self._repeats * usual >= MISSED_SPIKES or still >= LONGEST_SILENCE

    def summary(self) -> dict[str, Any]:
        form, units, rate, *_ = self.layout
        name = self.receiver.description.name
        stream = {"name": name, "form": form, "channels": units, "rate_hz": rate or None}
        return stream | self.health.summary()
