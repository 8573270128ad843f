"""Everything about a session that can be decided, and refused, before it starts."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..analysis.scores import check_scoring
from ..core.errors import InputError
from ..core.recording import Recording
from ..decoding.base import Decoder, LawName
from ..decoding.create import HAND, DecoderLike
from ..decoding.types import Adaptive
from ..loop.blocks import Block
from ..paradigm.space import Space
from ..paradigm.task import Task, scoring_of
from ..settings.control import LoopSettings
from ..settings.layers import Table, flatten, merge, nest
from ..settings.presets import resolved, task_name_in
from ..settings.session import Settings
from ..settings.subject import FaultSettings
from ..settings.voltage import voltage_settings
from ..sources.signals.wanted import Signals, WantedSignal, wanted_signals
from ..storage.schema import columns_of
from .block_list import BlockList, calibration_controls
from .earlier_day import SHORT_CALIBRATION, EarlierDay, with_earlier_day
from .resume import Resumed, loop_decoder
from .signal_plan import with_signals
from .task_choice import TaskChoice, TaskLike, open_task, task_of

FULL_CALIBRATION = 300.0
"""In seconds. After a short calibration, a decoder learns on until it has had this much."""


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
    other_decoders: Mapping[str, Decoder] = field(default_factory=dict)
    """Those that blocks name, by their ``decoder``."""
    has_hand: bool = True
    resumes: str | None = None
    """The name of the session that it goes on from."""
    task: Task | None = None
    """The session's own. Its blocks may have others."""
    kept: Mapping[str, Decoder] = field(default_factory=dict)
    """Decoders as an earlier run left them, by their blocks' ``decoder``. They need no fit."""
    neurons_seed: int | None = None
    """That of the simulated neurons, if they are an earlier run's."""
    learns_on: bool = False
    """Whether its adaptation was turned on because its calibration is short."""
    earlier: EarlierDay | None = None
    """What the calibration of the session's own decoder starts from, or is compared with."""
    adaptation_unset: bool = False
    """Whether the user left ``adaptation.method`` to its default, also on the days before."""
    signals: Mapping[str, WantedSignal] = field(default_factory=dict)

    @property
    def space(self) -> Space:
        return self.blocks[0].space

    @property
    def scoring(self) -> dict[str, Any]:
        return scoring_of(block.task for block in self.blocks if block.kind == "test")

    @property
    def decoder_name(self) -> str:
        return HAND if self.decoder is None else self.decoder.name

    @property
    def decoders(self) -> list[Decoder]:
        """The session's own, if it has one, and those of its blocks."""
        return [*([self.decoder] if self.decoder else []), *self.other_decoders.values()]

    def decoder_of(self, block: Block) -> Decoder | None:
        return self.other_decoders.get(block.decoder, self.decoder)

    def describe(self) -> dict[str, Any]:
        extra: dict[str, Any] = {"resumes": self.resumes} if self.resumes else {}
        extra["axes"] = self.space.to_json()
        if self.scoring:
            extra["scoring"] = self.scoring
        if self.learns_on:
            extra["learns_on"] = True
        if self.adaptation_unset:
            extra["adaptation_unset"] = True
        if self.neurons_seed is not None:
            extra["neurons_seed"] = self.neurons_seed
        if self.decoder is not None and not self.decoder.blueprint.is_plain:
            extra["decoder_made_with"] = self.decoder.blueprint.to_json()
        return {
            "task": self.task_name,
            "decoder": self.decoder_name,
            "uses_target": any(decoder.uses_target for decoder in self.decoders),
            "seed": self.settings.seed,
            "settings": self.settings.model_dump(mode="json"),
            "blocks": [block.to_json() for block in self.blocks],
            "hand_law": self.hand_law,
        } | extra


