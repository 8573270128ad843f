"""Following an array with no labels, and choosing the lightest realignment that it needs."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from .channel_changes import Loadings, Moments, Offsets, rescaling
from .channel_model import FEWEST_WINDOWS, ChannelModel
from .realignment_choice import Choice, Way
from .recent_windows import RecentWindows

CHANGED = 0.3
"""The array is left alone until its channels' mean squared change is this share of their noise."""
CHANGED_WITHOUT_FACTORS = 1.0
"""The same where no factors tell behaviour from a change."""
RETUNED, RETUNED_THROUGHOUT = 0.02, 0.4
"""It has also changed if its loadings have moved by that share of the noise, and a typical
channel's by that share of their own square."""
REMIXED = 0.005
"""A changed array is remixed if its loadings need mending by that share of the noise."""
_SUDDEN_WINDOWS = 8
"""What came before is forgotten if the mean of so many windows has changed from it."""
_WINDOWS_PER_UPDATE = 4
_RESTORING_TIME, _RESTORING_DOUBT = 10.0, 0.02
"""The factors' covariance is restored halfway after that many seconds, and for such a change."""
_LOST = 0.3
"""A channel with under this share of its SD counts as lost."""


class ChannelMap(NamedTuple):
    """value → calibration's mean + scale × excess + mix · scores · excess, over today's mean."""

    mean: Array
    scale: Array
    mix: Array | None = None
    scores: Array | None = None


