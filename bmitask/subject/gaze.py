"""The simulated monkey's eyes, as a tracker would report them."""

import math
from collections import deque

import numpy as np

from ..settings.session import Settings
from ..settings.signals import GazeSettings

LABELS = ("x", "y")
SACCADE_DELAY = 0.2
"""The eyes follow a change of the point to look at this many seconds later."""
BLINK, GLANCE = (0.1, 0.2), (0.5, 1.0)
"""The least and the most that each lasts, in seconds."""
GLANCE_DISTANCE = 10.0


def gaze_signals(settings: Settings) -> list[str]:
    """The names under which a simulation gives the monkey's gaze."""
    fixated = (str(block.trial.get("fixate", "")) for block in settings.blocks)
    names = filter(None, (settings.gaze.signal, settings.trial.fixate, *fixated))
    return list({name.lower(): name for name in names}.values())


class Eyes:
    def __init__(self, settings: GazeSettings, tick: float, random: np.random.Generator) -> None:
        self._settings, self._tick, self._random = settings, tick, random
        self._seen = deque([0j] * round(SACCADE_DELAY / tick))
        self._away, self._ticks_away = 0j, 0

    def look(self, at: complex) -> tuple[float, float]:
        """One tick's gaze, in cm on the screen. It is NaN in a blink."""
        random, settings = self._random, self._settings
        self._seen.append(at)
        if self._ticks_away:
            self._ticks_away -= 1
        elif (draw := random.random() * 60 / self._tick) < settings.blinks:
            self._leave(complex(math.nan, math.nan), BLINK)
        elif draw < settings.blinks + settings.glances:
            self._leave(GLANCE_DISTANCE * 1j ** random.uniform(0, 4), GLANCE)
        gaze = self._seen.popleft() + (self._away if self._ticks_away else 0)
        return random.normal(gaze.real, settings.noise), random.normal(gaze.imag, settings.noise)

    def _leave(self, offset: complex, span: tuple[float, float]) -> None:
        self._away, self._ticks_away = offset, round(self._random.uniform(*span) / self._tick)
