"""Referencing by regression: each channel, less what the others of its group predict of it.

With the precision P of the filtered signals, channel i's residual is Σⱼ yⱼ Pⱼᵢ / Pᵢᵢ.
"""

import math
from itertools import pairwise

import numpy as np

from ..core.arrays import Array, Mask

RIDGE = 1e-4
"""A share of each variance, so that two channels which are shorted together leave a residual."""


class RegressionReference:
    def __init__(self, channels: int, largest_group: int) -> None:
        edges = (
            np.linspace(0, channels, math.ceil(channels / largest_group) + 1).round().astype(int)
        )
        self.groups = [slice(first, last) for first, last in pairwise(edges.tolist())]
        self.covariances: list[Array] = []
        """Of each group, over the baseline."""
        self._sums: list[Array] = []
        self._weights: list[Array] = []

    def begin(self) -> None:
        self._sums = [np.zeros((group.stop - group.start,) * 2) for group in self.groups]

    def add(self, filtered: Array) -> None:
        """Samples × channels of the baseline."""
        for total, group in zip(self._sums, self.groups, strict=True):
            total += filtered[:, group].T @ filtered[:, group]

    def end(self, samples: int) -> None:
        self.covariances = [(total / samples).astype(np.float32) for total in self._sums]

    def use(self, predictors: Mask) -> Array:
        """Predict from these channels alone, and give each one's residual variance."""
        self._weights, variances = [], []
        for stored, group in zip(self.covariances, self.groups, strict=True):
            covariance = stored.astype(float)
            used = np.flatnonzero(predictors[group] & (covariance.diagonal() > 0))
            among = covariance[np.ix_(used, used)]
            precision = np.linalg.inv(among + RIDGE * np.diag(among.diagonal()))
            weights = np.eye(len(covariance))
            weights[used] -= precision @ covariance[used]
            weights[np.ix_(used, used)] = precision / precision.diagonal()
            self._weights.append(weights.astype(np.float32))
            variances.append(np.einsum("ji,ji->i", weights, covariance @ weights))
        return np.asarray(np.maximum(np.concatenate(variances), 0))

    def residuals(self, filtered: Array, result: Array) -> Array:
        """Write them into ``result``. Both are samples × channels."""
        for weights, group in zip(self._weights, self.groups, strict=True):
            np.matmul(filtered[:, group], weights, out=result[:, group])
        return result
