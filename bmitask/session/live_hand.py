"""The subject's hand in a live session, beside the stream that sets the pace."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from ..decoding.base import LawName
from ..loop.frame import Frame, Input, InputSource
from ..paradigm.signal_calibration import SignalCalibration
from .plan import Plan

if TYPE_CHECKING:
    from ..devices.hand import Hand
    from ..display.window import Window


class WithHand:
    """The stream sets the pace. The hand is always logged, but needed only in its own blocks."""

    def __init__(self, source: InputSource, hand: "Hand") -> None:
        self._source, self._hand = source, hand

    def read(self, frame: Frame) -> Input | None:
        # Whichever moves the cursor is read last, so that nothing delays it.
        if by_hand := frame.block.control == "hand":
            tick_input, hand = self._source.read(frame), self._hand.read(frame)
        else:
            hand, tick_input = self._hand.read(frame), self._source.read(frame)
        if tick_input is None:
            return None
        needed = by_hand and tick_input.status == "running"
        return tick_input._replace(
            position=hand.position,
            velocity=hand.velocity,
            click=hand.click,
            status=hand.status if needed else tick_input.status,
        )


def hand_for(
    device: str | None, plan: Plan, window: "Window | None", say: Callable[[str], None]
) -> tuple["Hand | None", LawName | None]:
    asked = plan.settings.calibration.mode == "hand"
    if device is None and any(b.control == "hand" and (asked or not b.fits) for b in plan.blocks):
        device = "joystick"
    first = next(b for b in plan.blocks if not isinstance(b.task, SignalCalibration))
    if device is None and (window is None or first.control != "hand"):
        return None, None
    from ..devices.joystick import joysticks
    from ..devices.open_hand import hand_law, open_hand

    if device is None and not joysticks():
        return None, None
    hand = open_hand(device or "joystick", plan.settings, window, plan.space)
    for line in hand.notes:
        say(line)
    return hand, hand_law(hand.name, plan.settings)
