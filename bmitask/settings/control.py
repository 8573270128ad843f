"""Settings of the loop: its clock, the cursor, calibration and adaptation."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from .section import Section

LONGEST_TIME = 1e6
"""In seconds: over eleven days."""


def _off_is_none(value: Any) -> Any:
    """TOML has no word for none, and a block must be able to end a clamp."""
    if value is True:
        raise ValueError("it should be an angle in degrees, such as 0, or off")
    is_off = value is False or str(value).strip().lower() in ("off", "none", "false")
    return None if is_off else value


Clamp = Annotated[Annotated[float, Field(ge=-360, le=360)] | None, BeforeValidator(_off_is_none)]


class LoopSettings(Section):
    """The loop moves the cursor in every tick, and decodes at the end of every bin."""

    tick: float = Field(0.01, ge=0.001, le=0.1)
    """The loop's step, in seconds."""
    bin_width: float = Field(0.05, ge=0.001, le=1)
    """The width of a bin of spikes, in seconds: a whole number of ticks."""

    @property
    def ticks_per_bin(self) -> int:
        return self.ticks(self.bin_width)

    def ticks(self, seconds: float) -> int:
        """The nearest whole number of ticks."""
        return round(seconds / self.tick)


class CursorSettings(Section):
    """These say how the hand or the decoder moves the cursor."""

    dynamics: Literal[
        "auto", "position", "velocity", "virtual-mass", "mixed", "spring", "external"
    ] = "auto"
    """The cursor law. `auto` is the decoder's own, or the hand's when there is no decoder. With
    `external`, the cursor is wherever `signal` says that a device is."""
    signal: str = ""
    """The side signal that gives the true position of the device that `--output` drives."""
    gain: float = Field(1.0, gt=0, le=100)
    """Scales the decoder's output, or the hand's without one. It is 1 during calibration."""
    rotation: float = Field(0.0, ge=-360, le=360)
    """Turns the input counter-clockwise, in degrees. It is 0 during calibration."""
    ramp: int = Field(0, ge=0, le=1_000_000)
    """The number of trials over which the rotation and the gain are reached, from those before."""
    clamp: Clamp = None
    """An error clamp, in degrees, or `off`. The cursor goes as far as the subject does, but at this
    angle counter-clockwise from the line to the target."""
    pivot: Literal["cursor", "centre"] = "cursor"
    """For the decoder `spring`: what gain and rotation scale and turn its rest point about."""
    delay: float = Field(0.0, ge=0, le=5)
    """Delays the input, in seconds. It is 0 during calibration."""
    smoothing: float = Field(0.0, ge=0, le=10)
    """The time constant with which the cursor's input is smoothed, in seconds. It is 0 during
    calibration."""
    retention: float = Field(0.85, ge=0, lt=1)
    """For `virtual-mass`: the share of its velocity that the cursor keeps over 50 ms."""
    mixing: float = Field(0.5, ge=0, le=1)
    """For `mixed`: the weight of the decoded velocity against the decoded position."""
    mass: float = Field(1.0, ge=1e-3, le=1e3)
    """For `spring`: the cursor's mass."""
    stiffness: float = Field(40.0, gt=0, le=1e5)
    """For `spring`: the total stiffness of two opposed springs, in mass/s²."""
    viscosity: float = Field(10.0, ge=0, le=1e4)
    """For `spring`: the drag, in mass/s."""
    full_speed: float = Field(25.0, gt=0, le=1000)
    """The speed that a joystick's full deflection or a held key asks for, in cm/s."""

    @model_validator(mode="after")
    def _device_is_seen(self) -> Self:
        if self.dynamics == "external" and not self.signal:
            raise ValueError(
                "cursor.dynamics=external needs the signal that gives the device's position. Set "
                "cursor.signal=NAME, and add --signal NAME=ADDRESS."
            )
        return self

    def on_screen(self) -> Self:
        """The same, for a cursor that moves with no device."""
        return self.model_copy(update={"dynamics": "auto"}) if self.dynamics == "external" else self


