"""A weighted mean of causal decoders, with weights chosen on held-out blocks of training data.

Filters that model how units fire and networks that learn the inverse make different mistakes, so
their mean is better than any one of them. Each has a short memory, and so shrinks a slow shift of
the hand toward the centre. A fitted share of the blend's running mean puts that back.
"""

import math
from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field

from bmitask import Cue, Decoder, DecoderSettings, Estimate, InputError, Parameters, Recording
from bmitask.analysis.offline import folds
from bmitask.core.arrays import Array
from bmitask.core.axes import PLANE
from bmitask.core.progress import part, steps
from bmitask.core.recording import merge_bins, pooling_weights
from bmitask.decoding.axis_rules import has_known_size
from bmitask.decoding.base import LawName

from .auto_members import (
    FEW_AXES,
    FINE_MEMBERS,
    MEMBERS,
    candidates,
    new_member,
    stored_members,
)
from .maths.blending import RunningMean, blend_weights, fit_trend_gain
from .maths.dropouts import bridge_dropouts

__all__ = ["FINE_MEMBERS", "MEMBERS", "Auto", "AutoSettings"]

WORKING_BIN_WIDTH = 0.05
"""In seconds. Much narrower bins are merged, since the members' memories are counted in bins."""

TREND_TIME = 7.0
"""The time constant of the running mean, in seconds."""

FOLDS = 3
FEWEST_BINS_TO_VALIDATE = 200
_MOST_BINS_PER_FOLD = 2000
_CAUTION = 0.5
_TREND_TRUST = 0.5
"""A recording has few slow shifts to fit on. Half the gain gives three quarters of the benefit."""


class Choice(NamedTuple):
    weights: dict[str, Array]
    """For each member that gets any, its weight in position and in velocity."""
    trend_gain: Array
    """For each axis."""
    fine_weights: Array
    """The weights in position and velocity of that blend, and then of each of `FINE_MEMBERS`."""


class AutoSettings(DecoderSettings):
    when_absent: ClassVar[dict[str, Any]] = {"every_bin": False}

    every_bin: bool = True
    """Where narrow bins are merged, also blend in networks that get every bin."""
    updates: int = Field(500, ge=1, le=1_000_000)
    """The most training steps for each recurrent network. They take most of the fit's time."""
    seed: int = Field(0, ge=0, lt=2**29)
    """Seeds the training of the recurrent networks."""


