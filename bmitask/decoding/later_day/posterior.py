"""Today's encoding, from a short calibration and an earlier day's encoding as its prior.

Overnight, most channels keep their neurons, some lose them, and some gain others. So each
channel's loadings have the prior

    today = kept × earlier + N(0, novelty × the covariance of the array's loadings)

where (kept, novelty) is one of a few pairs. Besides, the same neurons may all change their tuning a
little: only a share of it stays ``steady``, and the rest is new. That share, and how common each
pair is, are estimated from all the channels together (empirical Bayes), which weighs the prior.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ...core.arrays import Array
from .day_map import DayMap
from .encoding import Encoding, Windows, noise_floor, reader_of

KEPT = np.array([0, 0.33, 0.67, 1, 1.3])
NOVELTY = np.array([0, 0.03, 0.12, 0.4, 1])
STEADY = (1, 0.92, 0.78, 0.55)
_STEPS, _MIXTURE_STEPS = 8, 10
_LEAST_READ = 0.02
"""A factor of which the earlier day could read less than this share is hardly corrected."""
_CLIPPING_STEPS = 8


class Posterior(NamedTuple):
    encoding: Encoding
    prior_weight: float
    """The mean coefficient of the earlier loadings in today's, from 0 to 1."""


class _Evidence(NamedTuple):
    """The normal equations of the regression of each unit, in SDs of its noise, on the factors."""

    information: Array
    products: Array


def posterior(earlier: Encoding, today: Windows, usable: Array) -> Posterior:
    """By EM, since the shared factors aren't observed. Only the ``usable`` units are read."""
    firing = today.firing - today.firing.mean(axis=0)
    movement = today.movement - today.movement.mean(axis=0)
    rows, known = movement.shape
    variance, floor = firing.var(axis=0), noise_floor(firing)
    usable = usable & (np.ptp(today.firing, axis=0) > 0)
    priors = [_Prior(earlier.loadings, known, steady, usable) for steady in STEADY]
    loadings = earlier.loadings * usable
    noise = np.sqrt(variance / (1 + np.square(loadings).sum(axis=0)) + floor)
    freedom = max(1 - len(loadings) / today.independent, 0.5)
    for _ in range(_STEPS):
        reader, doubt = reader_of(loadings[known:])
        state = np.hstack([movement, (firing / noise - movement @ loadings[:known]) @ reader])
        moments, products = state.T @ state / rows, state.T @ firing / rows
        moments[known:, known:] += doubt
        explained = (np.linalg.pinv(moments, 1e-9, hermitian=True) @ products * products).sum(0)
        noise = np.sqrt(np.maximum(variance - explained, 0) / freedom + floor)
        evidence = _Evidence(today.independent * moments, today.independent * products / noise)
        log_likelihoods, means, weights = zip(
            *(each.given(evidence) for each in priors), strict=True
        )
        belief = softmax(log_likelihoods)
        loadings = np.tensordot(belief, means, 1)
    baseline = today.firing.mean(axis=0) - noise * (today.movement.mean(axis=0) @ loadings[:known])
    wander = noise**2 * (1 + np.square(loadings[known:]).sum(axis=0)) / today.independent
    baseline = earlier.baseline + _beyond_noise(baseline - earlier.baseline, wander)
    return Posterior(Encoding(baseline, noise, loadings), float(belief @ weights))


