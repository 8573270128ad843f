"""The decoder contract: fit on a recording, then turn each bin of counts into an estimate."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Mask
from ..blame import PluginError, definition
from ..channels import Channels, Choice, Form
from ..errors import InputError
from ..files import whole_file
from ..progress import shown_if_slow
from ..recording import Recording, checked_counts, checked_points, one_per_bin, segments_of
from ..registry import name_of
from ..settings.configurable import Configurable
from ..settings.control import AdaptationSettings
from ..settings.section import Section
from ..threads import one_thread
from .aids import fit_aids
from .realign import METHODS, Realignment

Parameters = dict[str, Array]
"""Everything that a decoder learned, as named numeric arrays. This is what gets saved."""

LawName = Literal["position", "velocity", "virtual-mass", "mixed", "spring"]


_offline = ContextVar("offline", default=False)


@contextmanager
def offline_fits() -> Iterator[None]:
    """Within this, a fit leaves out what only a closed loop needs."""
    token = _offline.set(True)
    try:
        yield
    finally:
        _offline.reset(token)


class DecoderSettings(Section):
    when_absent: ClassVar[dict[str, Any]] = {}
    """For settings that a stored decoder may be older than: the values that leave it as it was."""

    closed_loop: bool = False
    """Run as in a closed loop. Sessions turn this on; changing it needs no new fit."""


class Estimate(NamedTuple):
    """A decoder's output: shape (2,) from `Decoder.step`, and bins × 2 from `Decoder.decode`."""

    position: Array
    """In cm."""
    velocity: Array
    """In cm/s."""
    moving: bool = True
    """False when the decoder judges that the cursor should stay still in this bin."""
    goal: Array | None = None
    """Where the movement is heading, in cm: an estimated target, or the springs' rest point."""


class Cue(NamedTuple):
    """What a decoder is told besides the counts, in cm from the workspace's centre."""

    cursor: Array | None = None
    """Known only in a closed loop."""
    target: Array | None = None
    """Given only to a decoder whose ``uses_target`` is true."""
    holds: bool = True
    """False where the task never needs the cursor to stand still."""


NO_CUE = Cue()


