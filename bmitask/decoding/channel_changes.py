"""How each channel's gain, offset and loadings differ from the calibration's, with no labels.

Whatever the subject does moves the channels together, along their loadings. So only the rest of a
change is evidence against the array, and the factors' own mean and covariance are left free.

Each change has a Student's t prior around zero, whose width is fitted to all the channels by
MacKay's fixed point (empirical Bayes). A sound array thus gains no errors of estimation, a few
broken channels don't disturb the others, and a change all over the array is followed at once.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from .channel_model import ChannelModel

LARGEST_RESCALING = 1.5
_SMALLEST_RESCALING = 0.05
_TAIL = 2.0
"""The priors' degrees of freedom."""
_PRIOR_WINDOWS = 10
"""The calibration's variances count as this many new windows."""
_FACTOR_TIME = 0.6
"""In the same task, a factor's mean over T seconds has a variance of about this over T."""
_OTHER_TASK, _WIDESPREAD = 0.1, 0.4
"""Another task adds the first to that variance. This is assumed less as a typical channel's squared
offset nears the second, as a share of its noise, since such offsets also move the factors' mean."""
_LEAST_LOADING_WIDTH = 0.03


class Moments(NamedTuple):
    """Of today's windows, in the units of a `ChannelModel`."""

    means: Array
    """Windows × channels."""
    shares: Array
    """Each window's weight. They add up to 1."""
    sample_size: float
    """How many windows of full weight they are worth."""
    mean: Array
    variance: Array
    noise: Array


def rescaling(model: ChannelModel, today: Moments, bins: int) -> tuple[Array, Array]:
    """What restores each channel's noise, and the share of its SD that it then has, up to 1."""
    live = (today.noise > 0) & (model.noise > 0)
    shared = float(np.median(today.noise[live] / model.noise[live])) if live.any() else 1.0
    samples = today.sample_size * (bins - 1) + _PRIOR_WINDOWS
    noise = today.noise / shared + (model.noise - today.noise / shared) * _PRIOR_WINDOWS / samples
    logs = np.log((model.noise + 0.02) / (noise + 0.02)) / 2
    width = max(float(np.square(logs).mean()) - 1 / samples, 1e-4)
    widths = (_TAIL * width + logs**2) / (_TAIL + 1)
    own = np.exp(logs * widths / (widths + 1 / samples))
    own = own.clip(_SMALLEST_RESCALING, LARGEST_RESCALING)
    left = own * np.sqrt((noise + 1e-3) / (model.noise + 1e-3))
    return own / np.sqrt(shared), np.minimum(left, 1)


class Offsets:
    """Splits the shift of the channels' means into their own offsets, and the factors' mean."""

    def __init__(self, units: int) -> None:
        self.values = np.zeros(units)
        self._width, self._widths = 0.1, np.full(units, 0.1)

    def fit(self, shift: Array, fitted: "Loadings", count: float, seconds: float) -> None:
        """``shift`` is the mean of ``count`` windows.

        The factors' mean is taken to have evened out for ``seconds``, which may be 0.
        """
        loadings, error = fitted.values, fitted.private / count
        identity = np.eye(loadings.shape[1])
        steadiness = max(1 - self._width / (_WIDESPREAD * float(np.median(fitted.private))), 0)
        factor_width = usual = min(
            _FACTOR_TIME / max(seconds, _FACTOR_TIME) + _OTHER_TASK * steadiness, 1
        )
        for _ in range(3):
            weighted = loadings.T / (self._widths + error)
            uncertainty = np.linalg.inv(identity / factor_width + weighted @ loadings)
            factors = uncertainty @ (weighted @ shift)
            believed = self._widths / (self._widths + error)
            self.values = believed * (shift - loadings @ factors)
            leverage = ((loadings @ uncertainty) * weighted.T).sum(axis=1)
            self._width, self._widths = _prior_widths(
                self.values**2, believed * (1 - leverage), self._widths, 1e-4
            )
            # A shift along the loadings that offsets can't explain is a rest, or another task.
            beyond_doubt = factors @ factors - 4 * uncertainty.trace()
            factor_width = max(usual, beyond_doubt / len(factors))