class ArrayTracker:
    """It does a piece of its work in each bin, so that none is late.

    Args:
        mixes: Whether a channel may be made from the others, which can give a value below zero.
        windows: From `saved_windows`, to go on from.
    """

    def __init__(
        self, model: ChannelModel, bin_width: float, *, mixes: bool, windows: Array | None = None
    ) -> None:
        self.model, self._bin_width, self._bins = model, bin_width, 0
        self._has_factors = bool(model.loadings.any())
        self._least_change = CHANGED if self._has_factors else CHANGED_WITHOUT_FACTORS
        self._mixes = mixes and self._has_factors
        self._windows = RecentWindows(model, bin_width)
        for window in () if windows is None else windows:
            self._windows.add(window)
        self._offsets, self._loadings = Offsets(len(model.mean)), Loadings(model)
        self._today: Moments | None = None
        self._waiting = 0
        self.scale = np.ones(len(model.mean))
        """What restores each channel's noise."""
        self._work: Iterator[None] = iter(())
        self.masked: Iterable[int] = ()
        """The units that were dropped on purpose, which are no sign of a change."""
        self.choice = Choice(0.0, "none", 0.0)
        self.map = ChannelMap(model.mean, self.scale)

    def saved_windows(self) -> Array:
        return self._windows.last_kept(120)

    def learn(self, values: Array, half_life: float, *, chooses: bool, in_loop: bool) -> bool:
        """From one bin. Unless it ``chooses``, it stabilises. True if there is a new ``map``."""
        before = self.map
        self._bins += 1
        self._waiting += self._windows.add_bin(values)
        is_due = self._waiting >= min(1 + self._windows.kept // 8, _WINDOWS_PER_UPDATE)
        if next(self._work, "done") and is_due:
            self._waiting, self._work = 0, self._update(half_life, chooses, in_loop)
            next(self._work, None)
        return self.map is not before

    def _update(self, half_life: float, chooses: bool, in_loop: bool) -> Iterator[None]:
        windows, loadings = self._windows, self._loadings
        if self._changed_suddenly():
            windows.forget()
        today = self._today = windows.moments(half_life)
        # A subject in control pushes against a bias, and harder through a weak decoder. So however
        # long that has gone on, the factors' mean and covariance needn't be the calibration's.
        seconds = 0.0 if in_loop else today.sample_size * windows.duration
        self.scale, left = rescaling(self.model, today, windows.bins)
        if today.sample_size > FEWEST_WINDOWS:
            yield
        self._offsets.fit(self.scale * today.mean, loadings, today.sample_size, seconds)
        share = seconds / (seconds + _RESTORING_TIME)
        # Where channels have kept their gain and loadings, factors that differ show another task.
        doubt = loadings.width + np.mean(np.log(self.scale) ** 2)
        restored = self.model.loadings @ loadings.restoring(
            share * doubt / (doubt + _RESTORING_DOUBT)
        )
        method, change = self._chosen(today, left, restored)
        after = round(self._bins * self._bin_width, 6)
        self.choice = Choice(after, method if chooses else "stabilise", change)
        self.map = self._map(restored)
        if today.sample_size > FEWEST_WINDOWS:
            yield
            windows.check_rest()
            for _ in range(2 * self._has_factors):
                yield
                loadings.refine(today, self.scale, left)

    def _changed_suddenly(self) -> bool:
        if self._today is None or self._windows.kept < 4 * _SUDDEN_WINDOWS:
            return False
        latest = list(self._windows.latest)[-_SUDDEN_WINDOWS:]
        shift = self.scale * (np.mean(latest, axis=0)[0] - self._today.mean)
        squares = _unexplained(shift, self._loadings.values, self._loadings.private)
        by_chance = (1 + 5 * np.sqrt(2 / len(shift))) / len(latest)
        return bool(squares.mean() > self._least_change + by_chance)

    def _chosen(self, today: Moments, left: Array, restored: Array) -> tuple[Way, float]:
        """With the channels' mean squared change, as a share of their noise."""
        model, loadings, before = self.model, self._loadings, self.choice.method
        used = np.ones(len(left))
        used[list(self.masked)] = 0

        def size(moved: Array) -> float:
            squares = (moved @ loadings.factor_covariance * moved).sum(axis=1) / model.private
            return max(float(np.mean(squares * used)) - moved.shape[1] / model.sample_size, 0)

        retuning = size(loadings.values - model.loadings)
        squares = _unexplained(today.mean * used, model.loadings * used[:, None], model.private)
        change = float(np.mean(squares + used * (1 / self.scale - 1) ** 2)) + retuning
        change = max(change - 1 / today.sample_size - 1 / model.sample_size, 0)
        # Each choice stands until its reason has clearly gone, so that it doesn't flicker.
        to_stay = 1 if before == "none" else 2
        by_chance = 5 * np.sqrt(2 / len(left)) / today.sample_size
        is_changed = change * to_stay > self._least_change + by_chance
        is_retuned = retuning > RETUNED and loadings.width * to_stay > RETUNED_THROUGHOUT
        if not (is_changed or (is_retuned and self._mixes)):
            return "none", change
        to_stay = 10 if before == "stabilise" else 1
        is_lost = (used * (left < _LOST) * (model.noise > 0.1)).any()
        remixes = is_lost or size(loadings.values - restored) * to_stay > REMIXED
        return "stabilise" if remixes and self._mixes else "normalise", change

    def _map(self, restored: Array) -> ChannelMap:
        """``restored`` are the loadings to give today's factors."""
        model, loadings, scale = self.model, self._loadings, self.scale
        if self.choice.method == "none":
            return ChannelMap(model.mean, np.ones(len(scale)))
        mean = model.mean + model.spread * self._offsets.values / scale
        if self.choice.method == "normalise":
            return ChannelMap(mean, scale)
        # What the factors don't explain of a channel is passed on as far as it is still itself.
        new, old = loadings.values, model.loadings
        sizes = np.square(new).sum(axis=1) + np.square(old).sum(axis=1) + 0.1 * model.private
        trust = (1 - np.square(new - old).sum(axis=1) / sizes).clip(0)
        trust *= np.minimum(np.sqrt(model.private / loadings.private), 1)
        mix = (restored - trust[:, None] * new) * model.spread[:, None]
        return ChannelMap(mean, trust * scale, mix, loadings.scores() * (scale / model.spread))


def _unexplained(shift: Array, loadings: Array, private: Array) -> Array:
    """For each channel, the square of what no movement could cause, as a share of its noise."""
    weighted = loadings.T / private
    factors = np.linalg.solve(weighted @ loadings + 0.01 * np.eye(len(weighted)), weighted @ shift)
    return np.asarray((shift - loadings @ factors) ** 2 / private)
