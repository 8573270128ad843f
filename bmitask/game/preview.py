"""The simulated monkey, showing a task off in the menu."""

import time

from ..display.scene import Scene
from ..display.story import Story
from ..loop.engine import Engine
from ..running.plan import make_plan
from ..subject.brain import Brain
from ..subject.simulated import SimulatedSubject

LONGEST_STEP = 0.1
"""In seconds. After a game, it goes on from where it was."""


class Preview:
    def __init__(self, task: str) -> None:
        plan = make_plan(task, settings={"neurons.count": 1})
        self._tick = plan.settings.loop.tick
        self._engine = Engine(plan.settings, plan.blocks, plan.hand_law)
        self._monkey = SimulatedSubject(plan.settings, Brain.for_plan(plan))
        self._frame = self._engine.first_frame()
        self._time = time.perf_counter()
        self.story = Story(self._tick)

    def scene(self) -> Scene:
        now = time.perf_counter()
        self._time = max(self._time, now - LONGEST_STEP)
        while self._time < now and not self._engine.done:
            self._time += self._tick
            self._frame = self._engine.step(self._monkey.read(self._frame))
            self.story.see(self._frame)
        return self.story.scene(self._frame)
