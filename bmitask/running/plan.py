"""Everything about a session that can be decided, and refused, before it starts."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from ..decoding.adaptive import Adaptive
from ..decoding.base import Decoder, LawName
from ..decoding.create import HAND, create_decoder, share_settings
from ..decoding.stored import copy_decoder
from ..errors import InputError
from ..loop.blocks import Block
from ..loop.task import Task
from ..recording import Recording
from ..registry import load_class
from ..settings.control import CursorSettings, LoopSettings
from ..settings.layers import Table, merge, nest
from ..settings.presets import resolved, task_label, task_name_in, task_table
from ..settings.session import Settings


@dataclass(frozen=True)
class Plan:
    task_name: str
    """As the user gave it: a task, a preset or a file's stem."""
    settings: Settings
    blocks: tuple[Block, ...]
    hand_law: LawName
    decoder: Decoder | None
    """Fitted already if its ``units`` aren't zero."""
    calibration: Recording | None = None
    """Data to fit the decoder on, in place of a first calibration block."""

    @property
    def decoder_name(self) -> str:
        return HAND if self.decoder is None else self.decoder.name

    def describe(self) -> dict[str, Any]:
        return {
            "task": self.task_name,
            "decoder": self.decoder_name,
            "uses_target": self.decoder is not None and self.decoder.uses_target,
            "seed": self.settings.seed,
            "settings": self.settings.model_dump(mode="json"),
            "blocks": [block.to_json() for block in self.blocks],
            "hand_law": self.hand_law,
        }


def make_plan(
    task: str | Path,
    decoder: str | Path | Decoder = HAND,
    settings: Mapping[str, Any] | None = None,
    *,
    duration: float | None = None,
    seed: int | None = None,
    defaults: Mapping[str, Any] | None = None,
    hand_law: LawName | None = "velocity",
    calibration: Recording | None = None,
) -> Plan:
    """Lay the settings over one another, check them, and list the blocks.

    Args:
        settings: The user's, as nested tables or dotted keys. They override the preset's.
        defaults: A command's own, which the preset overrides.
        hand_law: The law that suits the hand's device, or None where there is no hand.
    """
    flags = {"duration": duration, "seed": seed}
    table = task_table(task)
    own = resolved(nest(settings or {}))
    if task_name_in(own) not in (None, task_name_in(table)):
        raise InputError(
            f"The settings are for the task '{task_name_in(own)}', but TASK is '{task}'. "
            "Name the same task in both, or pass the settings file as TASK."
        )
    table = merge(merge(table, own), {key: v for key, v in flags.items() if v is not None})
    base = nest(defaults or {})
    if table.get("blocks"):
        base.pop("duration", None)
    Settings.from_table(merge(base, table))  # From here on, each section is known to be a table.
    chosen = _decoder(decoder, table.get("decoder", {}))
    if chosen is not None and chosen.units:
        base = merge(base, {"neurons": {"count": chosen.units}})
    table = merge(base, table)
    table["loop"] = _loop(table.get("loop", {}), chosen)
    first = _task(table["task"])
    table["task"] = {"name": first.name} | first.settings.model_dump(mode="json")
    table["decoder"] = {} if chosen is None else chosen.settings.model_dump(mode="json")
    checked = Settings.from_table(table)
    _check_control(checked, chosen, hand_law is not None)
    before = _calibration_blocks(checked, first, chosen, hand_law is not None)
    blocks = before[calibration is not None :] + _test_blocks(checked, first, chosen is not None)
    law = hand_law or "velocity"
    return Plan(task_label(task), checked, tuple(blocks), law, chosen, calibration)


def _decoder(given: str | Path | Decoder, table: Table) -> Decoder | None:
    if isinstance(given, Decoder):
        changes = {"closed_loop": True} | table
        if given.units:
            return copy_decoder(given, **changes)
        return type(given)(**given.settings.model_dump() | changes)
    (own,) = share_settings([str(given)], table)
    return None if given == HAND else create_decoder(given, **{"closed_loop": True} | own)


