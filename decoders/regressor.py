"""What the decoders that map spikes straight to movement have in common."""

import math
from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, model_validator

from bmitask import Cue, Decoder, DecoderSettings, Estimate, InputError, Parameters, Recording
from bmitask.core.arrays import Array, signed_root
from bmitask.decoding.base import LawName
from bmitask.decoding.probe import Probe

from .maths.boost import boost_for
from .maths.history import History, pool, pool_latest, window_edges
from .maths.validation import BLOCKS, spread_out

LONGEST_HISTORY, LOOP_HISTORY = 60.0, 0.3
"""In seconds."""

_CHUNK = 1024
"""How many bins are decoded at once, which bounds the memory that a long recording needs."""
_LARGEST_TABLE = 50_000_000
"""The most feature values to hold at once: 400 MB."""


class RegressorSettings(DecoderSettings):
    when_absent: ClassVar[dict[str, Any]] = {"unit_gain": False, "coasts": True}

    unit_gain: bool = True
    """In a closed loop, make up the speed that the regression's shrinkage takes."""
    coasts: bool = False
    """In a closed loop, give the cursor a virtual mass, on top of the regression's smoothing."""
    sqrt: bool = True
    """Take the square root of the counts, which makes their noise more even."""
    clip: bool = True
    """Limit each unit to its largest count in training, so that an artefact has little effect."""


class Regressor(Decoder):
    """Learns any outputs from standardised counts. A decoder's are position and velocity."""

    Settings = RegressorSettings
    settings: RegressorSettings
    takes_features = True
    takes_axes = "any"

    @property
    def law(self) -> LawName:
        return self.default_law if self.settings.coasts else "velocity"

    @abstractmethod
    def fit_map(self, inputs: Array, outputs: Array, recording: Recording) -> Parameters:
        """Learn from bins × units of inputs and bins × outputs, both standardised."""

    @abstractmethod
    def map_next(self, inputs: Array) -> Array:
        """The standardised outputs for the next bin."""

    def map_segment(self, inputs: Array) -> Array:
        """The standardised outputs for a whole segment, just after `start`."""
        return np.array([self.map_next(row) for row in inputs])

    def regress(self, recording: Recording, outputs: Array) -> Parameters:
        """The parameters with which `predict` gives ``outputs``, which are bins × outputs."""
        if len(recording) < BLOCKS:
            raise InputError(
                f"{len(recording)} bins are too few to fit on. Record at least {BLOCKS}."
            )
        counts = self._transformed(recording.spikes.astype(float))
        variance = counts.var(axis=0)
        varies = np.ptp(counts, axis=0) > 0
        gain = np.zeros(recording.units)
        # The shared term keeps a unit that hardly ever fires from getting a huge gain.
        gain[varies] = (variance[varies] + 0.25 * variance.mean()) ** -0.5
        self.parameters = {
            "input_mean": counts.mean(axis=0),
            "input_gain": gain,
            "ceiling": recording.spikes.max(axis=0).astype(float),
            "output_mean": outputs.mean(axis=0),
            "output_scale": np.maximum(outputs.std(axis=0), 1e-9),
        }
        del counts
        standard = (outputs - self.parameters["output_mean"]) / self.parameters["output_scale"]
        return self.parameters | self.fit_map(self._inputs(recording.spikes), standard, recording)

    def neutral_counts(self) -> Array:
        return self.parameters["input_mean"] ** (1 + self.settings.sqrt)

    def predict_next(self, counts: Array) -> Array:
        """The outputs for the next bin."""
        return self._outputs(self.map_next(self._inputs(counts)))

    def predict(self, spikes: Array) -> Array:
        """The outputs for a whole segment, just after `start`."""
        return self._outputs(self.map_segment(self._inputs(spikes)))

    def learn(self, recording: Recording) -> Parameters:
        outputs = np.hstack([recording.position, recording.velocity])
        self.parameters = self.regress(recording, outputs)
        return self.parameters | with_boost(self, recording)

    def update(self, counts: Array, cue: Cue) -> Estimate:
        outputs = self.predict_next(counts)
        axes = len(outputs) // 2
        return Estimate(outputs[:axes], boost_of(self) * outputs[axes:])

    def run(self, spikes: Array, target: Array | None) -> Estimate:
        position, velocity = np.hsplit(self.predict(spikes), 2)
        return Estimate(position, boost_of(self) * velocity)

    def _transformed(self, counts: Array) -> Array:
        return signed_root(counts) if self.settings.sqrt else counts

    def _inputs(self, counts: Array) -> Array:
        ceiling = self.parameters["ceiling"] if self.settings.clip else np.inf
        inputs = self._transformed(np.minimum(counts, ceiling, dtype=float))
        inputs -= self.parameters["input_mean"]
        inputs *= self.parameters["input_gain"]
        return inputs

    def _outputs(self, standard: Array) -> Array:
        return np.asarray(
            standard * self.parameters["output_scale"] + self.parameters["output_mean"]
        )


