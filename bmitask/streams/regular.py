"""Binning counts or rates, by counting their samples: timestamps jitter too much for that."""

import math
from collections import deque

import numpy as np

from ..arrays import Array
from ..loop.frame import Input
from .forms import Layout
from .health import Health
from .inlet import LARGEST_PULL, Inlet
from .timeline import Timeline

LARGEST_VALUE = 65_535
"""Anything higher is neither a count nor a rate."""
IMPLAUSIBLE_RATE = 400.0
"""As a mean over all channels, in spikes/s."""
LATE = 0.1
"""A sample is late if it is read this long after its timestamp, or two bins if that is longer."""
_ROUNDING = 1e-9


class SampleBinner:
    """A sample that straddles two bins is shared between them in proportion.

    A value that can't be a count or a rate is taken as 0, and a bin with more of those than of
    sound ones is left out.
    """

    def __init__(self, layout: Layout, bin_width: float, health: Health) -> None:
        self.bins: deque[Input] = deque()
        self._layout, self._width, self._health = layout, bin_width, health
        self._per_bin = self._left = layout.samples_in(bin_width)
        self._sum = np.zeros(layout.units)
        self._bad_values = 0
        self._late = max(LATE, 2 * bin_width)
        self._timeline = Timeline(layout.rate, health)
        self._unchecked: Array | None = None
        self._last_stamp, self._in_outage = math.nan, False

    def fill(self, inlet: Inlet, until: float) -> None:
        """Read until a bin is complete, or the time has come."""
        self._review()
        # Asking for just what the bin lacks makes its last sample end the wait.
        count = min(max(math.ceil(self._left - _ROUNDING), inlet.backlog()), LARGEST_PULL)
        samples, stamps = inlet.pull(count, until)
        if len(stamps):
            self.add(samples, stamps, inlet.heard, inlet.offset)

    def add(self, samples: Array, stamps: Array, now: float, offset: float = 0.0) -> None:
        """``offset`` turns the stamps into our clock. Its changes mustn't be taken for gaps."""
        self._timeline.add(stamps)
        health, stamps = self._health, stamps + offset
        health.samples += len(stamps)
        if stamps[0] < now - self._late:
            health.late += int(np.count_nonzero(stamps < now - self._late))
        if self._in_outage:
            self._count_outage(float(stamps[0]) - self._last_stamp)
        self._last_stamp = float(stamps[-1])
        bad = None
        if not (samples.min() >= 0 and float(samples.max()) <= LARGEST_VALUE):
            samples, bad = self._repaired(samples)
        start = 0
        while start < len(stamps):
            end = min(start + math.ceil(self._left - _ROUNDING), len(stamps))
            self._sum += samples[start:end].sum(axis=0, dtype=float)
            if bad is not None:
                self._bad_values += int(bad[start:end].sum())
            self._left -= end - start
            if self._left <= _ROUNDING:
                self._close(samples[end - 1], float(stamps[end - 1]))
            start = end

    def finish(self) -> None:
        self._timeline.review(final=True)

    def take_over(self, old: "SampleBinner") -> None:
        """Go on after a reconnection. The unfinished bin and the outage count as lost samples."""
        old.finish()
        self.bins = old.bins
        self._health.lost += int(old._per_bin - old._left)
        self._last_stamp, self._in_outage = old._last_stamp, True

    def _count_outage(self, seconds: float) -> None:
        self._in_outage = False
        if math.isfinite(seconds):
            self._health.lost += max(round(seconds * self._layout.rate) - 1, 0)

    def _repaired(self, samples: Array) -> tuple[Array, Array]:
        """With the number of bad values in each sample."""
        values = samples.astype(float)
        bad = ~((values >= 0) & (values <= LARGEST_VALUE))
        sample, channel = np.argwhere(bad)[0]
        values[bad] = 0
        self._health.invalid += int(bad.any(axis=1).sum())
        self._health.warn_once(
            "stream-invalid",
            f"Channel {channel} sent {samples[sample, channel]:g}, which can't be spikes. "
            "Such values are counted as invalid, and never reach the decoder.",
        )
        return values, bad.sum(axis=1)

    def _close(self, last: Array, stamp: float) -> None:
        counts, layout = self._sum, self._layout
        if self._left < -_ROUNDING:
            self._sum = last.astype(float) * -self._left
            counts -= self._sum
        else:
            self._sum, self._left = np.zeros(layout.units), 0
        self._left += self._per_bin
        if layout.form == "rates":
            counts /= layout.rate
        if 2 * self._bad_values > self._per_bin * layout.units:
            self._health.invalid_bins += 1
        else:
            self.bins.append(Input(counts=counts, stamp=stamp if math.isfinite(stamp) else None))
            self._unchecked = counts
        self._bad_values = 0

    def _review(self) -> None:
        self._timeline.review()
        counts, self._unchecked = self._unchecked, None
        if counts is not None and (rate := counts.mean() / self._width) > IMPLAUSIBLE_RATE:
            self._health.warn_once(
                "stream-implausible",
                f"Read as {self._layout.form}, the stream has {rate:.0f} spikes/s on each channel. "
                "If that can't be, check stream.form, which is counts, rates or events.",
            )
