"""Within-manifold and outside-manifold perturbations (Sadtler et al. 2014).

The manifold is the space of the calibration's latent factors. In the symbols of Golub et al. 2018,
a decoder reads the counts u through the factors z = Σz β Σu (u − μ), and a permutation η stands

    within the manifold, between the factors and the cursor:   K η Σz β Σu
    outside it, between the z-scored units and the factors:    K Σz β η Σu

Here the counts are changed so that the decoder as it was fitted gives those results. So it may be
any decoder that takes signed values, and needn't be written in terms of factors.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...decoding.base import Decoder, Estimate
from ...decoding.factors import FACTORS
from ...decoding.realign import MOST_FACTORED_UNITS
from ...settings.control import PerturbationSettings
from .screening import CANDIDATES, screened_once

WITHIN = "within-manifold"
UNITS_PER_FACTOR = 3
"""A fit finds no more factors than this allows."""
_STATISTICS = ("mean", "variance", "loadings", "private", "velocity_tuning", "velocity_reader")


class Manifold(NamedTuple):
    """Each method's ``order`` says which factor or unit is read in the place of each."""

    mean: Array
    spread: Array
    """Each unit's SD: the inverse of Σu."""
    to_factors: Array
    """Factors × units: Σz β Σu."""
    from_factors: Array
    """Units × factors: the activity within the manifold that gives each factor alone."""

    @classmethod
    def of(cls, mean: Array, variance: Array, loadings: Array, private: Array) -> Self:
        weighted = loadings.T / private
        posterior = np.linalg.solve(np.eye(len(weighted)) + weighted @ loadings, weighted)
        # The floor is for a factor that explains nothing, as in a fit to noise.
        to_factors = posterior / np.sqrt((posterior @ loadings).diagonal() + 1e-30)[:, None]
        from_factors = loadings @ np.linalg.pinv(to_factors @ loadings)
        return cls(mean, np.sqrt(variance), to_factors, from_factors)

    @classmethod
    def of_fit(cls, stored: Mapping[str, Array]) -> Self:
        """From a decoder's ``loop_parameters``.

        Factor analysis leaves the factors' orientation open. The stored ones are near the principal
        components, where permuting would only swap a few that carry the movement with ones that
        carry none. So they are mixed, as they are after a fit from a random start.
        """
        count = stored["loadings"].shape[1]
        mixing = np.linalg.qr(np.random.default_rng(0).standard_normal((count, count)))[0]
        loadings = stored["loadings"] @ mixing
        return cls.of(stored["mean"], stored["variance"], loadings, stored["private"])

    def permuted(self, kind: str, order: Array, excess: Array) -> Array:
        """``excess`` is over the mean, with the units along its last axis."""
        if kind == WITHIN:
            return np.asarray((excess @ self.to_factors.T)[..., order] @ self.from_factors.T)
        # A unit that never varied stays in its place.
        spread = np.where(self.spread > 0, self.spread, 1)
        return np.asarray((excess / spread)[..., order] * spread)


class PermutedManifold:
    def __init__(
        self, decoder: Decoder, settings: PerturbationSettings, random: np.random.Generator
    ) -> None:
        self._decoder, self._kind, self._rooted = decoder, settings.kind, decoder.takes_root
        stored = decoder.loop_parameters
        manifold = self._manifold = Manifold.of_fit(stored)
        reader, tuning = stored["velocity_reader"], stored["velocity_tuning"]
        if settings.kind == WITHIN:
            places = self._order = np.arange(len(manifold.to_factors))
            reads, carries = reader @ manifold.from_factors, tuning @ manifold.to_factors.T
        else:
            self._order, places = np.arange(decoder.units), np.flatnonzero(manifold.spread > 0)
            spread = manifold.spread[places]
            reads, carries = reader[:, places] * spread, tuning[:, places] / spread
        order, measures = screened_once(
            reads, carries, reader @ tuning.T, settings.disturbance, random
        )
        self._order[places] = places[order]
        self.details: dict[str, Any] = {"order": self._order.tolist(), "candidates": CANDIDATES}
        self.details |= measures

    def estimate(self, step: Callable[[Decoder], Estimate]) -> Estimate:
        decoder, steps = self._decoder, self._decoder.input_steps
        decoder.input_steps = steps._replace(remapping=self._remapped)
        try:
            return step(decoder)
        finally:  # Whoever else has the decoder, or a copy of it, gets it as it was fitted.
            decoder.input_steps = steps

    def _remapped(self, counts: Array) -> Array:
        mean = self._manifold.mean
        values = np.sign(counts) * np.sqrt(np.abs(counts)) if self._rooted else counts
        values = mean + self._manifold.permuted(self._kind, self._order, values - mean)
        return np.asarray(values * np.abs(values) if self._rooted else values)


def check_decoder(kind: str, decoder: Decoder, axes: int) -> None:
    if not decoder.takes_features:
        raise InputError(
            f"perturbation.kind is '{kind}', which gives signed values, and '{decoder.name}' needs "
            "counts. Use a decoder such as kalman, or the kind 'subset'."
        )
    if not decoder.units:
        return
    check_units(kind, decoder.units, axes)
    if any(name not in decoder.loop_parameters for name in _STATISTICS):
        raise InputError(
            f"This '{decoder.name}' lacks the calibration's factors or tuning, which '{kind}' "
            "needs. Fit it again, on a calibration with enough movement."
        )


def check_units(kind: str, units: int, axes: int) -> None:
    """There must be more factors than axes, or the manifold would be all that the decoder reads."""
    least = UNITS_PER_FACTOR * (axes + 1)
    if axes >= FACTORS:
        raise InputError(
            f"A manifold has {FACTORS} factors, so '{kind}' needs a task with fewer axes than "
            "that. Use the kind 'subset'."
        )
    if not least <= units <= MOST_FACTORED_UNITS:
        raise InputError(
            f"perturbation.kind is '{kind}', which needs from {least} to {MOST_FACTORED_UNITS:,} "
            f"units for its factors, and there are {units:,}. Use the kind 'subset'."
        )
