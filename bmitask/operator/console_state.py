"""What the page shows, worked out from the session's log."""

import time
from collections import deque
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.channel_health import channel_flags
from ..analysis.score_labels import score_label, score_range, worth_showing
from ..analysis.scores import score
from ..core.arrays import Array
from ..core.errors import InputError
from ..loop.trial import VOIDED, Trial
from ..storage.log_tail import LogTail, NewRows
from ..storage.stored_session import StoredSession
from ..storage.timeline import Timeline, channels_in
from .console_contact import Contact
from .console_diary import Diary
from .console_screen import ConsoleScreen, View, theme_colours
from .console_signals import ConsoleSignals
from .console_words import choice_in_words, fields, in_page_words

CHANNEL_TIME = 10.0
"""The channels' rates and flags are over this many seconds."""
SLOW_PERIOD = 0.5
"""How often all but the screen is worked out again, if nothing happens, in seconds."""
LISTED = 40
"""The most trials."""
SILENCE = 2.0
"""The loop, or its log, has stopped if it has had no tick for this many seconds."""
STALE = 1.0
"""The rates are old once a bin is this many seconds overdue."""
BEFORE_BIN, AFTER_BIN = 0.025, 0.003
"""No work begins within these seconds of a bin's end, when the session needs the processor."""


