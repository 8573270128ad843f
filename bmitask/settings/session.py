"""All the settings of a session."""

import json
from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field, field_validator

from ..core.errors import InputError, unknown
from .control import (
    LONGEST_TIME,
    AdaptationSettings,
    AssistSettings,
    CalibrationSettings,
    ClickSettings,
    CursorSettings,
    LoopSettings,
    PerturbationSettings,
)
from .display import DisplaySettings, JoystickSettings
from .layers import flatten
from .rig import (
    ChannelSettings,
    OutputSettings,
    RealTimeSettings,
    RewardSettings,
    StreamSettings,
    SyncSettings,
)
from .section import Section
from .signals import GazeSettings, SignalSettings
from .subject import FaultSettings, MonkeySettings, NeuronSettings, SubjectSettings
from .trials import StaircaseSettings, TrainingSettings, TrialSettings
from .voltage import ArraySettings, VoltageSettings

PLUGINS = ("task", "decoder", "output")
"""The groups of settings that a plug-in checks, since it may add its own."""


class BlockSettings(Section):
    """A session can be a list of blocks, each with its own limits and its own changes."""

    name: str = ""
    """What reports and the console call it."""
    duration: float | None = Field(None, gt=0, le=LONGEST_TIME)
    """It ends after this many seconds, or as soon as another of these limits is reached."""
    trials: int | None = Field(None, ge=1)
    """It ends after this many trials."""
    successes: int | None = Field(None, ge=1)
    """It ends after this many successful trials."""
    advance: float | None = Field(None, gt=0, le=1)
    """This makes it a stage, which ends when this share of the last `window` trials succeeded."""
    window: int = Field(50, ge=1, le=100_000)
    """For `advance`: how many trials count as recent, across resumed sessions too."""
    scored: bool = True
    """False makes it a period of familiarisation, which is logged as calibration."""
    task: dict[str, Any] = Field(default_factory=dict)
    """Changes to the task's settings. With a `name`, another task altogether."""
    decoder: dict[str, Any] = Field(default_factory=dict)
    """Changes to the decoder's settings. With a `name`: another decoder, a file, or `hand`."""
    cursor: dict[str, Any] = Field(default_factory=dict)
    """Changes to the cursor's settings, such as a rotation, a gain or a delay."""
    trial: dict[str, Any] = Field(default_factory=dict)
    """Changes to the trials' structure."""
    staircase: dict[str, Any] = Field(default_factory=dict)
    """Changes to the staircase."""
    assist: dict[str, Any] = Field(default_factory=dict)
    """Changes to the assistance, which then fades from the block's start."""
    adaptation: dict[str, Any] = Field(default_factory=dict)
    """Changes to the adaptation."""
    perturbation: dict[str, Any] = Field(default_factory=dict)
    """Changes to how the decoder reads the units."""
    click: dict[str, Any] = Field(default_factory=dict)
    """Changes to the decoded click."""
    reward: dict[str, Any] = Field(default_factory=dict)
    """Changes to `reward.duration` and `reward.automatic`."""
    channels: dict[str, Any] = Field(default_factory=dict)
    """Other channels to drop."""

    @field_validator("task", "decoder", mode="before")
    @classmethod
    def _a_name_alone(cls, value: object) -> object:
        return {"name": value} if isinstance(value, str) else value

    @property
    def has_end(self) -> bool:
        return any((self.duration, self.trials, self.successes, self.advance))


