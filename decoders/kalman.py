"""The Kalman filter of Wu, Gao, Bienenstock, Donoghue and Black (2006).

state ← transition · state + drive + noise        (equation 2.10)
counts = tuning · state + baseline + noise        (equation 2.9)
"""

from itertools import pairwise
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from bmitask import Cue, Decoder, DecoderSettings, Estimate, InputError, Parameters, Recording
from bmitask.core.arrays import Array, signed_root
from bmitask.core.recording import pooling_weights
from bmitask.settings.control import AdaptationSettings

from .maths.boost import boost_for
from .maths.gaussian import covariance_of, second_moment
from .maths.intention import is_pursuit
from .maths.kinematics import (
    MANY_AXES,
    bins_with_past,
    derivatives,
    first_state,
    fit_transition,
    physical_transition,
    state_parts,
)
from .maths.lags import DelayLine, LagSearch, lagged, likeliest_lag, uniform_lag
from .maths.linear_filter import LinearFilter
from .maths.observation import Observation, fit_observation
from .maths.order import HIGHEST_ORDER, information_criteria
from .maths.settled_filters import SettledFilters

LEAST_VARIANCE = 1e-18
"""In cm². An axis with less has only rounding errors."""


class KalmanSettings(DecoderSettings):
    lag: Annotated[float, Field(ge=0, le=2)] | Literal["likeliest", "uniform", "per-unit"] = (
        "likeliest"
    )
    """How long spikes lead movement, in seconds. `likeliest` searches for the lag that fits best,
    and `uniform` and `per-unit` are Wu's two searches."""
    max_lag: float = Field(0.28, ge=0, le=1)
    """The longest lag that a search tries, in seconds."""
    seed: int = Field(0, ge=0)
    """Seeds the search for per-unit lags."""
    order: Annotated[int, Field(ge=0, le=HIGHEST_ORDER)] | Literal["bic"] = 1
    """The highest derivative in the state: 0 is position, 1 velocity, up to 5. `bic` chooses."""
    sqrt: bool = False
    """Take the square root of the counts, which makes their noise more nearly Gaussian."""
    components: int | None = Field(None, ge=1)
    """Reduce the counts to this many principal components."""
    noise: Literal["full", "diagonal"] = "full"
    """Whether the units' noise may be correlated."""
    steady_state: bool = False
    """Use the steady-state gain from the first bin."""
    smooth: bool = False
    """Use later bins too. This is more accurate, but only works offline."""
    unit_gain: bool | None = None
    """In a closed loop, make up the speed that friction takes. By default, only for a pursuit."""


