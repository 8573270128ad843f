"""Mapping today's counts back onto those of the calibration, with no targets."""

from collections.abc import Iterable, Mapping

import numpy as np

from ..core.arrays import Array, signed_root
from ..core.errors import InputError
from ..core.recording import Recording
from ..settings.control import AdaptationSettings
from .array_tracker import ArrayTracker
from .batch_alignment import BatchAlignment
from .bias import VelocityBias, bias_reference
from .channel_changes import LARGEST_RESCALING
from .channel_model import ChannelModel, is_whole, window_reference
from .factors import Factors, fit_factors
from .realignment_choice import Choice

METHODS = ("auto", "normalise", "stabilise")
MOST_BINS, MOST_FACTORED_UNITS = 12_000, 2048
PRIOR_TIME = 10.0
"""The calibration's statistics count as this many seconds of new bins. So a new day soon outweighs
them, and one long reach doesn't."""


def reference_of(centred: Recording, tuning: Array | None, *, rooted: bool) -> dict[str, Array]:
    """What `Realignment` needs of the calibration, given its axes × units tuning to velocity."""
    values = centred.spikes[-MOST_BINS:].astype(float)
    values = np.sqrt(values) if rooted else values
    values -= (mean := values.mean(axis=0))
    reference = {"mean": mean, "variance": np.einsum("bu,bu->u", values, values) / len(values)}
    if len(mean) <= MOST_FACTORED_UNITS:
        reference |= fit_factors(values.T @ values / len(values))._asdict()
        reference |= window_reference(centred.spikes, centred.bin_width, rooted=rooted)
    if tuning is not None:
        reference |= bias_reference(
            values, tuning, centred.position.mean(axis=0), centred.bin_width
        )
    return reference


def reference_of_means(counts: Array, *, rooted: bool) -> dict[str, Array]:
    """For a file of format 1, which has only its mean counts. The noise is taken to be Poisson."""
    if rooted:
        return {"mean": np.sqrt(counts), "variance": np.minimum(counts, 0.33)}
    return {"mean": counts, "variance": counts}


