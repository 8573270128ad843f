"""The short routine that maps an eye tracker's values to centimetres on the screen."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from .shapes import Disc, Ring, Shape
from .step import Now, Outcome, Step
from .task import Progress, Task, TaskSettings

DOTS = tuple(complex(x, y) for y in (8, 0, -8) for x in (-8, 0, 8))
SETTLING, LOOKING = 0.6, 0.6
"""For each dot: the seconds for the eyes to get there, and those whose median is then taken."""
LARGEST_ERROR = 1.0
"""The RMS distance between the mapped gaze and the dots, in cm, above which a fit is refused."""
FEWEST_DOTS, ROUNDS = 7, 3
MAPPED = "signal-map"
"""The kind of event that ends each round."""


class Fit(NamedTuple):
    scale: Array
    offset: Array
    error: float


def affine_fit(seen: Array, dots: Array) -> Fit | None:
    """From rows of x and y. It leaves out as few dots as it must, since a subject may miss some."""
    measured = np.flatnonzero(np.isfinite(seen).all(axis=1))
    for count in range(len(measured), FEWEST_DOTS - 1, -1):
        fits = (_fit(seen[list(some)], dots[list(some)]) for some in combinations(measured, count))
        if (best := min(fits, key=lambda fit: fit.error)).error <= LARGEST_ERROR:
            return best
    return None


def _fit(seen: Array, dots: Array) -> Fit:
    centre = seen.mean(axis=0)
    scale = np.linalg.lstsq(seen - centre, dots - dots.mean(axis=0), rcond=None)[0].T
    offset = dots.mean(axis=0) - scale @ centre
    return Fit(
        scale, offset, math.sqrt(np.square(seen @ scale.T + offset - dots).sum() / len(dots))
    )


@dataclass(eq=False)
class Dot(Step):
    """``seen`` gains the gaze at this dot. The round's last dot makes the fit."""

    signal: str
    place: complex
    seen: dict[complex, Array]
    hides_cursor = True
    scored = is_reach = takes_clicks = False
    fitted = False

    def start(self, now: Now) -> None:
        self._gaze: list[tuple[float, ...]] = []

    def show(self, now: Now) -> tuple[Shape, ...]:
        # A ring that closes in draws the eyes to its middle.
        closing = round(max(1 - now.time / SETTLING, 0), 1)
        return Ring(self.place, 0.9 + 3 * closing), Disc(self.place, 0.4, "text")

    def judge(self, now: Now) -> Outcome | None:
        gaze = now.signal(self.signal).position[:2]
        if now.time > SETTLING and all(map(math.isfinite, gaze)):
            self._gaze.append(gaze)
        if now.time < SETTLING + LOOKING:
            return None
        self.seen[self.place] = np.median(self._gaze or [(math.nan, math.nan)], axis=0)
        if len(self.seen) == len(DOTS):
            self._report_fit(now)
        # Whether the subject looked at it can't be known before the fit, so open eyes earn it.
        return Outcome("shown", success=True, counted=False, reward=float(bool(self._gaze)))

    def _report_fit(self, now: Now) -> None:
        dots = np.array([(dot.real, dot.imag) for dot in self.seen])
        fit = affine_fit(np.array(list(self.seen.values())), dots)
        self.fitted = fit is not None
        now.log(MAPPED, signal=self.signal, fit=fit and fit._asdict())


class CalibrationSettings(TaskSettings):
    signal: str = ""
    axes: list[dict[str, Any]] = []  # noqa: RUF012 (each instance gets a copy)
    """Those of the session, since all its blocks have the same."""


class SignalCalibration(Task):
    """Nine dots to look at, which are shown again if they give no good fit."""

    Settings = CalibrationSettings
    settings: CalibrationSettings
    instruction = "Look at each dot."

    @property
    def axes(self) -> Any:  # type: ignore[override]
        return self.settings.axes

    def targets(self, random: np.random.Generator, progress: Progress) -> Iterator[Step]:
        for _ in range(ROUNDS):
            seen: dict[complex, Array] = {}
            for index in random.permutation(len(DOTS)):
                while DOTS[index] not in seen:  # A pause or a stall may interrupt it.
                    yield (dot := Dot(self.settings.signal, DOTS[index], seen))
            if dot.fitted:
                return
