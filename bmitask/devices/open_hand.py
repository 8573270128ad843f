"""Opening a hand by its name."""

from ..core.errors import InputError, unknown
from ..decoding.base import LawName
from ..display.window import Window
from ..paradigm.signals import hand_signal
from ..paradigm.space import THE_PLANE, Space
from ..settings.session import Settings
from .controls import KeyPair
from .hand import Hand
from .joystick import Joystick, joysticks
from .keyboard import Keyboard
from .mouse import Mouse
from .touch import Touch

HAND_LAWS: dict[str, LawName] = {
    "joystick": "position",
    "mouse": "position",
    "touch": "position",
    "keyboard": "virtual-mass",
}
"""The cursor law that suits each device."""


def hand_law(name: str, settings: Settings) -> LawName:
    if signal := hand_signal(name):
        return settings.signal(signal).gives
    if name not in HAND_LAWS:
        raise unknown("input", name, [*HAND_LAWS, "signal:NAME"])
    return HAND_LAWS[name]


def open_hand(
    name: str, settings: Settings, window: Window | None, space: Space = THE_PLANE
) -> Hand:
    """With no joystick plugged in, the mouse stands in, and its ``notes`` say so."""
    hand = _device(name, settings, window)
    hand.use_axes(space, settings)
    if window is None and (keys := sum(isinstance(each, KeyPair) for each in hand.further)):
        raise InputError(
            f"The joystick can move {len(space) - keys} of the task's {len(space)} axes, and keys "
            "for the rest need a window. Leave out --headless, or see joystick.further_axes."
        )
    return hand


def _device(name: str, settings: Settings, window: Window | None) -> Hand:
    hand_law(name, settings)
    if name == "joystick" and (window is None or joysticks()):
        return Joystick(settings.joystick, settings.cursor.full_speed)
    if window is None:
        raise InputError(f"--input {name} needs a window. Use a joystick, or leave out --headless.")
    if name == "keyboard":
        return Keyboard(settings)
    if name == "touch":
        return Touch(window)
    mouse = Mouse(window)
    if name == "joystick":
        mouse.notes.append("No joystick was found, so use the mouse.")
    return mouse
