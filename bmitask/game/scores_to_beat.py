"""The scores that a player's is shown beside: their best, the monkey's and published ones."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from ..analysis.score_labels import main_score, score_range
from ..analysis.scores import Tally
from ..core.errors import InputError
from ..core.threads import one_thread
from ..display.canvas import Canvas
from ..display.hud import COLUMN, RIGHT, TOP, figure
from ..display.sdl import pygame
from ..loop.frame import Frame
from ..paradigm.signal_calibration import SignalCalibration
from ..session.plan import Plan
from ..session.run import Run
from ..session.simulate import brain_of
from ..subject.simulated_subject import SimulatedSubject
from .personal_bests import PersonalBest

USUAL_TIME, LONGEST_TIME = 60.0, 300.0
"""In scored seconds: for a game with no set length, and at most."""
LONGEST_LEAD = 600.0
"""In seconds, of calibration and of blocks that aren't scored."""


class MonkeyScores:
    """The simulated monkey's scores. They are worked out on first use, never during a game."""

    def __init__(self, plan: Plan) -> None:
        # The monkey's gaze needs no calibration.
        blocks = (block for block in plan.blocks if not isinstance(block.task, SignalCalibration))
        self._plan = replace(plan, hand_law="velocity", blocks=tuple(blocks))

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


MONKEYS = {"Hand": 1.381, "UKF2": 0.738, "FIT Kalman": 0.668, "UKF1": 0.584}
"""In bit/s: Li et al. 2016, Table 3, both monkeys pooled."""
ROW = 48


def published(plan: Plan) -> dict[str, float]:
    """The monkeys' bit rates, if every scored block is the task that they did."""
    for block in plan.blocks:
        task, cursor = block.task.settings.model_dump(), block.cursor
        same = (
            block.task.name == "center-out"
            and (task["diameter"], task["hold"]) == (5, 0.5)
            and 8 <= task["distance"] <= 10
            and not (cursor.rotation or cursor.delay)
        )
        if block.kind == "test" and not same:
            return {}
    return MONKEYS


def draw_scores_to_beat(
    canvas: Canvas,
    player: str,
    scores: Mapping[str, Any],
    best: float | None,
    simulated: Mapping[str, Any],
    monkeys: Mapping[str, float],
) -> None:
    """``simulated`` has the simulated monkey's scores, and ``monkeys`` real ones' bit rates."""
    key = main_score(simulated) or main_score(scores) or ("bit_rate" if monkeys else None)
    if key is None:
        return
    theme, page, unit = canvas.theme, canvas.page, canvas.page.unit
    to_beat = scores.get("own_scores", {}).get(key, {}).get("to_beat", {})
    rivals = {"Previous best": best, "Simulated monkey": simulated.get(key), **to_beat}
    values = [scores[key], *rivals.values(), *monkeys.values()]
    longest = 1 if score_range(key, scores) == (0, 1) else max(value or 0 for value in values) or 1

    def heading(text: str, y: float, size: int = 18) -> None:
        colour = theme.text if size > 16 else theme.faint
        canvas.text(text, page.at(RIGHT, y), size * unit, colour, width=COLUMN * unit)

    def bar(name: str, value: float | None, y: float, colour: tuple[int, int, int]) -> None:
        shown = figure(key, value, scores)
        end = page.at(RIGHT + COLUMN, y)
        number = canvas.text(shown.value, end, 16 * unit, theme.text, anchor="topright")
        room = (COLUMN - 6) * unit - number.width
        canvas.text(name, page.at(RIGHT, y), 16 * unit, theme.faint, width=room)
        canvas.box(page.rect(RIGHT, y + 24, COLUMN, 10), theme.line)
        canvas.box(page.rect(RIGHT, y + 24, COLUMN * (value or 0) / longest, 10), colour)

    name, _, of = figure(key, None, scores)
    heading(f"{name} ({of})" if of else name, TOP + 4)
    bar(player, scores[key], TOP + 40, theme.holding)
    top = TOP + 40 + ROW
    for name, value in rivals.items():
        if value is not None:
            bar(name, value, top, theme.faint if name in to_beat else theme.target)
            top += ROW
    if monkeys:
        heading("Real monkeys", top + 24)
        heading("Li et al. 2016, Table 3", top + 48, 14)
    for index, (name, value) in enumerate(monkeys.items()):
        bar(name, value, top + 80 + ROW * index, theme.faint)


class ScoresToBeatPanel:
    """The side panel that shows the scores to beat during a game."""

    def __init__(self, plan: Plan, best: PersonalBest, simulated: Mapping[str, Any]) -> None:
        self._tally = Tally(plan.settings.loop.tick, plan.scoring)
        self._scores = self._tally.scores()
        self._scores_to_beat = best.value, simulated, published(plan)

    def see(self, frame: Frame) -> None:
        self._tally.write(frame)
        if frame.finished:
            self._scores = self._tally.scores()

    def handle(self, event: pygame.Event, run: Run) -> None:
        pass

    def draw(self, canvas: Canvas) -> None:
        paint = partial(draw_scores_to_beat, canvas, "You", self._scores, *self._scores_to_beat)
        canvas.layer("rivals", self._scores, paint)
