"""Settings of a live rig: its streams, its channels, its pulses and its output."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from .control import LONGEST_TIME
from .section import Section

MOST_UNITS = 32_768


class StreamSettings(Section):
    """These say how `live` finds and reads its neural data, and what it publishes."""

    form: Literal["auto", "counts", "rates", "events", "voltage", "features"] = "auto"
    """What a sample holds. `auto` goes by what the stream says of itself."""
    rate: float | None = Field(None, gt=0, le=1e6)
    """The true rate of a regular stream, in Hz, if the one it declares is wrong."""
    channels: int | None = Field(None, ge=1, le=MOST_UNITS)
    """For events: the number of electrodes. Default: a fitted decoder's, or those that fire."""
    first_channel: int = Field(0, ge=0, le=MOST_UNITS)
    """For events: the number that the sender gives its first electrode."""
    units_per_channel: int = Field(1, ge=1, le=32)
    """For events: sorted units on each electrode, numbered from 0. With 1 they are pooled."""
    grace: float = Field(0.005, ge=0, le=1)
    """For events: how long a bin stays open after its end, for spikes on their way, in seconds."""
    source_id: str | None = None
    """Chooses between streams of one name."""
    host: str | None = None
    """Chooses between streams of one name, by the machine that sends them."""
    check_labels: bool = True
    """Find a fitted decoder's channels by their labels, and refuse a stream that lacks some."""
    wait: float = Field(15.0, ge=0, le=LONGEST_TIME)
    """How long to look for the stream at the start, in seconds."""
    stall: float = Field(0.25, ge=0.01, le=60)
    """A bin that is overdue by this many seconds is a stall, which voids the target."""
    tolerated_gap: float = Field(0.0, ge=0, le=60)
    """The longest run of an amplifier's lost samples that doesn't void the target, in seconds."""
    give_up: float | None = Field(None, gt=0, le=LONGEST_TIME)
    """End the session after this many seconds without a bin. By default it waits for ever."""
    publish: str = "bmitask"
    """What the published streams' names begin with. Empty text publishes nothing."""


class ChannelSettings(Section):
    """Dropping a faulty channel keeps it from pushing the cursor."""

    exclude: tuple[int | str, ...] = ()
    """Channels to hide from decoders: 0-based numbers, ranges such as `"4-7"`, or labels."""

    @field_validator("exclude", mode="before")
    @classmethod
    def _one_is_a_list(cls, value: object) -> object:
        items = [value] if isinstance(value, int | str) else value
        if not isinstance(items, list | tuple) or any(isinstance(i, bool | float) for i in items):
            raise ValueError('it should be a list such as [3, "5-8"]')
        return [item for item in items if item != ""]


class PulseSettings(Section):
    """What a line of pulses on a serial port needs."""

    name: ClassVar[str]

    port: str = ""
    line: Literal["data", "dtr", "rts"] = "data"
    """What carries the pulse: a byte at its start and another at its end, or a control line."""
    duration: float
    settle: float = Field(2.0, ge=0, le=30)
    """For `data`: the wait after the port opens, in seconds. Opening it resets an Arduino."""
    baud: int = Field(115_200, ge=50, le=12_000_000)
    """The port's speed, in bit/s."""
    high: int = Field(1, ge=0, le=255)
    """For `data`: the byte that starts a pulse."""
    low: int = Field(0, ge=0, le=255)
    """For `data`: the byte that ends it."""

    @model_validator(mode="after")
    def _bytes_differ(self) -> Self:
        if self.high == self.low:
            name = self.name
            raise ValueError(f"{name}.high and {name}.low are the same byte. Change one of them.")
        return self


class RewardSettings(PulseSettings):
    """A reward is a pulse on a serial port, which opens a valve."""

    name: ClassVar[str] = "reward"

    automatic: bool = True
    """Whether a completed trial is rewarded. The operator can always give one."""
    manual_limit: int = Field(20, ge=0, le=600)
    """The most rewards that the operator can give in a minute."""
    port: str = ""
    """The serial port that gets a pulse for each reward, such as COM3 or /dev/ttyUSB0."""
    duration: float = Field(0.1, ge=0.001)
    """The pulse's length, in seconds."""
    cap: float = Field(1.0, ge=0.001, le=10)
    """The longest pulse allowed, in seconds. It guards against a slip in `duration`."""

    @model_validator(mode="after")
    def _pulse_ends(self) -> Self:
        if self.duration > self.cap:
            raise ValueError(
                f"reward.duration is {self.duration:g} s, which is above reward.cap, "
                f"{self.cap:g} s. Times are in seconds: 100 ms is 0.1."
            )
        return self


class SyncSettings(PulseSettings):
    """Sync pulses let you line a session up with an amplifier's own recording."""

    name: ClassVar[str] = "sync"

    port: str = ""
    """The serial port that gets sync pulses, for an amplifier's digital input to record."""
    duration: float = Field(0.02, ge=0.001, le=0.1)
    """A pulse's length, in seconds."""


class OutputSettings(Section):
    """These hold for any output. Subclass this to give yours more settings, or other defaults."""

    max_speed: float = Field(10.0, gt=0, le=1000)
    """The fastest that the device is asked to move, in cm/s. The whole range of an axis that isn't
    a length counts as 25 cm."""
    timeout: float = Field(0.25, ge=0.02, le=10)
    """The device is told to stop if it can't be given a fresh command for this many seconds."""
    hung_after: float = Field(2.0, ge=0.1, le=600)
    """An output that stays in one call for this many seconds has failed. Only `open` has longer."""
    in_calibration: bool = False
    """Whether the device also follows the cursor while a decoder is calibrated."""
    max_lead: float = Field(2.0, gt=0, le=100)
    """With `cursor.dynamics=external`: how far a command's position may be ahead of the device, in
    cm. It keeps a device that was held back from lunging when it is let go."""

    @model_validator(mode="after")
    def _stops_first(self) -> Self:
        if self.hung_after <= self.timeout:
            raise ValueError(
                f"output.hung_after is {self.hung_after:g} s, and must be longer than "
                f"output.timeout, {self.timeout:g} s. Change one of them."
            )
        return self


class RealTimeSettings(Section):
    """These keep other programs from delaying the loop."""

    priority: bool = False
    """Run the loop at real-time priority, on Linux and Windows. If refused, it runs without."""
    cores: tuple[Annotated[int, Field(ge=0, le=4095)], ...] = ()
    """Pin the loop to these cores, which are numbered from 0. By default it may use any."""

    @field_validator("cores", mode="before")
    @classmethod
    def _one_is_a_list(cls, value: object) -> object:
        if isinstance(value, str):
            return value.replace(",", " ").split()
        return [value] if type(value) is int else value
