"""Weights with which to average several estimates of the same thing."""

import numpy as np
from scipy.optimize import nnls

from bmitask.arrays import Array


def blend_weights(errors: Array, caution: float) -> Array:
    """Weights that aren't negative and sum to 1, from a row of held-out errors for each estimate.

    They minimise the blend's mean squared error, in units of the best estimate's, plus ``caution``
    times their squares. Later data differs from held-out data, so a narrow lead shouldn't win all.
    """
    moments = errors @ errors.T
    moments /= max(moments.diagonal().min(), 1e-12 * moments.max(), 1e-300)
    root = np.linalg.cholesky(moments + max(caution, 1e-9) * np.eye(len(errors)))
    # Once scaled to sum to 1, the least |Lᵀw|² + (Σw − 1)² is the least |Lᵀw|² that does so.
    ones = np.ones(len(errors))
    weights = nnls(np.vstack([root.T, ones]), np.append(0 * ones, 1))[0]
    return np.asarray(weights / weights.sum())