def make_plan(
    task: TaskLike | TaskChoice | None,
    decoder: DecoderLike | None = HAND,
    settings: Mapping[str, Any] | None = None,
    *,
    duration: float | str | None = None,
    seed: int | None = None,
    defaults: Mapping[str, Any] | None = None,
    hand_law: LawName | None = "velocity",
    calibration: Recording | None = None,
    resume: Resumed | None = None,
    signals: Signals | None = None,
) -> Plan:
    """Lay the settings over one another, check them, and list the blocks.

    Args:
        task, decoder: With ``resume``, None is that session's.
        settings: The user's, as nested tables or dotted keys. They override the preset's.
        defaults: A command's own, which the preset overrides.
        hand_law: The law that suits the hand's device, or None where there is no hand.
        signals: The side signals. None is for a simulation, which has only the monkey's gaze.
    """
    flags = {"duration": duration, "seed": seed}
    choice = None if task is None else open_task(task)
    if resume is not None:
        choice, decoder = resume.start(choice, decoder)
    elif choice is None:
        raise InputError("Name a TASK, or pass --resume SESSION. For the tasks, see: bmitask list")
    label, table, blueprint = choice
    own = nest(settings or {})
    if blueprint is None or task_name_in(own) != task_name_in(table):
        own = resolved(own)
    elif not isinstance(own["task"], Mapping):
        del own["task"]
    if task_name_in(own) not in (None, task_name_in(table)):
        typed = task if isinstance(task, str | Path) else label
        raise InputError(
            f"The settings are for the task '{task_name_in(own)}', but TASK is '{typed}'. "
            "Name the same task in both, or pass the settings file as TASK."
        )
    table = merge(merge(table, own), {key: v for key, v in flags.items() if v is not None})
    base = nest(defaults or {})
    given = Settings.from_table(merge(base, table))  # Each section is now known to be one.
    listed = given.blocks
    if listed and listed[-1].has_end:
        base.pop("duration", None)
    chosen = loop_decoder(HAND if decoder is None else decoder, table.get("decoder", {}))
    chosen, earlier = with_earlier_day(
        chosen, given.calibration, resume.open_earlier if resume else None
    )
    if earlier and given.faults.overnight is None and given.faults != FaultSettings():
        table = merge(table, {"faults": {"overnight": True}})
    blocks = BlockList(chosen, listed, has_hand=hand_law is not None)
    fitted = blocks.first_fitted() or (earlier.decoder if earlier and earlier.insists else None)
    if fitted is not None:
        base = merge(base, {"neurons": {"count": fitted.units}})
        base = merge(base, {"voltage": voltage_settings(fitted.voltage, table.get("voltage", {}))})
    table = merge(base, table)
    table["loop"] = _loop(table.get("loop", {}), fitted)
    first = task_of(table["task"], blueprint)
    table["task"] = {"name": first.name} | first.settings.model_dump(mode="json")
    table["decoder"] = {} if chosen is None else chosen.settings.model_dump(mode="json")
    adaptation = table.get("adaptation", {})
    unset = "method" not in adaptation or (
        resume is not None
        and resume.adaptation_unset
        and adaptation["method"] == "none"
        and "method" not in own.get("adaptation", {})
    )
    if unset and earlier and earlier.updates:  # Whether it learns on is then decided below.
        kept = {key: v for key, v in adaptation.items() if key != "method" and v is not None}
        table["adaptation"] = kept
    checked = Settings.from_table(table)
    if learns_on := not blocks.others and _should_learn_on(checked, chosen, hand_law is not None):
        had = min(checked.calibration.duration, SHORT_CALIBRATION)
        until = table.get("adaptation", {}).get("duration", FULL_CALIBRATION - had)
        checked = Settings.from_table(
            merge(table, {"adaptation": {"method": "rml", "duration": until}})
        )
    planned = blocks.planned(checked, first)[calibration is not None :]
    if earlier and earlier.decoder and earlier.updates:  # It has had its second fit already.
        planned = [block for block in planned if not (block.fits and block.control == "decoder")]
    _warn_of_overridden(own, planned)
    wanted = wanted_signals(signals)
    if signals is not None:
        planned = with_signals(planned, checked, wanted)
    columns_of(planned[0].space)
    check_scoring(scoring_of(block.task for block in planned))
    return Plan(
        label,
        checked,
        tuple(planned),
        hand_law or "velocity",
        chosen,
        calibration,
        blocks.others,
        has_hand=hand_law is not None,
        resumes=None if resume is None else resume.name,
        task=first,
        learns_on=learns_on,
        earlier=earlier,
        adaptation_unset=unset and chosen is not None,
        signals=wanted,
    )


def _should_learn_on(settings: Settings, decoder: Decoder | None, has_hand: bool) -> bool:
    """Whether a decoder goes on learning after a short calibration, since the user hasn't said.

    A watching subject's intention is only assumed, so the first reaches add much to a short one.
    But it would also learn away a perturbation that is meant for the subject.
    """
    kinds = [settings.perturbation.kind, *(b.perturbation.get("kind") for b in settings.blocks)]
    return (
        all(kind in ("none", None) for kind in kinds)
        and decoder is not None
        and not decoder.units
        and isinstance(decoder, Adaptive)
        and "method" not in settings.adaptation.model_fields_set
        and calibration_controls(settings, has_hand, decoder.refits) == ["watch"]
        and (
            settings.calibration.duration < SHORT_CALIBRATION
            or settings.calibration.ends == "plateau"
        )
    )


def _warn_of_overridden(own: Table, blocks: list[Block]) -> None:
    """In a file with the blocks, a shared value that one of them changes is no surprise."""
    first = next((block for block in blocks if not block.fits), None)
    if first is not None and "blocks" not in own:
        for key in sorted(flatten(own).keys() & set(first.own)):
            logging.getLogger("bmitask").warning(
                "Block %s sets %s itself, so your value doesn't apply there.", first.number, key
            )


def _loop(choice: Table, decoder: Decoder | None) -> Table:
    """The clock, with a bin that suits a fitted decoder and a tick that divides the bin."""
    loop = dict(choice)
    if decoder is not None and decoder.units:
        asked = LoopSettings.parse({"bin_width": decoder.bin_width} | choice, "loop").bin_width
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
    if "tick" in choice:
        raise InputError(
            f"A bin of {clock.bin_width:g} s isn't a whole number of {clock.tick:g} s ticks. "
            "Change loop.tick or loop.bin_width."
        )
    return loop | {"tick": clock.bin_width / math.ceil(ticks)}
