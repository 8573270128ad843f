"""``trial.fixate``: a signal that must stay in a window on the screen throughout a trial."""

import math

from ..paradigm.shapes import Line
from ..paradigm.signals import Reading
from ..settings.trials import TrialSettings

BROKE_FIXATION = "broke-fixation"
CROSS = 0.35
"""The length of each arm of the cross to look at, in cm. A dot would pass for the cursor."""
ROUNDING = 1e-9


class Fixation:
    """A sample of NaN is outside the window, so closed eyes count as looking away."""

    def __init__(self, rules: TrialSettings, tick: float) -> None:
        self.rules, self._tick = rules, tick
        at = complex(*rules.fixation_point)
        self.cross = tuple(Line((at - arm, at + arm), "text", 0.1) for arm in (CROSS, CROSS * 1j))
        self._ticks = self._waited = 0
        self._left_at: float | None = None

    def lets_trial_begin(self, gaze: Reading) -> bool:
        """Ask once in each tick between trials. A subject who never looks must still fail."""
        self._waited += 1
        if self._holds(gaze) or self._waited * self._tick > self.rules.fixation_wait:
            self._waited, self._left_at = 0, None
            return True
        return False

    def is_broken(self, gaze: Reading) -> bool:
        """Ask once in each tick of a trial."""
        self._ticks += 1
        if self._holds(gaze):
            self._left_at = None
            return False
        # By the samples' own times, so that nobody fails for a tracker that stalls in a blink, or
        # for a loop that hurries through its ticks after a hitch.
        seen_at = self._ticks * self._tick - gaze.age if gaze.taken is None else gaze.taken
        if self._left_at is None:
            self._left_at = seen_at
        return seen_at - self._left_at >= self.rules.blink - ROUNDING

    def _holds(self, gaze: Reading) -> bool:
        offsets = (a - b for a, b in zip(gaze.position, self.rules.fixation_point, strict=False))
        return math.hypot(*offsets) <= self.rules.fixation_radius