class Realignment:
    """value → calibration's mean + scale × excess + mix · scores · excess, where the excess is over
    the recent mean. Only `stabilise` has the last term.

    Args:
        stored: From `reference_of`, and from `learned` if it has learned before.
        rooted: Whether to work on square roots, as the decoder does.
        signed: Whether the decoder can take a value below zero.
    """

    def __init__(
        self, stored: Mapping[str, Array], bin_width: float, *, rooted: bool, signed: bool
    ) -> None:
        self._stored, self._width, self._rooted, self._signed = stored, bin_width, rooted, signed
        self._mean = stored.get("now_mean", stored["mean"])
        self._origin = stored.get("now_origin", stored["mean"])
        """The calibration's mean, which the tracker takes over more of it."""
        self._variance = stored.get("now_variance", stored["variance"])
        self._scale = stored.get("now_scale", np.ones(len(self._mean)))
        self._mix, self._scores = stored.get("now_mix"), stored.get("now_scores")
        self._weight = PRIOR_TIME / bin_width
        self._bias = VelocityBias(stored, bin_width) if "lean" in stored else None
        self._batches: BatchAlignment | None = None
        self._tracker: ArrayTracker | None = None
        self._windows = stored.get("now_windows")
        """What an earlier tracker saw last, until a new one goes on from it."""
        self._leaves_alone = "now_left_alone" in stored
        self._pushed_against = np.zeros(len(self._mean))
        """The part of the channels' offsets that the subject hides from the tracker."""
        self.choices: list[Choice] = []
        """What `auto` chose at first, and each time that it chose otherwise."""
        self._told = 0

    def untold(self) -> list[Choice]:
        """The choices that it has made since this was last called."""
        told, self._told = self._told, len(self.choices)
        return self.choices[told:]

    def learned(self) -> dict[str, Array]:
        now = {"mean": self._mean, "variance": self._variance, "scale": self._scale}
        if self._mix is not None and self._scores is not None:
            now |= {"mix": self._mix, "scores": self._scores}
        windows = self._windows if self._tracker is None else self._tracker.saved_windows()
        if windows is not None:
            now |= {"windows": windows, "origin": self._origin}
        if self._leaves_alone:
            now["left_alone"] = np.array(True)
        return {f"now_{key}": value for key, value in now.items()}

    def apply(self, counts: Array) -> Array:
        """For one bin or several."""
        if self._leaves_alone:
            return counts
        values = self._origin + self._mapped(self._values(counts) - self._mean)
        values = values if self._signed else np.maximum(values, 0)
        return values * np.abs(values) if self._rooted else values

    def learn(
        self,
        counts: Array,
        settings: AdaptationSettings,
        cursor: Array | None,
        reaching: bool,
        masked: Iterable[int] = (),
    ) -> None:
        """From one bin. The ``cursor`` is known in a closed loop, where it may be ``reaching``."""
        values, method = self._values(counts), settings.method
        self._weight = self._weight * 0.5 ** (self._width / settings.half_life) + 1
        if method == "auto" or (method == "stabilise" and "window_loadings" in self._stored):
            if self._tracker is None:
                model = ChannelModel.of(self._stored, self._width)
                self._tracker = ArrayTracker(
                    model, self._width, mixes=self._signed, windows=self._windows
                )
            self._tracker.masked = masked
            self._track(self._tracker, values, settings, cursor, reaching)
            return
        self._tracker, self._windows, self._leaves_alone = None, None, False
        self._origin = self._stored["mean"]
        excess = values - self._mean
        self._mean = self._mean + excess / self._weight
        self._variance = (self._variance + excess**2 / self._weight) * (1 - 1 / self._weight)
        if cursor is not None and self._bias is not None:
            self._mean += self._bias.correction(
                self._mapped(excess), 1 / self._weight, cursor, reaching
            )
        if method == "stabilise":
            self._batches = self._batches or BatchAlignment(self._old, self._width, self._align)
            self._batches.learn(values - self._stored["mean"], settings)
            return
        self._mix = self._scores = None
        self._rescale(_rescaling(self._stored["variance"], self._variance))

    def _track(
        self,
        tracker: ArrayTracker,
        values: Array,
        settings: AdaptationSettings,
        cursor: Array | None,
        reaching: bool,
    ) -> None:
        # Where no bias can be found from the cursor, the tracker must go by the channels alone.
        chooses, in_loop = settings.method == "auto", cursor is not None and self._bias is not None
        if cursor is not None and self._bias is not None and not self._leaves_alone:
            rate, centred = 1 / self._weight, self._mapped(values - self._mean)
            # Whatever the task, a cursor that stays on the screen has a mean velocity of zero.
            self._pushed_against += rate * self._bias.velocity_part(centred)
            self._pushed_against += self._bias.correction(centred, rate, cursor, reaching)
        if not tracker.learn(values, settings.half_life, chooses=chooses, in_loop=in_loop):
            return
        mean, scale, self._mix, self._scores = tracker.map
        self._origin, self._leaves_alone = tracker.model.mean, tracker.choice.method == "none"
        if self._leaves_alone:
            self._pushed_against[:] = 0
        self._mean = mean + self._pushed_against / tracker.scale
        self._rescale(scale)
        if chooses and not (self.choices and self.choices[-1].method == tracker.choice.method):
            self.choices.append(tracker.choice)

    @property
    def _old(self) -> Factors:
        return Factors(self._stored["loadings"], self._stored["private"])

    def _align(self, new: Factors) -> None:
        self._scale = _rescaling(self._old.private, new.private)
        self._mix = self._old.loadings - self._scale[:, None] * new.loadings
        self._scores = new.scores()

    def _rescale(self, scale: Array) -> None:
        if not self._signed:  # A count of 0 mustn't become negative.
            scale = np.minimum(scale, self._origin / (np.maximum(self._mean, 0) + 1e-12))
        self._scale = scale

    def _mapped(self, excess: Array) -> Array:
        mapped: Array = self._scale * excess
        if self._mix is not None and self._scores is not None:
            mapped += excess @ self._scores.T @ self._mix.T
        return mapped

    def _values(self, counts: Array) -> Array:
        return signed_root(counts) if self._rooted else counts


def _rescaling(before: Array, now: Array) -> Array:
    return np.sqrt(before / (now + 1e-12)).clip(1 / LARGEST_RESCALING, LARGEST_RESCALING)


def check_method(
    method: str, decoder: str, stored: Mapping[str, Array] | None, *, signed: bool
) -> None:
    """Refuse a method that this decoder can't use. ``stored`` is None if it isn't fitted yet."""
    if method not in METHODS:
        raise InputError(
            f"Realigning has no targets to learn from, so choose one of: {', '.join(METHODS)}."
        )
    if method == "stabilise" and not signed:
        raise InputError(
            f"stabilise gives signed values, and '{decoder}' needs counts. Use normalise or auto."
        )
    if stored is not None and ("loadings" if method == "stabilise" else "mean") not in stored:
        raise InputError(
            f"This '{decoder}' wasn't saved with the statistics that {method} needs. Fit it "
            f"again{', on at most 2,048 units' * (method == 'stabilise')}."
        )
    if stored is not None and not is_whole(stored):
        raise InputError(f"This '{decoder}' has damaged statistics of its channels. Fit it again.")
