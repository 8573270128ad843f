"""Trying a task before it matters, and noticing one that is too slow for the tick."""

import time
from collections import deque
from collections.abc import Callable, Iterator

from ..core.plugin_errors import PluginError
from ..loop.attempt import Attempt
from ..loop.blocks import Block
from ..loop.engine import Engine
from ..loop.frame import Frame, Input
from ..loop.trial_states import TrialStates
from ..paradigm.geometry import Point
from ..paradigm.signals import MissingSignal
from ..paradigm.space import Space
from ..paradigm.task import Task
from ..settings.control import CursorSettings, LoopSettings
from ..settings.session import Settings

STEPS = 8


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


class TimedTrialStates(TrialStates):
    """Times a task's code, which the loop can't, and says once if it is too slow.

    A slow call may be the fault of a busy machine, so it takes several.
    """

    def __init__(self, report: Callable[[str], None], loop: LoopSettings, space: Space) -> None:
        super().__init__(loop, space)
        self._report, self._has_reported = report, False
        self._steps = _SlowCalls(loop.tick, most=5, among=100)
        self._shows = _SlowCalls(loop.tick, most=6, among=10)

    def step(self, attempt: Attempt, cursor: Point, click: bool) -> None:
        began = time.perf_counter()
        super().step(attempt, cursor, click)
        if self._steps.are_too_many(took := time.perf_counter() - began):
            self._say(f"judge, show and aim take {1000 * took:.0f} ms")

    def show(self, tick: int, cursor: Point, rests_at: Point, assisted: bool) -> bool:
        began = time.perf_counter()
        is_shown = super().show(tick, cursor, rests_at, assisted)
        if self._shows.are_too_many(took := time.perf_counter() - began):
            self._say(f"a step takes {1000 * took:.0f} ms to begin")
        return is_shown

    def _say(self, finding: str) -> None:
        if self._has_reported:
            return
        self._has_reported = True
        self._report(
            f"The task {type(self.block.task).__name__} is too slow for the tick of "
            f"{1000 * self._loop.tick:g} ms: {finding}. In real time, that holds the cursor up. Do "
            "the slow work once, before the first step, or raise loop.tick."
        )


class _SlowCalls:
    """They are too many once ``most``, ``among`` the last so many, took longer than a tick."""

    def __init__(self, tick: float, *, most: int, among: int) -> None:
        self._tick, self._among, self._calls = tick, among, 0
        self._slow = deque([-among] * most, most)

    def are_too_many(self, took: float) -> bool:
        self._calls += 1
        if took <= self._tick:
            return False
        self._slow.append(self._calls)
        return self._calls - self._slow[0] < self._among
