"""The console's state in a window. It only reads a published stream, so it disturbs nothing."""

import json
import math
import re
from base64 import b64decode
from collections.abc import Mapping
from io import BytesIO
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.pictures import Image
from ..display.canvas import Canvas
from ..display.hud import COLUMN, RIGHT, TOP, Banner, Figure, Hud, draw_screen, running_figures
from ..display.hud import clock as minutes
from ..display.raster import Raster
from ..display.scene import CURSOR_RADIUS, Scene
from ..display.sdl import pygame
from ..display.window import Window
from ..loop.frame import Phase
from ..paradigm.shapes import Disc, Drawing, from_json
from ..session.outputs import STATUS_MESSAGES
from ..sources.clock import clock
from ..sources.description import Description
from ..sources.health import Health
from ..sources.lsl.discovery import Wanted
from ..sources.lsl.source import Lsl
from ..sources.receiver import Inbox, Receiver

SILENCE = 3.0
"""In seconds. On a network share, the state comes only every two."""
RASTER_HEIGHT = 270
HEALTH_ROWS = {
    "latency_median_ms": ("Latency, median", "ms"),
    "latency_p99_ms": ("Latency, p99", "ms"),
    "measured_rate_hz": ("Measured rate", "Hz"),
    "samples": ("Samples", ""),
    "late_samples": ("Late samples", ""),
    "lost_samples": ("Lost samples", ""),
    "invalid_samples": ("Invalid samples", ""),
    "stalls": ("Stalls", ""),
    "reconnections": ("Reconnections", ""),
}
FAULTS = ("late_samples", "lost_samples", "invalid_samples", "stalls", "reconnections")


class Monitor:
    def __init__(self, wanted: Wanted) -> None:
        self.state: dict[str, Any] = {}
        """The session's latest message."""
        self._receiver, self._link_news = Receiver(Lsl.following(wanted)), ""
        self._raster, self._images = Raster(), dict[str, Image]()

    def show(self, window: Window) -> None:
        """Until the window is closed. When a session ends, it waits for the next."""
        inbox = Inbox(_check_feed)
        with self._receiver.start(inbox, Health(self._note_link_news)):
            while window.open:
                for event in window.events():
                    if event.type == pygame.KEYDOWN and event.key in (pygame.K_ESCAPE, pygame.K_q):
                        window.open = False
                for received in inbox.collect():
                    for (message,) in received.samples:
                        self.see(json.loads(message))
                self.draw(window)
                window.flip()

    def see(self, state: dict[str, Any]) -> None:
        if "view" not in state:
            self._link_news = "That session runs another version of bmitask. Watch it with its own."
            return
        self.state, self._raster = state, Raster()
        for counts in state["raster"]:
            self._raster.add(np.frombuffer(b64decode(counts), np.uint8))
        for digest, text in state["pictures"].items():
            if digest not in self._images:
                width, height = pygame.image.load(BytesIO(png := b64decode(text))).get_size()
                self._images[digest] = Image(digest, png, height / width)

    def draw(self, window: Window) -> None:
        side = self._draw_side if self.state else None
        draw_screen(window.canvas, window.view, self._scene(), self._hud(), side)

    def _scene(self) -> Scene:
        """The console has put any task's shapes and cursors into the plane already."""
        if not (view := self.state.get("view")):
            return Scene()
        known = (
            each for each in self.state["shapes"] if each.get("image") in (None, *self._images)
        )
        shapes = [from_json(each, self._images.__getitem__) for each in known]
        cursor, *others = (complex(*place) for place in view["cursors"])
        shapes += [Disc(at, 2 * CURSOR_RADIUS, "cursor") for at in others if not view["hidden"]]
        return Scene(
            cursor,
            Drawing(changing=tuple(shapes)),
            inside=view["inside"],
            fill=view["fill"],
            trail=[complex(*place) for place in self.state["trail"]],
            elapsed=-math.inf,  # The step's age isn't sent, so no time-out is shown.
            phase=Phase(view["phase"], hidden=view["hidden"]),
        )

    def _note_link_news(self, kind: str, message: str) -> None:
        self._link_news = "" if re.match("Connected|The sender of", message) else message

    def _hud(self) -> Hud:
        state = self.state
        if not state:
            return Hud("Monitor", banner=self._banner())
        elapsed, duration = state["block"]["elapsed"], state["block"]["duration"]
        label = "Time" if state["block"]["kind"] == "test" else "Calibration"
        length = f"of {minutes(duration)}" if duration else ""
        return Hud(
            title=state["task"],
            subtitle=state["control"],
            figures=[Figure(label, minutes(elapsed), length), *running_figures(state["scores"])],
            progress=duration and elapsed / duration,
            header=_stream_line(state["stream"]),
            footer="Closing this window doesn't touch the session.",
            banner=self._banner(),
        )

    def _banner(self) -> Banner | None:
        if not self._receiver.is_receiving:
            advice = "Start bmitask live, or bmitask play --publish."
            return Banner("No session", self._link_news or advice)
        if not self.state:
            return Banner("Connecting", self._link_news or "Waiting for the session's state.")
        if clock() - self._receiver.last_data_at > SILENCE:
            return Banner("No news", "The session has stopped answering.")
        status, alerts = self.state["status"], self.state["alerts"]
        if status == "running":
            return None
        usual = STATUS_MESSAGES.get(status, "The task hasn't started yet." * (status == "waiting"))
        return Banner(status.replace("-", " ").capitalize(), alerts[0] if alerts else usual)

    def _draw_side(self, canvas: Canvas) -> None:
        theme, page, unit = canvas.theme, canvas.page, canvas.page.unit
        span = self._raster.bins * self.state["bin_width"]
        canvas.text(f"Spikes, last {span:g} s", page.at(RIGHT, TOP), 16 * unit, theme.faint)
        self._raster.draw(canvas, page.rect(RIGHT, TOP + 28, COLUMN, RASTER_HEIGHT))
        health = self.state["stream"]
        for row, key in enumerate(HEALTH_ROWS if health else ()):
            (label, suffix), value = HEALTH_ROWS[key], health[key]
            y = TOP + RASTER_HEIGHT + 56 + 33 * row
            shown = "–" if value is None else f"{value:,.{2 * isinstance(value, float)}f} {suffix}"
            wrong = key in FAULTS and bool(value)
            canvas.text(label, page.at(RIGHT, y), 15 * unit, theme.faint)
            canvas.text(
                shown.strip(),
                page.at(RIGHT + COLUMN, y),
                15 * unit,
                theme.failure if wrong else theme.text,
                anchor="topright",
                bold=wrong,
                width=COLUMN * 0.47 * unit,
            )


def _stream_line(health: Mapping[str, Any] | None) -> str:
    if not health:
        return ""
    return f"{health['name']}: {health['form']} of {health['channels']} channels"


def _check_feed(stream: Description) -> None:
    if (stream.type, stream.width, stream.numeric) != ("Monitor", 1, False):
        raise InputError(
            f"The stream {stream} doesn't come from a bmitask session. Check stream.publish."
        )