class Loadings:
    """Factor analysis by expectation-maximisation, with the calibration's loadings as the prior."""

    def __init__(self, model: ChannelModel) -> None:
        self._model = model
        self.values, self.private = model.loadings, model.private
        self._identity = self.factor_covariance = np.eye(model.loadings.shape[1])
        self.width = _LEAST_LOADING_WIDTH
        """A typical channel's squared change, as a share of a typical channel's squared loading."""
        self._widths = np.full(len(model.mean), self.width)
        typical = model.loadings.T / model.private @ model.loadings / len(model.mean)
        self._typical = _power(typical + 1e-4 * self._identity, 0.5)

    def scores(self) -> Array:
        """Factors × channels: gives the factors' posterior mean from a centred window."""
        return self._posterior()[0]

    def refine(self, today: Moments, scale: Array, left: Array) -> None:
        """One iteration. ``scale`` and ``left`` are from `rescaling`."""
        old_private, count = self._model.private, today.sample_size
        expected = self._model.loadings * left[:, None]
        scores, uncertainty = self._posterior()
        factors = today.means @ (scores * scale).T
        factors -= today.shares @ factors
        weighted = factors * today.shares[:, None]
        with_channels = today.means.T @ weighted * scale[:, None]
        covariance = uncertainty + factors.T @ weighted

        # In this basis both the prior and the likelihood are diagonal, for every channel.
        variances, axes = np.linalg.eigh(self._typical @ covariance @ self._typical)
        basis, prior = self._typical @ axes, (self._widths * old_private)[:, None]
        evidence = (count / self.private)[:, None]
        precision = evidence * variances + 1 / prior
        changes = evidence * ((with_channels - expected @ covariance) @ basis) / precision
        loadings = expected + changes @ basis.T
        self.width, self._widths = _prior_widths(
            np.square(changes).sum(axis=1) / old_private,
            (evidence * variances / precision).sum(axis=1),
            self._widths,
            _LEAST_LOADING_WIDTH,
        )
        explained = (loadings * (2 * with_channels - loadings @ covariance)).sum(axis=1)
        private = today.variance * scale**2 - explained
        # A channel that has fallen silent has no noise, and mustn't pass for the best of all.
        self.private = np.maximum(_with_prior(private, count, old_private), 0.7 * old_private)

        # The likelihood is the same in any basis of the factors, so iterating would take very long
        # to find the one in which the steadiest channels are as they were. A regression finds it.
        steadiness = 1 / (prior[:, 0] + self.private / (count * variances.mean()))
        products = expected.T * steadiness @ expected
        ridge = (1e-3 * products.trace() / len(products) + 1e-12) * self._identity
        moved = np.linalg.solve(products + ridge, expected.T * steadiness @ (loadings - expected))
        turn = self._identity + 0.7 * moved / max(float(np.linalg.norm(moved)), 1)
        self.values = loadings @ np.linalg.inv(turn)
        self.factor_covariance = _with_prior(turn @ covariance @ turn.T, count, self._identity)

    def restoring(self, share: float) -> Array:
        """Takes the factors this share of the way to the covariance that they had."""
        return _power(self.factor_covariance, -share / 2, within=LARGEST_RESCALING**2)

    def _posterior(self) -> tuple[Array, Array]:
        weighted = self.values.T / self.private
        precision = np.linalg.inv(self.factor_covariance) + weighted @ self.values
        uncertainty = np.linalg.inv(precision)
        return uncertainty @ weighted, uncertainty


def _prior_widths(
    squares: Array, measured: Array, widths: Array, least: float
) -> tuple[float, Array]:
    """The variance of the prior for all channels, and for each one.

    ``measured`` is how many of a channel's parameters the data decide, rather than the prior.
    """
    width = max(float((squares / widths).sum() / ((measured / widths).sum() + 1e-12)), least)
    return width, (_TAIL * width + squares) / (_TAIL + measured)


def _with_prior(value: Array, count: float, prior: Array) -> Array:
    return np.asarray((count * value + _PRIOR_WINDOWS * prior) / (count + _PRIOR_WINDOWS))


def _power(matrix: Array, power: float, within: float = 1e12) -> Array:
    values, axes = np.linalg.eigh(matrix)
    return np.asarray(axes * values.clip(1 / within, within) ** power @ axes.T)
