"""Binning a regular stream, by counting its samples: timestamps jitter too much for that."""

import math
from abc import abstractmethod

import numpy as np

from ...core.arrays import Array
from ...core.bin_spikes import BinSpikes
from ...settings.rig import StreamSettings
from ..base import Demand
from ..description import Description
from ..forms import Layout, check_bin
from ..health import Health
from ..timing import Received
from .bins import Bin, Binner
from .sample_spikes import SampleSpikes

LARGEST_VALUE = 65_535
"""Anything higher is neither a count nor a rate."""
LARGEST_FEATURE = 1e30
IMPLAUSIBLE_RATE = 400.0
"""As the median over the channels, in spikes/s."""
LATE = 0.1
"""A sample is late if it is read this long after its timestamp, or two bins if that is longer."""
_ROUNDING = 1e-9


class RegularBinner(Binner):
    """Keeps account of the samples, and leaves making bins of them to `_bin`."""

    def __init__(
        self, layout: Layout, bin_width: float, settings: StreamSettings, health: Health
    ) -> None:
        super().__init__(layout, bin_width, settings, health)
        self._late = max(LATE, 2 * bin_width)
        self._unreviewed = False
        """Whether a bin has ended since the accounts were last done."""
        self._gap = 0.0
        """The seconds that the open bin has lost."""
        self._left_one_out = False
        """Whether the bin before the open one was invalid."""
        self._is_broken = False
        """Whether timestamps show a gap in the open bin."""
        self._rate = layout.rate

    def add(self, received: Received) -> None:
        self._gap += received.gap
        if received.time_of(0) < (too_old := received.arrived - self._late):
            self.health.late += int(np.count_nonzero(received.times() < too_old))
        self._bin(received)

    def tidy(self) -> bool:
        """Only as a bin begins, so that nothing is in the way when it ends."""
        bin_ended, self._unreviewed = self._unreviewed, False
        if bin_ended:
            self._review()
        return bin_ended

    def _go_on_with(self, layout: Layout, stream: Description) -> None:
        check_bin(layout, self._width)

    @abstractmethod
    def _bin(self, received: Received) -> None: ...

    @abstractmethod
    def _review(self) -> None: ...

    def _emit(
        self,
        values: Array,
        received: Received,
        last: int,
        flat: bool | None = None,
        spikes: tuple[Array, Array, int] | None = None,
    ) -> None:
        """``last`` is the index of the bin's last sample among those received.

        ``spikes`` has each one's sample and unit, and that last sample on the same count.
        """
        time, gap, self._gap, self._unreviewed = received.time_of(last), self._gap, 0.0, True
        stamp = time if math.isfinite(time) else None
        dated, self._is_broken = None if gap or self._is_broken else stamp, False
        timed = spikes and BinSpikes(*spikes, 1 / self._rate, self._own_units, dated)
        if received.stamps is not None:
            self._give(Bin(values, stamp, flat=flat, spikes=timed))
        else:
            follows_on, self._left_one_out = not (gap or self._left_one_out), False
            sample, flat = received.number_of(last), False if received.has_signal else flat
            self._give(Bin(values, time, sample, received.arrived, gap, follows_on, flat, timed))


class SampleBinner(RegularBinner):
    """For counts, rates and features. A sample that straddles two bins is shared in proportion.

    A value that can't be one is taken as 0, or for a feature as its last bin's. A bin with more of
    those than of valid ones is left out. An excluded channel's are no fault.
    """

    def __init__(
        self, layout: Layout, bin_width: float, settings: StreamSettings, health: Health
    ) -> None:
        super().__init__(layout, bin_width, settings, health)
        self._signed = layout.form == "features"
        self._limits = (-LARGEST_FEATURE, LARGEST_FEATURE) if self._signed else (0, LARGEST_VALUE)
        self._stand_ins = np.zeros(layout.units)
        self._unchecked: Array | None = None
        self._closed_bins = 0
        self._begin(layout)

    def demand(self) -> Demand:
        # All but the bin's last sample are added up first, so that only that one is left to do.
        return Demand(max(self._samples_needed() - 1, 1))

    def _go_on_with(self, layout: Layout, stream: Description) -> None:
        super()._go_on_with(layout, stream)
        if not stream.amplifier:  # Its counter gives the loss exactly, so its open bin goes on.
            self.health.lost += int(self._per_bin - self._left)
            self._begin(layout)

    def _begin(self, layout: Layout) -> None:
        self._rate, self._sum = layout.rate, np.zeros(layout.units)
        self._per_bin = self._left = layout.samples_in(self._width)
        self._bad_values = 0
        self._spikes = SampleSpikes(layout, self._per_bin)

    def _samples_needed(self) -> int:
        return math.ceil(self._left - _ROUNDING)

    def _bin(self, received: Received) -> None:
        samples, bad, (least, most) = received.samples, None, self._limits
        if not (float(samples.min()) >= least and float(samples.max()) <= most):
            samples, bad = self._repaired(samples)
        start = 0
        while start < len(samples):
            end = min(start + self._samples_needed(), len(samples))
            self._sum += samples[start:end].sum(axis=0, dtype=float)
            self._spikes.add(samples[start:end])
            if bad is not None:
                self._bad_values += int(bad[start:end].sum())
            self._left -= end - start
            if self._left <= _ROUNDING:
                self._close(samples[end - 1], received, end - 1)
            start = end

    def _repaired(self, samples: Array) -> tuple[Array, Array]:
        """The repaired samples, and the number of bad values in each."""
        values = samples.astype(float)
        bad = ~((values >= self._limits[0]) & (values <= self._limits[1]))
        values = np.where(bad, self._stand_ins, values)
        bad[:, list(self.excluded)] = False
        if bad.any():
            sample, channel = np.argwhere(bad)[0]
            self.health.invalid += int(bad.any(axis=1).sum())
            self.health.warn_once(
                "stream-invalid",
                f"Channel {channel + self.health.first} sent {samples[sample, channel]:g}, which "
                f"can't be {self.layout.form}. Such values are counted as invalid, and never "
                "reach the decoder. If they are valid, see stream.form. To drop the channel, see "
                "channels.exclude.",
            )
        return values, bad.sum(axis=1)

    def _close(self, last: Array, received: Received, index: int) -> None:
        counts, layout = self._sum, self.layout
        if self._left < -_ROUNDING:
            self._sum = last.astype(float) * -self._left
            counts -= self._sum
        else:
            self._sum, self._left = np.zeros(layout.units), 0
        self._left += self._per_bin
        if layout.form == "rates":
            counts /= self._rate
        elif self._signed:
            self._stand_ins = counts = counts / self._per_bin
        spikes = self._spikes.end_bin()
        if 2 * self._bad_values > self._per_bin * layout.units:
            self.health.invalid_bins += 1
            self._left_one_out = True
        else:
            self._emit(counts, received, index, spikes=spikes)
            self._unchecked = None if self._signed or self._closed_bins % 20 else counts
            self._closed_bins += 1
        self._bad_values, self._unreviewed = 0, True

    def _review(self) -> None:
        counts, self._unchecked = self._unchecked, None
        if counts is not None and (rate := np.median(counts) / self._width) > IMPLAUSIBLE_RATE:
            self.health.warn_once(
                "stream-implausible",
                f"Read as {self.layout.form}, the stream has {rate:.0f} spikes/s on each channel. "
                "If that can't be, check stream.form, which may be rates, voltage or features.",
            )
