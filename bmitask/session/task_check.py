"""Trying a task before it matters, and noticing one that is too slow for the tick."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from ..core.plugin_errors import PluginError
from ..loop.blocks import Block
from ..loop.engine import Engine
from ..loop.frame import Frame, Input
from ..loop.trial_states import TrialStates
from ..paradigm.signals import MissingSignal
from ..paradigm.task import Task
from ..settings.control import CursorSettings
from ..settings.session import Settings

STEPS = 8
Result = TypeVar("Result")


def first_steps(task: Task, settings: Settings, ticks: int) -> Iterator[Frame]:
    """Run a copy of the task through its first few steps.

    The cursor moves by itself for up to ``ticks`` in each, and a pause interrupts the last two.
    """
    engine = Engine(settings, [Block("test", "watch", None, task.remade(), CursorSettings())], "")
    for left in range(STEPS, 0, -1):
        for _ in range(ticks if left > 2 else 1):
            yield (frame := engine.step(Input()))
            if engine.done:
                return
            if frame.finished:
                break
        else:
            engine.step(Input(status="paused"))


def try_task(task: Task, settings: Settings, ticks: int) -> None:
    """Raise now whatever its first few steps would, until one of them reads a side signal."""
    try:
        deque(first_steps(task, settings, ticks), maxlen=0)
    except PluginError as error:
        if not isinstance(error.__cause__, MissingSignal):
            raise


class TaskTimer:
    """Times a task's code, which the loop can't, and says once if it is too slow.

    A slow call may be the fault of a busy machine, so it takes several.
    """

    def __init__(self, trials: TrialStates, tick: float, report: Callable[[str], None]) -> None:
        self._trials, self._tick, self._report = trials, tick, report
        self._said = False
        vars(trials).update(
            step=self._timed(trials.step, "judge, show and aim take", 5, 100),
            show=self._timed(trials.show, "a step takes", 6, 10),
        )

    def _timed(
        self, work: Callable[..., Result], what: str, most: int, calls: int
    ) -> Callable[..., Result]:
        """It is too slow if ``most`` of the last ``calls`` were."""
        slow, count = deque([-calls] * most, most), 0

        def timed(*arguments: Any) -> Result:
            nonlocal count
            began, result = time.perf_counter(), work(*arguments)
            count += 1
            if (took := time.perf_counter() - began) > self._tick and not self._said:
                slow.append(count)
                if count - slow[0] < calls:
                    self._say(f"{what} {1000 * took:.0f} ms" + " to begin" * (calls < 100))
            return result

        return timed

    def _say(self, finding: str) -> None:
        self._said = True
        self._report(
            f"The task {type(self._trials.block.task).__name__} is too slow for the tick of "
            f"{1000 * self._tick:g} ms: {finding}. In real time, that holds the cursor up. Do "
            "the slow work once, before the first step, or raise loop.tick."
        )
