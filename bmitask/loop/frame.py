"""What goes into a tick, what comes out, and the parts that plug in at either end."""

from typing import Any, Literal, NamedTuple, Protocol

from ..core.arrays import Array
from ..core.bin_spikes import BinSpikes
from ..paradigm.geometry import Point
from ..paradigm.shapes import Drawing
from ..paradigm.signals import NO_READINGS, Readings
from ..paradigm.step import Aim, Event, Step
from .blocks import Block
from .trial import Trial

Status = Literal[
    "running",
    "waiting",
    "paused",
    "stalled",
    "unplugged",
    "fitting",
    "disk-full",
    "late",
    "fault",
    "no-signal",
]
"""Anything but `running` freezes the cursor, voids the target and stops the block's clock."""
UNDECODED = ("late", "fault")
"""The statuses whose bins are only logged, so that a slow or broken decoder holds nothing up."""

from_fields = tuple.__new__
"""Makes a named tuple from all its fields in a third of the usual time, which counts in a tick."""


class Command(NamedTuple):
    """What an operator asks for. Only ``set`` has a ``key``."""

    name: str
    value: Any = None
    key: str | None = None
    by: str | None = None
    """Who asks: ``operator``, or else the cause, such as ``a fit at chance``."""


class Input(NamedTuple):
    """Everything that one tick depends on. It is all logged, so a session can be run again."""

    position: Point = 0j
    """Where the hand asks the cursor to be. On any axes, a complex one is a place on the screen."""
    velocity: Point = 0j
    """How fast the hand asks it to move. The cursor's law chooses between the two."""
    counts: Array | None = None
    """Spikes for each unit, in the tick that ends a bin. The array must not be reused."""
    status: Status = "running"
    click: bool = False
    stamp: float | None = None
    """The stream's timestamp for the end of the bin."""
    commands: tuple[Command, ...] = ()
    """They apply together, before the rest of the tick."""
    samples: tuple[int | None, ...] = ()
    """For each array: the number of the bin's last sample, on its amplifier's counter."""
    signals: Readings = NO_READINGS
    """Each side signal's latest sample, by its name. The mapping must not be reused."""
    spikes: tuple[BinSpikes, ...] = ()
    """The times behind ``counts``, for each array that has them. They are only logged."""


class Decoded(NamedTuple):
    """A decoder's estimate for one bin, in the workspace's coordinates."""

    position: Point = 0j
    velocity: Point = 0j
    moving: bool = True
    rest: Point = 0j
    """What the cursor's law takes as the position: the springs' rest point, if there is one."""


class Phase(NamedTuple):
    """Where a trial stands."""

    name: Literal["none", "held", "wait", "reach", "rest", "penalty"] = "none"
    """While `held` the cursor can't move, and during a `wait` for the go cue it mustn't."""
    anchor: Point = 0j
    """For `wait`: the cursor must stay within ``radius`` cm of this."""
    radius: float = 0.0
    hidden: bool = False
    """Whether the subject can't see the cursor."""


class Response(NamedTuple):
    """How the cursor follows an intended velocity, as a practised subject knows it."""

    gain: float = 1.0
    lag: float = 0.0
    """The time constant, in seconds."""
    decoder_gain: float | None = None
    """The decoder's part of the gain, if a decoder is in control."""


class Frame(NamedTuple):
    """The state after a tick. It never changes, so it can be handed to another thread."""

    tick: int
    """Ticks done so far. The time is this times ``loop.tick``."""
    status: Status
    block_index: int
    block: Block
    """With its rules as they stand, after any change."""
    elapsed: int
    """Ticks of running in this block."""
    cursor: Point
    trial: int
    target_number: int
    target: Step | None
    """The present step. It goes on changing, so another thread must read only this frame."""
    aim: Aim | None
    inside: bool
    fill: float
    """How much of the step is done: from 0 to 1."""
    assistance: float
    input: Input
    decoded: Decoded | None
    """Present in the tick that ends a bin, if there is a decoder."""
    events: tuple[Event, ...]
    finished: tuple[Trial, ...]
    phase: Phase = Phase()
    response: Response = Response()
    drawing: Drawing = Drawing()
    drive: Point | None = None
    """With ``cursor.dynamics=external``: the velocity that is asked of the device."""

    @property
    def target_position(self) -> Point | None:
        """Where the step aims now."""
        return self.aim and self.aim.position


class InputSource(Protocol):
    def read(self, frame: Frame) -> Input | None:
        """The next tick's input, given the screen. It waits until then; None ends the session."""


class Sink(Protocol):
    def write(self, frame: Frame) -> None:
        """Take a frame. This is on the control path, so it must not wait."""
