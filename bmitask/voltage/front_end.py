"""The field's usual front end: reference, band-pass, threshold crossings and spike-band power."""

import math
from base64 import b64decode, b64encode
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array, Mask
from ..core.channels import Channels, Choice
from ..core.errors import InputError
from ..core.threads import one_thread
from ..settings.rig import MOST_UNITS
from ..settings.voltage import VoltageSettings
from .baseline import Baseline
from .regression_reference import RegressionReference
from .sample_flow import SampleFlow
from .waveform_scope import WaveformScope

FIRST_LOOK, OUTLIER_RMS = 0.05, 6.0
"""After this many seconds of a baseline, a channel with this times the median RMS leaves the
average, which it would spoil for all the others."""
LEAD_IN = 0.005
"""The seconds before the first bin in which a spike or an artefact can still bear on it."""


class FrontEnd:
    """Turns samples × channels into bins × features, with the same result for any chunking.

    With ``features="both"``, a bin has every channel's crossings, and then every channel's power.

    Args:
        rate: In Hz.
        bin_width: In seconds. Bins differ by one sample if it isn't a whole number of them.
        exclude: Channels to leave out of the reference. They still have their own features.
        settings: Those of the section ``voltage``.
    """

    def __init__(
        self,
        channels: int,
        rate: float,
        bin_width: float = 0.05,
        *,
        exclude: Choice = (),
        **settings: Any,
    ) -> None:
        self.settings = VoltageSettings.parse(settings, "voltage")
        _check_sizes(channels, rate, bin_width, self.settings)
        self.channels, self.rate, self.bin_width = int(channels), float(rate), float(bin_width)
        self.noise: Array | None = None
        """Each channel's filtered RMS in the baseline, or 0 if it was flat, railed or NaN."""
        self.power: Array | None = None
        """Each channel's mean square in the last bin."""
        self.wants_power = False
        """Has no effect, since `power` is always measured."""
        self.measurements = self.blanked_bins = 0
        """How often the thresholds were measured, and how many bins had a part blanked."""
        self.scope: WaveformScope | None = None
        """Set one to keep recent waveforms."""
        self.crossing_log: list[tuple[int, int]] | None = None
        """Set a list to be given each counted crossing's sample, from the first, and channel."""
        self._flow = SampleFlow(self.channels, self.rate, self.settings)
        self._regression = None
        if self.settings.reference == "regression":
            self._regression = RegressionReference(self.channels, self.settings.group)
            self._residuals = self._flow.new_signal()
        self._excluded: Mask = np.zeros(self.channels, bool)
        self._outliers, self._freezes = self._excluded.copy(), 0
        self._origin = self._bins = 0
        """The sample at which the first bin began, and how many have begun."""
        self._features = self.settings.features
        self._no_bins = np.zeros(
            (0, self.features), np.int64 if self._features == "crossings" else float
        )
        self._lead_in: list[Array] = []
        """The end of the first baseline, filtered."""
        self._baseline: Baseline | None = None
        self.measure(self.settings.baseline)
        self.exclude(exclude)

    @property
    def features(self) -> int:
        return self.channels * (2 if self.settings.features == "both" else 1)

    @property
    def thresholds(self) -> Array | None:
        return None if self.noise is None else self.settings.threshold * self.noise

    @property
    def faulty(self) -> Mask:
        """The channels that are flat, railed or NaN now, or were in the baseline."""
        return self._flow.frozen | (False if self.noise is None else self.noise == 0)

    @property
    def measuring(self) -> bool:
        return self._baseline is not None

    @property
    def samples_needed(self) -> int:
        """How many more samples complete the present bin, or the first baseline."""
        return self._end - self._flow.received

    @property
    def lacking(self) -> int:
        """The same as `samples_needed`, under its earlier name."""
        return self.samples_needed

    def calibrate(self, samples: ArrayLike) -> None:
        """Measure the thresholds on these samples. The filter carries on, and bins begin after."""
        values = self._checked(samples)
        if len(values) < 0.01 * self.rate:
            raise InputError(f"{len(values)} samples are too few. Calibrate on a few seconds.")
        self.noise, flow = None, self._flow
        flow.set_noise(np.zeros(self.channels), self.settings.threshold)
        self.measure((len(values) + flow.received - flow.time) / self.rate)
        self.push(values)

    def measure(self, seconds: float) -> None:
        """Measure the thresholds on the coming samples. The old ones apply until then."""
        self._baseline = Baseline(self.channels, round(seconds * self.rate))
        self._outliers[:] = False
        self._reference()
        if self._regression is not None:
            self._regression.begin()
        if self.noise is None:
            self._end_at(self._flow.time + self._baseline.wanted)

    def exclude(self, channels: Choice) -> None:
        """Leave these out of the reference, in place of those that were."""
        self._excluded[:] = False
        self._excluded[list(Channels(self.channels).numbers(channels))] = True
        self._reference()

    def gap(self) -> None:
        """Say that samples are missing before the next one, so that the join can't ring."""
        self._flow.gap()

    def push(self, chunk: ArrayLike) -> Array:
        """The bins that this chunk completed. Without `calibrate`, it first takes a baseline."""
        samples, flow, bins = self._checked(chunk), self._flow, []
        left = len(samples)
        while left:
            needed = self._end - flow.received
            if self._baseline is None and self._regression is None and self.scope is None:
                taken = flow.take(samples, needed)
            else:
                taken = self._take_stretch(samples, needed)
            if taken == needed and (features := self._end_period()) is not None:
                bins.append(features)
            if left := left - taken:
                samples = samples[taken:]
        if len(bins) == 1:
            return bins[0]
        return np.concatenate(bins) if bins else self._no_bins.copy()

    def flush(self) -> Array:
        """End the present bin early, as at the end of a file, and give it if it has begun."""
        flow = self._flow
        if self.noise is None or flow.received == flow.bin_start:
            return self._no_bins.copy()
        if flow.received > flow.time:
            self._use_stretch(flow.filter_early())
        features = self._end_bin()
        self._begin_bins()
        return features

    def state(self) -> dict[str, Any]:
        """What was measured, as JSON, for `restore`."""
        assert self.noise is not None
        assert self.thresholds is not None
        covariances = self._regression.covariances if self._regression else []
        return {
            "channels": self.channels,
            "rate": self.rate,
            "noise": self.noise.tolist(),
            "thresholds": self.thresholds.tolist(),
            "unreferenced": np.flatnonzero(self._outliers).tolist(),
            "covariances": [
                b64encode(each.astype("<f4").tobytes()).decode() for each in covariances
            ],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        """Use thresholds and referencing weights that were measured before. Bins begin at once."""
        if state["channels"] != self.channels or not math.isclose(
            state["rate"], self.rate, rel_tol=0.01
        ):
            raise InputError(
                f"The thresholds are for {state['channels']} channels at {state['rate']:g} Hz, but "
                f"this voltage has {self.channels} at {self.rate:g} Hz. Fit the decoder again."
            )
        self._outliers[state["unreferenced"]] = True
        if self._regression is not None:
            flat = (np.frombuffer(b64decode(text), "<f4") for text in state["covariances"])
            self._regression.covariances = [v.reshape(math.isqrt(len(v)), -1) for v in flat]
        self._adopt(np.array(state["noise"], float).reshape(self.channels))
        self._begin_bins()

    def _checked(self, chunk: ArrayLike) -> Array:
        samples = np.asarray(chunk)
        if (
            samples.ndim != 2
            or samples.shape[1] != self.channels
            or samples.dtype.kind not in "iuf"
        ):
            raise InputError(
                f"Voltage is numbers, as samples × {self.channels} channels, but this has the "
                f"shape {samples.shape} and the type {samples.dtype}. Transpose it if need be."
            )
        return samples

    def _take_stretch(self, samples: Array, needed: int) -> int:
        """For when Python has work to do between the filter and the thresholds, or after them."""
        before = self._flow.time
        taken = self._flow.take(samples, needed, detects=False)
        if length := self._flow.time - before:
            self._use_stretch(length)
        return taken

    def _use_stretch(self, length: int) -> None:
        flow, signal = self._flow, self._flow.filtered
        if self._regression is not None:
            with _one_thread():
                signal = self._regress(self._regression, length)
        flow.detect(signal, length)
        if self._baseline is not None:
            self._measure(self._baseline, length)
        if self.noise is None:
            flow.begin_bin(keep_gaps=True)
            if self._end - flow.time < LEAD_IN * self.rate:
                self._lead_in.append(np.where(flow.frozen, 0, flow.table(signal, length)))
        elif self.scope is not None:
            self.scope.add(flow.table(signal, length), flow.time - length)

    def _regress(self, regression: RegressionReference, length: int) -> Array:
        flow = self._flow
        filtered = flow.table(flow.filtered, length)
        if self._baseline is not None:
            regression.add(filtered)
        if flow.freezes != self._freezes:
            self._reference()
        if self.noise is None:
            return flow.filtered
        regression.residuals(filtered, flow.table(self._residuals, length))
        return self._residuals

    def _measure(self, baseline: Baseline, length: int) -> None:
        baseline.add(self._flow.last_squares, length, self._flow.frozen)
        if (
            self._regression is None
            and not baseline.checked_for_outliers
            and baseline.seen >= FIRST_LOOK * self.rate
        ):
            baseline.checked_for_outliers, noise = True, baseline.rms()
            if (noise > 0).sum() >= 8 and (
                outliers := noise > OUTLIER_RMS * np.median(noise[noise > 0])
            ).any():
                self._outliers = outliers
                self._reference()
                if self.settings.reference == "average":
                    baseline.forget(skip=round(FIRST_LOOK * self.rate / 2))

    def _end_period(self) -> Array | None:
        features = None if self.noise is None else self._end_bin()
        baseline = self._baseline
        if baseline is not None and baseline.seen >= baseline.wanted:
            noise = baseline.rms()
            if self._regression is not None:
                self._regression.end(baseline.seen)
                variances = self._regression.use(~self._excluded & (noise > 0))
                noise = np.sqrt(variances) * (noise > 0)
            self._adopt(noise)
            self.measurements += 1
        if features is None:
            self._note_last_spikes()
            self._begin_bins()
        return features

    def _note_last_spikes(self) -> None:
        """So that a spike or an artefact at the baseline's end bears on the first bin as on any."""
        signal, self._lead_in = np.concatenate(self._lead_in), []
        if self._regression is not None:
            signal = self._regression.residuals(signal, np.empty_like(signal))
        self._flow.detect_again(signal[len(signal) % self._flow.dead_time :])
        self._flow.end_bin()

    def _adopt(self, noise: Array) -> None:
        self.noise, self._baseline = noise, None
        self._flow.set_noise(noise, self.settings.threshold)
        self._reference()

    def _reference(self) -> None:
        dead = False if self.noise is None or self._baseline is not None else self.noise == 0
        usable = ~(self._excluded | self._outliers | dead)
        self._flow.include(usable)
        self._freezes = self._flow.freezes
        if self._regression is not None and self._regression.covariances:
            self._regression.use(usable & ~self._flow.frozen)

    def _begin_bins(self) -> None:
        self._flow.begin_bin()
        self._origin, self._bins = self._flow.time, 0
        self._next_bin()

    def _next_bin(self) -> None:
        self._bins += 1
        self._end_at(self._origin + round(self._bins * self.bin_width * self.rate))

    def _end_at(self, sample: int) -> None:
        """A bin or a baseline ends with a sample that is still to come, however short it is."""
        self._end = max(sample, self._flow.received + 1)

    def _end_bin(self) -> Array:
        """Its features, as one row."""
        counts, power, was_blanked = self._flow.end_bin()
        self.power = power
        self.blanked_bins += was_blanked
        if self.crossing_log is not None:
            self.crossing_log += sorted(map(tuple, self._flow.counted.tolist()))
        if self.scope is not None:
            self.scope.mark(*self._flow.counted.T)
        self._next_bin()
        if self._features == "crossings":
            return counts
        if self._features == "power":
            return power[None].copy()
        return np.concatenate((counts, power[None]), axis=1)


def _one_thread() -> AbstractContextManager[None]:
    """A session has set the limit already, and setting it takes longer than a stretch."""
    return nullcontext() if one_thread.users else one_thread


def last_bin_spikes(front: FrontEnd) -> tuple[tuple[Array, Array, int], bool]:
    """Of the bin that the last sample ended: its crossings, and whether it had a gap.

    The crossings are each one's sample and channel, and then that last sample.
    """
    flow = front._flow
    counted = flow.counted
    return (counted[:, 0], counted[:, 1], flow.received - 1), flow.had_gap


def end_bin_after(front: FrontEnd, samples: int) -> None:
    """Make the present bin end after this many more samples. Later ones follow from there."""
    front._origin, front._bins = front._flow.received + samples, 0
    front._end_at(front._origin)


def _check_sizes(channels: int, rate: float, bin_width: float, settings: VoltageSettings) -> None:
    if not (isinstance(channels, Integral) and 0 < channels < MOST_UNITS // 2):
        raise InputError(f"Voltage has from 1 to {MOST_UNITS // 2 - 1} channels, not {channels!r}.")
    if not 2 * settings.band[1] < rate <= 1e6:
        raise InputError(
            f"voltage.band reaches {settings.band[1]:g} Hz, which needs a rate above twice that, "
            f"and up to 1 MHz, but it is {rate:g} Hz. Check the rate, or narrow the band, as in "
            f'--set "voltage.band=[{min(settings.band[0], 0.1 * rate):g}, {0.4 * rate:g}]".'
        )
    if not 0.001 <= bin_width <= 10:
        raise InputError(f"A bin is from 0.001 to 10 s wide, not {bin_width:g}. 50 ms is 0.05.")
    if bin_width * rate < 1:
        raise InputError(f"At {rate:g} Hz, a bin of {bin_width:g} s has no sample. Widen the bin.")
