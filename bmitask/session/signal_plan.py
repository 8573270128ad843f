"""What side signals add to a session's plan: their checks, and any block that calibrates one."""

import logging
from collections.abc import Mapping
from dataclasses import replace

from ..loop.blocks import Block
from ..loop.signals import require_signals, signals_needed
from ..paradigm.signal_calibration import SignalCalibration
from ..paradigm.signals import spelling_in
from ..settings.control import CursorSettings
from ..settings.session import Settings


def with_signals(
    blocks: list[Block], settings: Settings, given: Mapping[str, object]
) -> list[Block]:
    """The blocks of a session that has the ``given`` signals."""
    require_signals((name for block in blocks for name in signals_needed(block)), given)
    for name in settings.signals:
        if spelling_in(given, name) is None:
            logging.getLogger("bmitask").warning(
                "No --signal is called '%s', so the settings signals.%s.* aren't used.", name, name
            )
    calibrated = [name for name in given if settings.signal(name).calibrate]
    return [*(_calibration(name, blocks[0]) for name in calibrated), *blocks]


def _calibration(name: str, first: Block) -> Block:
    task = SignalCalibration(signal=name, axes=first.space.to_json())
    block = Block("calibration", "watch", None, task, CursorSettings())
    return replace(
        block, name=f"Calibration of {name}", reward=first.reward, channels=first.channels
    )
