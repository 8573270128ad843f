"""A session is a list of blocks, each with the rules that hold in it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, Self

from ..core.errors import InputError
from ..core.plugins import load_class
from ..paradigm.space import Space, space_of
from ..paradigm.task import Task
from ..settings.configurable import Blueprint
from ..settings.control import (
    AdaptationSettings,
    AssistSettings,
    ClickSettings,
    CursorSettings,
    PerturbationSettings,
)
from ..settings.layers import flatten, nest
from ..settings.rig import ChannelSettings, RewardSettings
from ..settings.section import Section
from ..settings.session import Settings
from ..settings.trials import StaircaseSettings, TrialSettings

SECTIONS = (
    "cursor",
    "trial",
    "staircase",
    "assist",
    "adaptation",
    "click",
    "reward",
    "channels",
    "perturbation",
)
"""With the task's, these are the settings that can change during a session."""
CHANGEABLE_REWARD = ("reward.duration", "reward.automatic")
"""The rest describe the rig, or guard against a slip."""
ANGLES = ("cursor.rotation", "cursor.clamp", "trial.catch_rotation", "trial.catch_clamp")

Control = Literal["hand", "watch", "decoder"]


@dataclass(frozen=True)
class Block:
    kind: Literal["calibration", "test"]
    """Only test blocks are scored."""
    control: Control
    """What moves the cursor. In `watch` it moves by itself."""
    duration: float | None
    """Seconds of running. Without this or another limit, it lasts until the session ends."""
    task: Task
    cursor: CursorSettings
    fits: bool = False
    """Whether the decoder is fitted on this block when it ends."""
    trial: TrialSettings = field(default_factory=TrialSettings)
    staircase: StaircaseSettings = field(default_factory=StaircaseSettings)
    assist: AssistSettings = field(default_factory=AssistSettings)
    adaptation: AdaptationSettings = field(default_factory=AdaptationSettings)
    click: ClickSettings = field(default_factory=ClickSettings)
    reward: RewardSettings = field(default_factory=RewardSettings)
    channels: ChannelSettings = field(default_factory=ChannelSettings)
    trials: int | None = None
    successes: int | None = None
    advance: float | None = None
    window: int = 1
    name: str = ""
    number: int | None = None
    """Its place in the user's list of blocks, from 1."""
    stage: int | None = None
    """Its place among the stages, from 1."""
    decoder: str = ""
    """Which of the plan's decoders it uses. Empty text is the session's own."""
    own: tuple[str, ...] = ()
    """The keys that it sets itself, which outrank an operator's earlier changes."""
    inserted: bool = False
    """Whether a command put it in."""
    perturbation: PerturbationSettings = field(default_factory=PerturbationSettings)

    @property
    def space(self) -> Space:
        return space_of(self.task.axes, self.task.lanes)

    @property
    def redirects(self) -> bool:
        """Whether a clamp, a catch trial or assistance may turn the cursor from its input's way."""
        return self.cursor.clamp is not None or bool(self.trial.catch or self.assist.level)

    def value(self, key: str) -> Any:
        """A setting's value, as JSON."""
        section, _, name = key.partition(".")
        return self._section(section).model_dump(mode="json", include={name})[name]

    def changeable(self) -> dict[str, Any]:
        """Every setting that can change, by its dotted key."""
        tables = {name: self._section(name).model_dump(mode="json") for name in ("task", *SECTIONS)}
        return {key: value for key, value in flatten(tables).items() if can_change(key)}

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """With new values for some dotted keys, which are checked."""
        for key in changes:
            if not can_change(key):
                raise InputError(
                    f"{key} can't change during a session. These can: task.*, "
                    f"{', '.join(f'{name}.*' for name in SECTIONS if name != 'reward')}, "
                    f"{' and '.join(CHANGEABLE_REWARD)}."
                )
        new: dict[str, Any] = {}
        for name, table in nest(changes).items():
            old = self._section(name)
            values = old.model_dump() | table
            new[name] = (
                self.task.blueprint.build(values) if name == "task" else old.parse(values, name)
            )
        changed = replace(self, **new)
        changed.check_axes(self.space)
        return changed._unheld()

    def check_axes(self, space: Space) -> None:
        """Refuse what a session on these axes can't do."""
        if self.space.axes != space.axes:
            first, second = (", ".join(a.label for a in each.axes) for each in (space, self.space))
            raise InputError(
                f"A session has one set of axes, and this one would go from {first} to {second}. "
                "Run each in a session of its own."
            )
        if len(space) > 1:
            return
        for key in ANGLES:
            if (self.value(key) or 0) % 180:
                raise InputError(
                    "A task with one axis can only be turned by 180 degrees, which reverses it. "
                    f"Change {key}."
                )

    def for_fitting(self, control: Control, duration: float) -> "Block":
        """A calibration on this block's task, with nothing that would disturb the fit."""
        cursor = CursorSettings(full_speed=self.cursor.full_speed, signal=self.cursor.signal)
        if control == "decoder":
            plain = {"gain": 1, "rotation": 0, "delay": 0, "smoothing": 0, "ramp": 0, "clamp": None}
            cursor = self.cursor.on_screen().model_copy(update=plain)
        kept = {name: getattr(self, name) for name in SECTIONS}
        kept |= {"cursor": cursor, "staircase": StaircaseSettings(), "decoder": self.decoder}
        kept["perturbation"] = PerturbationSettings()
        return Block("calibration", control, duration, self.task, fits=True, **kept)._unheld()

    def _unheld(self) -> Self:
        """In a calibration, the cursor isn't held while the subject may push at it."""
        rules = self.trial
        is_pushed_at = self.control != "watch" and not rules.go_delay
        if isinstance(rules.reset, bool) or rules.holds_in_calibration:
            return self
        if not (self.fits and is_pushed_at):
            return self
        return replace(self, trial=rules.model_copy(update={"reset": True}))

    def to_json(self) -> dict[str, Any]:
        task = {"name": self.task.name} | self.task.settings.model_dump(mode="json")
        sections = {name: self._section(name).model_dump(mode="json") for name in SECTIONS}
        made = self.task.blueprint
        return (
            vars(self)
            | {"task": task}
            | sections
            | ({} if made.is_plain else {"made_with": made.to_json()})
        )

    @classmethod
    def from_json(
        cls, stored: Mapping[str, Any], session: Settings, task: Task | None = None
    ) -> Self:
        """A setting that wasn't stored with the block is the ``session``'s.

        ``task`` stands for the block's own, if they have the same name.
        """
        values = {each.name: stored[each.name] for each in fields(cls) if each.name in stored}
        settings = dict(stored["task"])
        is_given = settings.pop("name") == (task and task.name)
        made = task.blueprint if task and is_given else stored_task(stored)
        values["task"] = made.build(settings)
        for name in SECTIONS:
            shared = getattr(session, name)
            values[name] = shared.parse(shared.model_dump() | stored.get(name, {}), name)
        return cls(**values)

    def _section(self, name: str) -> Section:
        section: Section = self.task.settings if name == "task" else getattr(self, name)
        return section


def stored_task(block: Mapping[str, Any]) -> Blueprint[Task]:
    name = block["task"]["name"]
    kind = load_class("task", name, Task, from_file=True)
    if block.get("made_with", ()) is None:
        raise InputError(
            f"The task {name} was made with arguments that a session can't store. Give the same "
            "task again from Python, or make them its Settings."
        )
    return Blueprint.from_json(kind, block.get("made_with"))


def can_change(key: str) -> bool:
    section, _, name = key.partition(".")
    if section == "reward":
        return key in CHANGEABLE_REWARD
    return bool(name) and key != "task.name" and section in ("task", *SECTIONS)
