"""A lab's own task. Try it with: bmitask simulate shrinking_task.py"""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from bmitask import Progress, Target, Task, TaskSettings


class ShrinkingSettings(TaskSettings):
    step: float = Field(0.9, gt=0, lt=1)
    """What each success multiplies the diameter by."""


class Shrinking(Task):
    """Left and right targets that shrink with each success and grow with each failure."""

    Settings = ShrinkingSettings
    settings: ShrinkingSettings
    instruction = "Hold in each target. They get smaller as you succeed."

    def targets(self, random: np.random.Generator, progress: Progress) -> Iterator[Target]:
        diameter, side = 6.0, 1
        while True:
            yield Target(complex(7 * side, random.uniform(-3, 3)), diameter, hold=0.3, timeout=4)
            change = self.settings.step if progress.succeeded else 1 / self.settings.step
            diameter, side = min(diameter * change, 6.0), -side
