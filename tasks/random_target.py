"""The random target pursuit task of Wu and Hatsopoulos."""

from collections.abc import Iterator
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from bmitask import Progress, Target, Task, TaskSettings

from .fields import Diameter, Hold, Side, Strict, Timeout, rules_in


class RandomTargetSettings(TaskSettings):
    targets: int = Field(7, ge=1, le=1000)
    """How many targets make a trial."""
    diameter: Diameter = 3.0
    hold: Hold = 0.0
    timeout: Timeout = 2.0
    strict: Strict = False
    span: Side = 20.0
    """The side of the square that the targets' centres fall in, in cm."""

    @model_validator(mode="after")
    def _leaves_room(self) -> Self:
        if self.span < 2.5 * self.diameter:
            raise ValueError(
                "task.span must be at least 2.5 times task.diameter, to leave room for each "
                "target away from the last one. Make the targets smaller."
            )
        return self


class RandomTarget(Task):
    """Hit a run of targets at random places, each within a time limit."""

    Settings = RandomTargetSettings
    settings: RandomTargetSettings
    instruction = "Reach each target as fast as you can."
    rereads_settings = True

    def targets(self, random: np.random.Generator, progress: Progress) -> Iterator[Target]:
        # The planned places don't depend on the cursor, so every decoder meets the same ones.
        # The rare one that would appear under the cursor is replaced from another generator.
        for_plan, for_replacements = random.spawn(2)
        planned = shown = 0j
        done = 0
        while True:
            settings = self.settings
            before, planned = planned, self._place(for_plan)
            while abs(planned - before) < settings.diameter:
                planned = self._place(for_plan)
            place = planned
            while (
                abs(place - shown) < settings.diameter
                or abs(place - progress.cursor) <= settings.diameter / 2
            ):
                place = self._place(for_replacements)
            shown = place
            last = done + 1 >= settings.targets
            yield Target(place, ends_trial=last, **rules_in(settings))
            done = done + 1 if progress.succeeded and not last else 0

    def _place(self, random: np.random.Generator) -> complex:
        return complex(*random.uniform(-self.settings.span / 2, self.settings.span / 2, 2))
