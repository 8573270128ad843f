"""The console draws and lists any task from the log alone, without the task's code."""

import io
import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

import bmitask
from bmitask.display.projection import projection_of
from bmitask.operator.console_screen import ConsoleScreen
from bmitask.storage.log_tail import LogTail
from support.browser import chromium
from support.console import Rig
from support.lsl import address_from, background
from support.operated import operated
from support.paradigms import Decision, Fingers, Reach, Wrist
from support.screen import wait_for

pytestmark = pytest.mark.slow

ORANGE, MAGENTA = (255, 165, 0), (255, 0, 255)


class Board(bmitask.Step):
    """A hundred shapes that stay, and one that moves."""

    def judge(self, now):
        return None

    def show(self, now):
        yield from (bmitask.Disc(complex(n % 10, n // 10), 0.5) for n in range(100))
        yield bmitask.Box(complex(-9 + now.time % 1, -6), 4, "orange")
        yield bmitask.Picture(
            np.uint8([[MAGENTA], [ORANGE]]).repeat(16, 0).repeat(32, 1), -6 + 6j, 8
        )


class BoardTask(bmitask.Task):
    def targets(self, random, progress):
        while True:
            yield Board()


def views_of(task, settings=None):
    session = bmitask.simulate(task, "hand", duration=1.2, settings=settings, out="s")
    screen = ConsoleScreen(session.space, session.tick)
    tail = LogTail(Path("s"), session.space, reach=1, stride=screen.stride, screens=screen.kept)
    screen.see(tail.new_rows(), {})
    return session, screen


@pytest.mark.parametrize(
    ("task", "settings"),
    [(Reach, {}), (Reach, {"task.count": 3}), (Fingers, {}), (Wrist, {}), ("pursuit", {})],
)
def test_the_cursor_and_the_goal_are_where_the_window_puts_them(task, settings):
    session, screen = views_of(task, settings)
    view = screen.since(0)[0]
    goals = [s for _, layer in view["layers"] for s in layer.values() if s["shape"] == "goal"]
    row, space = session.ticks.iloc[view["tick"] - 1], session.space
    for sent, name in ((view["cursors"], "cursor"), ([g["centre"] for g in goals], "target")):
        places = projection_of(space).places(space.of(row[space.columns(name)]))
        assert [complex(*place) for place in sent] == pytest.approx(places, abs=1e-3)


def test_a_page_is_sent_only_the_shapes_that_changed():
    _, screen = views_of(BoardTask)
    first, *later = screen.since(0)
    assert sum(len(changed) for _, changed in first["layers"]) == 102
    assert later == screen.since(first["tick"])
    assert {shape["shape"] for v in later for _, c in v["layers"] for shape in c.values()} == {
        "box"
    }
    assert max(len(json.dumps(view)) for view in later) < 400


def test_a_browser_shows_a_tasks_own_shapes_outcomes_labels_scores_and_units():
    def colour_at(x, y):
        picture = Image.open(io.BytesIO(page.locator("#screen").screenshot())).convert("RGB")
        scale = min(picture.size) / 25
        return picture.getpixel((picture.width / 2 + x * scale, picture.height / 2 - y * scale))

    with chromium() as browser:
        for task in (BoardTask, Decision, Fingers):
            out = task.__name__
            with (
                operated(task, out=out) as running,
                background("console", out) as served,
                Rig(Path(out), address_from(served.stdout), None, None, browser).page() as page,
            ):
                if task is BoardTask:
                    wait_for(lambda: colour_at(-6, 8) == MAGENTA)
                    assert (colour_at(-6, 4), colour_at(-8.5, -6)) == (ORANGE, ORANGE)
                    expect(page.get_by_label("Target size")).to_be_hidden()
                elif task is Decision:
                    running.pass_targets(3)
                    expect(
                        page.locator("#trials .success", has_text="correct").first
                    ).to_contain_text("side: ")
                    expect(page.locator("#scores")).to_contain_text("Accuracy")
                    assert "waited" not in page.locator("#trials").inner_text()
                else:
                    expect(page.locator("#trials")).to_contain_text("hand: =left()")
                    assert "cm" not in page.locator("main").inner_text()
