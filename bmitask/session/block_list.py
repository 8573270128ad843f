"""From the settings' list of blocks to those that a session runs, calibration included."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace

from ..core.errors import InputError
from ..core.plugins import is_code, load_plugin
from ..decoding.base import Decoder
from ..decoding.create import HAND, DecoderLike
from ..decoding.realign import METHODS
from ..decoding.types import Adaptive
from ..loop.blocks import SECTIONS, Block, Control
from ..loop.perturbations.choice import check_perturbation
from ..loop.schedule import check_staircase
from ..paradigm.task import Task
from ..settings.layers import Table, flatten, merge
from ..settings.presets import resolved
from ..settings.session import BlockSettings, Settings
from .resume import loop_decoder
from .task_choice import task_of


class BlockList:
    """It opens the blocks' decoders first, since a fitted one decides some other settings."""

    def __init__(
        self, decoder: Decoder | None, listed: Sequence[BlockSettings], *, has_hand: bool
    ) -> None:
        self.others: dict[str, Decoder] = {}
        """The decoders that blocks name. Blocks that name the same one share its fit."""
        self._decoder, self._listed, self._has_hand = decoder, listed, has_hand
        self._keys = [self._decoder_key(each.decoder) for each in listed]

    def first_fitted(self) -> Decoder | None:
        fitted = [each for each in (self._decoder, *self.others.values()) if each and each.units]
        for other in fitted[1:]:
            same_bins = math.isclose(other.bin_width, fitted[0].bin_width, rel_tol=1e-3)
            if other.units != fitted[0].units or not same_bins:
                raise InputError(
                    "The fitted decoders of one session need the same channels and bins, but "
                    f"{fitted[0].units} in {fitted[0].bin_width:g} s isn't {other.units} in "
                    f"{other.bin_width:g} s. Fit them on the same recording."
                )
        return fitted[0] if fitted else None

    def planned(self, settings: Settings, task: Task) -> list[Block]:
        sections = {name: getattr(settings, name) for name in SECTIONS}
        control: Control = "hand" if self._decoder is None else "decoder"
        base = Block("test", control, settings.duration, task, **sections)
        blocks = [self._listed_block(n, base, settings) for n in range(len(self._listed))] or [base]
        for block in blocks:
            block.check_axes(blocks[0].space)
            self._check(block)
        if settings.calibration.mode == "hand" and not self._has_hand:
            raise InputError("calibration.mode is 'hand', but there is no hand. Use 'watch'.")
        if not (self._decoder or self.others):
            check_control(base, None)
        blocks = _within(settings.duration, _from_stage(settings.training.stage, blocks))
        if calibration := self._calibration(settings, base, blocks[0]):
            blocks[0].check_axes(base.space)
        return calibration + blocks

    def _decoder_key(self, table: Table) -> str:
        if not table:
            return ""
        changes, own = dict(table), self._decoder
        name = str(changes.pop("name", ""))
        if name == HAND and not changes:
            return HAND
        named: DecoderLike = name or HAND
        if is_code(name):
            named = load_plugin("decoder", name, from_file=True)
        key = json.dumps([name, changes], sort_keys=True, default=str)
        if key not in self.others:
            same = own is not None and name in ("", own.name)
            if same and not changes:
                return ""
            if (decoder := loop_decoder(own if own and same else named, changes)) is not None:
                self.others[key] = decoder
        return key

    def _listed_block(self, index: int, base: Block, settings: Settings) -> Block:
        each, key = self._listed[index], self._keys[index]
        changes = resolved({"task": each.task})["task"]
        same_task = changes.get("name", base.task.name) == base.task.name
        task = (
            task_of(merge(settings.task, changes), base.task.blueprint)
            if same_task
            else task_of(changes)
        )
        own = flatten({name: getattr(each, name) for name in SECTIONS})
        by_hand = key == HAND or (not key and self._decoder is None)
        shared = {}
        if by_hand and (self._decoder or self.others):  # These are meant for the other blocks.
            shared = {"assist.level": 0, "adaptation.method": "none", "perturbation.kind": "none"}
        return replace(
            base.changed(shared | own),
            kind="test" if each.scored else "calibration",
            control="hand" if by_hand else "decoder",
            task=task,
            decoder="" if by_hand else key,
            number=index + 1,
            own=(*own, *(f"task.{name}" for name in changes if name != "name")),
            **each.model_dump(
                include={"name", "duration", "trials", "successes", "advance", "window"}
            ),
        )

    def _decoder_of(self, block: Block) -> Decoder | None:
        return self.others.get(block.decoder, self._decoder) if block.control == "decoder" else None

    def _check(self, block: Block) -> None:
        if block.control == "hand" and not self._has_hand:
            raise InputError(
                "There is no hand here to move the cursor. Name a decoder with --decoder."
            )
        check_control(block, self._decoder_of(block))
        check_staircase(block)

    def _calibration(self, settings: Settings, base: Block, first: Block) -> list[Block]:
        if all(each is None or each.units for each in (self._decoder, *self.others.values())):
            return []
        decoder = self._decoder_of(first)
        refits = decoder is not None and decoder.refits and not decoder.units
        controls = calibration_controls(settings, self._has_hand, refits)
        source = replace(base, decoder=first.decoder)
        return [source.for_fitting(each, settings.calibration.duration) for each in controls]


def calibration_controls(settings: Settings, has_hand: bool, refits: bool) -> list[Control]:
    first: Control = "hand" if has_hand and settings.calibration.mode != "watch" else "watch"
    return [first, "decoder"] if refits else [first]


def check_control(block: Block, decoder: Decoder | None) -> None:
    if decoder is not None and not decoder.causal:
        raise InputError(
            f"With these settings '{decoder.name}' needs later bins, so it can't run in a closed "
            "loop. Use it in decode, or choose its causal form."
        )
    if decoder is not None:
        decoder.check_axes(block.space.axes)
    method = block.adaptation.method
    if method in METHODS and decoder is not None:
        decoder.check_realigns(method)
    elif method != "none" and not isinstance(decoder, Adaptive):
        raise InputError(
            f"adaptation.method is '{method}', which needs a decoder. Pass --decoder NAME."
            if method in METHODS
            else f"adaptation.method is '{method}', which needs a Kalman decoder. Pass --decoder "
            "kalman, fit-kalman or refit, or use auto, normalise or stabilise."
        )
    if block.assist.level and decoder is None:
        raise InputError("assist.level assists a decoder, and there is none. Add --decoder NAME.")
    check_perturbation(block, decoder)


def _from_stage(first: int, blocks: list[Block]) -> list[Block]:
    """Number the stages, and leave out those that have been passed.

    A last block that follows a stage is the last stage, though nothing ends it.
    """
    numbered, stages = [], 0
    for block in blocks:
        if block.advance or (stages and block is blocks[-1]):
            stages += 1
            block = replace(block, stage=stages)
        numbered.append(block)
    if first > max(stages, 1):
        raise InputError(
            f"training.stage is {first}, but there are {stages} stages. A stage is a block with "
            "the setting advance, as in the preset center-out-training."
        )
    return [block for block in numbered if (block.stage or first) >= first]


def _within(duration: float | None, blocks: list[Block]) -> list[Block]:
    """Cut the list to the scored time, as far as the blocks' lengths are known."""
    kept, left = [], duration or math.inf
    for block in blocks:
        if left <= 0:
            break
        if block.kind == "test" and block.duration is not None:
            certain = not (block.trials or block.successes or block.advance)
            block = replace(block, duration=min(block.duration, left))
            left = round(left - (block.duration or 0), 9) if certain else left
        kept.append(block)
    return kept
