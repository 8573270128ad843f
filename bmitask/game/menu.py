"""The menu, and the way from it through a game to the results and back."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from ..display.canvas import Canvas
from ..display.hud import draw_footer
from ..display.scene import draw_scene, draw_workspace, workspace_key
from ..display.sdl import pygame
from ..display.view import View
from ..display.window import Window
from ..errors import InputError
from ..inputs.devices import open_hand
from ..settings.display import JoystickSettings
from ..simulation import prepare
from .choices import LENGTHS, WATCH, choices
from .controls import Action, Controls, draw_button
from .outcome import Outcome
from .play import plan_game, play
from .preview import Preview
from .results import AGAIN, show_results
from .stick_screen import calibrate_joystick
from .watch import watch

PLAY, CALIBRATE, QUIT = "Play", "Calibrate the joystick", "Quit"
KEYS = "↑ ↓  choose      ← →  change      Enter  play      F  full screen      Esc  quit"
LEFT, WIDTH = 60, 500
FIRST_ROW, ROW, ROW_HEIGHT = 160, 58, 48
ARROWS = (150, 474)
"""Where a row's two arrows are, from its left."""
PREVIEW = (620, 100, 520, 520)


class Menu:
    """``finished`` hears of each game as it ends."""

    def __init__(self, window: Window, finished: Callable[[Outcome], None]) -> None:
        self._window, self._finished = window, finished
        self._controls = Controls(window, JoystickSettings())
        self.choices = choices(self._controls.joystick is not None)
        self.row = 0
        self.problem = ""
        self._preview: tuple[str, Preview | None] = "", None

    def show(self) -> None:
        self._window.retitle("menu")
        while self._window.open:
            self.draw(self._window.canvas)
            self._window.flip()
            pressed = None
            for action in self._controls.actions():
                pressed = self._act(action) or pressed
            if pressed == QUIT:
                return
            if pressed is not None:
                self._start(pressed)

    def draw(self, canvas: Canvas) -> None:
        theme, page, unit = canvas.theme, canvas.page, canvas.page.unit
        self._draw_preview(canvas)
        canvas.text("bmitask", page.at(LEFT, 44), 54 * unit, theme.text, bold=True)
        tagline = "Move a cursor by hand, or be the brain."
        canvas.text(tagline, page.at(LEFT, 112), 18 * unit, theme.faint)
        rects = self._rects()
        self.row = min(self.row, len(rects) - 1)
        for index, (choice, rect) in enumerate(zip(self.choices, rects, strict=False)):
            chosen, y = index == self.row, FIRST_ROW + ROW * index + ROW_HEIGHT / 2
            canvas.box(rect, theme.field, radius=8 * unit)
            if chosen:
                canvas.box(rect, theme.target, 2 * unit, 8 * unit)
            say = partial(canvas.text, size=20 * unit, anchor="center", width=280 * unit)
            say(choice.label, page.at(LEFT + 20, y), colour=theme.faint, anchor="midleft")
            say(choice.value, page.at(LEFT + sum(ARROWS) / 2, y), colour=theme.text, bold=chosen)
            for arrow, x in zip("◀▶", ARROWS, strict=True):
                say(arrow, page.at(LEFT + x, y), colour=theme.target if chosen else theme.line)
        for index, label in enumerate(self._buttons(), len(self.choices)):
            draw_button(canvas, rects[index], label, chosen=index == self.row)
        about = self.choices[self.row if self.row < len(self.choices) else 0]
        text = self.problem or about.describe(about.value)
        for index, line in enumerate(canvas.wrapped(text, 16 * unit, WIDTH * unit)[:4]):
            at = page.at(LEFT, FIRST_ROW + ROW * len(self.choices) + 2 + 21 * index)
            colour = theme.holding if self.problem else theme.faint
            canvas.text(line, at, 16 * unit, colour, width=WIDTH * unit)
        draw_footer(canvas, KEYS)

    def _act(self, action: Action) -> str | None:
        """The button that this presses, if any."""
        rects = self._rects()
        self.row = min(self.row, len(rects) - 1)  # Unplugging takes a button away.
        if action in ("point", "click"):
            pointed = self._controls.pointed(rects)
            if pointed is None:
                return None
            self.row = pointed
        elif action in ("up", "down"):
            self.row = (self.row + (1 if action == "down" else -1)) % len(rects)
        if action != "point":
            self.problem = ""
        if action == "back":
            return QUIT
        if self.row >= len(self.choices):
            button = self._buttons()[self.row - len(self.choices)]
            return button if self._controls.presses(action) else None
        if action == "click":
            turning_point = self._window.canvas.page.at(LEFT + ARROWS[0] + 40, 0)[0]
            action = "left" if self._controls.pointer[0] < turning_point else "right"
        if action in ("left", "right"):
            self.choices[self.row].turn(1 if action == "right" else -1)
        return PLAY if action == "accept" else None

    def _start(self, button: str) -> None:
        window = self._window
        try:
            if button == CALIBRATE and self._controls.joystick is not None:
                calibrate_joystick(window, self._controls.joystick)
            while button in (PLAY, AGAIN):
                outcome = self._game()
                self._finished(outcome)
                window.open &= not outcome.interrupted
                button = (window.open and show_results(window, outcome, (AGAIN, "Menu"))) or ""
        except InputError as error:
            self.problem = str(error)
        self._controls = Controls(window, JoystickSettings())
        window.retitle("menu")

    def _game(self) -> Outcome:
        task, player, decoder, length = (choice.value for choice in self.choices)
        if player == WATCH:
            setup = prepare(task, decoder, None, duration=LENGTHS[length], seed=None, twin_of=None)
            return watch(self._window, setup, None)
        plan = plan_game(task, player, decoder, duration=LENGTHS[length])
        return play(self._window, plan, open_hand(player, plan.settings, self._window), None)

    def _buttons(self) -> list[str]:
        return [PLAY, *([CALIBRATE] if self._controls.joystick else []), QUIT]

    def _rects(self) -> list[pygame.Rect]:
        rows = len(self.choices)
        tops = [FIRST_ROW + ROW * index for index in range(rows)]
        tops += [FIRST_ROW + ROW * (rows + index) + 94 for index in range(len(self._buttons()))]
        return [self._window.canvas.page.rect(LEFT, top, WIDTH, ROW_HEIGHT) for top in tops]

    def _draw_preview(self, canvas: Canvas) -> None:
        task = self.choices[0].value
        if task != self._preview[0]:
            self._preview = task, None
            with suppress(InputError):  # Starting it will say what is wrong.
                self._preview = task, Preview(task)
        preview, view = self._preview[1], View.inside(canvas.page.rect(*PREVIEW))
        scene = preview.scene() if preview else None
        layout = preview.story.layout if preview else None
        canvas.begin(("menu", workspace_key(layout)), lambda: draw_workspace(canvas, view, layout))
        if scene is not None:
            draw_scene(canvas, view, scene)
