"""The grid task, which stands in for typing on a keyboard."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from bmitask import Progress, Target, Task, TaskSettings

from .fields import Select, Side, Timeout, rules_in


class GridSettings(TaskSettings):
    size: int = Field(6, ge=2, le=50)
    """How many cells there are on each side."""
    span: Side = 24.0
    """The side of the whole grid, in cm."""
    select: Select = "dwell"
    hold: float = Field(0.7, ge=0.01, le=60)
    """How long a dwell must last, in seconds. Dwelling in a wrong cell selects that one."""
    timeout: Timeout = 10.0


class Grid(Task):
    """Select the lit cell of a grid; a wrong cell counts against you."""

    Settings = GridSettings
    settings: GridSettings
    rereads_settings = True

    def __init__(self, **settings: object) -> None:
        super().__init__(**settings)
        verb = "Click" if self.settings.select == "click" else "Rest in"
        self.instruction = f"{verb} the lit cell. A wrong cell counts against you."

    def targets(self, random: np.random.Generator, progress: Progress) -> Iterator[Target]:
        before = None
        while True:
            size = self.settings.size
            side = self.settings.span / size
            # Any cell can come next, the same one too, or a selection would carry less.
            place = complex(*(random.integers(size, size=2) - (size - 1) / 2)) * side
            yield Target(place, side, grid=size, scored=place != before, **rules_in(self.settings))
            before = place
