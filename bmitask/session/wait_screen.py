"""The window before a session begins, while it waits for its streams or a recorder."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from .plan import Plan

if TYPE_CHECKING:
    from ..display.window import Window


@contextmanager
def open_window(plan: Plan, say: Callable[[str], None]) -> Iterator["Window"]:
    from ..display.window import Window

    with Window(plan.settings.display, plan.task_name) as window:
        for line in window.notes:
            say(line)
        yield window


def show_wait(window: "Window | None", text: str) -> None:
    if window is None:
        return
    from ..display.hud import Banner, Hud, draw_screen
    from ..display.scene import Scene

    for _ in window.events():
        pass
    if not window.open:
        raise KeyboardInterrupt
    banner = Banner("Connecting", text)
    draw_screen(window.canvas, window.view, Scene(), Hud(banner=banner))
    window.flip()
