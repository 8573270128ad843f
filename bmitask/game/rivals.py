"""A score beside those that it can be compared with: the player's best, and monkeys'."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from ..analysis.labels import SCORE_LABELS, SHARES
from ..analysis.scores import Tally
from ..display.canvas import Canvas
from ..display.hud import COLUMN, RIGHT, TOP, figure, main_score
from ..display.sdl import pygame
from ..loop.frame import Frame
from ..running.plan import Plan
from ..running.run import Run
from .bests import Best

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


def draw_rivals(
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
    rivals = {"Previous best": best, "Simulated monkey": simulated.get(key)}
    values = [scores[key], *rivals.values(), *monkeys.values()]
    longest = 1 if key in SHARES else max(value or 0 for value in values) or 1

    def heading(text: str, y: float, size: int = 18) -> None:
        colour = theme.text if size > 16 else theme.faint
        canvas.text(text, page.at(RIGHT, y), size * unit, colour, width=COLUMN * unit)

    def bar(name: str, value: float | None, y: float, colour: tuple[int, int, int]) -> None:
        shown = figure(key, value)
        canvas.text(name, page.at(RIGHT, y), 16 * unit, theme.faint)
        end = page.at(RIGHT + COLUMN, y)
        canvas.text(shown.value, end, 16 * unit, theme.text, anchor="topright")
        canvas.box(page.rect(RIGHT, y + 24, COLUMN, 10), theme.line)
        canvas.box(page.rect(RIGHT, y + 24, COLUMN * (value or 0) / longest, 10), colour)

    heading(f"{SCORE_LABELS[key][0]} ({figure(key, None).unit})", TOP + 4)
    bar(player, scores[key], TOP + 40, theme.holding)
    top = TOP + 40 + ROW
    for name, value in rivals.items():
        if value is not None:
            bar(name, value, top, theme.target)
            top += ROW
    if monkeys:
        heading("Real monkeys", top + 24)
        heading("Li et al. 2016, Table 3", top + 48, 14)
    for index, (name, value) in enumerate(monkeys.items()):
        bar(name, value, top + 80 + ROW * index, theme.faint)


class RivalPanel:
    """The same comparison, live."""

    def __init__(self, plan: Plan, best: Best, simulated: Mapping[str, Any]) -> None:
        self._tally = Tally(plan.settings.loop.tick)
        self._scores = self._tally.scores()
        self._rivals = best.value, simulated, published(plan)

    def see(self, frame: Frame) -> None:
        self._tally.write(frame)
        if frame.finished:
            self._scores = self._tally.scores()

    def handle(self, event: pygame.Event, run: Run) -> None:
        pass

    def draw(self, canvas: Canvas) -> None:
        paint = partial(draw_rivals, canvas, "You", self._scores, *self._rivals)
        canvas.layer("rivals", self._scores, paint)