class CalibrationSettings(Section):
    """A calibration collects the data that a decoder is fitted on."""

    duration: float = Field(300.0, ge=1, le=LONGEST_TIME)
    """How long to collect data for the fit, in seconds."""
    mode: Literal["auto", "hand", "watch"] = "auto"
    """Whether the hand moves the cursor, or it moves by itself. `auto` prefers a hand."""
    ends: Literal["duration", "plateau"] = "duration"
    """With `plateau`, the calibration ends once its fit beats chance and stops improving."""
    update: bool | None = None
    """Whether the calibration updates the decoder of `--resume` or `--decoder`, and doesn't fit a
    new one. By default, one of under 120 s or to a plateau updates a resumed session's."""
    at_chance: Literal["continue", "extend", "repeat", "stop"] = "continue"
    """In `live`, what follows a fit at chance. After two more tries that fail, the session ends."""
    operator_wait: float = Field(60.0, ge=0, le=LONGEST_TIME)
    """With a console or `--wait operator`: how long a fit at chance awaits a choice, in seconds."""
    rehearse: bool = True
    """First try a lab's own task and decoder on made-up data, so that a mistake shows at once."""


class AdaptationSettings(Section):
    """Adaptation lets a decoder go on learning while it controls the cursor."""

    method: Literal["none", "smoothbatch", "rml", "normalise", "stabilise", "auto"] = "none"
    """`smoothbatch` and `rml` refit a Kalman decoder to the targets. `normalise` and `stabilise`
    realign the channels for any decoder, and need no targets. `auto` chooses between those two, and
    leaves an array that hasn't changed alone."""
    half_life: float = Field(60.0, gt=0, le=LONGEST_TIME)
    """The time over which old data loses half its weight, in seconds."""
    batch: float = Field(30.0, ge=1, le=3600)
    """For `smoothbatch`: the time between updates, in seconds. `stabilise` uses it only for a
    decoder that was fitted before release 0.4."""
    intention: Literal["guide", "turned"] = "guide"
    """What the subject is assumed to intend. It is an ideal reach (`guide`), or the decoded speed
    turned toward the target (`turned`)."""
    duration: float | None = Field(None, gt=0, le=LONGEST_TIME)
    """Stop adapting after this much decoder control, in seconds. By default it never stops."""


class ClickSettings(Section):
    """In a task whose targets are clicked, the click can be decoded from the neurons."""

    source: Literal["neurons", "hand"] = "neurons"
    """Where clicks come from while a decoder moves the cursor. A decoder that was fitted without
    clicks always takes them from the hand."""
    threshold: float = Field(0.93, gt=0, lt=1)
    """The probability of a click above which it counts."""
    hold: float = Field(0.08, ge=0, le=2)
    """How long the probability must stay above the threshold, in seconds."""
    rest: float = Field(0.4, ge=0, le=10)
    """The time after a click in which there is no other, in seconds."""


class AssistSettings(Section):
    """Assistance helps a subject who is learning, by guiding the cursor to the target."""

    level: float = Field(0.0, ge=0, le=1)
    """The share of the cursor's input that comes from an automatic guide, at first."""
    fade: float = Field(60.0, gt=0, le=LONGEST_TIME)
    """The time over which that share falls to zero, in seconds."""
    kind: Literal["blend", "orthogonal"] = "blend"
    """`blend` mixes in the guide. `orthogonal` only takes that share off the movement across the
    way to the goal, so the subject must still move the cursor."""


class PerturbationSettings(Section):
    """A perturbation changes how the decoder reads the units, for the subject to learn."""

    kind: Literal["none", "subset", "within-manifold", "outside-manifold"] = "none"
    """`subset` turns some units' decoding directions. `within-manifold` permutes the latent
    factors, and `outside-manifold` permutes the units. There is none during calibration."""
    share: float = Field(0.25, gt=0, le=1)
    """For `subset`: the share of the channels that are turned."""
    angle: float = Field(90.0, ge=-360, le=360)
    """For `subset`: how far they are turned counter-clockwise, in degrees."""
    disturbance: float = Field(1.0, gt=0, le=2)
    """For the manifold's kinds: the RMS change in the velocities that the calibration's activity
    gives, as a share of those velocities. Permutations are screened for it."""
    seed: int = Field(0, ge=0, lt=2**31)
    """Another number draws other channels, or another permutation."""