def _loop(given: Table, decoder: Decoder | None) -> Table:
    """The clock, with a bin that suits a fitted decoder and a tick that divides the bin."""
    loop = dict(given)
    if decoder is not None and decoder.units:
        asked = LoopSettings.parse({"bin_width": decoder.bin_width} | given, "loop").bin_width
        if not math.isclose(asked, decoder.bin_width, rel_tol=1e-3):
            raise InputError(
                f"loop.bin_width is {asked:g} s, but the decoder was fitted on bins of "
                f"{decoder.bin_width:g} s. Leave loop.bin_width out, or fit the decoder again."
            )
        loop["bin_width"] = asked
    clock = LoopSettings.parse(loop, "loop")
    ticks = clock.bin_width / clock.tick
    if math.isclose(ticks, round(ticks), rel_tol=1e-6):
        return loop
    if "tick" in given:
        raise InputError(
            f"A bin of {clock.bin_width:g} s isn't a whole number of {clock.tick:g} s ticks. "
            "Change loop.tick or loop.bin_width."
        )
    return loop | {"tick": clock.bin_width / math.ceil(ticks)}


def _task(table: Table) -> Task:
    settings = dict(table)
    task: Task = load_class("task", settings.pop("name"), Task)(**settings)
    return task


def _check_control(settings: Settings, decoder: Decoder | None, has_hand: bool) -> None:
    if decoder is None and not has_hand:
        raise InputError("There is no hand here to move the cursor. Choose one with --decoder.")
    if settings.calibration.mode == "hand" and not has_hand:
        raise InputError("calibration.mode is 'hand', but there is no hand. Use 'watch'.")
    if decoder is not None and not decoder.causal:
        raise InputError(
            f"With these settings '{decoder.name}' needs later bins, so it can't run in a closed "
            "loop. Use it in decode, or choose its causal form."
        )
    if settings.adaptation.method != "none" and not isinstance(decoder, Adaptive):
        raise InputError(
            f"adaptation.method is '{settings.adaptation.method}', which needs a Kalman decoder. "
            "Pass --decoder kalman, fit-kalman or refit."
        )
    if settings.assist.level and decoder is None:
        raise InputError("assist.level assists a decoder, and there is none. Add --decoder NAME.")


def _calibration_blocks(
    settings: Settings, task: Task, decoder: Decoder | None, has_hand: bool
) -> list[Block]:
    if decoder is None or decoder.units:
        return []
    duration = settings.calibration.duration
    by_hand = has_hand and settings.calibration.mode != "watch"
    plain = CursorSettings(full_speed=settings.cursor.full_speed)
    blocks = [Block("calibration", "hand" if by_hand else "watch", duration, task, plain, True)]
    if decoder.refits:
        unperturbed = settings.cursor.model_copy(update={"gain": 1, "rotation": 0, "delay": 0})
        blocks.append(Block("calibration", "decoder", duration, task, unperturbed, True))
    return blocks


def _test_blocks(settings: Settings, task: Task, decoded: bool) -> list[Block]:
    control: Literal["decoder", "hand"] = "decoder" if decoded else "hand"
    if not settings.blocks:
        return [Block("test", control, settings.duration, task, settings.cursor)]
    blocks = []
    left = settings.duration or math.inf
    for each in settings.blocks:
        changes = resolved({"task": each.task})["task"]
        same_task = changes.get("name", task.name) == task.name
        own = _task(merge(settings.task, changes) if same_task else changes)
        cursor = CursorSettings.parse(settings.cursor.model_dump() | each.cursor, "cursor")
        if left <= 0:
            continue  # Its settings have been checked all the same.
        if each.scored:
            blocks.append(Block("test", control, min(each.duration, left), own, cursor))
            left = round(left - each.duration, 9)
        else:
            blocks.append(Block("calibration", control, each.duration, own, cursor))
    return blocks
