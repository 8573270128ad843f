"""A weighted mean of causal decoders, with weights chosen on held-out blocks of training data.

Filters that model how units fire and networks that learn the inverse make different mistakes, so
their mean is better than any one of them.
"""

from typing import Any

import numpy as np
from pydantic import Field

from bmitask import Cue, Decoder, DecoderSettings, Estimate, InputError, Parameters, Recording
from bmitask.arrays import Array
from bmitask.readers.binning import merge_bins

from .gru import Gru
from .maths.blending import blend_weights
from .maths.dropouts import bridge_dropouts
from .maths.validation import held_out
from .ukf1 import Ukf1
from .ukf2 import Ukf2

MEMBERS: dict[str, tuple[type[Decoder], dict[str, Any]]] = {
    "ukf1": (Ukf1, {"sqrt": True}),
    "ukf2": (Ukf2, {"sqrt": True, "past_taps": 4, "future_taps": 4, "threshold": 1}),
    "gru": (Gru, {"seed": 0}),
    "noisy-gru": (Gru, {"seed": 1, "dropout": 0, "noise": 0.9}),
    "hardened-gru": (Gru, {"seed": 2, "drift": 0.2, "unit_dropout": 0.1}),
}

WORKING_BIN_WIDTH = 0.05
"""In seconds. Much narrower bins are merged, since the members' memories are counted in bins."""

FEWEST_BINS_TO_VALIDATE = 200
_TRUSTED_TIME = 60.0
"""With this many seconds held out, the pull toward equal weights matches the best error."""
_RUN_UP = 40
"""How many bins are decoded before a held-out block, so that it isn't judged on a cold start."""


class AutoSettings(DecoderSettings):
    updates: int = Field(500, ge=1, le=1_000_000)
    """The most training steps for each recurrent network. They take most of the fit's time."""
    seed: int = Field(0, ge=0, lt=2**29)
    """Seeds the training of the recurrent networks."""


class Auto(Decoder):
    """Fits several decoders, and averages those that do well on held-out training data."""

    Settings = AutoSettings
    settings: AutoSettings

    def learn(self, recording: Recording) -> Parameters:
        recording = bridge_dropouts(recording, self.notes)
        stride = max(1, round(WORKING_BIN_WIDTH / self.bin_width))
        merged = recording if stride == 1 else merge_bins(recording, stride)
        weights = self._choose_weights(merged)
        members = self._fit_members(list(weights), merged)
        table = np.array([weights[name] if name in members else (0, 0) for name in MEMBERS], float)
        table /= table.sum(axis=0)
        shares = zip(MEMBERS, table[:, 0], strict=True)
        listed = ", ".join(f"{name} {share:.0%}" for name, share in shares if name in members)
        self.notes.append(f"The position is a blend of {listed}.")
        first_position = recording.position[recording.starts].mean(axis=0)
        return {"stride": np.array(stride), "first_position": first_position, "weights": table} | {
            f"{name}.{key}": value
            for name, member in members.items()
            for key, value in member.parameters.items()
        }

    def prepare(self) -> None:
        self._stride = int(self.parameters["stride"])
        used = self.parameters["weights"].any(axis=1)
        self._weights = self.parameters["weights"][used].repeat(2, axis=1)
        self._members = [self._restored(name) for name in np.array(list(MEMBERS))[used]]

    def start(self) -> None:
        for member in self._members:
            member.start()
        self._counts, self._waited = np.zeros(self.units), 0
        self._state = np.append(self.parameters["first_position"], [0, 0])

    def update(self, counts: Array, cue: Cue) -> Estimate:
        self._counts += counts
        self._waited += 1
        if self._waited == self._stride:
            self._state = self._blend([each.update(self._counts, cue) for each in self._members])
            self._counts, self._waited = np.zeros(self.units), 0
        position, velocity = self._state[:2], self._state[2:]
        return Estimate(position + self._waited * self.bin_width * velocity, velocity)

    def run(self, spikes: Array, target: Array | None) -> Estimate:
        whole = len(spikes) // self._stride
        states = self._state[None]
        if whole:
            merged = spikes[: whole * self._stride].reshape(whole, self._stride, -1).sum(axis=1)
            blended = self._blend([member.run(merged, None) for member in self._members])
            states = np.vstack([states, blended])
        latest, waited = np.divmod(np.arange(1, len(spikes) + 1), self._stride)
        position, velocity = np.hsplit(states[latest], 2)
        return Estimate(position + waited[:, None] * self.bin_width * velocity, velocity)

    def _blend(self, estimates: list[Estimate]) -> Array:
        states = np.array([np.hstack(estimate[:2]) for estimate in estimates])
        return np.asarray(np.einsum("mk,m...k->...k", self._weights, states))

    def _choose_weights(self, recording: Recording) -> dict[str, tuple[float, float]]:
        """The weights in position and in velocity of each member that gets any."""
        if len(recording) < FEWEST_BINS_TO_VALIDATE:
            self.notes.append("The recording is too short to compare decoders, so all count alike.")
            return dict.fromkeys(MEMBERS, (1.0, 1.0))
        held = held_out(len(recording))
        members = self._fit_members(list(MEMBERS), recording[~held])
        run_up = np.convolve(held, np.ones(_RUN_UP))[_RUN_UP - 1 :] > 0
        test, scored = recording[run_up], held[run_up]
        truth = np.hstack([recording.position, recording.velocity])[held]
        estimates = [member.decode(test.spikes, starts=test.starts) for member in members.values()]
        errors = np.array([np.hstack(estimate[:2])[scored] - truth for estimate in estimates])
        caution = _TRUSTED_TIME / min(held.sum() * recording.bin_width, 2 * _TRUSTED_TIME)
        columns = [blend_weights(e.reshape(len(e), -1), caution) for e in np.dsplit(errors, 2)]
        return {
            name: (position, velocity)
            for name, position, velocity in zip(members, *columns, strict=True)
            if position or velocity
        }

    def _fit_members(self, names: list[str], recording: Recording) -> dict[str, Decoder]:
        """Those that can be fitted: trials may be too short for a filter's taps, for example."""
        members, refusals = {}, []
        for name in names:
            try:
                members[name] = self._new_member(name).fit(recording)
            except InputError as refusal:
                refusals.append(refusal)
        if not members:
            raise refusals[-1]
        return members

    def _new_member(self, name: str) -> Decoder:
        kind, settings = MEMBERS[name]
        if kind is Gru:
            seed = settings["seed"] + len(MEMBERS) * self.settings.seed
            settings = settings | {"seed": seed, "updates": self.settings.updates}
        return kind(closed_loop=self.settings.closed_loop, **settings)

    def _restored(self, name: str) -> Decoder:
        member = self._new_member(name)
        member.units, member.bin_width = self.units, self.bin_width * self._stride
        member.parameters = {
            key.removeprefix(f"{name}."): value
            for key, value in self.parameters.items()
            if key.startswith(f"{name}.")
        }
        member.prepare()
        return member
