"""The order of a session's blocks, the settings that hold in each, and when each is over."""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from ..core.channels import Channels
from ..core.errors import InputError
from ..core.seeds import generator
from ..paradigm.step import Event
from ..paradigm.task import Progress
from ..settings.control import CursorSettings
from ..settings.session import Settings
from .blocks import Block, Control
from .catch_trials import CatchDealer
from .ramp import Ramp
from .step_sequence import StepSequence
from .trial_states import DRAWS

EXCLUDE = "channels.exclude"


class ActiveBlock:
    """A block under way. A recalibration sets it aside, and it then goes on from where it was."""

    def __init__(self, index: int, block: Block, settings: Settings, ordinal: int) -> None:
        self.index, self.block = index, block
        self.length = math.inf if block.duration is None else settings.loop.ticks(block.duration)
        self.elapsed = self.trials = self.successes = 0
        self.streak = 0
        """Successes in a row since the staircase moved, or if negative, failures."""
        self.over = False
        carried = settings.training.recent if block.stage == settings.training.stage else ()
        self.recent = deque(carried, maxlen=block.window)
        self.sequence = StepSequence(
            block.task,
            generator(settings.seed, "targets", block.kind, ordinal),
            Progress(seed=settings.seed, calibrating=block.fits),
        )
        self.draws = {name: generator(settings.seed, name, block.kind, ordinal) for name in DRAWS}
        self.catches = CatchDealer(generator(settings.seed, "catch", block.kind, ordinal))
        self.ramp = Ramp(CursorSettings(), len(block.space))

    @property
    def mastered(self) -> bool:
        wanted, recent = self.block.advance, self.recent
        full = len(recent) == self.block.window
        return wanted is not None and full and sum(recent) >= wanted * len(recent) - 1e-9