class Decoder(Configurable, ABC):
    """Subclasses write `learn`, `start` and `update`; users call `fit`, `step` and `decode`.

    The three hooks see positions measured from the recording's centre. Checking input, shifting
    coordinates, saving and loading are done here, for every decoder alike.
    """

    Settings: ClassVar[type[DecoderSettings]] = DecoderSettings
    plugin_kind = "decoder"
    settings: DecoderSettings
    default_law: ClassVar[LawName] = "virtual-mass"
    refits: ClassVar[bool] = False
    """Whether a session fits it a second time, on a calibration block that it controlled."""
    takes_features: ClassVar[bool] = False
    """Whether it can be fitted on real numbers of either sign. Each unit's SD is then made 1."""
    light_steps: ClassVar[bool] = False
    """Whether a step is so small that limiting the threads for it would cost more than it saves."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.parameters: Parameters = {}
        self.notes: list[str] = []
        """What the fit has to tell the user, such as features that it had to drop."""
        self.units = 0
        self.bin_width = 0.0
        self.centre: Array = np.zeros(2)
        self.channels: tuple[str, ...] | None = None
        self.form: Form = "counts"
        self.scale: Array | None = None
        """For features: what each unit is multiplied by."""
        self.voltage: Mapping[str, Any] | None = None
        """The settings and thresholds of the front end that made its training data."""
        self.mean_counts: Array | None = None
        """Each unit's in training. A file of format 1 doesn't have them."""
        self.unheard: tuple[int, ...] = ()
        """The channels that were left out of the fit."""
        self.excluded: tuple[int, ...] = ()
        """Those that it doesn't hear now: see `exclude`."""
        self.aids: Parameters = {}
        """What a closed loop needs besides: its response, its click, and its counts' statistics."""
        self.realignment: Realignment | None = None
        self._unstored: str | None = ""

    @abstractmethod
    def learn(self, recording: Recording) -> Parameters:
        """Fit the model. The result becomes ``self.parameters``."""

    def prepare(self) -> None:
        """Derive whatever is costly and constant from ``self.parameters``, after a fit or load."""

    def start(self) -> None:
        """Forget all past bins."""

    @abstractmethod
    def update(self, counts: Array, cue: Cue) -> Estimate:
        """Take in one bin's counts, as floats of shape (units,), without changing them."""

    def run(self, spikes: Array, target: Array | None) -> Estimate:
        """Decode one unbroken segment, just after `start`. Override to smooth or to go faster."""
        steps = [
            self.update(counts, NO_CUE if target is None else Cue(target=target[index]))
            for index, counts in enumerate(spikes)
        ]
        return _joined(steps, np.stack)

    @property
    def name(self) -> str:
        return name_of("decoder", type(self))

    @property
    def layout(self) -> Channels:
        return Channels(self.units, self.channels, self.form, self.voltage)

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

    @property
    def resting_drift(self) -> float | None:
        """How fast a cursor would move while the subject means it to rest far out, in cm/s."""
        return float(self.aids["drift"]) if "drift" in self.aids else None

    @property
    def unstored(self) -> str:
        """Why a file can't hold this fit, such as a model that isn't arrays. Empty if one can."""
        if self._unstored is None:
            from .storable import why_unstored

            self._unstored = ""  # It is packed in order to find out.
            self._unstored = why_unstored(self)
        return self._unstored

    def neutral_counts(self) -> Array | None:
        """For each unit, the count that tells it nothing. Override it if counts are transformed."""
        return self.mean_counts

    def require_neutral_counts(self) -> Array:
        if (neutral := self.neutral_counts()) is None:
            raise InputError(
                f"This '{self.name}' was saved without its channels' mean counts, so it can't "
                "drop one. Fit it again."
            )
        return neutral

    def exclude(self, channels: Choice) -> None:
        """Stop hearing these channels, and hear again any others that were in the fit.

        A silent channel would read as strong evidence, and push the cursor. So each is given its
        neutral count instead.
        """
        self._require_fitted(self.units)
        excluded = self.layout.numbers([*self.unheard, *channels])
        if excluded and excluded != self.excluded:
            columns = np.array(self.layout.columns(excluded))
            self._stand_ins = columns, self.require_neutral_counts()[columns]
        self.excluded = excluded

    def heard(self, counts: Array) -> Array:
        """Floats for one bin or several, as they reach `update` and `run`."""
        return self._realigned(self._standing_in(counts))

    @one_thread
    def realign(self, spikes: ArrayLike, method: str = "normalise", **settings: Any) -> Self:
        """Adapt to a new day's bins × units, with no labels. ``settings`` are `adaptation`'s."""
        chosen = AdaptationSettings.parse({"method": method, **settings}, "adaptation")
        counts = checked_counts(spikes, signed=self.form == "features")
        self._require_fitted(counts.shape[1])
        self.check_realigns(method)
        for row in counts:
            self.realign_bin(row.astype(float), chosen)
        return self

    def realign_bin(
        self,
        counts: Array,
        settings: AdaptationSettings,
        cursor: Array | None = None,
        reaching: bool = False,
    ) -> None:
        self.realignment = self.realignment or self.new_realignment()
        self.realignment.learn(self._standing_in(counts), settings, cursor, reaching)

    def new_realignment(self) -> Realignment:
        signed = self.takes_features
        return Realignment(self.aids, self.bin_width, rooted=self.takes_root, signed=signed)

    def check_realigns(self, method: str) -> None:
        if method not in METHODS:
            raise InputError(f"Without targets, the methods are {' and '.join(METHODS)}.")
        if method == "stabilise" and not self.takes_features:
            raise InputError(
                f"stabilise gives signed values, and '{self.name}' needs counts. Use normalise."
            )
        if self.units and ("loadings" if method == "stabilise" else "mean") not in self.aids:
            raise InputError(
                f"This '{self.name}' wasn't saved with the statistics that {method} needs. Fit it "
                "again, on at most 2,048 units for stabilise."
            )

    def _realigned(self, values: Array) -> Array:
        if self.realignment is None:
            return values
        values = self.realignment.apply(values)
        if self.excluded:
            values[..., self._stand_ins[0]] = self._stand_ins[1]
        return values

    def _standing_in(self, counts: Array) -> Array:
        if self.scale is not None:
            counts = counts * self.scale
        if not self.excluded:
            return counts
        counts = counts.copy()
        counts[..., self._stand_ins[0]] = self._stand_ins[1]
        return counts

    @one_thread
    def fit(self, recording: Recording) -> Self:
        """Learn from a recording, and be ready for a first bin."""
        centre, clicks = recording.centre, recording.clicks
        self.notes, self.form, self.scale = [], "counts", None
        self.voltage = recording.voltage
        if recording.form == "features":
            self._fit_features(recording)
        centred = recording.replace(
            spikes=recording.spikes if self.scale is None else recording.spikes * self.scale,
            clicks=clicks if clicks is None or self.scale is None else clicks * self.scale,
            position=recording.position - centre,
            target=None if recording.target is None else recording.target - centre,
            centre=(0, 0),
        )
        if not np.ptp(recording.position, axis=0).any():
            self.notes.append("The position never changed, so the fit has learned no movement.")
        self.units, self.bin_width = recording.units, recording.bin_width
        self.centre, self.channels = centre, recording.channels
        self.mean_counts = centred.spikes.mean(axis=0, dtype=float)
        self.unheard, self.excluded = recording.excluded, ()
        self.aids, self.realignment = {}, None
        try:
            with shown_if_slow(f"Fitting {self.name}"), offline_fits():
                learned = self.learn(centred)
            self.parameters = _as_parameters(learned, self.learn)
        except BaseException:
            self.units = 0
            raise
        self.prepare()
        self._unstored = None
        if not _offline.get():
            self.aids = fit_aids(self, centred) if self.causal else {}
            if self.unstored:
                self.notes.append(
                    f"It can't be stored, since {self.unstored}. It still runs, and its sessions "
                    "replay from the logged estimates."
                )
        self.start()
        self.exclude(())
        return self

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
        values = np.asarray(counts, dtype=float)
        if values.shape != (self.units,) or not self.units:
            self._require_fitted(len(values) if values.ndim == 1 else self.units)
            raise InputError(f"step takes one bin, of shape ({self.units},), not {values.shape}.")
        if self.excluded or self.scale is not None:
            values = self._standing_in(values)
        least = values[values.argmin()]
        sound = least >= 0 or (self.form == "features" and math.isfinite(least))
        if not (sound and math.isfinite(values[values.argmax()])):
            raise InputError("Counts must be finite and not negative. Skip or repair this bin.")
        if not self.causal:
            raise InputError(
                f"With these settings '{self.name}' needs later bins, so it can't step or run in "
                "a closed loop. Use it in decode, or choose its causal form."
            )
        if self.realignment is not None:
            values = self._realigned(values)
        cue = NO_CUE
        if cursor is not None or self.uses_target or not holds:
            if self.uses_target and target is not None:
                target = _point("target", target)
            centred = None if cursor is None else _point("cursor", cursor) - self.centre
            cue = Cue(centred, self._told(target), holds)
        if self.light_steps or one_thread.users:
            return self._in_workspace(self.update(values, cue))
        with one_thread:
            return self._in_workspace(self.update(values, cue))

    @one_thread
    def decode(
        self, spikes: ArrayLike, *, target: ArrayLike | None = None, starts: Mask | None = None
    ) -> Estimate:
        """Decode bins × units of counts, afresh from the first bin and from each of ``starts``."""
        counts = checked_counts(spikes, signed=self.form == "features")
        self._require_fitted(counts.shape[1])
        if target is not None:
            target = checked_points("target", target, len(counts))
        goals = self._told(target)
        if starts is not None:
            starts = one_per_bin("starts", starts, len(counts))
        parts = []
        for bins in [slice(None)] if starts is None else segments_of(starts):
            self.start()
            heard = self.heard(counts[bins].astype(float))
            parts.append(self.run(heard, None if goals is None else goals[bins]))
        self.start()
        return self._in_workspace(_joined(parts, np.concatenate))

    def save(self, path: str | Path) -> None:
        """Write a new file that `bmitask.load_decoder` and ``--decoder FILE`` read."""
        self._require_fitted(self.units)
        if self.unstored:
            raise InputError(
                f"'{self.name}' can't be saved, since {self.unstored}, and nothing is ever "
                "pickled. Give it to each session to fit, or make learn() return all as arrays."
            )
        with whole_file(Path(path)) as scratch:
            scratch.write_bytes(self.to_bytes())

    def to_bytes(self) -> bytes:
        """What `save` writes."""
        from .stored import packed

        return packed(self)

    def check_takes_features(self) -> None:
        rooted = self.units and self.form == "counts" and self.takes_root
        if rooted or not self.takes_features:
            raise InputError(
                f"{'As it was fitted, ' if rooted else ''}'{self.name}' needs counts, and these "
                "are features, such as power or z-scores. "
                + ("Fit it on them." if rooted else "Use crossings, or a decoder such as kalman.")
            )

    def _fit_features(self, recording: Recording) -> None:
        """Their scales are arbitrary: power in V² beside counts, say."""
        self.form = "features"
        self.check_takes_features()
        if getattr(self.settings, "sqrt", False):
            if "sqrt" in self.settings.model_fields_set:
                self.notes.append("These are features, so no square root was taken.")
            self.settings = self.settings.model_copy(update={"sqrt": False})
        spread = recording.spikes.std(axis=0, dtype=float)
        varies = np.ptp(recording.spikes, axis=0) > 0
        self.scale = np.divide(1, spread, out=np.zeros(len(spread)), where=varies & (spread > 0))

    def _told(self, target: ArrayLike | None) -> Array | None:
        if not self.uses_target:
            return None
        if target is None:
            raise InputError(
                f"'{self.name}' needs the target in every bin. Pass target=, or name the "
                "recording's targets with --target."
            )
        return np.asarray(target - self.centre)

    def _in_workspace(self, estimate: Estimate) -> Estimate:
        position, velocity, moving, goal = estimate
        goal = None if goal is None else goal + self.centre
        return Estimate(position + self.centre, velocity.copy(), moving, goal)

    def _require_fitted(self, units: int) -> None:
        if not self.units:
            raise InputError(f"'{self.name}' isn't fitted yet. Call fit(recording) first.")
        if units != self.units:
            raise InputError(
                f"'{self.name}' was fitted on {self.units} units, but these counts have {units}. "
                "Fit it again on the same channels."
            )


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


def _point(name: str, value: ArrayLike) -> Array:
    """One NaN would stay in a filter's state for good."""
    point = np.asarray(value, dtype=float)
    if point.shape != (2,) or not math.isfinite(sum(point.tolist())):
        raise InputError(f"{name} must be a finite (x, y) in cm, not {point}.")
    return point


def _joined(parts: list[Estimate], join: Any) -> Estimate:
    goals = None if parts[0].goal is None else join([part.goal for part in parts])
    return Estimate(
        join([part.position for part in parts]), join([part.velocity for part in parts]), goal=goals
    )
