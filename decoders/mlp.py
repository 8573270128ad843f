"""A multilayer perceptron on the recent counts (Shakhnarovich et al., section 2.2)."""

import numpy as np
from pydantic import Field

from bmitask import Parameters
from bmitask.core.arrays import Array
from bmitask.core.progress import steps

from .regressor import WindowRegressor, WindowSettings

_BATCH = 128


class MlpSettings(WindowSettings):
    hidden: int = Field(128, ge=1, le=4096)
    """The number of rectified linear units in the hidden layer."""
    dropout: float = Field(0.3, ge=0, lt=1)
    """The share of the inputs that is hidden at random in training, against overfitting."""
    penalty: float = Field(1.0, ge=0, le=1e3)
    """The penalty on the squared weights."""
    epochs: int = Field(20, ge=1, le=10_000)
    """The number of passes over the training bins."""
    seed: int = Field(0, ge=0, lt=2**32)
    """Seeds the first weights and the order of training."""


class Mlp(WindowRegressor):
    """A neural network with one hidden layer, on the recent counts."""

    Settings = MlpSettings
    settings: MlpSettings

    def fit_function(self, features: Array, outputs: Array) -> Parameters:
        from sklearn.neural_network import MLPRegressor  # Slow to import, and not needed to decode.

        settings = self.settings
        random = np.random.default_rng(settings.seed)
        network = MLPRegressor(
            hidden_layer_sizes=(settings.hidden,),
            alpha=settings.penalty,
            batch_size=min(_BATCH, len(features)),
            # Given a number, each call of partial_fit would shuffle in the same way.
            random_state=np.random.RandomState(settings.seed),
        )
        features = features.astype(np.float32)
        snapshots = []
        for epoch in steps(range(settings.epochs)):
            kept = random.random(features.shape, np.float32) >= settings.dropout
            network.partial_fit(
                features * kept / (1 - settings.dropout), outputs.astype(np.float32)
            )
            if epoch >= settings.epochs // 2:
                snapshots.append([a.astype(float) for a in network.coefs_ + network.intercepts_])
        # The mean over the later passes is free of the jitter of the last few steps.
        means = [np.mean(arrays, axis=0) for arrays in zip(*snapshots, strict=True)]
        return dict(
            zip(("hidden_weights", "weights", "hidden_offset", "offset"), means, strict=True)
        )

    def function(self, features: Array) -> Array:
        fitted = self.parameters
        hidden = np.maximum(features @ fitted["hidden_weights"] + fitted["hidden_offset"], 0)
        return np.asarray(hidden @ fitted["weights"] + fitted["offset"])
