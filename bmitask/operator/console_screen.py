"""The subject's screen for the page: any task's shapes, flattened, so that the page only paints."""

import cmath
import json
import tomllib
from collections import deque
from collections.abc import Iterator, Mapping
from functools import lru_cache
from importlib.resources import files
from typing import Any, NamedTuple

from ..core.pictures import Image
from ..display.projection import projection_of, ring_to_stay_in
from ..loop.frame import Phase
from ..paradigm.geometry import Point, confined
from ..paradigm.shapes import Line, Ring, Shape, from_json, to_json
from ..paradigm.signals import spelling_in
from ..paradigm.space import Space
from ..storage.log_tail import NewRows, Shown
from ..storage.phases import Logged, PhaseReader

SCREEN_TIME = 0.6
"""The seconds of pictures that are kept, which the page plays back and draws the trail from."""
PICTURE_PERIOD = 0.03
MOST_KEPT_SHAPES = 4096
GAZE_COLOUR = "#4cd9a6"

Layer = list[dict[str, Any]]


class View(NamedTuple):
    """The screen after one tick."""

    tick: int
    state: dict[str, Any]
    layers: list[Layer]


class ConsoleScreen:
    """`see` runs on one thread, and replaces whole what `since` reads on another."""

    def __init__(self, space: Space, tick: float) -> None:
        self._space, self._projection = space, projection_of(space)
        self.stride = max(round(PICTURE_PERIOD / tick), 1)
        """There is a view of each tick that is a multiple of this."""
        self.kept = max(round(SCREEN_TIME / tick / self.stride), 2)
        self.views: list[View] = []
        self._events: deque[Logged] = deque()
        self._phase, self._stay = PhaseReader(), Phase()
        self._backdrop = [_as_json(shape) for shape in self._projection.backdrop]
        # Most layers, and most shapes of one that changes, are as they were in the last view.
        self._parsed = lru_cache(8)(self._parse_layer)
        self._flattened = lru_cache(MOST_KEPT_SHAPES)(self._flatten_shape)

    def see(self, new_rows: NewRows, settings: Mapping[str, Any]) -> None:
        """``settings`` are those in force, by their dotted keys."""
        self._events += new_rows.events
        views = (self._view(shown, settings) for shown in new_rows.shown)
        self.views = [*self.views, *views][-self.kept :]

    def since(self, known: int) -> list[dict[str, Any]]:
        """The views after the tick ``known``, each with only the shapes that differ from the last.

        A layer is its length, and those shapes by their places in it.
        """
        views, sent = self.views, []
        before = next((view for view in views if view.tick == known), None)
        for view in (view for view in views if view.tick > known):
            old_layers = before.layers if before else [[]] * len(view.layers)
            layers = [
                (len(new), {i: shape for i, shape in enumerate(new) if [shape] != old[i : i + 1]})
                for new, old in zip(view.layers, old_layers, strict=True)
            ]
            sent.append({"tick": view.tick, "layers": layers} | view.state)
            before = view
        return sent

    def _view(self, shown: Shown, settings: Mapping[str, Any]) -> View:
        self._follow_events(shown.tick)
        space, projection = self._space, self._projection
        cursor, aim = space.of(shown.cursor), None if None in shown.aim else space.of(shown.aim)
        phase = self._phase.name if shown.status == "running" else "none"
        ring = projection.flat(ring_to_stay_in(self._stay, space)) if phase == "wait" else []
        layers = [
            [
                flat
                for shape, aims in self._parsed(stored)
                for flat in self._flattened(shape, aim if aims else None)
            ]
            for stored in shown.layers
        ]
        marks = *ring, *projection.cursor_cues(cursor), *_fixation_marks(shown, settings)
        cues = [_as_json(shape) for shape in marks]
        state = {
            "cursors": [(at.real, at.imag) for at in projection.places(cursor)],
            "magnification": projection.magnification(cursor),
            "inside": shown.inside,
            "fill": shown.fill,
            "phase": phase,
            "hidden": self._phase.hidden,
        }
        return View(shown.tick, _rounded(state), [self._backdrop, *layers, cues])

    def _follow_events(self, tick: int) -> None:
        while self._events and self._events[0][0] <= tick:
            _, kind, detail = self._events.popleft()
            self._phase.see(kind, detail)
            if kind == "target" and "stay" in detail:
                *anchor, radius = detail["stay"]
                self._stay = Phase("wait", self._space.of(anchor), radius)

    def _parse_layer(self, stored: str) -> list[tuple[str, bool]]:
        """Each shape as its own JSON, and whether it is wherever the step aims."""
        return [(json.dumps(each), each.get("centre", 0) is None) for each in json.loads(stored)]

    def _flatten_shape(self, stored: str, aim: Point | None) -> Layer:
        # The page fetches a picture by its digest.
        shape = from_json(json.loads(stored), lambda digest: Image(digest, b"", 1.0))
        return [_as_json(flat) for flat in self._projection.flat([shape], aim)]


def theme_colours(name: str) -> dict[str, str]:
    """Those of the subject's own screen, which a task's other colours were chosen to go with."""
    return tomllib.loads((files("bmitask_assets") / "themes" / f"{name}.toml").read_text("utf-8"))


def _fixation_marks(shown: Shown, settings: Mapping[str, Any]) -> Iterator[Shape]:
    """The window and the gaze, which only the operator sees."""
    if (name := spelling_in(shown.signals, settings.get("trial.fixate", ""))) is None:
        return
    centre, gaze = complex(*settings["trial.fixation_point"]), shown.signals[name]
    yield Ring(centre, 2 * settings["trial.fixation_radius"], GAZE_COLOUR, 0.05)
    if cmath.isfinite(at := complex(*gaze.position[:2])) and not gaze.stalled:
        at = confined(at)
        yield from (Line([at - arm, at + arm], GAZE_COLOUR) for arm in (0.6, 0.6j))


def _as_json(shape: Shape) -> dict[str, Any]:
    rounded: dict[str, Any] = _rounded(to_json(shape))
    return rounded


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(each) for each in value]
    return round(value, 3) if isinstance(value, float) else value
