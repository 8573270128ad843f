"""Ridge regression on the counts in a few windows of the past, which is a member of `auto`."""

import numpy as np

from bmitask import Parameters
from bmitask.core.arrays import Array

from .maths.convolution import fit_filter
from .regressor import WindowRegressor


class WindowedRidge(WindowRegressor):
    """`wiener` with fewer weights, so that one small factorisation serves any number of axes."""

    def fit_function(self, features: Array, outputs: Array) -> Parameters:
        fitted = fit_filter(features, outputs, np.zeros(len(features)), taps=1, ridge=None)
        return {"weights": fitted.weights[:, 0].T, "offset": fitted.offset}

    def function(self, features: Array) -> Array:
        return np.asarray(features @ self.parameters["weights"] + self.parameters["offset"])
