"""The source contract: connect to an amplifier, say what it has, and give chunks of samples."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import ClassVar, NamedTuple

from ..core.arrays import Array
from .address import Address
from .description import Description

MOST_MESSAGES = 100
"""How many of a source's messages are remembered, so that none is given twice."""


class SourceInfo(NamedTuple):
    """What a source has, which `Source.connect` gives."""

    channels: int
    """The columns of a chunk. Leave out sync, auxiliary and field-potential channels."""
    rate: float
    """Samples a second."""
    form: str = "voltage"
    """``voltage``, ``counts``, ``rates`` or ``features``; or ``auto``, to go by the rate."""
    labels: Sequence[str] | None = None
    """The amplifier's own name for each channel. Decoders and channel masks follow these."""
    microvolts: float | Sequence[float] | None = None
    """The size of one step of voltage, for all channels or for each."""
    counter_step: float = 1
    """How far the amplifier's counter moves from one sample to the next."""
    counter_bits: int = 32
    """The size of that counter, if it can wrap around."""
    name: str = ""
    """What its labels begin with when it is one of several arrays. By default, its scheme."""
    stream: Description | None = None
    """For a stream that describes itself and stamps its own samples, as one of LSL does."""
    auxiliary: Sequence[str] = ()
    """The labels of inputs that aren't for decoding, which ``--signal`` can log."""
    auxiliary_unit: str = ""


class DigitalChange(NamedTuple):
    """A digital input went high or low."""

    sample: int
    """When, on the amplifier's counter."""
    line: int
    """Counted from 0."""
    state: int
    """1 if it went high, and 0 if it went low."""


class Chunk(NamedTuple):
    """Samples that follow one another without a gap."""

    samples: Array
    """Samples × channels. The source must not write to this array again."""
    first: int | None = None
    """The first sample's number on the amplifier's own counter. Without it, no loss is seen."""
    digital: Array | None = None
    """For each sample, a whole number whose bits are the digital inputs."""
    changes: Sequence[DigitalChange] = ()
    """In place of ``digital``, for an amplifier that reports its inputs as events."""
    has_signal: bool = False
    """For counts: true if the voltage behind them is known not to be flat, so that a spell
    without spikes is no fault."""
    stamps: Array | None = None
    """In place of ``first``, for a `SourceInfo.stream`: each one's time on its sender's clock."""
    clock_offset: float = 0.0
    """What turns ``stamps`` into LSL's clock on this machine, in seconds."""
    backlog: int = 0
    """How many more samples are known to be waiting."""
    auxiliary: Array | None = None
    """Samples × the channels of `SourceInfo.auxiliary`, in their unit."""


class Demand(NamedTuple):
    """When the reader would like `Source.read` to return: with this many samples, or by then."""

    samples: int = 1
    until: float = math.inf


class Source(ABC):
    """An amplifier's protocol. Subclasses write `connect`, `read` and `disconnect`.

    The front end, binning, gaps, health and reconnecting are done for every source alike. When
    `connect` or `read` raises an `OSError`, such as `ConnectionError`, its message is shown, and
    `disconnect` and `connect` are called again. An `InputError` from the first `connect` ends the
    command at once.
    """

    plugin_kind = "source"
    address_form: ClassVar[str] = ""
    """Its address, as ``bmitask list`` shows it."""
    latency_advice: ClassVar[str] = "Have the sender send its samples more often."
    """What ``bmitask doctor`` says if the chunks are long."""
    longest_retry_pause: ClassVar[float] = 3.0
    """Between attempts to connect that keep failing, in seconds."""
    auxiliary_advice: ClassVar[str] = ""
    """What a user is told who asks for auxiliary channels, if there are none."""
    wants_auxiliary = False
    """It is set before `connect` if ``--signal`` names this source. Otherwise they go unused."""
    wants_spikes = True
    """It is cleared if only ``--signal`` does, so that it needn't have any electrode."""
    reader_demand = Demand()
    """It is set before each `read`, for a source that can choose how long to wait."""

    def __init__(self, address: Address) -> None:
        self.address = address
        self.messages: list[str] = []
        """What it has told the user."""
        self.listener: Callable[[str], None] = lambda message: None

    @property
    def is_punctual(self) -> bool:
        """Whether the next `read` is sure to return when `reader_demand` says, whatever the sender
        does. The loop may then call it on its own thread, which shortens the cursor's latency."""
        return False

    @abstractmethod
    def connect(self) -> SourceInfo:
        """Reach the amplifier, and find out what it has."""

    def start(self) -> None:  # noqa: B027
        """Have the samples flow. It is called once the session has accepted what `connect` gave."""

    @abstractmethod
    def read(self) -> Iterable[Chunk]:
        """The chunks that have arrived. Wait for one, but give none after half a second at most.

        It is called over and over, on a thread of its own unless it `is_punctual`.
        """

    def disconnect(self) -> None:  # noqa: B027
        """Undo `connect`, which may have failed part of the way."""

    def pass_over_sender(self) -> None:  # noqa: B027
        """The sender that `connect` found won't do. A source that has a choice takes another."""

    def close(self) -> None:  # noqa: B027
        """Let go of whatever outlasts a connection. It is called once, at the very end."""

    def say(self, message: str) -> None:
        """Tell the user, and the session's log. A message that was given before is passed over."""
        if message not in self.messages:
            self.messages = [*self.messages[1 - MOST_MESSAGES :], message]
            self.listener(message)
