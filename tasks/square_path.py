"""The square-path task of Wu and Hatsopoulos."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from bmitask import Progress, Target, Task, TaskSettings

from .fields import Diameter, Hold, Side, Strict

CORNERS = (1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j)


class SquarePathSettings(TaskSettings):
    side: Side = 10.0
    """Of the square, in cm."""
    diameter: Diameter = 3.0
    hold: Hold = 0.0
    timeout: float = Field(5.0, gt=0, le=3600)
    """The time allowed for all four corners, from when the first appears, in seconds."""
    strict: Strict = False


class SquarePath(Task):
    """Trace a square's corners, counter-clockwise from the upper right."""

    Settings = SquarePathSettings
    settings: SquarePathSettings
    instruction = "Touch the four corners in turn, before time runs out."

    def targets(self, random: np.random.Generator, progress: Progress) -> Iterator[Target]:
        rules = self.settings.model_dump(include={"diameter", "hold", "strict"})
        corners = [corner * self.settings.side / 2 for corner in CORNERS]
        while True:
            deadline = progress.time + self.settings.timeout
            for corner in corners:
                left = deadline - progress.time
                yield Target(corner, timeout=left, ends_trial=corner == corners[-1], **rules)
                if not progress.succeeded:
                    break