class _Prior:
    """The mixture over (kept, novelty), for one value of `STEADY`."""

    def __init__(self, earlier: Array, known: int, steady: float, usable: Array) -> None:
        self._known, self._steady, self._usable = known, steady, usable
        self._mean = np.vstack([steady * earlier[:known], earlier[known:]])
        across_units = earlier @ earlier.T / earlier.shape[1]
        self._covariances = NOVELTY[:, None, None] * across_units
        self._covariances[:, :known, :known] += (1 - steady**2) * across_units[:known, :known]
        self._shares = np.full((len(KEPT), len(NOVELTY), 1), 1 / (len(KEPT) * len(NOVELTY)))
        # In the reported weight, a unit counts as much as it was tuned.
        self._tuning = earlier[:known] / (np.linalg.norm(earlier[:known]) + 1e-12)

    def given(self, evidence: _Evidence) -> tuple[float, Array, float]:
        """The log-likelihood, the posterior mean of the loadings, and the earlier day's weight."""
        mean, expected = self._mean, evidence.information @ self._mean
        prior_share = np.linalg.inv(np.eye(len(mean)) + self._covariances @ evidence.information)
        surprise = evidence.products - KEPT[:, None, None, None] * expected
        learned = prior_share @ self._covariances @ surprise
        as_kept = np.outer(KEPT, (mean * evidence.products).sum(axis=0))
        as_kept -= np.outer(KEPT**2 / 2, (mean * expected).sum(axis=0))
        as_new = (learned * surprise).sum(axis=2) + np.linalg.slogdet(prior_share)[1][:, None]
        total, belief = self._beliefs(as_kept[:, None] + as_new / 2)
        loadings = KEPT @ belief.sum(axis=1) * mean + np.einsum("knu,knfu->fu", belief, learned)
        left = (prior_share[:, : self._known, : self._known] @ self._tuning * self._tuning).sum(1)
        weight = self._steady * np.minimum(KEPT, 1) @ (belief * left).sum(axis=(1, 2))
        return total, loadings, float(np.clip(weight, 0, 1))

    def _beliefs(self, log_likelihood: Array) -> tuple[float, Array]:
        """The array's log-likelihood, and kept × novelty × units of each pair's probability."""
        usable, best = self._usable, log_likelihood.max(axis=(0, 1))
        likelihood = np.exp(log_likelihood - best)
        for _ in range(_MIXTURE_STEPS):
            belief = likelihood * self._shares
            belief *= usable / (each := belief.sum(axis=(0, 1)))
            counts = belief.sum(axis=2, keepdims=True) + 1 / self._shares.size
            self._shares = counts / counts.sum()
        return float((best + np.log(each)) @ usable), belief


def _beyond_noise(change: Array, variance: Array) -> Array:
    """Shrunk by how much the usual unit has changed, unless this one clearly changed more."""
    squares = change**2 / variance
    usual = np.median(squares) / 0.455  # That is the median of χ² with one degree of freedom.
    return np.asarray(change * (1 - 1 / np.maximum(max(usual, 1), squares / 9)))


def day_map(fitted: Encoding, today: Encoding, *, rooted: bool, signed: bool) -> DayMap:
    """Whoever reads the state from its output as on the day of the fit gets today's best guess.

    A unit is passed on as far as it still resembles itself, since a decoder may read more from it
    than this model holds.
    """
    before, now = fitted.loadings, today.loadings
    sizes = np.linalg.norm(before, axis=0) * np.linalg.norm(now, axis=0)
    passed = np.clip(2 * (before * now).sum(axis=0) / np.maximum(sizes, 1e-12), 0, 1)
    old_reader, new_reader = reader_of(before)[0], reader_of(now)[0]
    missed = new_reader - passed[:, None] * old_reader
    patterns = np.linalg.solve(before @ old_reader + _LEAST_READ * np.eye(len(before)), before)
    return DayMap(
        today.baseline,
        fitted.baseline,
        passed * fitted.noise / today.noise,
        missed / today.noise[:, None],
        patterns * fitted.noise,
        np.array(rooted),
        np.array(signed),
    )


def unbiased(mapping: DayMap, counts: Array) -> DayMap:
    """For a decoder that takes nothing below zero: take back what clipping adds to the means."""
    if mapping.signed:
        return mapping

    def mean(each: DayMap) -> Array:
        return np.asarray(each._replace(rooted=np.array(False)).apply(values).mean(axis=0))

    values = np.sqrt(counts) if mapping.rooted else counts
    wanted = mean(mapping._replace(signed=np.array(True)))
    for _ in range(_CLIPPING_STEPS):
        mapping = mapping._replace(resting=mapping.resting + wanted - mean(mapping))
    return mapping
