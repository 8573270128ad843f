"""Showing a block's targets one after another, and writing a row for each."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..errors import InputError
from ..settings.control import LoopSettings
from .blocks import Block
from .geometry import dot
from .judges import MISS, SUCCESS, Judge, judge_for
from .task import Progress, Target, Task
from .trial import CUT_OFF, Event, Trial, index_of_difficulty

DECIMALS = 9
"""Rows are rounded, so that 57 ticks read as 0.57 s and not as 0.5700000000000001."""


class Referee:
    """Appends to ``events`` and ``finished``, which the engine empties after each tick."""

    def __init__(self, loop: LoopSettings) -> None:
        self.judge: Judge | None = None
        self.trial = 1
        self.target_number = 0
        self.events: list[Event] = []
        self.finished: list[Trial] = []
        self._loop = loop

    def begin(self, block: Block, index: int, random: np.random.Generator) -> None:
        self._kind, self._index = block.kind, index
        self._progress = Progress()
        self._targets = _targets_of(block.task, random, self._progress)
        self._previous: complex | None = None
        self._previous_acquired = False

    def show(self, tick: int, elapsed: int, cursor: complex, assisted: bool) -> bool:
        """Show the next target. False means that the task has no more."""
        self._progress.cursor, self._progress.time = cursor, elapsed * self._loop.tick
        target = next(self._targets, None)
        if target is None:
            return False
        self.judge = judge_for(target, self._loop, cursor)
        self.target_number += 1
        self._onset, self._assisted = tick, assisted
        self.events.append(Event("target", self._appearance(target)))
        return True

    def step(self, judge: Judge, cursor: complex, click: bool) -> None:
        was_inside = judge.inside
        outcome = judge.step(cursor, click)
        if judge.inside != was_inside:
            kind = "enter" if judge.inside else "leave"
            self.events.append(Event(kind, {"target": self.target_number}))
        if outcome is not None:
            self.close(outcome)

    def close(self, outcome: str) -> None:
        """End the present target, if there is one."""
        judge = self.judge
        if judge is None:
            return
        self.finished.append(self.row(judge, outcome))
        self.events.append(Event("outcome", {"target": self.target_number, "outcome": outcome}))
        succeeded = outcome == SUCCESS
        if succeeded and judge.target.ends_trial:
            self.events.append(Event("reward", {"trial": self.trial}))
        self.trial += judge.target.ends_trial or not succeeded
        self._progress.succeeded = self._previous_acquired = succeeded
        self._previous, self.judge = judge.position, None

    def row(self, judge: Judge, outcome: str = CUT_OFF) -> Trial:
        """The row that the present target would get if it ended now."""
        target, tick = judge.target, self._loop.tick
        fixed = target.path is None
        distance = None if self._previous is None else abs(target.position - self._previous)
        acquired = judge.acquired if outcome == SUCCESS else None
        selected = judge.acquired if fixed and outcome in (SUCCESS, MISS) else None
        measures: dict[str, Any] = judge.measures()
        if fixed and acquired is not None and judge.first_entry is not None:
            measures["dial_in_s"] = (acquired - judge.first_entry) * tick
            if judge.approach:
                measures["path_efficiency"] = abs(judge.arrival - judge.start) / judge.approach
        if selected is not None and self._previous is not None and distance:
            axis = (target.position - self._previous) / distance
            measures["overshoot_cm"] = dot(judge.cursor - target.position, axis)
        scored = target.scored and self._kind == "test" and not self._assisted
        row = Trial(
            trial=self.trial,
            block=self._kind,
            outcome=outcome,
            onset_s=self._onset * tick,
            acquired_s=None if acquired is None else (self._onset + acquired) * tick,
            end_s=(self._onset + judge.age) * tick,
            target_x_cm=target.position.real,
            target_y_cm=target.position.imag,
            diameter_cm=float(target.diameter),
            distance_cm=distance if fixed else None,
            id_bits=index_of_difficulty(distance, target.diameter)
            if fixed and distance is not None
            else None,
            movement_time_s=None if selected is None else selected * tick,
            scored=int(scored and fixed and outcome == SUCCESS and self._previous_acquired),
            target=self.target_number,
            block_index=self._index,
            assisted=int(self._assisted),
            start_x_cm=judge.start.real,
            start_y_cm=judge.start.imag,
            end_x_cm=judge.cursor.real,
            end_y_cm=judge.cursor.imag,
            cells=target.grid**2 or None,
            sequence=target.sequence,
            **measures,
        )
        # Adding zero turns -0.0 into 0.0.
        return Trial._make(round(v, DECIMALS) + 0.0 if isinstance(v, float) else v for v in row)

    def _appearance(self, target: Target) -> dict[str, Any]:
        detail: dict[str, Any] = {
            "target": self.target_number,
            "trial": self.trial,
            "x": target.position.real,
            "y": target.position.imag,
            "diameter": target.diameter,
            "hold": target.hold,
            "select": target.select,
        }
        if target.grid:
            detail["grid"] = target.grid
        if target.others:
            detail["others"] = [[other.real, other.imag] for other in target.others]
        return detail


def _targets_of(task: Task, random: np.random.Generator, progress: Progress) -> Iterator[Target]:
    method = f"{type(task).__name__}.targets"
    targets: object = task.targets(random, progress)
    if not isinstance(targets, Iterable):
        raise InputError(f"{method} must yield its targets one by one. Use yield, not return.")
    for target in targets:
        if not isinstance(target, Target):
            raise InputError(f"{method} must yield Target(position, diameter), not {target!r}.")
        yield target
