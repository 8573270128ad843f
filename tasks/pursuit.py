"""Pursuit of a moving target (Li et al. 2016; Wu et al. 2006; Shakhnarovich et al.)."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from bmitask import Progress, Target, Task, TaskSettings

from . import paths
from .fields import Diameter, Radius, Strict, Timeout, rules_in

Cycles = Annotated[int, Field(ge=1, le=20)]


class PursuitSettings(TaskSettings):
    path: Literal["lissajous", "point-to-point", "random-walk", "sum-of-sines"] = "lissajous"
    """The target's path. Each trial goes on from the last, except on a random walk."""
    diameter: Diameter = 6.0
    amplitude: Radius = 9.0
    """How far the path goes from the centre on each axis, in cm."""
    speed: float = Field(5.0, gt=0, le=50)
    """The target's mean speed, in cm/s."""
    ratio: tuple[Cycles, Cycles] = (3, 2)
    """For `lissajous`: the cycles of x and of y in each lap."""
    duration: float = Field(10.0, ge=0.1, le=600)
    """A trial's length from when the cursor enters the target, in seconds."""
    shortest: float | None = Field(None, ge=0.1, le=600)
    """If set, each trial's length is drawn between this and `duration`, in seconds."""
    required: float = Field(0.8, ge=0, le=1)
    """The share of a trial's length that the cursor must spend inside."""
    timeout: Timeout = 10.0
    strict: Strict = False

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.shortest is not None and self.shortest > self.duration:
            raise ValueError("task.shortest can't be longer than task.duration. Lower it.")
        return self


class Pursuit(Task):
    """Keep the cursor inside a moving target."""

    Settings = PursuitSettings
    settings: PursuitSettings
    instruction = "Enter the target to start it moving, and stay inside it."
    rereads_settings = True

    def targets(self, random: np.random.Generator, progress: Progress) -> Iterator[Target]:
        for_path, for_lengths = random.spawn(2)
        shape, start = None, 0.0
        while True:
            settings = self.settings
            wanted = settings.path, settings.amplitude, settings.speed, settings.ratio
            if wanted != shape or settings.path == "random-walk":
                whole, shape, start = self._path(for_path), wanted, 0.0
            duration = for_lengths.uniform(
                settings.shortest or settings.duration, settings.duration
            )
            path = _from(whole, start)
            yield Target(path(0), path=path, duration=duration, **rules_in(settings))
            start += duration

    def _path(self, random: np.random.Generator) -> paths.Path:
        settings = self.settings
        size = settings.amplitude, settings.speed
        match settings.path:
            case "lissajous":
                return paths.lissajous(*size, settings.ratio)
            case "sum-of-sines":
                return paths.sum_of_sines(*size, random)
            case "point-to-point":
                return paths.point_to_point(*size, random)
            case "random-walk":
                return paths.random_walk(*size, random, settings.duration)


def _from(path: paths.Path, start: float) -> paths.Path:
    return lambda time: path(start + time)