class ConsoleState:
    """`refresh` runs on one thread, and replaces whole what `state` reads on another."""

    def __init__(self, contact: Contact) -> None:
        self._contact, session = contact, StoredSession(Path(contact.answer["folder"]))
        self.ended = False
        self._tick, self._bin_width = session.tick, session.bin_width
        self._space, self._scoring = session.space, session.scoring
        self._screen = screen = ConsoleScreen(session.space, session.tick)
        self._colours = theme_colours(session.settings["display"]["theme"])
        reach = round(CHANNEL_TIME / session.tick)
        self._tail = LogTail(
            session.path, session.space, reach=reach, stride=screen.stride, screens=screen.kept
        )
        self.picture = self._tail.picture
        self._started = datetime.fromisoformat(session.info["started"]).timestamp()
        self._last_bin: float | None = None
        self._without_bins = 0.0
        self.info = dict(session.info)
        self._rows: dict[int, Trial] = {}
        self._last_tick = 0
        self.recent_bins: deque[Array] = deque(maxlen=round(CHANNEL_TIME / session.bin_width))
        self._signals = ConsoleSignals()
        self._timeline = Timeline(self.info)
        self._diary = Diary(self._timeline, session.tick)
        self._last_data_at = self._slow_due = time.monotonic()
        self._opened = time.time_ns()
        self.scores: dict[str, Any] = {}
        self._fast: dict[str, Any] = {}
        self._slow: tuple[int, dict[str, Any]] = 0, {}

    @property
    def period(self) -> float:
        """Between refreshes, in seconds. On a share, each has to copy the log."""
        return 0.05 if self._tail.is_local else 2.0

    @property
    def views(self) -> list[View]:
        return self._screen.views

    def state(self, known: str, known_lines: int, known_tick: int) -> dict[str, Any]:
        """It leaves out what the page has: the slow part's version, diary lines and views."""
        fast, (number, slow) = self._fast, self._slow
        # With the time, since a page may have its version from an earlier console.
        version = f"{self._opened}-{number}"
        lines, views = self._diary.lines[known_lines:], self._screen.since(known_tick)
        news = {"version": version, "diary": lines, "views": views}
        return fast | news | ({} if known == version else {"slow": slow})

    def until_clear_of_bin(self, now: float) -> float:
        """How many seconds work should wait that would begin at this `time.time`."""
        if self._last_bin is None:
            return 0.0
        wait = (self._started + self._last_bin + AFTER_BIN - now) % self._bin_width
        return wait if wait < BEFORE_BIN + AFTER_BIN else 0.0

    def refresh(self) -> None:
        # Before the log is read, since a session that ends well completes it and then goes.
        gone, answer = self._contact.gone, self._contact.answer
        if (folder := Path(answer["folder"])) != self._tail.folder:
            self._tail.move_to(folder)
        try:
            new_rows = self._tail.new_rows()
        except InputError:  # The journal comes and goes as the session ends.
            new_rows = NewRows(self._last_tick, [], np.zeros((0, 0)), [], [], {})
        now = time.monotonic()
        self._last_data_at = now if new_rows.tick > self._last_tick else self._last_data_at
        self._take_in(new_rows)
        status, alerts = self._status(gone, answer, now - self._last_data_at)
        ended = status in ("ended", "crashed")
        if new_rows.events or ended or now >= self._slow_due:
            self._slow_due = now + SLOW_PERIOD
            self._slow = self._slow[0] + 1, self._summary()
        choice = None if ended else answer["choice"]
        self._fast = {
            "status": status,
            "paused": answer["paused"]
            if status == "silent"
            else bool(self._timeline.now.paused_by),
            "alerts": alerts,
            "choice": choice and choice_in_words(choice),
        }
        self.ended = ended

    def _status(self, gone: bool, answer: dict[str, Any], unlogged: float) -> tuple[str, list[str]]:
        """The status, and whatever is wrong now. The log has had no tick for ``unlogged`` s."""
        why = self.info.get("ended_by") or answer["ended_by"]
        ended_by = [in_page_words(why)] if why else []
        if self.info.get("complete"):
            return "ended", ended_by
        if gone:
            unfinished = f"It didn't finish its log. What was saved is in {self._tail.folder}."
            return "crashed", [*ended_by, unfinished]
        in_choice = answer["choice"] and answer["choice"]["message"]
        problems = (problem["message"] for problem in answer["problems"])
        alerts = [in_page_words(message) for message in problems if message != in_choice]
        if (standstill := self._contact.standstill) > SILENCE and unlogged > SILENCE:
            return "stuck", [f"The session has stood still for {standstill:.0f} s.", *alerts]
        if unlogged > SILENCE + 2 * self.period:
            return "silent", alerts or [f"Nothing has reached the log for {unlogged:.0f} s."]
        status = self._timeline.now.status
        if self._without_bins > STALE:
            alerts.append(f"No signal has come for {self._without_bins:.0f} s.")
        elif answer["signal"] in _SIGNAL_FAULTS:
            alerts.append(_SIGNAL_FAULTS[answer["signal"]])
        return status, alerts

    def _take_in(self, new_rows: NewRows) -> None:
        self.info |= new_rows.info
        self._rows |= {row.target: row for row in new_rows.rows}
        self._last_tick = new_rows.tick
        self._signals.see(new_rows)
        self.recent_bins.extend(new_rows.spikes)
        if self.info["mode"] == "live" and new_rows.last_bin and new_rows.last_tick:
            self._without_bins = new_rows.last_tick - new_rows.last_bin - self._bin_width
        if self._without_bins > STALE:
            self.recent_bins.clear()  # The rates begin afresh when the signal is back.
        self._last_bin = new_rows.last_bin
        for event in new_rows.events:
            self._timeline.see(*event)
        self._screen.see(new_rows, self._timeline.now.settings)
        self._diary.catch_up()

    def _summary(self) -> dict[str, Any]:
        info, timeline, rows = self.info, self._timeline, list(self._rows.values())
        blocks, now = info["blocks"], timeline.now
        block = blocks[now.block_index]
        running = timeline.running_ticks(self._last_tick)
        tested = sum(ticks for ticks, b in zip(running, blocks, strict=True) if b["kind"] == "test")
        scores = self.scores = score(rows, tested * self._tick, self._scoring)
        listed = [row for row in rows if row.is_judged or row.outcome == VOIDED][-LISTED:]
        decodes = block["control"] == "decoder"
        return {
            "session": self._tail.folder.name,
            "subject": info["settings"]["subject"]["id"],
            "task": info["task"],
            "control": (now.fit.decoder if now.fit else "") if decodes else block["control"],
            "block": {key: block[key] for key in _BLOCK_KEYS}
            | {"index": now.block_index, "elapsed": running[now.block_index] * self._tick},
            "recent": info.get("state", {}).get("recent", []),
            "tick": self._tick,
            "colours": self._colours,
            "unit": self._space.unit,
            "fields": fields(self._space.unit),
            # With a change that waits for the end of a calibration.
            "settings": {**now.settings, **timeline.changes},
            "scores": [_score(key, scores) for key in worth_showing(scores)],
            "trials": [self._trial(row) for row in listed],
            "rewards": {key: timeline.rewards[key] for key in ("earned", "manual", "missed")},
            "fit": self._diary.present_fit(),
            "stream": info.get("stream"),
            "channels": self._channels(),
            "signals": self._signals.summary(info.get("signals", {})),
        }

    def _trial(self, row: Trial) -> dict[str, Any]:
        marks = {"catch": row.catch, "assisted": row.assisted, "unscored": row.block != "test"}
        return {
            "trial": row.trial,
            "outcome": row.outcome,
            "succeeded": row.succeeded if row.is_judged else None,
            "marks": [mark for mark, applies in marks.items() if applies],
            "labels": [
                f"{name}: {value:{'g' * isinstance(value, float)}}"
                for name, value in row.labels.items()
                if value is not None
            ],
            "time": row.movement_time_s,
            "size": row.value(self._space.with_unit("diameter")),
        }

    def _channels(self) -> dict[str, Any] | None:
        layout = channels_in(self.info)
        if not self.recent_bins and self.info["mode"] != "live":
            return None
        # With crossings and power, the crossings come first.
        values = np.array(self.recent_bins or [np.zeros(layout.units)])[:, : layout.distinct]
        counted = layout.form == "counts" or layout.distinct < layout.units
        arrays = layout.voltage["arrays"] if layout.voltage else []
        noise = np.array([value for array in arrays for value in array["noise"]])
        return {
            "labels": layout.labels,
            "unit": "spikes/s" if counted else "mean",
            "rates": (values.mean(axis=0) / (self._bin_width if counted else 1)).round(2).tolist(),
            "flags": channel_flags(values, self._bin_width, counted=counted, noise=noise),
            "stale": not self.recent_bins or self._contact.answer["signal"] in _SIGNAL_FAULTS,
            "excluded": self._timeline.excluded,
            "noise": noise.tolist(),
            "thresholds": [value for array in arrays for value in array["thresholds"]],
        }


_SIGNAL_FAULTS = {
    "stalled": "The signal has stopped, or is flat.",
    "late": "The signal is being read late, so the cursor is frozen until that has caught up.",
}
_BLOCK_KEYS = (
    "kind",
    "name",
    "stage",
    "fits",
    "duration",
    "trials",
    "successes",
    "advance",
    "window",
)


def _score(key: str, scores: dict[str, Any]) -> tuple[str, str]:
    (name, unit), value = score_label(key, scores), scores[key]
    if value is None:
        return name, "–"
    if score_range(key, scores) == (0, 1):
        return name, f"{100 * value:.0f}%"
    whole = isinstance(value, int) or key == "duration_s"
    return name, f"{value:.{0 if whole else 2}f} {unit}".strip()
