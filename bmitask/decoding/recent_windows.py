"""Today's windows, without those that would mislead: artefacts, and nearly all of a long rest."""

from collections import deque

import numpy as np

from ..core.arrays import Array
from .channel_changes import Moments
from .channel_model import ChannelModel, bins_in_window, summary

MOST_WINDOWS = 720
_LATEST = 32
"""The windows that rest is judged by."""
_ARTEFACT, _LONGEST_ARTEFACT = 5, 4
"""Up to so many windows in a row are left out, if they have that many times the power."""
_RESTING, _KEPT_AT_REST = 0.25, 20
"""Under that share of the calibration's shared variance, only one window in so many is kept."""


class RecentWindows:
    def __init__(self, model: ChannelModel, bin_width: float) -> None:
        self.bins = bins_in_window(bin_width)
        self.duration = self.bins * bin_width
        """Of one window, in seconds."""
        self.latest: deque[Array] = deque(maxlen=_LATEST)
        """Each is a `summary`."""
        self.kept = 0
        """How many have been kept since it last forgot."""
        self._model, self._seen, self._rows = model, 0, list[Array]()
        self._sizes: deque[float] = deque(maxlen=_LONGEST_ARTEFACT + 1)
        self._store = np.zeros((2, MOST_WINDOWS, len(model.mean)))
        self._resting = False

    def add_bin(self, values: Array) -> bool:
        """True if it ends a window."""
        self._rows.append(values)
        if len(self._rows) < self.bins:
            return False
        rows, self._rows = (np.array(self._rows) - self._model.mean) / self._model.spread, []
        self.add(summary(rows))
        return True

    def add(self, window: Array) -> None:
        size = float(np.mean(np.square(window[0]) + window[1]))
        self._sizes.append(size)
        if size > _ARTEFACT * max(min(self._sizes), 1):
            return
        self.latest.append(window)
        self._seen += 1
        if not self._resting or self._seen % _KEPT_AT_REST == 0:
            self._keep(window)

    def forget(self) -> None:
        self.kept, self._resting = 0, False
        last = self.latest[-1]
        self.latest.clear()
        self.latest.append(last)
        self._keep(last)

    def check_rest(self) -> None:
        """It goes by variance beyond each channel's noise, which no change of the array mimics."""
        if len(self.latest) < _LATEST:
            return
        means, noises = np.array(self.latest).swapaxes(0, 1)
        noise, model = noises.mean(axis=0), self._model
        live = (noise > 0) & (model.noise > 0)
        usual = np.square(model.loadings).sum(axis=1) + model.private
        usual = (usual[live] / model.noise[live] * self.bins - 1).sum()
        now = (means.var(axis=0, ddof=1)[live] / noise[live] * self.bins - 1).sum()
        by_chance = 2 * np.sqrt(2 * live.sum() / _LATEST)
        self._resting = bool(usual > 2 * by_chance and now < _RESTING * usual)

    def moments(self, half_life: float) -> Moments:
        means, noises = self._store[:, : self.kept]
        ages = (self.kept - 1 - np.arange(len(means))) % MOST_WINDOWS
        weights = 0.5 ** (ages * self.duration / half_life)
        shares = weights / weights.sum()
        mean = shares @ means
        variance = np.einsum("w,wu,wu->u", shares, means, means) - mean**2
        return Moments(means, shares, float(weights.sum()), mean, variance, shares @ noises)

    def last_kept(self, count: int) -> Array:
        """Windows × 2 × channels, oldest first."""
        places = np.arange(max(self.kept - count, 0), self.kept) % MOST_WINDOWS
        return self._store[:, places].swapaxes(0, 1)

    def _keep(self, window: Array) -> None:
        self._store[:, self.kept % MOST_WINDOWS] = window
        self.kept += 1
