"""The compiled loops' memory, and the only calls that change it."""

import math

import numpy as np

from ..core.arrays import Array, Mask
from ..settings.voltage import VoltageSettings
from .records import BANK, LANES, SAMPLE_TYPES, SHARED, STRETCH, aligned_zeros, in_lanes

DEAD_TIME = 0.001
AFTER_GAP = 0.005
"""How long nothing is counted after a gap, while the filter settles, in seconds."""
FEWEST_IN_ARTEFACT = 12
_LONG_AGO = -(1 << 40)
_BYTE = np.dtype(np.uint8)
_NO_GAPS = np.zeros(0, np.int64)


class SampleFlow:
    """Takes samples through the reference, the filter and the thresholds, into one bin at a time.

    Times are in samples since the stream began.
    """

    def __init__(self, channels: int, rate: float, settings: VoltageSettings) -> None:
        from . import compiled, filtering  # Only now, since they import Numba.

        self._loops, self._channels = compiled, channels
        self.received = 0
        self.dead_time = max(round(DEAD_TIME * rate), 1)
        self._banks = aligned_zeros((math.ceil(channels / LANES),), BANK)
        self._banks["width"] = in_lanes(np.ones(channels, int), len(self._banks)).sum(axis=1)
        self._banks["last_spike"] = _LONG_AGO
        self._stretch = self.new_signal()
        self._record = np.zeros(1, SHARED)
        self._shared = shared = self._record[0]
        shared["channels"], shared["dead_time"] = channels, self.dead_time
        shared["after_gap"] = round(AFTER_GAP * rate)
        shared["sections"], shared["gain"] = filtering.design(rate, settings.band)
        shared["averages"], shared["follows_gap"] = settings.reference == "average", True
        blanks = settings.reference != "none" and settings.blank
        shared["crowd"] = max(settings.blank * channels, FEWEST_IN_ARTEFACT) if blanks else math.inf
        self._spikes = np.zeros((16 * channels, 2), np.int64)
        """The time and the channel of each of the bin's spikes."""
        self._squares = np.zeros((32, channels), np.float32)
        """Each channel's sum of squares, for each stretch of the bin."""
        self._gaps: list[int] = []
        self._counted = 0
        self.had_gap = False
        """Whether the bin that has just ended had one."""
        self.set_noise(np.zeros(channels), settings.threshold)
        # Numba is slow the first time that it meets each type of array.
        for memory in (bytearray(), b""):
            self._take(np.frombuffer(memory, np.int16).reshape(0, channels), 1, detects=True)
        self.detect(self._stretch, 0)
        self.end_bin()

    @property
    def time(self) -> int:
        """How many samples have been filtered. The others wait for their stretch to fill."""
        return int(self._shared["time"])

    @property
    def bin_start(self) -> int:
        return int(self._shared["bin_start"])

    @property
    def frozen(self) -> Mask:
        """The channels that were stuck or not finite in either of the last two stretches."""
        return self._banks["frozen"].ravel()[: self._channels].astype(bool)

    @property
    def freezes(self) -> int:
        """It goes up whenever `frozen` changes."""
        return int(self._shared["freezes"])

    @property
    def last_squares(self) -> Array:
        """Each channel's sum of squares in the last stretch that `detect` was given."""
        return np.asarray(self._squares[self._shared["stretches"] - 1])

    @property
    def counted(self) -> Array:
        """The time and the channel of each spike of the bin that has just ended, as rows."""
        return self._spikes[: self._counted].copy()

    def new_signal(self) -> Array:
        """Room for a stretch, as samples × banks × lanes."""
        # With rows a power of two apart, a bank's samples would compete for a few cache lines.
        return aligned_zeros((STRETCH, len(self._banks) | 1, LANES), np.float32)

    def table(self, signal: Array, length: int = STRETCH) -> Array:
        """A view of a stretch, as samples × channels."""
        return signal.reshape(STRETCH, -1)[:length, : self._channels]

    def include(self, channels: Mask) -> None:
        """Average only these."""
        self._banks["included"] = in_lanes(channels, len(self._banks))
        self._shared["must_weigh"] = True

    def set_noise(self, noise: Array, threshold: float) -> None:
        """A channel with no noise has no spikes and no power."""
        self._noise = np.array(noise, float)
        thresholds = np.where(noise > 0, threshold * noise, -np.inf)
        self._banks["threshold"] = in_lanes(thresholds, len(self._banks))

    def gap(self) -> None:
        self._shared["follows_gap"] = True
        self._gaps.append(self.received)

    def take(self, samples: Array, needed: int, *, detects: bool = True) -> int:
        """Take in some of these samples × channels, and give how many. ``needed`` end the bin.

        Unless it ``detects``, it takes no more than fill a stretch, which is then in `filtered`.
        """
        if samples.dtype not in SAMPLE_TYPES or not samples.flags.c_contiguous:
            # A little at a time, so that the copy stays in the cache.
            most = (4 if detects else 1) * STRETCH
            samples = np.ascontiguousarray(samples[: min(most, needed)], _exact_type(samples.dtype))
        while not (taken := self._take(samples, needed, detects)):
            self._make_room()
        self.received += taken
        return taken

    @property
    def filtered(self) -> Array:
        return self._stretch

    def filter_early(self) -> int:
        """Filter the samples that wait, of which there must be some, and give their number."""
        waiting = self.received - self.time
        self._take(np.zeros((0, self._channels)), 0, detects=False)
        return waiting

    def detect(self, signal: Array, length: int) -> None:
        """Add the last stretch to the bin: `filtered`, or a `new_signal` that was made from it."""
        while not self._loops.detect_in(
            signal, length, self._banks, self._record, self._spikes, self._squares
        ):
            self._make_room()

    def detect_again(self, recent: Array) -> None:
        """Make a bin of the latest filtered samples × channels, now that there are thresholds."""
        signal, self._shared["time"] = self.new_signal(), self.time - len(recent)
        self.begin_bin(keep_gaps=True)
        for first in range(0, len(recent), STRETCH):
            piece = recent[first : first + STRETCH]
            self.table(signal, len(piece))[:] = piece
            self._shared["time"] += len(piece)
            self.detect(signal, len(piece))

    def begin_bin(self, *, keep_gaps: bool = False) -> None:
        """Forget the bin so far."""
        shared = self._shared
        shared["bin_start"], shared["spikes"], shared["stretches"] = shared["time"], 0, 0
        if not keep_gaps:
            self._gaps = []

    def end_bin(self) -> tuple[Array, Array, bool]:
        """Its counts as one row, its power, and whether a part of it was blanked."""
        counts, power = np.zeros((1, self._channels), np.int64), np.zeros(self._channels)
        gaps, self.had_gap = _NO_GAPS, bool(self._gaps)
        if self._gaps:
            gaps, self._gaps = np.array(self._gaps, np.int64), []
        self._counted, was_blanked = self._loops.end_bin(
            self._record, self._spikes, self._squares, gaps, self._noise, counts, power
        )
        return counts, power, was_blanked

    def _take(self, samples: Array, needed: int, detects: bool) -> int:
        return self._loops.take(
            samples.view(_BYTE),
            needed,
            detects,
            self._stretch,
            self._banks,
            self._record,
            self._spikes,
            self._squares,
        )

    def _make_room(self) -> None:
        if self._shared["stretches"] == len(self._squares):
            self._squares = np.concatenate([self._squares, self._squares])
        else:
            self._spikes = np.concatenate([self._spikes, self._spikes])


def _exact_type(kind: np.dtype[np.generic]) -> np.dtype[np.generic]:
    """The smallest of the compiled types that holds these values, or else the largest."""
    fitting = [each for each in SAMPLE_TYPES if np.can_cast(kind, each)]
    return min(fitting, key=lambda each: each.itemsize, default=np.dtype(float))