class Schedule:
    """A change by the operator or a staircase lasts until a block sets that key itself."""

    def __init__(self, settings: Settings, blocks: Iterable[Block], channels: Channels) -> None:
        self._settings, self._channels = settings, channels
        self.blocks = [self._with_channel_numbers(block) for block in blocks]
        """The planned blocks, and then any calibrations that an operator inserted."""
        self.changes: dict[str, Any] = {}
        self._coming: deque[int | ActiveBlock] = deque(range(len(self.blocks)))
        # Blocks of a set length were cut to fit when they were planned.
        uncut = any(b.duration is None or b.trials or b.successes or b.advance for b in self.blocks)
        limit = settings.duration if uncut else None
        self._test_ticks_left = math.inf if limit is None else settings.loop.ticks(limit)
        self._stage: ActiveBlock | None = None
        self.current = self._enter(self._coming.popleft())

    @property
    def is_last(self) -> bool:
        return not self._coming

    @property
    def share_done(self) -> float:
        """Roughly how far the session is. A block counted in trials weighs as 2 s for each."""
        ticks_a_trial, current = self._settings.loop.ticks(2.0), self.current
        weights = [
            self._settings.loop.ticks(block.duration)
            if block.duration
            else ticks_a_trial * (block.trials or block.successes or block.window)
            for block in self.blocks
        ]
        within = max(
            current.elapsed / max(current.length, 1),
            current.trials / (current.block.trials or math.inf),
            current.successes / (current.block.successes or math.inf),
        )
        done = sum(weights[: current.index]) + within * weights[current.index]
        return done / (sum(weights) or 1)

    def foreseen_mappings(self, changes: Mapping[str, Any]) -> list[Block]:
        """This block and the later ones, with the perturbations that they would have after these
        changes. It alters nothing, so any thread may ask."""
        lasting = {k: v for k, v in {**self.changes, **changes}.items() if "perturbation." in k}
        coming = tuple(self._coming)
        begun = [self.current, *(each for each in coming if isinstance(each, ActiveBlock))]
        blocks = [each.block.changed(lasting) for each in begun if not each.block.fits]
        for block in (self.blocks[each] for each in coming if isinstance(each, int)):
            lasting = {key: value for key, value in lasting.items() if key not in block.own}
            blocks += [] if block.fits else [block.changed(lasting)]
        return blocks

    def advance(self) -> bool:
        """Go to the next block. False means that the session is over."""
        current = self.current
        if current.block.kind == "test" and current not in self._coming:
            self._test_ticks_left -= current.elapsed
        if not self._coming or self._test_ticks_left <= 0:
            return False
        self.current = self._enter(self._coming.popleft())
        return True

    def insert_calibration(self, controls: Iterable[Control], duration: float) -> None:
        """Run a calibration block for each control next, and then go on with the present block."""
        first, block = len(self.blocks), self.current.block
        self.blocks += [replace(block.for_fitting(c, duration), inserted=True) for c in controls]
        self._coming.extendleft([self.current, *reversed(range(first, len(self.blocks)))])

    def with_changes(self, changes: Mapping[str, Any]) -> Block:
        """The rules that these changes would give, or an error. It alters nothing."""
        block = self._with_channel_numbers(self.current.block.changed(changes))
        check_staircase(block)
        return block

    def change(self, changes: Mapping[str, Any]) -> Block:
        """Apply changes, and give the block as asked for. A calibration keeps its own cursor."""
        asked = self.with_changes(changes)
        self.changes |= {key: asked.value(key) for key in changes}
        self._set_rules(self.current, self._with_lasting_changes(self.current.block, changes))
        return asked

    def count(self, succeeded: bool, catch: bool) -> Event | None:
        """Take in a trial's result, and give the staircase's step if it makes one."""
        current, block = self.current, self.current.block
        current.trials += 1
        current.successes += succeeded
        if not catch:
            current.recent.append(succeeded)
        current.over = (
            current.trials >= (block.trials or math.inf)
            or current.successes >= (block.successes or math.inf)
            or current.mastered
        )
        return self._step_staircase(succeeded) if block.staircase.key and not catch else None

    def state(self) -> dict[str, Any]:
        """What a later session needs to go on from here."""
        stage, current = self._stage, self.current
        # A recalibration only interrupts the block that the changes belong to.
        current = next((each for each in self._coming if isinstance(each, ActiveBlock)), current)
        return {
            "block_index": current.index,
            "stage": stage and stage.block.stage,
            "recent": list(stage.recent) if stage and stage.block.advance else [],
            "changes": dict(self.changes),
        }

    def _enter(self, coming: int | ActiveBlock) -> ActiveBlock:
        if isinstance(coming, ActiveBlock):
            self._set_rules(coming, self._with_lasting_changes(coming.block, self.changes))
            return coming
        block = self.blocks[coming]
        if coming and not block.inserted:
            other_task = block.task.name != self.current.block.task.name
            self.changes = {
                key: value
                for key, value in self.changes.items()
                if key not in block.own and not (other_task and key.startswith("task."))
            }
        # Numbered within its kind, so that calibrating or not leaves the test's targets alone.
        ordinal = sum(earlier.kind == block.kind for earlier in self.blocks[:coming])
        current = ActiveBlock(
            coming, self._with_lasting_changes(block, self.changes), self._settings, ordinal
        )
        if coming:
            current.ramp = Ramp(self.current.ramp.present, len(block.space))
        if block.kind == "test":
            current.length = min(current.length, self._test_ticks_left)
        if block.stage is not None:
            self._stage = current
        return current

    def _with_lasting_changes(self, block: Block, keys: Iterable[str]) -> Block:
        ignored = ("cursor.", "staircase.", "perturbation.") if block.fits else ()
        changes = {key: self.changes[key] for key in keys if not key.startswith(ignored)}
        try:
            return block.changed(changes) if changes else block
        except InputError:
            # What suited the last block can clash with this one's own settings.
            for key in changes:
                try:
                    block = block.changed({key: changes[key]})
                except InputError:
                    del self.changes[key]
            return block

    def _set_rules(self, current: ActiveBlock, block: Block) -> None:
        if block.task.settings != current.block.task.settings:
            current.sequence.change(block.task)
        current.block = block

    def _with_channel_numbers(self, block: Block) -> Block:
        if not block.channels.exclude:
            return block
        return block.changed({EXCLUDE: self._channels.to_exclude(block.channels.exclude)})

    def _step_staircase(self, succeeded: bool) -> Event | None:
        current, stairs = self.current, self.current.block.staircase
        current.streak = max(current.streak, 0) + 1 if succeeded else min(current.streak, 0) - 1
        if -stairs.failures < current.streak < stairs.successes:
            return None
        current.streak, old = 0, current.block.value(stairs.key)
        step = math.copysign(stairs.step, stairs.hard - stairs.easy) * (1 if succeeded else -1)
        low, high = sorted((stairs.easy, stairs.hard))
        new = round(min(max(old + step, low), high), 9)
        if new == old:
            return None
        try:
            new = self.change({stairs.key: new}).value(stairs.key)
        except InputError:
            return None  # The operator has since changed a setting that this one must suit.
        return Event("staircase", {"key": stairs.key, "old": old, "new": new})


def check_staircase(block: Block) -> None:
    stairs = block.staircase
    if not stairs.key:
        return
    values = block.changeable()
    numbers = [k for k, v in values.items() if type(v) in (int, float) and "staircase" not in k]
    if stairs.key not in numbers:
        tasks = ", ".join(key for key in numbers if key.startswith("task."))
        raise InputError(
            f"staircase.key is '{stairs.key}', which isn't a number that can change. For this "
            f"task, choose one such as: {tasks or 'cursor.gain'}."
        )
    inward = stairs.easy + math.copysign(stairs.step, stairs.hard - stairs.easy)
    low, high = sorted((stairs.easy, stairs.hard))
    for value in (stairs.easy, stairs.hard, min(max(inward, low), high)):
        try:
            block.changed({stairs.key: value})
        except InputError as error:
            raise InputError(
                "Some of the staircase's values aren't allowed. Change staircase.easy, "
                f"staircase.hard or staircase.step. {error}"
            ) from None
