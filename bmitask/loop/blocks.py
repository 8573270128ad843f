"""A session is a list of blocks."""

from dataclasses import dataclass
from typing import Any, Literal, Self

from ..registry import load_class
from ..settings.control import CursorSettings
from .task import Task


@dataclass(frozen=True)
class Block:
    kind: Literal["calibration", "test"]
    """Only test blocks are scored."""
    control: Literal["hand", "watch", "decoder"]
    """What moves the cursor. In `watch` it moves by itself."""
    duration: float | None
    """Seconds of running. None lasts until the session is stopped."""
    task: Task
    cursor: CursorSettings
    fits: bool = False
    """Whether the decoder is fitted on this block when it ends."""

    def to_json(self) -> dict[str, Any]:
        task = {"name": self.task.name} | self.task.settings.model_dump(mode="json")
        return vars(self) | {"task": task, "cursor": self.cursor.model_dump(mode="json")}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        settings = dict(stored["task"])
        task = load_class("task", settings.pop("name"), Task, from_file=True)(**settings)
        cursor = CursorSettings.parse(stored["cursor"], "cursor")
        return cls(
            stored["kind"], stored["control"], stored["duration"], task, cursor, stored["fits"]
        )
