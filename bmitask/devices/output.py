"""The output contract: a robot, a stimulator or another program that is given each command."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar, NamedTuple, TypeAlias

from ..core.arrays import Array
from ..core.axes import Axes
from ..settings.configurable import Configurable
from ..settings.rig import OutputSettings


class OutputCommand(NamedTuple):
    """What a device is asked to do in one tick. Each array has a finite number for each axis."""

    tick: int
    """As in the session's ticks. A slow output misses some."""
    time: float
    """The tick's time, in seconds."""
    position: Array
    """Where to be, in each axis's own unit. It never moves faster than ``output.max_speed``."""
    velocity: Array
    """For a device that takes a velocity in place of a position. It has the same limit."""
    limited: bool
    """Whether the speed limit has held that velocity back."""
    trial: int
    """The trial's number."""
    phase: str
    """``reach``, ``wait``, ``held``, ``rest``, ``penalty`` or ``none``."""
    target: Array | None
    """Where the subject should be heading, if anywhere."""
    inside: bool
    """Whether the cursor is on the target."""
    events: tuple[str, ...]
    """The kinds of event since the last command, such as ``enter``, ``click`` and ``reward``."""


class Output(Configurable, ABC):
    """A device that follows the cursor. Subclasses write `send` and `stop`.

    It is made and called in a process of its own, so connect to the device in `open`.
    """

    plugin_kind = "output"
    Settings: ClassVar[type[OutputSettings]] = OutputSettings

    def open(self, axes: Axes) -> None:
        """Connect to the device, without moving it. ``axes`` has an `Axis` for each of the task's.

        `stop` is called next. After a crash, a new output is opened just for that.
        """

    def start(self) -> Sequence[float] | Array | None:
        """Get ready for the first command after a stop. Return where the device is, if it knows.

        The commands then lead on from there.
        """
        return None

    @abstractmethod
    def send(self, command: OutputCommand) -> None:
        """Pass on the newest `OutputCommand`. Those that came during the last call are dropped."""

    @abstractmethod
    def stop(self, reason: str) -> None:
        """Halt the device, which may be still already. ``reason`` is a word, such as ``paused``.

        If `send` outlasts ``output.timeout``, another thread calls this without waiting for it.
        """

    def close(self) -> None:
        """Let go of the device, after the last `stop`."""


OutputLike: TypeAlias = str | Path | type[Output] | Output
