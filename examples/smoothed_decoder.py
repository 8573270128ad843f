"""A lab's own decoder. Try: bmitask simulate center-out --decoder smoothed_decoder.py"""

import numpy as np
from pydantic import Field

from bmitask import Cue, Decoder, DecoderSettings, Estimate, Parameters, Recording


class SmoothedSettings(DecoderSettings):
    memory: float = Field(0.15, gt=0)
    """The time constant of the smoothing, in seconds."""


class Smoothed(Decoder):
    """Ridge regression on exponentially smoothed counts."""

    Settings = SmoothedSettings
    settings: SmoothedSettings
    default_law = "velocity"

    def learn(self, recording: Recording) -> Parameters:
        mean = recording.spikes.mean(axis=0)
        smoothed = []
        for segment in recording.segments:
            self.start()
            smoothed += [self._smooth(counts - mean) for counts in recording.spikes[segment]]
        inputs, outputs = np.array(smoothed), np.hstack([recording.position, recording.velocity])
        weights = np.linalg.solve(inputs.T @ inputs + np.eye(recording.units), inputs.T @ outputs)
        return {"mean": mean, "weights": weights}

    def start(self) -> None:
        self._state = np.zeros(self.units)

    def update(self, counts: np.ndarray, cue: Cue) -> Estimate:
        output = self._smooth(counts - self.parameters["mean"]) @ self.parameters["weights"]
        return Estimate(position=output[:2], velocity=output[2:])

    def _smooth(self, counts: np.ndarray) -> np.ndarray:
        kept = np.exp(-self.bin_width / self.settings.memory)
        self._state = kept * self._state + (1 - kept) * counts
        return self._state
