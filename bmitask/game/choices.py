"""What the menu offers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from inspect import getdoc

from ..decoding.create import HAND
from ..errors import InputError
from ..registry import Kind, load_plugin, registered
from ..settings.presets import presets
from ..text import read_text
from .switching import QUICK_DECODERS

WATCH = "watch the monkey"
FIRST_TASKS = ("center-out", "pursuit", "random-target", "square-path", "grid", "fitts-ring")
PLAYERS = {
    "joystick": "Push the stick. Any button clicks.",
    "mouse": "Move the mouse.",
    "keyboard": "Steer with the arrow keys, or with W, A, S and D. Enter clicks.",
    WATCH: "A simulated monkey plays, and you see its neurons fire.",
}
LENGTHS = {"30 s": 30.0, "1 min": 60.0, "2 min": 120.0, "5 min": 300.0}


@dataclass
class Choice:
    label: str
    options: list[str]
    describe: Callable[[str], str]
    index: int = 0

    @property
    def value(self) -> str:
        return self.options[self.index]

    def turn(self, steps: int) -> None:
        self.index = (self.index + steps) % len(self.options)


def choices(has_joystick: bool) -> list[Choice]:
    """The task, the input, the decoder and the length."""
    tasks = [*_ordered("task", FIRST_TASKS), *presets()]
    return [
        Choice("Task", tasks, _about_task),
        Choice("Input", list(PLAYERS), PLAYERS.__getitem__, 0 if has_joystick else 1),
        Choice("Decoder", [HAND, *_ordered("decoder", QUICK_DECODERS)], _about_decoder),
        Choice("Length", list(LENGTHS), lambda _: "The scored time, after any calibration.", 1),
    ]


def _ordered(kind: Kind, first: tuple[str, ...]) -> list[str]:
    names = registered(kind)
    return [name for name in dict.fromkeys([*first, *sorted(names)]) if name in names]


@cache
def _about_task(name: str) -> str:
    if name in registered("task"):
        return _summary("task", name)
    return read_text(presets()[name], limit=1 << 20).partition("\n")[0].partition("# ")[2]


@cache
def _about_decoder(name: str) -> str:
    if name == HAND:
        return "No decoder. Choose one to be the brain: you drive neurons, and it reads them."
    return _summary("decoder", name)


def _summary(kind: Kind, name: str) -> str:
    try:
        return (getdoc(load_plugin(kind, name)) or "").partition("\n")[0]
    except InputError as error:
        return str(error)