def with_boost(decoder: Decoder, recording: Recording) -> Parameters:
    """For the setting `unit_gain`, given a decoder that has all its other parameters."""
    if not (getattr(decoder.settings, "unit_gain", False) and Probe.suits(decoder, recording)):
        return {}
    passed, _ = Probe(decoder, recording).response()
    return {"boost": np.array(boost_for(passed))}


def boost_of(decoder: Decoder) -> float:
    return float(decoder.parameters.get("boost", 1)) if decoder.settings.closed_loop else 1.0


class HistorySettings(RegressorSettings):
    history: float = Field(1.0, ge=0, le=LONGEST_HISTORY)
    """How much of the past it sees, in seconds. When a session fits it, the default is 0.3."""

    @model_validator(mode="before")
    @classmethod
    def _shorter_in_a_loop(cls, given: Any) -> Any:
        # A long history learns the calibration's usual paths, and then resists any other.
        in_loop = isinstance(given, dict) and given.get("closed_loop")
        return {"history": LOOP_HISTORY} | given if in_loop else given

    def bins(self, bin_width: float) -> int:
        return max(1, round(self.history / bin_width))


class WindowSettings(HistorySettings):
    windows: int = Field(6, ge=1, le=1000)
    """The history is summed in this many windows, which are wider toward the past. With enough
    windows, each bin has its own."""


class WindowRegressor(Regressor):
    """A regressor that is a fixed function of the counts in a few windows of the past."""

    Settings = WindowSettings
    settings: WindowSettings

    def training_bins(self, bins: int, features: int) -> Array:
        """The indices of the bins to learn from."""
        return spread_out(bins, math.ceil(_LARGEST_TABLE / features))

    @abstractmethod
    def fit_function(self, features: Array, outputs: Array) -> Parameters:
        """Learn from rows × features and rows × outputs."""

    @abstractmethod
    def function(self, features: Array) -> Array:
        """The outputs for one row of features, or for several."""

    def fit_map(self, inputs: Array, outputs: Array, recording: Recording) -> Parameters:
        edges = window_edges(self.settings.bins(recording.bin_width), self.settings.windows)
        rows = self.training_bins(len(inputs), (len(edges) - 1) * recording.units)
        features = pool(inputs, edges, recording.age, rows)
        return {"edges": edges} | self.fit_function(features, outputs[rows])

    def start(self) -> None:
        self._history = History(int(self.parameters["edges"][-1]), len(self.parameters["ceiling"]))

    def map_next(self, inputs: Array) -> Array:
        return self.function(pool_latest(self._history.push(inputs), self.parameters["edges"]))

    def map_segment(self, inputs: Array) -> Array:
        age = np.arange(len(inputs))
        chunks = np.split(age, age[_CHUNK::_CHUNK])
        edges = self.parameters["edges"]
        return np.concatenate([self.function(pool(inputs, edges, age, rows)) for rows in chunks])