class Settings(Section):
    duration: float | None = Field(None, gt=0, le=LONGEST_TIME)
    """Scored time after calibration, in seconds. It cuts a list of blocks short."""
    seed: int = Field(0, ge=0, lt=2**63)
    """The seed of all randomness."""
    repeat: int = Field(0, ge=0, lt=2**31)
    """Another number gives the same neurons and targets, with independent noise."""
    task: dict[str, Any] = Field(default_factory=dict)
    decoder: dict[str, Any] = Field(default_factory=dict)
    trial: TrialSettings = Field(default_factory=TrialSettings)
    staircase: StaircaseSettings = Field(default_factory=StaircaseSettings)
    training: TrainingSettings = Field(default_factory=TrainingSettings)
    loop: LoopSettings = Field(default_factory=LoopSettings)
    cursor: CursorSettings = Field(default_factory=CursorSettings)
    calibration: CalibrationSettings = Field(default_factory=CalibrationSettings)
    adaptation: AdaptationSettings = Field(default_factory=AdaptationSettings)
    click: ClickSettings = Field(default_factory=ClickSettings)
    assist: AssistSettings = Field(default_factory=AssistSettings)
    perturbation: PerturbationSettings = Field(default_factory=PerturbationSettings)
    subject: SubjectSettings = Field(default_factory=SubjectSettings)
    monkey: MonkeySettings = Field(default_factory=MonkeySettings)
    gaze: GazeSettings = Field(default_factory=GazeSettings)
    neurons: NeuronSettings = Field(default_factory=NeuronSettings)
    faults: FaultSettings = Field(default_factory=FaultSettings)
    array: ArraySettings = Field(default_factory=ArraySettings)
    display: DisplaySettings = Field(default_factory=DisplaySettings)
    joystick: JoystickSettings = Field(default_factory=JoystickSettings)
    stream: StreamSettings = Field(default_factory=StreamSettings)
    voltage: VoltageSettings = Field(default_factory=VoltageSettings)
    channels: ChannelSettings = Field(default_factory=ChannelSettings)
    reward: RewardSettings = Field(default_factory=RewardSettings)
    sync: SyncSettings = Field(default_factory=SyncSettings)
    output: dict[str, Any] = Field(default_factory=dict)
    realtime: RealTimeSettings = Field(default_factory=RealTimeSettings)
    signals: dict[str, SignalSettings] = Field(default_factory=dict)
    blocks: tuple[BlockSettings, ...] = ()

    @field_validator("output")
    @classmethod
    def _as_json(cls, table: dict[str, Any]) -> Any:
        """They are checked in the output's process, and sent there as JSON."""

        def plain(value: Any) -> Any:
            return value.tolist() if hasattr(value, "tolist") else str(value)

        return json.loads(json.dumps(table, default=plain))

    def signal(self, name: str) -> SignalSettings:
        return self.signals.get(name.lower()) or SignalSettings()

    @classmethod
    def sections(cls) -> dict[str, type[Section]]:
        """The groups of settings that belong to no plug-in, by name."""
        kinds = {name: field.annotation for name, field in cls.model_fields.items()}
        return {
            name: kind
            for name, kind in kinds.items()
            if isinstance(kind, type) and issubclass(kind, Section)
        }

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> Self:
        """Check nested tables. Messages give each key in full, as ``section.key``."""
        sections = cls.sections()
        values = dict(table)
        for name, value in table.items():
            if name not in cls.model_fields:
                raise _unknown_key(next(iter(flatten({name: value})), name), sections)
            if (name in sections or name in PLUGINS) and not isinstance(value, Mapping):
                raise InputError(f"'{name}' is a group of settings. Set one as {name}.KEY=VALUE.")
            if name in sections:
                values[name] = sections[name].parse(value, name)
        values["signals"] = _signals(table.get("signals", {}))
        blocks = table.get("blocks", ())
        if not (isinstance(blocks, list | tuple) and all(isinstance(b, Mapping) for b in blocks)):
            raise InputError("'blocks' is a list of tables. Start each with a line [[blocks]].")
        values["blocks"] = [
            BlockSettings.parse(block, f"blocks[{number}]")
            for number, block in enumerate(blocks, 1)
        ]
        for number, block in enumerate(values["blocks"], 1):
            # Only the last can be open-ended, and alone it is more likely a slip.
            if not block.has_end and (number < len(blocks) or number == 1):
                raise InputError(
                    f"blocks[{number}].duration needs a value, or else its trials, successes or "
                    "advance. Only the last of several blocks can go on until the session ends."
                )
        return cls.parse(values)


def _signals(table: object) -> dict[str, SignalSettings]:
    if not (isinstance(table, Mapping) and all(isinstance(s, Mapping) for s in table.values())):
        raise InputError(
            "Each signal has settings of its own, as in signals.eye.scale=2. Its address is given "
            "with --signal eye=ADDRESS."
        )
    return {name: SignalSettings.parse(own, f"signals.{name}") for name, own in table.items()}


def _unknown_key(key: str, sections: Mapping[str, type[Section]]) -> InputError:
    keys = [f"{name}.{field}" for name, kind in sections.items() for field in kind.model_fields]
    keys += [f"output.{field}" for field in OutputSettings.model_fields]
    # A bare key has most likely lost its section.
    if homes := [known for known in keys if known.endswith(f".{key}")]:
        choices = " or ".join(f"'{home}'" for home in homes)
        return InputError(f"Unknown setting '{key}'. Did you mean {choices}?")
    last = key.rpartition(".")[2]
    guesses = [] if "radius" in last else [f"task.{last}", f"decoder.{last}"]
    keys += [*guesses, *Settings.model_fields]
    return unknown("setting", key, keys, listed=Settings.model_fields)
