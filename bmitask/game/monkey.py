"""The score to beat: the simulated monkey's, at a game's own settings."""

from dataclasses import replace
from functools import cached_property
from typing import Any

from ..errors import InputError
from ..running.plan import Plan
from ..running.run import Run
from ..subject.simulated import SimulatedSubject
from ..threads import one_thread
from .again import brain_of

USUAL_TIME, LONGEST_TIME = 60.0, 300.0
"""In scored seconds: for a game with no set length, and at most."""
LONGEST_LEAD = 600.0
"""In seconds, of calibration and of blocks that aren't scored."""


class MonkeyScores:
    """Worked out when they are first asked for, and never while a game's loop is running."""

    def __init__(self, plan: Plan) -> None:
        self._plan = replace(plan, hand_law="velocity")

    @cached_property
    def scores(self) -> dict[str, Any]:
        """Empty if the monkey can't play this game."""
        settings = self._plan.settings
        left = settings.loop.ticks(min(settings.duration or USUAL_TIME, LONGEST_TIME))
        last = left + settings.loop.ticks(LONGEST_LEAD)
        run = Run(self._plan, SimulatedSubject(settings, brain_of(self._plan)))
        try:
            with one_thread:
                for frame in run.ticks():
                    left -= frame.block.kind == "test"
                    if left <= 0 or frame.tick >= last:
                        break
        except InputError:
            return {}
        run.finish()
        return run.tally.scores()