class Kalman(Decoder):
    """A linear Gaussian model of movement and firing, after Wu et al. 2006.

    In a closed loop, the velocity comes from a second filter with the physical transition. That
    one treats position as noise, so that an error in the position can't push the cursor.
    """

    Settings = KalmanSettings
    settings: KalmanSettings
    default_law = "velocity"
    takes_axes = "any"
    fit_matrices = 4
    """The least number of matrices of units × units that a fit holds at once."""
    light_steps = takes_features = True
    position_as_feedback: ClassVar[bool] = False
    """Whether that second filter takes its position from the cursor instead."""

    @property
    def causal(self) -> bool:
        return not self.settings.smooth

    def learn(self, recording: Recording) -> Parameters:
        values = self.transformed(recording.spikes)
        order, lags = self._order_and_lags(recording, values)
        states = derivatives(recording, order)
        encoded = self.encoded_states(recording, states)
        bins = bins_with_past(recording, max(order, int(lags.max())))
        observed = lagged(values, bins, lags)
        parameters = {"lags": lags, "mean_counts": observed.mean(axis=0)}
        if self.settings.components:
            parameters["projection"] = _principal_axes(observed, self.settings.components)
            observed = observed @ parameters["projection"]
        parameters |= fit_observation(
            encoded[bins], observed, diagonal=self._diagonal, ridge=len(self.axes) >= MANY_AXES
        )
        parameters["first_mean"], parameters["first_covariance"] = first_state(
            states, recording.starts
        )
        moves = bins_with_past(recording, order + 1)
        predicted = states[moves - 1] @ physical_transition(order, self.bin_width, len(self.axes)).T
        parameters["physical_noise"] = second_moment(states[moves] - predicted)
        parameters["position_covariance"] = covariance_of(recording.position)
        chosen = self.settings.unit_gain
        parameters["unit_gain"] = np.array(is_pursuit(recording) if chosen is None else chosen)
        # One matrix rounds differently. Stored fits without this mark go on replaying to the bit.
        parameters["one_matrix"] = np.array(True)
        return parameters | self.learn_motion(recording, states, moves)

    def neutral_counts(self) -> Array:
        return self.parameters["mean_counts"] ** (1 + self.settings.sqrt)

    def encoded_states(self, recording: Recording, states: Array) -> Array:
        """What the units are taken to encode in each bin."""
        return states

    def learn_motion(self, recording: Recording, states: Array, bins: Array) -> Parameters:
        """Fit how the state gets to each of ``bins`` from the bin before."""
        transition, drive, noise = fit_transition(states[bins - 1], states[bins], len(self.axes))
        return {"transition": transition, "drive": drive, "transition_noise": noise}

    def drive(self, target: Array | None) -> Array:
        """What is added to the predicted state, for one bin's target or a row per bin."""
        return self.parameters["drive"]

    def control_model(self) -> tuple[Array, Array]:
        """The transition and its noise for the filter that gives a closed loop its velocity."""
        transition = physical_transition(self._order, self.bin_width, len(self.axes))
        return transition, self.parameters["physical_noise"].copy()

    def control_drive(self, drive: Array) -> Array:
        """That filter's drive, given the fitted filter's."""
        return self._no_drive

    def prepare(self) -> None:
        fitted = self.parameters
        lags = fitted["lags"]
        # A cursor should move as soon as the spikes say so, not when the hand would have.
        delays = lags - lags.min() if self.settings.closed_loop else lags
        self._delay = DelayLine(delays, fitted["mean_counts"])
        self._projection = fitted.get("projection")
        self._observation = Observation(fitted, diagonal=self._diagonal)
        self._size = len(fitted["transition"])
        self._order = self._size // len(self.axes) - 1
        self._position_part, self._velocity_part = state_parts(len(self.axes))
        self._no_drive = np.zeros(self._size)
        self._filter = self._new_filter(
            fitted["transition"], fitted["transition_noise"], fitted["first_covariance"]
        )
        self._filters, self._boost = [self._filter], 1.0
        is_driven = type(self).drive is not Kalman.drive
        self._can_settle = "one_matrix" in fitted and self._order > 0 and not is_driven
        if self.settings.closed_loop and self._order > 0:
            self._filters.append(self._control_filter())
            self._boost = boost_for(self._passed_on()) if fitted["unit_gain"] else 1
        last, velocity = self._size * (len(self._filters) - 1), self._velocity_part
        self._last_velocity = slice(last + velocity.start, last + velocity.stop)

    def _passed_on(self) -> float:
        """The share of a steady velocity that comes out, on the axes that moved in training."""
        shares = self._filters[1].steady_response().diagonal()[self._velocity_part]
        moved = self.parameters["position_covariance"].diagonal() > LEAST_VARIANCE
        return float(shares[moved].mean()) if moved.any() else 0.0

    def start(self) -> None:
        self._delay.start()
        for each in self._filters:
            each.start()
        self._intended: Array | None = None
        self._settled: SettledFilters | None = None

    def update(self, counts: Array, cue: Cue) -> Estimate:
        self._observed = self._projected(self._delay.step(self.transformed(counts)))
        if (settled := self._settled) is None:
            estimate = self._step_each_filter(cue)
            if self._can_settle and self._filter.settled and self._filters[-1].settled:
                drives = [drive := self.drive(None), self.control_drive(drive)]
                self._settled = SettledFilters(
                    self._filters, drives[: len(self._filters)], self._observation
                )
            return estimate
        if self.position_as_feedback and len(self._filters) > 1:
            settled.means[1][:] = self._at_cursor(settled.means[1], cue.cursor)
        means = settled.step(self._observed)
        return self._estimate(means[self._position_part], means[self._last_velocity])

    def _step_each_filter(self, cue: Cue) -> Estimate:
        evidence, drive = self._observation.evidence(self._observed), self.drive(cue.target)
        before = self._filter.mean
        state = self._filter.step(evidence, drive)
        if self._order == 0:
            return Estimate(state, (state - before) / self.bin_width)
        if len(self._filters) == 1:
            return self._estimate(state[self._position_part], state[self._velocity_part])
        control = self._filters[1]
        if self.position_as_feedback:
            control.mean = self._at_cursor(control.mean, cue.cursor)
        velocity = control.step(evidence, self.control_drive(drive))[self._velocity_part]
        return self._estimate(state[self._position_part], velocity)

    def _estimate(self, position: Array, velocity: Array) -> Estimate:
        if self._boost != 1:
            velocity = velocity * self._boost
        return tuple.__new__(Estimate, (position, velocity, True, None))

    def run(self, spikes: Array, target: Array | None) -> Estimate:
        if self.settings.closed_loop and self.causal:
            return super().run(spikes, target)
        observed = self._projected(self._delay.run(self.transformed(spikes)))
        before = self._filter.mean
        states = self._filter.run(
            self._observation.evidence(observed), self.drive(target), smooth=self.settings.smooth
        )
        if self._order == 0:
            return Estimate(states, np.diff(states, axis=0, prepend=[before]) / self.bin_width)
        return Estimate(states[:, self._position_part], states[:, self._velocity_part])

    def adapt(
        self, counts: Array, position: Array, velocity: Array, settings: AdaptationSettings
    ) -> None:
        """Update the tuning, baselines and noise from the bin that was just decoded."""
        state = np.concatenate([position, velocity, self._no_drive])[: self._size]
        if self._intended is not None:
            for lower, higher in pairwise(state_parts(len(position), self._order + 1)[1:]):
                state[higher] = (state[lower] - self._intended[lower]) / self.bin_width
        self._intended = state
        # Forgetting more than half in one bin would leave nothing to fit.
        retention = 0.5 ** min(self.bin_width / settings.half_life, 1)
        if settings.method == "rml":
            self._observation.learn_recursively(state, self._observed, retention)
        elif settings.method == "smoothbatch":
            size = round(settings.batch / self.bin_width)
            self._observation.learn_in_batches(state, self._observed, retention, size)
        if self._filter.information is not self._observation.information:
            if self._settled is not None:
                self._settled.hand_back()
                self._settled = None
            for each in self._filters:
                each.inform(self._observation.information)

    @property
    def _diagonal(self) -> bool:
        return self.settings.noise == "diagonal"

    def transformed(self, counts: Array) -> Array:
        return signed_root(counts) if self.settings.sqrt else counts

    def _projected(self, values: Array) -> Array:
        return values if self._projection is None else values.dot(self._projection)

    def _new_filter(self, transition: Array, noise: Array, covariance: Array) -> LinearFilter:
        information, mean = self._observation.information, self.parameters["first_mean"]
        result = LinearFilter(transition, noise, information, mean, covariance)
        if self.settings.steady_state:
            result.hold_steady()
        return result

    def _control_filter(self) -> LinearFilter:
        """In this filter the position is either known exactly, or drawn afresh in every bin."""
        transition, noise = self.control_model()
        covariance = self.parameters["first_covariance"].copy()
        position = self._position_part
        for matrix in (noise, covariance):
            matrix[position] = matrix[:, position] = 0
        transition[position] = 0
        if self.position_as_feedback:
            transition[position, position] = np.eye(len(self.axes))
        else:
            noise[position, position] = self.parameters["position_covariance"]
        return self._new_filter(transition, noise, covariance)

    def _at_cursor(self, state: Array, cursor: Array | None) -> Array:
        state = state.copy()
        if cursor is None:
            cursor = state[self._position_part] + self.bin_width * state[self._velocity_part]
        state[self._position_part] = cursor
        return state

    def _order_and_lags(self, recording: Recording, values: Array) -> tuple[int, Array]:
        order = self.settings.order
        lags = self._lags(recording, values, 2 if order == "bic" else order)
        if order == "bic":
            order = int(order_criteria(recording, values, lags, full=not self._diagonal).argmin())
            self.notes.append(f"BIC chose order {order}.")
        return order, lags

    def _lags(self, recording: Recording, values: Array, order: int) -> Array:
        lag, width = self.settings.lag, self.bin_width
        if not isinstance(lag, str):
            whole = round(lag / width)
            if abs(whole * width - lag) > 0.01 * width:
                self.notes.append(f"The lag was rounded to whole bins: {whole * width:g} s.")
            return np.full(recording.units, whole)
        # Short trials can't spare many bins for a lag.
        longest = min(round(self.settings.max_lag / width), int(np.median(recording.age)))
        states = derivatives(recording, order)
        bins = bins_with_past(recording, max(order + 1, longest))
        motion = fit_transition(states[bins - 1], states[bins], len(self.axes))
        weights = pooling_weights(recording.axes, recording.position)
        problem = states, values, bins, longest, motion, not self._diagonal, weights
        if lag == "likeliest":
            lags = np.full(recording.units, likeliest_lag(states, values, bins, longest))
        elif lag == "uniform":
            lags = np.full(recording.units, uniform_lag(*problem))
        else:
            lags = LagSearch(*problem).per_unit(self.settings.seed)
        span = " to ".join(f"{each * width:g}" for each in sorted({lags.min(), lags.max()}))
        if lags.any():
            self.notes.append(f"The search chose a lag of {span} s.")
        return lags


def order_criteria(recording: Recording, values: Array, lags: Array, *, full: bool) -> Array:
    """The BIC of orders 0 to 5, all on the same bins."""
    bins = bins_with_past(recording, max(HIGHEST_ORDER + 1, int(lags.max())))
    states = derivatives(recording, HIGHEST_ORDER)
    observed = lagged(values, bins, lags)
    return information_criteria(states, bins, observed, len(recording.axes), full=full)


def _principal_axes(observed: Array, count: int) -> Array:
    if count > observed.shape[1]:
        raise InputError(
            f"decoder.components is {count}, but there are only {observed.shape[1]} units."
        )
    return np.ascontiguousarray(np.linalg.eigh(covariance_of(observed))[1][:, : -count - 1 : -1])
