"""The decoder contract: fit on a recording, then turn each bin of counts into an estimate."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array, Mask
from ..core.axes import MOST_OFFLINE, PLANE, Axis, checked_axes
from ..core.errors import InputError
from ..core.plugin_errors import PluginError, definition, explained
from ..core.plugins import name_of
from ..core.progress import shown_if_slow
from ..core.recording import Recording, checked_counts, checked_points, one_per_bin, segments_of
from ..core.threads import one_thread
from ..settings.configurable import Configurable
from .adapting import Adapting
from .axis_rules import AxisCounts, overrides_built_in, require_count, require_same
from .closed_loop_calibration import fit_loop_parameters
from .fit_extras import is_wanted, offline_fits
from .fit_quality import Quality, fit_quality, unchecked
from .fitted_state import FittedState
from .later_day.memory import remembered
from .saving import packed, save_file, saved_and_loaded
from .storability import why_unstored
from .types import NO_CUE, Cue, DecoderSettings, Estimate, LawName, Parameters

__all__ = ["Cue", "Decoder", "DecoderSettings", "Estimate", "LawName", "Parameters", "offline_fits"]


class Decoder(Configurable, Adapting, ABC):
    """Subclass this, and write three methods: `learn`, `start` and `update`.

    They see positions in cm from the recording's centre, and counts that have been checked,
    scaled and masked. An axis that isn't a length, such as a finger or a muscle, is scaled to a
    cursor's size and passed off as cm. Users then call `fit`, `step`, `decode` and `save`, which
    work alike for every decoder, and in the recording's own units.
    """

    # What you write.

    @abstractmethod
    def learn(self, recording: Recording) -> Parameters:
        """Fit the model, and return it as named arrays. They become ``self.parameters``."""

    def start(self) -> None:
        """Forget all past bins."""

    @abstractmethod
    def update(self, counts: Array, cue: Cue) -> Estimate:
        """Take in one bin's counts, as floats of shape (units,), without changing them."""

    # What you may override.

    Settings: ClassVar[type[DecoderSettings]] = DecoderSettings
    settings: DecoderSettings
    default_law: ClassVar[LawName] = "virtual-mass"
    takes_axes: ClassVar[AxisCounts] = 2
    """How many axes it can decode: a number, a range, or ``"any"``. `learn` finds how many there
    are from ``len(self.axes)``. A subclass of a built-in decoder that has methods of its own takes
    2, unless it sets this itself."""
    refits: ClassVar[bool] = False
    """Whether a session fits it a second time, on a calibration block that it controlled."""
    takes_features: ClassVar[bool] = False
    """Whether it can be fitted on real numbers of either sign. Each unit's SD is then made 1."""
    light_steps: ClassVar[bool] = False
    """Whether a step is so small that limiting the threads for it would cost more than it saves."""

    def prepare(self) -> None:
        """Derive whatever is costly and constant from ``self.parameters``, after a fit or load."""

    def anticipate_bin(self) -> None:
        """Do ahead whatever of the next `update` needs no counts, to shorten a live loop's delay.

        It may be called any number of times, or never, and that must change no estimate.
        """

    def run(self, spikes: Array, target: Array | None) -> Estimate:
        """Decode one unbroken segment, just after `start`. Override to smooth or to go faster."""
        steps = [
            self.update(counts, NO_CUE if target is None else Cue(target=target[index]))
            for index, counts in enumerate(spikes)
        ]
        return _joined(steps, np.stack)

    def neutral_counts(self) -> Array | None:
        """For each unit, the count that tells it nothing. Override it if counts are transformed."""
        return self.mean_counts

    @property
    def causal(self) -> bool:
        """False if an estimate depends on later bins. Such a decoder can't `step`."""
        return True

    @property
    def uses_target(self) -> bool:
        """Whether it is told the target while it decodes. Its results are then marked."""
        return False

    @property
    def springs(self) -> tuple[float, float] | None:
        """Fitted stiffness (1/s²) and viscosity (1/s) per unit mass, for the ``spring`` law."""
        return None

    @property
    def law(self) -> LawName:
        """The cursor law that suits it, where that depends on its settings."""
        return self.default_law

    @property
    def takes_root(self) -> bool:
        """Whether it works on the counts' square roots. These must then keep a value's sign."""
        return bool(getattr(self.settings, "sqrt", False))

    # What users call: fitting and decoding.

    plugin_kind = "decoder"

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if overrides_built_in(cls):
            cls.takes_axes = len(PLANE)

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        FittedState.__init__(self)
        self._unstored: str | None = ""

    @property
    def name(self) -> str:
        return name_of("decoder", type(self))

    @one_thread
    def fit(self, recording: Recording) -> Self:
        """Learn from a recording, and be ready for a first bin."""
        require_count(self.name, self.takes_axes, recording.axes)
        self.notes, self.form = [], recording.form
        if recording.form == "features":
            self.check_takes_features()
            self._turn_square_root_off()
        centred = self._begin_fit(recording)
        if not np.ptp(recording.position, axis=0).any():
            self.notes.append("The position never changed, so the fit has learned no movement.")
        try:
            with shown_if_slow(f"Fitting {self.name}"), offline_fits():
                learned = self.learn(centred)
            self.parameters = _as_parameters(learned, self.learn)
        except BaseException:
            self.units = 0
            raise
        self.prepare()
        self._unstored = None
        if is_wanted("closed loop"):
            self.loop_parameters = fit_loop_parameters(self, centred) if self.causal else {}
            self.loop_parameters |= remembered(centred, rooted=self.takes_root)
            if is_wanted("quality"):
                self.fit_quality = self.check_quality(recording)
            if self.unstored:
                self.notes.append(
                    f"It can't be stored, since {self.unstored}. It still runs, and its sessions "
                    "replay from the logged estimates."
                )
        self.start()
        self.exclude(())
        return self

    @one_thread
    def check_quality(self, recording: Recording) -> Quality:
        """Fit copies on parts of a recording, and compare them with chance on the other parts."""
        try:
            with shown_if_slow(f"Checking {self.name}"), offline_fits():
                return fit_quality(lambda part: self._copy_for_check().fit(part), recording)
        except Exception as error:  # The fit itself has worked, and mustn't be lost.
            return unchecked(explained(error))

    def _copy_for_check(self) -> Self:
        return self.remade()

    def reset(self) -> None:
        """Forget all past bins, as at the start of a trial."""
        self._require_fitted(self.units)
        self.start()

    def step(
        self,
        counts: ArrayLike,
        *,
        cursor: ArrayLike | None = None,
        target: ArrayLike | None = None,
        holds: bool = True,
    ) -> Estimate:
        """Decode the next bin. ``cursor`` and ``target`` are in the recording's coordinates."""
        cue, uses_target = NO_CUE, self.uses_target
        if cursor is not None or uses_target or not holds:
            counts, goal = self._one_bin(counts), None
            if uses_target:
                goal = self._centred_target(
                    None if target is None else self._checked_point("target", target)
                )
            centred = (
                None if cursor is None else self._centred(self._checked_point("cursor", cursor))
            )
            cue = tuple.__new__(Cue, (centred, goal, holds))
        return self._in_workspace(self.step_centred(counts, cue))

    def step_centred(self, counts: ArrayLike, cue: Cue) -> Estimate:
        """`step` for a loop whose points are all as `update` sees them, and known to be finite.

        The next step may overwrite the estimate's arrays.
        """
        values = self._one_bin(counts)
        scale, mask, realignment, remapping, day_map = steps = self.input_steps
        if scale is not None or mask is not None:
            values = steps.scaled_and_masked(values)
        least = values.item(values.argmin())
        allowed = least >= 0 or (self.form == "features" and math.isfinite(least))
        if not (allowed and math.isfinite(values.item(values.argmax()))):
            raise InputError("Counts must be finite and not negative. Skip or repair this bin.")
        if not self.causal:
            raise InputError(
                f"With these settings '{self.name}' needs later bins, so it can't step or run in "
                "a closed loop. Use it in decode, or choose its causal form."
            )
        if day_map is not None:
            values = steps.mapped(values)
        if realignment is not None:
            values = steps.realigned(values)
        if remapping is not None:
            values = remapping(values)
        if self.light_steps or one_thread.users:
            return self.update(values, cue)
        with one_thread:
            return self.update(values, cue)

    @one_thread
    def decode(
        self, spikes: ArrayLike, *, target: ArrayLike | None = None, starts: Mask | None = None
    ) -> Estimate:
        """Decode bins × units of counts, afresh from the first bin and from each of ``starts``."""
        counts = checked_counts(spikes, signed=self.form == "features")
        self._require_fitted(counts.shape[1])
        if target is not None:
            axes = None if self.fitted_axes == PLANE else len(self.fitted_axes)
            target = checked_points("target", target, len(counts), axes)
        goals = self._centred_target(target)
        if starts is not None:
            starts = one_per_bin("starts", starts, len(counts))
        parts = []
        for bins in [slice(None)] if starts is None else segments_of(starts):
            self.start()
            values = self.input_steps.apply(counts[bins].astype(float))
            parts.append(self.run(values, None if goals is None else goals[bins]))
        self.start()
        return self._in_workspace(_joined(parts, np.concatenate))

    def check_axes(self, axes: Iterable[str | Axis]) -> None:
        """Refuse axes that it can't be fitted on, or once it is fitted, any but its own."""
        checked = checked_axes(axes, most=MOST_OFFLINE, names_are_lengths=False)
        if self.units:
            require_same(self.name, self.fitted_axes, checked)
        else:
            require_count(self.name, self.takes_axes, checked)

    def check_takes_features(self) -> None:
        rooted = self.units and self.form == "counts" and self.takes_root
        if rooted or not self.takes_features:
            raise InputError(
                f"{'As it was fitted, ' if rooted else ''}'{self.name}' needs counts, and these "
                "are features, such as power or z-scores. "
                + ("Fit it on them." if rooted else "Use crossings, or a decoder such as kalman.")
            )

    def save(self, path: str | Path) -> None:
        """Write a new file that `bmitask.load_decoder` and ``--decoder FILE`` read."""
        self._require_fitted(self.units)
        save_file(self, Path(path))

    def to_bytes(self) -> bytes:
        """What `save` writes. If it is `unstored`, this holds only what a replay needs."""
        return packed(self)

    @property
    def unstored(self) -> str:
        """Why a file can't hold this fit, such as a model that isn't arrays. Empty if one can."""
        if self._unstored is None:
            self._unstored = ""  # It is saved and loaded in order to find out.
            self._unstored = why_unstored(self, lambda: saved_and_loaded(self))
        return self._unstored

    def _turn_square_root_off(self) -> None:
        if getattr(self.settings, "sqrt", False):
            if "sqrt" in self.settings.model_fields_set:
                self.notes.append("These are features, so no square root was taken.")
            self.settings = self.settings.model_copy(update={"sqrt": False})

    def _one_bin(self, counts: ArrayLike) -> Array:
        values = np.asarray(counts, float)
        if values.shape != (self.units,) or not self.units:
            self._require_fitted(len(values) if values.ndim == 1 else self.units)
            raise InputError(f"step takes one bin, of shape ({self.units},), not {values.shape}.")
        return values

    def _centred_target(self, target: ArrayLike | None) -> Array | None:
        if not self.uses_target:
            return None
        if target is None:
            raise InputError(
                f"'{self.name}' needs the target in every bin. Pass target=, or name the "
                "recording's targets with --target."
            )
        return self._centred(np.asarray(target))

    def _checked_point(self, name: str, value: ArrayLike) -> Array:
        """One NaN would stay in a filter's state for good."""
        point = np.asarray(value, dtype=float)
        if point.shape != self.centre.shape or not math.isfinite(sum(point.tolist())):
            axes = self.fitted_axes
            names = ", ".join(axis.name for axis in axes)
            unit = " in cm" if all(axis.is_length for axis in axes) else ""
            raise InputError(f"{name} must be a finite ({names}){unit}, not {point}.")
        return point

    def _in_workspace(self, estimate: Estimate) -> Estimate:
        position, velocity, moving, goal = estimate
        if (scale := self.axis_scale) is not None:
            position, velocity = position / scale, velocity / scale
            goal = None if goal is None else goal / scale
        goal = None if goal is None else goal + self.centre
        # This takes a third of the time that the named tuple's own constructor does.
        return tuple.__new__(Estimate, (position + self.centre, velocity.copy(), moving, goal))


def _as_parameters(learned: Any, learn: object) -> Parameters:
    """Anything that isn't numbers stays as it is, and makes the decoder `unstored`."""
    if not isinstance(learned, Mapping | None):
        raise PluginError(
            f"learn() must return a dictionary, such as {{'weights': weights}}, and not a "
            f"{type(learned).__name__}.{definition(learn)}"
        )
    parameters = dict(learned or {})
    for key, value in parameters.items():
        with suppress(Exception):
            if not hasattr(value, "fit") and (array := np.asarray(value)).dtype != object:
                parameters[key] = array
    return parameters


def _joined(parts: list[Estimate], join: Any) -> Estimate:
    goals = None if parts[0].goal is None else join([part.goal for part in parts])
    return Estimate(
        join([part.position for part in parts]), join([part.velocity for part in parts]), goal=goals
    )
