"""Settings of what surrounds each target, and of shaping a subject."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ..core.times import read_times
from .control import Clamp
from .section import Section

LONGEST_INTERVAL = 3600


def _checked_span(value: Any) -> Any:
    ends = list(value) if isinstance(value, list | tuple) else [value, value]
    numbers = all(isinstance(end, int | float) and not isinstance(end, bool) for end in ends)
    if not (len(ends) == 2 and numbers and 0 <= ends[0] <= ends[1] <= LONGEST_INTERVAL):
        raise ValueError(
            f"it should be a time from 0 to {LONGEST_INTERVAL} s, or a range [least, most]"
        )
    return value


def _checked_reset(value: Any) -> Any:
    if isinstance(value, str):
        value = {"on": True, "off": False}.get(value.strip().lower(), value)
    return value if isinstance(value, bool) else _checked_span(value)


Span = Annotated[float | tuple[float, float], BeforeValidator(_checked_span)]
"""A time in seconds, or a range to draw one from."""


class TrialSettings(Section):
    """These add rests, go cues, catch trials and retries to any task."""

    rest: Span = 0.0
    """A blank interval after each trial, in seconds, or a range `[least, most]`."""
    penalty: Span = 0.0
    """An extra blank interval after a failure, in seconds."""
    go_delay: Span = 0.0
    """How long a trial's first target shows before the go cue, in seconds. Leaving is `early`."""
    stay: float = Field(2.5, gt=0, le=25)
    """How far the cursor may stray before the go cue, in cm."""
    catch: float = Field(0.0, ge=0, le=1)
    """The share of test trials that are catch trials, which are marked and not scored."""
    catch_order: Literal["balanced", "random"] = "balanced"
    """With `balanced`, each round of scored reaches holds exactly that share. With `random`, any
    trial is a catch trial by chance."""
    catch_rotation: float = Field(0.0, ge=-360, le=360)
    """An extra turn of the input in a catch trial, in degrees."""
    catch_gain: float = Field(1.0, gt=0, le=100)
    """An extra gain in a catch trial."""
    catch_clamp: Clamp = None
    """An error clamp in a catch trial, in degrees, as for `cursor.clamp`."""
    catch_hides: bool | None = None
    """Whether a catch trial hides the cursor. By default it does, unless it turns, scales or
    clamps the cursor."""
    retries: int = Field(0, ge=0, le=1000)
    """How often a failed target is shown again."""
    reset: Annotated[bool | float | tuple[float, float], BeforeValidator(_checked_reset)] = False
    """Put the cursor in the centre for each trial. A time in seconds or a range holds it there."""
    holds_in_calibration: bool = False
    """Whether a time in `reset` also holds a cursor that the subject moves in a calibration. They
    push at it, so each reach begins at full speed, and that spoils the fit."""
    under_cursor: Literal["start", "counts"] = "start"
    """With `start`, a target that appears under the cursor is neither scored nor rewarded."""
    fixate: str = ""
    """The name of a side signal, such as gaze, that must stay in a window throughout each trial.
    Leaving it is the outcome `broke-fixation`."""
    fixation_point: tuple[float, float] = (0.0, 0.0)
    """That window's centre, in cm on the screen. A cross marks it."""
    fixation_radius: float = Field(3.0, gt=0, le=100)
    """That window's radius, in cm."""
    blink: float = Field(0.3, ge=0, le=60)
    """How long the signal may be outside that window, or NaN, in seconds."""
    fixation_wait: float = Field(2.0, ge=0, le=LONGEST_INTERVAL)
    """How long a trial waits for the signal to enter that window before it begins, in seconds."""


class StaircaseSettings(Section):
    """A staircase makes one setting harder after successes, and easier after failures."""

    key: str = ""
    """The setting that follows the subject's success, such as `task.diameter`."""
    easy: float = 0.0
    """That setting's value at the easy end."""
    hard: float = 0.0
    """That setting's value at the hard end."""
    step: float = Field(0.0, ge=0)
    """How far it moves at a time."""
    successes: int = Field(3, ge=1, le=1000)
    """Successes in a row that make it harder."""
    failures: int = Field(1, ge=1, le=1000)
    """Failures in a row that make it easier."""

    @field_validator("easy", "hard", "step", mode="before")
    @classmethod
    def _may_be_a_time(cls, value: object) -> object:
        return value if str(value).strip().lower().endswith("m") else read_times(value)

    @model_validator(mode="after")
    def _has_steps(self) -> Self:
        if self.key and not (self.step and self.easy != self.hard):
            raise ValueError(
                "A staircase needs staircase.easy and staircase.hard, which differ, and "
                "staircase.step. For task.diameter, try 8, 3 and 0.25."
            )
        return self


class TrainingSettings(Section):
    """These hold how far a subject has come through the stages of training."""

    stage: int = Field(1, ge=1, le=10_000)
    """The stage to begin at. `--resume` sets it."""
    recent: tuple[bool, ...] = ()
    """Whether each of that stage's latest trials succeeded. `--resume` sets it."""
