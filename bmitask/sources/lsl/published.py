"""The task as LSL streams: the cursor and target in one, and the events as markers."""

import json
import math
from collections.abc import Sequence
from typing import NamedTuple, Self

from ...core.arrays import Array
from ...core.axes import Axis
from ...core.errors import InputError
from ...loop.frame import Frame, Response
from ...loop.signals import point_to_look_at
from ...paradigm.geometry import Point, coordinates
from ...paradigm.space import THE_PLANE, Space, space_of
from ...subject.preparation import coming_reach
from ..clock import clock
from .discovery import Found, Wanted, listed
from .outlets import let_readers_finish, open_outlet

LOOK = ("look_x", "look_y")
"""In a session with side signals: where on the screen the subject should look."""


def channels_of(space: Space, *, looks: bool = False) -> list[tuple[str, str]]:
    """Each channel's label and unit. Off the plane, the last ones give the axes' ranges."""

    def point(name: str) -> list[tuple[str, str]]:
        return [(f"{name}_{axis.name}", axis.unit or "") for axis in space.axes]

    scales = [(f"scale_{axis.name}", "cm per unit") for axis in space.axes]
    return [
        *point("cursor"),
        *point("target"),
        ("target_diameter", space.unit),
        ("inside", "boolean"),
        ("hold", "share"),
        ("running", "boolean"),
        ("calibrating", "boolean"),
        ("trial", "number"),
        ("tick", "number"),
        ("cursor_hidden", "boolean"),
        *point("stay"),
        ("needs_click", "boolean"),
        ("needs_touch", "boolean"),
        ("gain", "number"),
        ("lag", "s"),
        ("decoder_gain", "number"),
        *point("next"),
        *((label, "cm") for label in LOOK if looks),
        *([] if space.is_plane else [*point("low"), *point("high"), *scales]),
    ]


def published_id(name: str, spike_stream: str) -> str:
    """A source id that tells apart the sessions that read different spike streams."""
    return f"{name}:{spike_stream}"


def task_stream(prefix: str, spike_stream: str) -> Wanted:
    """The one that is published by the session that reads ``spike_stream``, under any name.

    Of several such sessions, it is the one that publishes under ``prefix``.
    """
    return _UnderAnyName(f"{prefix}-task", advice="Stop all sessions but one.", reads=spike_stream)


class _UnderAnyName(Wanted):
    def among(self, streams: Sequence[Found]) -> Found | None:
        if preferred := super().among(streams):
            return preferred
        names = {each.description.name for each in streams if each.description.type == "Task"}
        wanted = (Wanted(name, advice=self.advice, reads=self.reads) for name in sorted(names))
        found = [match for each in wanted if (match := each.among(streams))]
        if len(found) > 1:
            raise InputError(
                f"{len(found)} sessions read {self.reads!r}: {listed(found)}. Stop all but one, "
                "or choose with --set stream.publish=NAME."
            )
        return found[0] if found else None


def published_space(labels: Sequence[str], sample: Array) -> Space:
    """The axes of a task's stream, from its description and any of its samples."""
    count = sum(label.startswith("low_") for label in labels)
    if not count:
        return THE_PLANE
    names = (label.removeprefix("cursor_") for label in labels[:count])
    ranges = zip(names, *sample[-3 * count :].reshape(3, count).tolist(), strict=True)
    return space_of([Axis(name, "cm" * (scale == 1), *ends) for name, *ends, scale in ranges])


class Screen(NamedTuple):
    """What a subject sees of a published sample. Points are in cm from the workspace's centre."""

    cursor: Point | None = None
    target: Point | None = None
    """Before a go cue, it is the place to stay in."""
    calibrated: bool = False
    waits: bool = False
    click_radius: float = 0.0
    stops: bool = True
    response: Response = Response()
    coming: Point | None = None
    """During a delay, where the next reach will go. It alone is on the task's own axes."""

    @classmethod
    def of(cls, sample: Array, space: Space = THE_PLANE) -> Self:
        labels = (label for label, _ in channels_of(space))
        values = dict(zip(labels, sample.tolist(), strict=False))

        def on_axes(name: str) -> Point | None:
            found = [values.get(f"{name}_{axis.name}", math.nan) for axis in space.axes]
            return space.of(found) if math.isfinite(found[0]) else None

        def point(name: str) -> Point | None:
            return None if (found := on_axes(name)) is None else space.to_workspace(found)

        stay, radius = point("stay"), values["target_diameter"] / 2 * min(space.scales)
        return cls(
            None if values.get("cursor_hidden") else point("cursor"),
            point("target") if stay is None else stay,
            bool(values["running"] and not values["calibrating"]),
            stay is not None,
            radius if values.get("needs_click") and stay is None else 0.0,
            not values.get("needs_touch") or stay is not None,
            Response(
                values.get("gain", 1), values.get("lag", 0), values.get("decoder_gain") or None
            ),
            on_axes("next"),
        )


class TaskOutlets:
    """A sink. Its streams are irregular: ticks follow the spikes' arrival, not an even clock."""

    def __init__(
        self, prefix: str, spike_stream: str = "", space: Space = THE_PLANE, *, looks: bool = False
    ) -> None:
        self._looks, channels = looks, channels_of(space, looks=looks)
        self._nowhere = (math.nan,) * len(space)
        self._ranges = () if space.is_plane else (*space.low, *space.high, *space.scales)
        task, markers = f"{prefix}-task", f"{prefix}-markers"
        self._task = open_outlet(
            task, "Task", "double64", channels, source_id=published_id(task, spike_stream)
        )
        self._markers = open_outlet(
            markers,
            "Markers",
            "string",
            [("event", "json")],
            source_id=published_id(markers, spike_stream),
        )
        self._tick = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._tick:
            self._markers.push_sample([json.dumps({"event": "end", "tick": self._tick})])
            let_readers_finish(self._markers, self._task)
        del self._task, self._markers

    @property
    def is_recorded(self) -> bool:
        """Whether anything reads the markers, as no monitor or simulated subject does."""
        return bool(self._markers.have_consumers())

    def write(self, frame: Frame) -> None:
        now, aim, self._tick = clock(), frame.aim, frame.tick
        shown = (*coordinates(aim.position), 2 * aim.radius) if aim else (*self._nowhere, math.nan)
        state = frame.inside, frame.fill, frame.status == "running", frame.block.fits
        phase, anchor, _, hidden = frame.phase
        stay = coordinates(anchor) if phase == "wait" else self._nowhere
        needs = (aim.click, not aim.stops) if aim else (False, False)
        gain, lag, decoder_gain = frame.response
        first = *coordinates(frame.cursor), *shown, *state, frame.trial, frame.tick
        goal = coming_reach(aim, frame.phase)
        coming = self._nowhere if goal is None else coordinates(goal)
        look = coordinates(point_to_look_at(frame)) if self._looks else ()
        last = gain, lag, decoder_gain or 0, *coming, *look, *self._ranges
        self._task.push_sample((*first, hidden, *stay, *needs, *last), now)
        for kind, detail in frame.events:
            marker = json.dumps({"event": kind, "tick": frame.tick, **detail})
            self._markers.push_sample([marker], now)
