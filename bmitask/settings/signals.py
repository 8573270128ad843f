"""Settings of side signals, and of the simulated gaze that stands in for an eye tracker."""

from typing import Literal

from pydantic import Field, field_validator

from .control import LONGEST_TIME
from .section import Section


class SignalSettings(Section):
    """These make a position of the values that `--signal NAME=ADDRESS` gives, for `trial.fixate`,
    `--input signal:NAME` and tasks. The log keeps every channel as it was sent."""

    channels: tuple[int | str, ...] = ()
    """The channels that give the position, in the order of its axes: 0-based numbers, or labels.
    By default they are the first ones."""
    scale: float | tuple[float, ...] | tuple[tuple[float, ...], ...] = 1.0
    """What those values are multiplied by: a number, one for each axis, or a matrix with a row
    for each axis."""
    offset: float | tuple[float, ...] = 0.0
    """What is then added: a number, or one for each axis."""
    gives: Literal["position", "velocity"] = "position"
    """As a hand: whether the result is where the cursor should be, or how fast it should move."""
    stall: float | None = Field(None, ge=0.01, le=LONGEST_TIME)
    """It has stalled after this many seconds without a sample. By default that is 0.25 s, or five
    samples of a slow stream. An irregular one may then be silent for ever, unless it is the hand,
    the gaze or the cursor."""
    calibrate: bool = False
    """Begin with nine dots to look at, which give `scale` and `offset`."""

    @field_validator("channels", mode="before")
    @classmethod
    def _one_is_a_list(cls, value: object) -> object:
        items = [value] if type(value) is int else value
        if isinstance(items, str):
            items = [item.strip() for item in items.strip("[]").split(",")]
        if not isinstance(items, list | tuple) or any(isinstance(i, bool | float) for i in items):
            raise ValueError('it should be a list such as [2, 3] or ["x", "y"]')
        return [item for item in items if item != ""]


class GazeSettings(Section):
    """The simulated monkey's eyes, which rest on the fixation point, or else on the target."""

    signal: str = ""
    """In a simulation: the name of a signal that gives this gaze. `trial.fixate` gets it anyway."""
    noise: float = Field(0.15, ge=0, le=100)
    """The SD of the tracker's noise, in cm."""
    blinks: float = Field(10.0, ge=0, le=120)
    """Blinks in a minute. Each gives NaN for 0.1 to 0.2 s."""
    glances: float = Field(2.0, ge=0, le=120)
    """How often in a minute it looks away, for 0.5 to 1 s."""
