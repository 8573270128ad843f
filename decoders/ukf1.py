"""The n-th order unscented Kalman filter, as Li, Li and Li (2016) configure it.

Firing is linear in ten taps of position, velocity and their magnitudes (equations 2–4). Each of
UKF2's additions can be switched on here, one at a time, as in that paper's Table 1.
"""

import math
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field
from scipy.linalg.lapack import dgesv
from scipy.special import chdtri

from bmitask import Cue, Decoder, DecoderSettings, Estimate, Parameters, Recording
from bmitask.core.arrays import Array, signed_root
from bmitask.core.axes import PLANE
from bmitask.decoding.base import LawName

from .axis_groups import InAxisGroups
from .maths.block_ridge import fit_ridge
from .maths.gaussian import conditioned, inverse, second_moment
from .maths.intention import is_pursuit
from .maths.kinematics import (
    LI_BIN_WIDTH,
    bins_with_past,
    derivatives,
    first_state,
    moving_average,
    physical_transition,
    segment_ends,
    state_parts,
)
from .maths.taps import Taps
from .maths.unscented import Expectation, UnscentedUpdate

TARGET_ATTRACTION = 0.01
"""Equation 19's gain, for bins of 50 ms."""
LEAST_PENALTY = 0.009
"""Taps are nearly collinear. With less ridge, the tuning rests on differences between them that
barely occur in training, which predicts spikes no worse but misleads the filter."""
PATH_MEMORY = 1.0
"""In seconds: for how long a pursued target keeps its course."""
JITTER = 1e-6
"""Derivatives are exact functions of the positions, but sigma points need a full covariance."""


class Ukf1Settings(DecoderSettings):
    when_absent: ClassVar[dict[str, Any]] = {"threshold_always": True, "omit_dropped": False}

    past_taps: int = Field(4, ge=0, le=20)
    """How many earlier bins of kinematics the state holds."""
    future_taps: int = Field(5, ge=0, le=20)
    """How many later bins of kinematics the state holds."""
    magnitudes: bool = True
    """Include tuning to distance from the centre, to speed and to the size of acceleration."""
    acceleration: bool = False
    """Include tuning to acceleration."""
    interaction: bool = False
    """Include tuning to the product of position and velocity."""
    target: bool = False
    """Include tuning to the target and its distance. The target is decoded, never given."""
    history: bool = False
    """Include every unit's count in the bin before."""
    sqrt: bool = False
    """Take the square root of the counts, which makes their noise more nearly Gaussian."""
    clip: bool = True
    """Cap each unit's count at its highest in training, so that artefacts do less harm."""
    smoothing: float = Field(0.15, ge=0, le=2)
    """The width of the moving average of the kinematics before fitting, in seconds."""
    lead: float = Field(0.0, ge=0, le=1)
    """In a closed loop, how far ahead the tap that drives the cursor is, in seconds."""
    threshold: float = Field(1.0, gt=0, le=1)
    """In a closed loop, move only if the velocity's χ² test has a p below this. 1 always moves."""
    threshold_always: bool = False
    """Apply that threshold even where the task needs no hold, as the paper does."""
    omit_dropped: bool = True
    """Take a dropped channel out of the model. Otherwise the filter trusts its constant count."""