class Auto(Decoder):
    """Fits several decoders, and averages those that do well on held-out training data."""

    Settings = AutoSettings
    settings: AutoSettings
    default_law = "mixed"
    takes_features = True
    takes_axes = "any"
    _validates = True

    def learn(self, recording: Recording) -> Parameters:
        # Many outputs with no range, such as muscles, come from no tracker, and may truly rest.
        if len(self.axes) <= FEW_AXES or has_known_size(self.axes):
            recording = bridge_dropouts(recording, self.notes)
        stride = max(1, round(WORKING_BIN_WIDTH / self.bin_width))
        recording = recording.replace(excluded=(), voltage=None)
        with part(0.6):
            weights, trend_gain, fine_weights = self._choose(recording, stride)
        fine_names = [
            name for name, own in zip(FINE_MEMBERS, fine_weights[1:], strict=False) if own.any()
        ]
        with part(0.4 * len(weights) / (len(weights) + len(fine_names))):
            members = self._fit_members(
                list(weights), _merged(recording, stride), self.settings.updates
            )
        fine = {}
        if fine_names:
            with part(0.4 * len(fine_names) / (len(weights) + len(fine_names))):
                fine = {
                    n: self._new_member(n, self.settings.updates).fit(recording)
                    for n in steps(fine_names)
                }
        rows = stored_members(len(self.axes))
        table = np.array([weights[name] if name in members else (0, 0) for name in rows], float)
        table /= table.sum(axis=0)
        shares = zip(rows, table[:, 0], strict=True)
        listed = ", ".join(f"{name} {share:.0%}" for name, share in shares if name in members)
        self.notes.append(f"The position is a blend of {listed}.")
        if fine:
            position, velocity = 1 - fine_weights[0]
            self.notes.append(
                f"Those get bins merged by {stride}. Networks that get every bin have "
                f"{position:.0%} of the position and {velocity:.0%} of the velocity."
            )
        members |= fine
        return ({"fine_weights": fine_weights} if fine else {}) | {
            "stride": np.array(stride),
            "first_position": recording.position[recording.starts].mean(axis=0),
            "weights": table,
            "trend_gain": trend_gain,
            **self._floor(recording),
            **{
                f"{name}.{key}": value
                for name, member in members.items()
                for key, value in member.parameters.items()
            },
            **{f"scale of {name}": m.scale for name, m in members.items() if m.scale is not None},
        }

    def prepare(self) -> None:
        self._stride = int(self.parameters["stride"])
        used = self.parameters["weights"].any(axis=1)
        self._weights = self.parameters["weights"][used].repeat(len(self.axes), axis=1)
        rows = stored_members(len(self.axes))
        self._members = [self._restored(rows[row]) for row in np.flatnonzero(used)]
        fine_weights = self.parameters.get("fine_weights", np.ones((1, 2)))
        used = np.append(True, fine_weights[1:].any(axis=1))
        self._fine_weights = fine_weights[used].repeat(len(self.axes), axis=1)
        self._fine = [
            self._restored(n) for n, own in zip(FINE_MEMBERS, used[1:], strict=False) if own
        ]

    @property
    def law(self) -> LawName:
        """As for `ukf2`."""
        return self.default_law if len(self.axes) <= len(PLANE) else "velocity"

    @property
    def takes_root(self) -> bool:
        return self.form == "counts"

    def neutral_counts(self) -> Array:
        return np.zeros(self.units)

    def exclude(self, channels: Iterable[int | str]) -> None:
        """Each member masks them by itself, since only some take the square root."""
        super().exclude(channels)
        columns = self.layout.columns(self.excluded)
        for member in (*self._members, *self._fine):
            member.exclude(columns)

    def start(self) -> None:
        for member in (*self._members, *self._fine):
            member.start()
        self._trend = RunningMean(self._stride * self.bin_width / TREND_TIME)
        self._counts, self._waited = np.zeros(self.units), 0
        self._state = _at_rest(self.parameters["first_position"])

    def anticipate_bin(self) -> None:
        for member in self._members:
            member.anticipate_bin()

    def update(self, counts: Array, cue: Cue) -> Estimate:
        self._counts += counts
        self._waited += 1
        if self._waited == self._stride:
            estimates = [
                each.update(each.input_steps.apply(self._counts), cue) for each in self._members
            ]
            self._state = self._blend(estimates)[0]
            self._counts, self._waited = np.zeros(self.units), 0
        position, velocity = self._state.reshape(2, -1)
        coarse = Estimate(position + self._waited * self.bin_width * velocity, velocity)
        fine = [member.update(member.input_steps.apply(counts), cue) for member in self._fine]
        return self._floored(self._with_fine(coarse, fine))

    def run(self, spikes: Array, target: Array | None) -> Estimate:
        whole = len(spikes) // self._stride
        states = self._state[None]
        if whole:
            merged = spikes[: whole * self._stride].reshape(whole, self._stride, -1).sum(axis=1)
            blended = self._blend(
                [each.run(each.input_steps.apply(merged), None) for each in self._members]
            )
            states = np.vstack([states, blended])
        coarse = _for_every_bin(states, len(spikes), self._stride, self.bin_width)
        position, velocity = np.hsplit(coarse, 2)
        fine = [member.run(member.input_steps.apply(spikes), None) for member in self._fine]
        return self._floored(self._with_fine(Estimate(position, velocity), fine))

    def _floor(self, centred: Recording) -> Parameters:
        """Zero, as the model sees it, for each axis that isn't a length and was never negative."""
        if self.axis_scale is None:
            return {}
        zero = self._centred(np.zeros(len(self.axes)))
        is_length = np.array([axis.is_length for axis in self.axes])
        bounded = (centred.position.min(axis=0) >= zero) & ~is_length
        # The margin keeps the rounding on the way back from going below zero.
        floor = np.where(bounded, zero + 1e-12 * np.abs(zero), np.finfo(float).min)
        return {"floor": floor} if bounded.any() else {}

    def _floored(self, estimate: Estimate) -> Estimate:
        if (floor := self.parameters.get("floor")) is None:
            return estimate
        return Estimate(np.maximum(estimate.position, floor), estimate.velocity)

    def _with_fine(self, coarse: Estimate, fine: list[Estimate]) -> Estimate:
        if not fine:
            return coarse
        states = np.array([np.hstack(estimate[:2]) for estimate in (coarse, *fine)])
        blend = np.einsum("mk,m...k->...k", self._fine_weights, states)
        axes = blend.shape[-1] // 2
        return Estimate(blend[..., :axes], blend[..., axes:])

    def _blend(self, estimates: list[Estimate]) -> Array:
        """Bins × (position, velocity), from each member's estimate for the next bin or bins."""
        axes = self._weights.shape[1] // 2
        members = np.array([np.hstack(each[:2]).reshape(-1, 2 * axes) for each in estimates])
        states: Array = np.einsum("mk,mbk->bk", self._weights, members)
        states[:, :axes] += self.parameters["trend_gain"] * self._trend.extend(states[:, :axes])
        return states

    def _choose(self, recording: Recording, stride: int) -> Choice:
        names, axes = candidates(self.axes), len(self.axes)
        if len(recording) < FEWEST_BINS_TO_VALIDATE * stride or not self._validates:
            self.notes.append("The recording is too short to compare decoders, so all count alike.")
            return Choice(dict.fromkeys(names, np.ones(2)), np.zeros(axes), np.ones((1, 2)))
        parts = [
            (train, test[-_MOST_BINS_PER_FOLD * stride :])
            for train, test in folds(recording, FOLDS)
        ]
        merged = [(_merged(train, stride), _merged(test, stride)) for train, test in parts]
        with part(1 if stride == 1 else 0.6):
            decoded, truth = self._cross_validate(names, merged)
        estimates = np.array(list(decoded.values()))
        pooling = pooling_weights(recording.axes, recording.position)
        weights = _best_weights(estimates, truth, pooling)
        blend = np.hstack(
            [np.tensordot(w, e, 1) for w, e in zip(weights.T, np.dsplit(estimates, 2), strict=True)]
        )
        starts = np.concatenate([test.starts for _, test in merged])
        rate = merged[0][0].bin_width / TREND_TIME
        gain = _TREND_TRUST * fit_trend_gain(blend[:, :axes], truth[:, :axes], starts, rate)
        chosen = {name: pair for name, pair in zip(decoded, weights, strict=True) if pair.any()}
        with part(0 if stride == 1 else 0.4):
            return Choice(chosen, gain, self._fine_choice(parts, blend, stride, pooling))

    def _fine_choice(
        self, parts: list[tuple[Recording, Recording]], blend: Array, stride: int, pooling: Array
    ) -> Array:
        """``blend`` is that of the other members, in the merged bins of the held-out data."""
        weights = np.ones((1, 2))
        if stride == 1 or not self.settings.every_bin:
            return weights
        coarse, done = [], 0
        for train, test in parts:
            first = _at_rest(train.position[train.starts].mean(axis=0))
            for segment in test.segments:
                whole = (length := segment.stop - segment.start) // stride
                states, done = np.vstack([first, blend[done : done + whole]]), done + whole
                coarse.append(_for_every_bin(states, length, stride, self.bin_width))
        decoded, truth = self._cross_validate(list(FINE_MEMBERS), parts)
        # Only a segment's first bins, which no merged bin has reached yet, would judge it unfairly.
        settled = np.concatenate([test.age >= stride for _, test in parts])
        estimates = np.array([np.vstack(coarse), *decoded.values()])
        found = _best_weights(estimates[:, settled], truth[settled], pooling)
        by_name = dict(zip(decoded, found[1:], strict=True))
        return np.array([found[0], *(by_name.get(name, (0, 0)) for name in FINE_MEMBERS)])

    def _cross_validate(
        self, names: list[str], parts: list[tuple[Recording, Recording]]
    ) -> tuple[dict[str, Array], Array]:
        """For the held-out bins: the states that each member decodes, and the true ones."""
        decoded: dict[str, list[Array]] = {name: [] for name in names}
        for training, test in steps(parts):
            members = self._fit_members(
                list(decoded), training, math.ceil(self.settings.updates / FOLDS)
            )
            decoded = {
                name: [
                    *decoded[name],
                    np.hstack(member.decode(test.spikes, starts=test.starts)[:2]),
                ]
                for name, member in members.items()
            }
        truth = np.vstack([np.hstack([test.position, test.velocity]) for _, test in parts])
        return {name: np.vstack(each) for name, each in decoded.items()}, truth

    def _copy_for_check(self) -> Self:
        """The whole choice, made again in each fold, would triple the time of a fit."""
        copy = self.remade(updates=math.ceil(self.settings.updates / 10))
        copy._validates = False
        return copy

    def _fit_members(self, names: list[str], data: Recording, updates: int) -> dict[str, Decoder]:
        """Those that can be fitted: trials may be too short for a filter's taps, for example."""
        members, refusals = {}, []
        for name in steps(names):
            try:
                members[name] = self._new_member(name, updates).fit(data)
            except InputError as refusal:
                refusals.append(refusal)
        if not members:
            raise refusals[-1]
        return members

    def _new_member(self, name: str, updates: int) -> Decoder:
        seed, closed_loop = self.settings.seed, self.settings.closed_loop
        member = new_member(
            name, units=self.units, updates=updates, seed=seed, closed_loop=closed_loop
        )
        if self.form == "features":
            member.form, member.settings = (
                self.form,
                member.settings.model_copy(update={"sqrt": False}),
            )
        return member

    def _restored(self, name: str) -> Decoder:
        member = self._new_member(name, self.settings.updates)
        member.units, member.bin_width = (
            self.units,
            self.bin_width * (1 if name in FINE_MEMBERS else self._stride),
        )
        member.fitted_axes = self.axes
        member.parameters = {
            key.removeprefix(f"{name}."): value
            for key, value in self.parameters.items()
            if key.startswith(f"{name}.")
        }
        member.scale = self.parameters.get(f"scale of {name}")
        member.prepare()
        return member


def _at_rest(position: Array) -> Array:
    return np.append(position, np.zeros(len(position)))


def _merged(recording: Recording, stride: int) -> Recording:
    if stride == 1:
        return recording
    merged = merge_bins(recording, stride)
    # Steps add bins up, where merging averages features.
    return merged.replace(spikes=merged.spikes * (stride if recording.form == "features" else 1))


def _for_every_bin(states: Array, bins: int, stride: int, bin_width: float) -> Array:
    """From a first state and one for each merged bin. In between, the position coasts on."""
    latest, waited = np.divmod(np.arange(1, bins + 1), stride)
    position, velocity = np.hsplit(states[latest], 2)
    return np.hstack([position + waited[:, None] * bin_width * velocity, velocity])


def _best_weights(estimates: Array, truth: Array, pooling: Array) -> Array:
    """Members × (position, velocity), from members × bins × states and the `pooling_weights`."""
    errors = ((half * pooling).reshape(len(half), -1) for half in np.dsplit(estimates - truth, 2))
    # Errors that are pooled over many axes are better known, so a lead in them is trusted more.
    caution = _CAUTION * min(1, FEW_AXES / len(pooling))
    return np.column_stack([blend_weights(half, caution) for half in errors])
