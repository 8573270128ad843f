"""The picture of a logged session at any tick, without running it again."""

from bisect import bisect_right
from typing import Any

import numpy as np

from ..analysis.score_labels import device_of, marked_if_told
from ..analysis.scores import score
from ..display.canvas import Canvas
from ..display.coordinates import View
from ..display.hud import Banner, Figure, Hud, clock, draw_screen, running_figures
from ..display.raster import Raster
from ..display.scene import BURST_TIME, TRAIL_TIME, Scene
from ..display.scene_state import burst
from ..loop.frame import Phase
from ..loop.trial import Trial
from ..paradigm.geometry import Point
from ..paradigm.shapes import Drawing
from ..storage.stored_session import StoredSession
from .neuron_panel import draw_raster, neuron_count_label, new_raster

STATUSES = {
    "waiting": "The session was waiting to start.",
    "paused": "The session was paused.",
    "stalled": "The stream had stalled.",
    "unplugged": "The joystick was unplugged.",
    "no-signal": "A signal that the task needs had stalled.",
    "fitting": "The decoder was being fitted.",
    "disk-full": "The disk was full.",
    "late": "The data came too late to steer by.",
    "fault": "A fault held the task.",
}
MOST_PATH_POINTS = 400
PAGE = 100
"""Ticks whose shapes are read at once."""


class Playback:
    """An ``index`` is a row of the session's ticks."""

    def __init__(self, session: StoredSession) -> None:
        self.session, self.tick = session, session.tick
        self.space = space = session.space
        simulated = session.info["mode"] == "simulate"
        self.player = device_of(session.info) or ("monkey" if simulated else "hand")
        ticks, events = session.ticks, session.events
        self._cursor, self._aim = (
            ticks[space.columns(n)].to_numpy(float) for n in ("cursor", "target")
        )
        self._status, self._block = ticks["status"].to_numpy(), ticks["block_index"].to_numpy(int)
        self._number = ticks["target"].fillna(0).to_numpy(int)
        self._inside, self._fill = ticks["inside"].to_numpy(), ticks["fill"].to_numpy()
        self._phase, self._hidden = ticks["phase"].to_numpy(), ticks["hidden"].to_numpy(bool)
        is_test = np.array([block["kind"] == "test" for block in session.info["blocks"]])
        self._scored_ticks = np.cumsum(is_test[self._block] & (self._status == "running"))
        self.first_scored = int(np.argmax(self._scored_ticks > 0)) if len(self) else 0
        """The index at which the test starts, or 0 if it never does."""

        def logged(kind: str) -> list[tuple[int, dict[str, Any]]]:
            found = events[events["kind"] == kind]
            return list(zip(found["tick"], found["detail"], strict=True))

        self._targets, self._decoders = logged("target"), logged("decoder")
        self._ends = [round(row.end_s / self.tick) for row in session.rows]
        self._onsets = [tick for tick, _, _ in session.logged("target", "go")]
        self._page: tuple[int, list[Drawing]] = -1, []
        self._figures: tuple[int, list[Figure]] = -1, []
        self._raster: tuple[int, int, Raster] = 0, 0, new_raster(session.bin_width)

    def __len__(self) -> int:
        return len(self._cursor)

    def drawing(self, index: int) -> Drawing:
        page, place = divmod(max(index, 0), PAGE)
        if page != self._page[0]:
            self._page = page, self.session.drawings(range(page * PAGE + 1, (page + 1) * PAGE + 1))
        return self._page[1][place]

    def paths(self, row: Trial) -> tuple[list[Point], list[Point]]:
        """The cursor's and the aim's, while one step was shown."""
        first, last = max(round(row.onset_s / self.tick) - 1, 0), round(row.end_s / self.tick)
        step = (last - first) // MOST_PATH_POINTS + 1
        aims = self._aim[first:last]
        aims = aims[(self._number[first:last] == row.target) & ~np.isnan(aims[:, 0])]
        return self.space.points(self._cursor[first:last][::-step]), self.space.points(aims[::step])

    def scene(self, index: int) -> Scene:
        space, now = self.space, (index + 1) * self.tick
        first, last = (
            bisect_right(self._ends, index + 1 - back) for back in (BURST_TIME / self.tick, 0)
        )
        bursts = [
            burst(row, self.paths(row)[1][-1] if row.tracked_s else None, now, space)
            for row in self.session.rows[first:last]
            if row.is_judged
        ]
        trail = slice(max(index + 1 - round(TRAIL_TIME / self.tick), 0), index + 1)
        *anchor, radius = (_latest(self._targets, index) or {}).get(
            "stay", [0.0] * (len(space) + 1)
        )
        begun = bisect_right(self._onsets, index + 1)
        return Scene(
            space.of(self._cursor[index].tolist()),
            self.drawing(index),
            None if np.isnan(self._aim[index, 0]) else space.of(self._aim[index].tolist()),
            bool(self._inside[index]),
            float(self._fill[index]),
            space.points(self._cursor[trail][self._block[trail] == self._block[index]]),
            bursts,
            now - self._onsets[begun - 1] * self.tick if begun else 0.0,
            phase=Phase(self._phase[index], space.of(anchor), radius, bool(self._hidden[index])),
            space=space,
        )

    def hud(self, index: int) -> Hud:
        info, status = self.session.info, self._status[index]
        block, decoder = info["blocks"][self._block[index]], _latest(self._decoders, index)
        control = "calibrating" if block["fits"] else self.player
        if block["control"] == "decoder" and decoder is not None:
            control = marked_if_told(decoder["name"], info["uses_target"])
        figures = [Figure("Time", clock((index + 1) * self.tick))]
        if block["kind"] == "test":
            figures += self._scores(index)
        return Hud(
            title=info["task"],
            subtitle=control,
            figures=figures,
            banner=None if status == "running" else Banner("Stopped", STATUSES.get(status, "")),
        )

    def draw(self, canvas: Canvas, view: View, index: int, **changes: Any) -> None:
        """``changes`` are to the `Hud`."""
        hud, scene = self.hud(index)._replace(**changes), self.scene(index)
        draw_screen(canvas, view, scene, hud, lambda _: self._side(_, index))

    def _scores(self, index: int) -> list[Figure]:
        ended = bisect_right(self._ends, index + 1)
        if ended != self._figures[0]:
            time = self._scored_ticks[index] * self.tick
            scores = score(self.session.rows[:ended], time, self.session.scoring)
            self._figures = ended, running_figures(scores)
        return self._figures[1]

    def _side(self, canvas: Canvas, index: int) -> None:
        spikes, (seen, shown, raster) = self.session.spikes, self._raster
        if not len(spikes):
            return
        due = int(np.searchsorted(self.session.bins["tick"].to_numpy(), index + 1, "right"))
        total, decoder = spikes.shape[1], _latest(self._decoders, index)
        units_used = decoder["units"] if decoder else total
        if due < seen or units_used != shown:
            seen, raster = 0, new_raster(self.session.bin_width)
        for counts in spikes[max(seen, due - raster.bins) : due]:
            raster.add(
                np.nan_to_num(counts[:units_used][: self.session.channels.distinct or None]).clip(0)
            )
        self._raster = due, units_used, raster
        draw_raster(canvas, raster, neuron_count_label(units_used, total), self.session.bin_width)


def _latest(events: list[tuple[int, dict[str, Any]]], index: int) -> dict[str, Any] | None:
    count = bisect_right(events, index + 1, key=lambda event: event[0])
    return events[count - 1][1] if count else None