class UnscentedFilter(Decoder):
    """One filter, which holds the taps of all its axes."""

    Settings = Ukf1Settings
    settings: Ukf1Settings
    default_law: ClassVar[LawName] = "position"
    takes_features = True
    takes_axes = "any"
    fit_matrices = 8
    """The least number of matrices of units × units that a fit holds at once."""

    @property
    def law(self) -> LawName:
        """Beyond the plane, the decoded position is too uncertain to put a cursor at."""
        return self.default_law if len(self.axes) <= len(PLANE) else "velocity"

    def learn(self, recording: Recording) -> Parameters:
        taps = self._layout(self.settings.target and recording.target is not None)
        if self.settings.target and not taps.target:
            self.notes.append("The recording has no targets, so the target features were dropped.")
        half_width = int(self.settings.smoothing / self.bin_width / 2 + 1e-9)
        position = moving_average(recording, recording.position, half_width)
        kinematics = derivatives(recording.replace(position=position), taps.order)
        if taps.target and recording.target is not None:
            kinematics = np.hstack([kinematics, recording.target])
        moves = bins_with_past(recording, taps.order + 1)
        mean, covariance = first_state(kinematics, recording.starts)
        return {
            "first_mean": mean,
            "first_covariance": covariance,
            "gain_first": np.array(True),
            "jitter": JITTER * (kinematics.var(axis=0) + 1e-3),
            **self._learn_tuning(recording, kinematics, taps),
            **self._learn_motion(kinematics, moves, taps, taps.target and is_pursuit(recording)),
        }

    def prepare(self) -> None:
        fitted = self.parameters
        quantities = len(fitted["transition"]) // len(self.axes)
        self.taps = self._layout(quantities > 2 + self.settings.acceleration)
        self._position_part, self._velocity_part = state_parts(len(self.axes))
        self._target_part = slice(-len(self.axes), None)
        noise = conditioned(fitted["observation_noise"], float(fitted["training_bins"]))
        self._precision = inverse(noise)
        self._ceiling = fitted["highest_counts"] if self.settings.clip else np.inf
        self._weigh_channels()
        self._prepare_motion()

    def exclude(self, channels: Iterable[int | str]) -> None:
        before = self.excluded
        super().exclude(channels)
        if self.settings.omit_dropped and self.excluded != before:
            self._weigh_channels()
            self._forget_anticipation()

    def _weigh_channels(self) -> None:
        """With tuning to magnitudes, even a mean count is evidence, and would push the cursor."""
        fitted, precision = self.parameters, self._precision
        self._weights = fitted["tuning"].T @ precision
        if self.settings.omit_dropped and (dropped := self.layout.columns(self.excluded)):
            # The other channels' precision is a Schur complement, which needs no new inverse.
            among_dropped = precision[np.ix_(dropped, dropped)]
            through_dropped = np.linalg.solve(among_dropped, precision[dropped])
            self._weights -= self._weights[:, dropped] @ through_dropped
        self._resting = self._weights @ fitted["baseline"]
        self._history = self._weights @ fitted["history"] if self.settings.history else None
        information = self._weights @ fitted["tuning"]
        self._update = UnscentedUpdate(
            self.taps.features,
            (information + information.T) / 2,
            self.taps.size,
            gain_first="gain_first" in fitted,
        )

    def neutral_counts(self) -> Array | None:
        return self.parameters["mean_counts"] ** (1 + self.settings.sqrt)

    def start(self) -> None:
        self.mean, self.covariance = self._first
        self._previous = self.parameters["mean_counts"]
        self._moving = True
        self._forget_anticipation()

    def _forget_anticipation(self) -> None:
        self._expectation: Expectation | None = None
        self._from_history: Array | None = None

    def anticipate_bin(self) -> None:
        if self._expectation is None:
            self._expectation = self._expect()
            if self._history is not None:
                self._from_history = self._history.dot(self._previous)
            # The result is dropped. This brings the rest of the update into the processor's cache.
            _, evidence = self._weighed(self._previous)
            self._estimate(*self._update.correct(self._expectation, evidence), holds=True)

    def update(self, counts: Array, cue: Cue) -> Estimate:
        values, evidence = self._weighed(counts)
        if self._history is not None:
            known, self._from_history = self._from_history, None
            evidence -= self._history.dot(self._previous) if known is None else known
            self._previous = values
        return self._filter(evidence, cue.holds or self.settings.threshold_always)

    def run(self, spikes: Array, target: Array | None) -> Estimate:
        values = self._transformed(np.minimum(spikes, self._ceiling))
        evidence = values @ self._weights.T - self._resting
        if self._history is not None:
            evidence -= np.vstack([self._previous, values[:-1]]) @ self._history.T
        position, velocity, _, goal = zip(*map(self._filter, evidence), strict=True)
        goals = np.array(goal) if self.taps.target else None
        return Estimate(np.array(position), np.array(velocity), goal=goals)

    def _weighed(self, counts: Array) -> tuple[Array, Array]:
        """The counts as the model takes them, and their evidence."""
        values = self._transformed(np.minimum(counts, self._ceiling))
        return values, self._weights.dot(values) - self._resting

    def _expect(self) -> Expectation:
        transition = self.transition if self._moving else self._resting_transition
        return self._update.expect(
            transition.dot(self.mean) + self.drive,
            transition.dot(self.covariance).dot(transition.T) + self.transition_noise,
        )

    def _filter(self, evidence: Array, holds: bool = True) -> Estimate:
        expectation, self._expectation = self._expectation or self._expect(), None
        self.mean, self.covariance = self._update.correct(expectation, evidence)
        estimate = self._estimate(self.mean, self.covariance, holds=holds)
        self._moving = bool(estimate.moving)
        return estimate

    def _estimate(self, mean: Array, covariance: Array, *, holds: bool) -> Estimate:
        tap, moving = mean.take(self._output), True
        velocity = tap[self._velocity_part]
        if holds and self._least_chi_squared:  # Equation 12.
            chi_squared = velocity.dot(dgesv(covariance.take(self._velocity_block), velocity)[2])
            moving = float(chi_squared) > self._least_chi_squared
        goal = tap[self._target_part] if self.taps.target else None
        return Estimate(tap[self._position_part], velocity, moving, goal)

    def _transformed(self, counts: Array) -> Array:
        return signed_root(counts) if self.settings.sqrt else counts

    def _layout(self, target: bool) -> Taps:
        chosen = self.settings
        switches = chosen.magnitudes, chosen.acceleration, chosen.interaction, target
        return Taps(chosen.past_taps, chosen.future_taps, *switches, len(self.axes))

    def _learn_tuning(self, recording: Recording, kinematics: Array, taps: Taps) -> Parameters:
        """Equations 2–9, by ridge regression."""
        ages = (1, 0) if self.settings.history else (0,)
        first, last = segment_ends(recording)

        def rows(bins: Array) -> Array:
            counts = [self._transformed(recording.spikes[bins - age]) for age in ages]
            states = taps.states(kinematics, bins, first[bins], last[bins])
            return np.hstack([taps.features(states).T, *counts])

        bins = bins_with_past(recording, max(ages))
        inputs = taps.feature_count + self.settings.history * recording.units
        groups = None
        if taps.is_beyond_plane:
            # One penalty for so many features, most of them idle, would shrink the true tuning.
            groups = taps.feature_groups()
            groups = np.append(groups, np.full(inputs - len(groups), groups.max() + 1))
        slopes, baseline, noise = fit_ridge(
            rows,
            bins,
            inputs,
            least_penalty=LEAST_PENALTY,
            counts=slice(taps.feature_count, inputs),
            groups=groups,
        )
        return {
            "tuning": slopes[:, : taps.feature_count].copy(),
            "history": slopes[:, taps.feature_count :].copy(),
            "baseline": baseline,
            "observation_noise": noise,
            "training_bins": np.array(float(len(bins))),
            "highest_counts": recording.spikes.max(axis=0).astype(float),
            "mean_counts": self._transformed(recording.spikes[bins]).mean(axis=0),
        }

    def _learn_motion(
        self, kinematics: Array, bins: Array, taps: Taps, pursuit: bool
    ) -> Parameters:
        """How one tap follows from the one before: as fitted, and under the laws of motion."""
        physical = self._physical(taps, pursuit=pursuit)
        before, after = kinematics[bins - 1], kinematics[bins]
        pairs = np.hstack([before, after])
        transition, drive, _ = fit_ridge(pairs.__getitem__, np.arange(len(bins)), len(physical))
        residuals = after - before @ transition.T - drive
        noise = second_moment(residuals)
        if pursuit:
            # A smooth path's residuals add up over many bins. Taken as independent, they would
            # pin the target down, and the position with it.
            window = min(math.ceil(PATH_MEMORY / self.bin_width), len(bins))
            target = slice(-taps.axes, None)
            sums = sliding_window_view(residuals[:, target], window, axis=0).sum(axis=2)
            noise[target, target] += second_moment(sums) / window
        return {
            "transition": transition,
            "drive": drive,
            "transition_noise": noise,
            "physical": physical,
            "physical_noise": second_moment(after - before @ physical.T),
        }

    def _physical(self, taps: Taps, *, pursuit: bool) -> Array:
        """Equations 15–20. A pursued target moves with the cursor, which it would else brake."""
        position, velocity, acceleration, target, moving = 0, 1, 2, -1, taps.order + 1
        one_axis = np.eye(moving + taps.target)
        one_axis[:moving, :moving] = physical_transition(taps.order, self.bin_width, axes=1)
        # This pull is a spring that is barely damped. With less evidence for each axis than the
        # plane has, the filter rings with it, and can't hold a steady velocity.
        if taps.target and taps.acceleration and not taps.is_beyond_plane:
            pull = TARGET_ATTRACTION * self.bin_width / LI_BIN_WIDTH**3
            one_axis[acceleration, target], one_axis[acceleration, position] = pull, -pull
        if pursuit:
            one_axis[target, velocity] = one_axis[position, velocity]
        return np.kron(one_axis, np.eye(taps.axes))

    def _prepare_motion(self) -> None:
        fitted, taps, closed_loop = self.parameters, self.taps, self.settings.closed_loop
        transition, drive, noise = fitted["transition"], fitted["drive"], fitted["transition_noise"]
        if closed_loop:
            transition, drive, noise = fitted["physical"], 0 * drive, fitted["physical_noise"]
        jitter = np.diag(fitted["jitter"])
        self.transition, self.drive, self.transition_noise = taps.motion(
            transition, drive, noise + jitter
        )
        leading = taps.indices(taps.future)
        self._resting_transition = self.transition.copy()
        self._resting_transition[leading[self._position_part], leading[self._velocity_part]] = 0
        self._first = self._first_state(jitter)

        lead = min(round(self.settings.lead / self.bin_width), taps.future) if closed_loop else 0
        self._output = taps.indices(lead)
        velocity = self._output[self._velocity_part]
        self._velocity_block = taps.size * velocity[:, None] + velocity
        # A reach has one direction however many axes there are, and more would drown it.
        freedom = min(taps.axes, 2)
        self._least_chi_squared = float(chdtri(freedom, self.settings.threshold)) * closed_loop

    def _first_state(self, jitter: Array) -> tuple[Array, Array]:
        """The present and past taps start alike, and the future ones follow from them."""
        taps, size = self.taps, self.taps.size
        copies = np.zeros((size, len(jitter)))
        for offset in range(-taps.past, taps.future + 1):
            copies[taps.indices(offset)] = np.eye(len(jitter))
        mean = copies @ self.parameters["first_mean"]
        covariance = copies @ self.parameters["first_covariance"] @ copies.T
        covariance += np.diag(copies @ jitter.diagonal())
        for _ in range(max(taps.future - 1, 0)):
            mean = self.transition @ mean + self.drive
            covariance = self.transition @ covariance @ self.transition.T + self.transition_noise
        return mean, covariance


class Ukf1(InAxisGroups, UnscentedFilter):
    """Li's unscented Kalman filter with ten taps of position and velocity."""

    # A step's cost grows with the cube of a filter's axes.
    group_class, most_in_group = UnscentedFilter, 6
