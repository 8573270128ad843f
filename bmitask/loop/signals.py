"""Which side signals a block depends on, and where its subject should look."""

from collections.abc import Iterable, Mapping

from ..paradigm.signal_calibration import Dot
from ..paradigm.signals import MissingSignal, spelling_in
from .blocks import Block
from .frame import Frame


def signals_needed(block: Block) -> tuple[str, ...]:
    """Those without which its rules can't be followed. Its steps may read others too."""
    device = block.cursor.signal if block.cursor.dynamics == "external" else ""
    return tuple(filter(None, [block.trial.fixate, device]))


def require_signals(needed: Iterable[str], present: Mapping[str, object]) -> None:
    for name in needed:
        if spelling_in(present, name) is None:
            raise MissingSignal(name)


def point_to_look_at(frame: Frame) -> complex:
    """In cm on the screen: a dot that is to be fixated, or else the target, or else the cursor."""
    if isinstance(frame.target, Dot):
        return frame.target.place
    if frame.block.trial.fixate:
        return complex(*frame.block.trial.fixation_point)
    return frame.block.space.on_screen(frame.aim.position if frame.aim else frame.cursor)
