"""How the channels varied together in the calibration, in windows of a quarter of a second.

Movement is slow and shared among channels, and most noise is neither, so windows show the latent
factors far better than single bins do. All but the mean and the spread is in units of the spread.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from .factors import fit_factors

WINDOW = 0.25
"""In seconds."""
FEWEST_WINDOWS, _MOST_WINDOWS = 8, 3000
_ASSUMED_WINDOWS = 480
"""For a file that doesn't say how long its calibration was."""
_LEAST_VARIANCE = 0.02
"""As a share of the channels' mean, so that a nearly silent channel gets no huge weight."""


class ChannelModel(NamedTuple):
    """A window's mean is loadings · factors + private noise."""

    mean: Array
    spread: Array
    """Each channel's SD over bins."""
    noise: Array
    """Each channel's variance among the bins of one window, which movement hardly affects."""
    loadings: Array
    """Channels × factors. They are zero if the calibration left none."""
    private: Array
    sample_size: float
    """How many windows it was fitted on."""

    @classmethod
    def of(cls, stored: Mapping[str, Array], bin_width: float) -> "ChannelModel":
        """Files of earlier releases know single bins, whose private noise is taken to be white."""
        if "window_loadings" in stored:
            mean, spread, noise, loadings, private, count = (
                stored[f"window_{key}"] for key in cls._fields
            )
            return cls(mean, spread, noise, loadings, private, float(count))
        mean, spread = stored["mean"], _spread(stored["variance"])
        noise = np.minimum(stored.get("private", np.inf), stored["variance"]) / spread**2
        loadings = stored.get("loadings", np.zeros((len(mean), 1))) / spread[:, None]
        private = np.maximum(noise, _LEAST_VARIANCE) / bins_in_window(bin_width)
        return cls(mean, spread, noise, loadings, private, _ASSUMED_WINDOWS)


def is_whole(stored: Mapping[str, Array]) -> bool:
    """Whether a file's statistics of windows, if it has any, are finite and fit together."""
    units = len(stored["mean"])
    saved = stored.get("now_windows", np.zeros((0, 2, units)))
    if saved.shape[1:] != (2, units) or not np.isfinite(saved).all():
        return False
    if "window_loadings" not in stored:
        return True
    parts = [stored.get(f"window_{key}", np.array(np.nan)) for key in ChannelModel._fields]
    _, spread, _, loadings, private, count = parts
    factors = max(loadings.size // units, 1)
    shapes = [(units,), (units,), (units,), (units, factors), (units,), ()]
    return (
        [part.shape for part in parts] == shapes
        and all(np.isfinite(part).all() for part in parts)
        and all((part > 0).all() for part in (spread, private, count))
    )


def bins_in_window(bin_width: float) -> int:
    return max(round(WINDOW / bin_width), 2)


def summary(window: Array) -> Array:
    """2 × channels: the mean and the variance of its bins."""
    # Less its first bin, a constant channel has a variance of exactly zero.
    return np.array([window.mean(axis=0), (window - window[0]).var(axis=0, ddof=1)])


def window_reference(spikes: Array, bin_width: float, *, rooted: bool) -> dict[str, Array]:
    """What a decoder's file keeps of a `ChannelModel`, from the calibration's bins × units."""
    length, units = bins_in_window(bin_width), spikes.shape[1]
    if (count := min(len(spikes) // length, _MOST_WINDOWS)) < FEWEST_WINDOWS:
        return {}
    starts = np.linspace(0, len(spikes) - length, count).astype(int)
    windows = (spikes[start : start + length].astype(float) for start in starts)
    means, noises = np.stack([summary(np.sqrt(w) if rooted else w) for w in windows], axis=1)
    mean, noise = means.mean(axis=0), noises.mean(axis=0)
    spread = _spread(means.var(axis=0) + noise * (1 - 1 / length))
    means = (means - mean) / spread
    loadings, private = fit_factors(means.T @ means / count)
    strengths, axes = np.linalg.eigh(loadings.T / private @ loadings)
    # Pure noise gives factors up to the edge of the Marchenko-Pastur law.
    real = 1 + strengths > (1 + np.sqrt(units / count)) ** 2
    real[-1] = True
    loadings = loadings @ axes
    return {
        "window_mean": mean,
        "window_spread": spread,
        "window_noise": noise / spread**2,
        "window_loadings": loadings[:, real],
        "window_private": private + np.square(loadings[:, ~real]).sum(axis=1),
        "window_sample_size": np.array(count),
    }


def _spread(variance: Array) -> Array:
    return np.asarray(np.sqrt(variance + _LEAST_VARIANCE * (variance.mean() or 1)))
