"""A trained recurrent network, which is one of the members of `auto`."""

import math

import numpy as np
from pydantic import Field

from bmitask import Parameters, Recording
from bmitask.core.arrays import Array
from bmitask.core.progress import steps as shown_steps

from .maths.recurrent import Adam, Network
from .regressor import Regressor, RegressorSettings

_LEARNING_RATE = 0.02
_WEIGHT_DECAY = 0.4
_PASSES = 250
"""The most times that training sees a bin, on average."""
_SEQUENCES = 32
_STEPS = 40
_WARM_UP = 10
"""A sequence cut from mid-segment lacks its past, so its first steps aren't scored."""


class GruSettings(RegressorSettings):
    size: int = Field(48, ge=1, le=1024)
    """The number of gated recurrent units."""
    updates: int = Field(500, ge=1, le=1_000_000)
    """The most training steps. A short recording gets fewer."""
    dropout: float = Field(0.3, ge=0, lt=1)
    """The share of the counts that is hidden at random in training, against overfitting."""
    noise: float = Field(0.0, ge=0, le=10)
    """Gaussian noise that is added to the counts in training, in standard deviations."""
    unit_dropout: float = Field(0.0, ge=0, lt=1)
    """The share of the units that is hidden for a whole sequence, so that losing one is safe."""
    drift: float = Field(0.0, ge=0, le=10)
    """Random baseline shifts in training, in standard deviations, so that real ones matter less."""
    gain_drift: float = Field(0.0, ge=0, le=2)
    """Random changes of each unit's gain in training, as the SD of its logarithm."""
    shared_drift: float = Field(0.0, ge=0, le=2)
    """Random changes of the baseline and the gain that all the units share, measured likewise."""
    crosstalk: float = Field(0.0, ge=0, le=0.5)
    """The mean share of a unit's variance that is replaced by another's in training, as when an
    electrode picks up a new neuron."""
    seed: int = Field(0, ge=0, lt=2**32)
    """Seeds the first weights and the order of training."""


class Gru(Regressor):
    """One layer of gated recurrent units, trained by back-propagation through time."""

    Settings = GruSettings
    settings: GruSettings

    def fit_map(self, inputs: Array, outputs: Array, recording: Recording) -> Parameters:
        settings = self.settings
        random = np.random.default_rng(settings.seed)
        network = Network.random(inputs.shape[1], settings.size, outputs.shape[1], random)
        updates = min(settings.updates, math.ceil(_PASSES * len(inputs) / (_SEQUENCES * _STEPS)))
        training = Adam(network, updates, _LEARNING_RATE, _WEIGHT_DECAY)
        inputs, outputs = inputs.astype(np.float32), outputs.astype(np.float32)
        steps = np.arange(_STEPS)[:, None]
        for _ in shown_steps(range(updates)):
            bins = (random.integers(len(inputs), size=_SEQUENCES) + steps) % len(inputs)
            starts = recording.starts[bins][..., None]
            scored = np.logical_or.accumulate(starts) | (steps[..., None] >= _WARM_UP)
            weights = (scored / scored.sum()).astype(np.float32)
            noisy = self._disturbed(inputs[bins], random)
            training.step(training.network.gradient(noisy, outputs[bins], weights, starts))
        return {name: array.astype(float) for name, array in training.network._asdict().items()}

    def prepare(self) -> None:
        self._network = Network(*(self.parameters[name] for name in Network._fields))

    def start(self) -> None:
        self._state = np.zeros(self.settings.size)

    def map_next(self, inputs: Array) -> Array:
        return np.asarray(self.map_segment(inputs[None])[0])

    def map_segment(self, inputs: Array) -> Array:
        states = np.empty((len(inputs), len(self._state)))
        for index, drive in enumerate(self._network.drive(inputs)):
            states[index] = self._state = self._network.advance(self._state, drive)[0]
        return np.asarray(states @ self._network.read_out + self._network.offset)

    def _disturbed(self, inputs: Array, random: np.random.Generator) -> Array:
        """Steps × sequences × units, which may be changed in place."""
        settings, each_sequence = self.settings, inputs.shape[1:]
        inputs = self._on_another_day(inputs, random)
        if settings.dropout:
            inputs *= random.random(inputs.shape, np.float32) >= settings.dropout
        kept = random.random(each_sequence, np.float32) >= settings.unit_dropout
        inputs *= kept / np.float32((1 - settings.dropout) * (1 - settings.unit_dropout))
        inputs += settings.drift * random.standard_normal(each_sequence, np.float32)
        if settings.noise:
            inputs += settings.noise * random.standard_normal(inputs.shape, np.float32)
        return inputs

    def _on_another_day(self, inputs: Array, random: np.random.Generator) -> Array:
        """Each sequence has a day of its own. A change that is turned off draws no numbers."""
        settings, (_, sequences, units) = self.settings, inputs.shape
        if settings.crosstalk:
            # Some days change little, and on any day a few units change far more than the rest.
            by_day = 2 * settings.crosstalk * random.random((sequences, 1), np.float32)
            share = np.minimum(
                by_day * random.standard_exponential((sequences, units), np.float32), 1
            )
            others = inputs[..., random.permutation(units)]
            inputs = np.sqrt(1 - share) * inputs + np.sqrt(share) * others
        if settings.gain_drift:
            inputs *= np.exp(
                settings.gain_drift * random.standard_normal((sequences, units), np.float32)
            )
        if settings.shared_drift:
            gain, shift = settings.shared_drift * random.standard_normal(
                (2, sequences, 1), np.float32
            )
            inputs = inputs * np.exp(gain) + shift
        return inputs
