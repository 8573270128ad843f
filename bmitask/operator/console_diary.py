"""The session's timeline as the page lists it: its diary, and the present fit."""

import re
from typing import Any

from ..decoding.later_day.report import has_moved
from ..storage.causes import OPERATOR
from ..storage.timeline import BLOCK, STAIRCASE, Entry, Timeline
from .console_words import in_page_words

_TOPICS = {"note": "note", "fault": "fault", "message": "news"}
"""By an entry's kind. Any other is a change."""


class Diary:
    """``lines`` only grows, so that a page can ask for those that it hasn't got."""

    def __init__(self, timeline: Timeline, tick: float) -> None:
        self.lines: list[dict[str, Any]] = []
        self._timeline, self._tick = timeline, tick
        self._set_by_operator: set[str] = set()

    def catch_up(self) -> None:
        self.lines += [self._line(entry) for entry in self._timeline.entries[len(self.lines) :]]

    def present_fit(self) -> dict[str, Any] | None:
        """That of the decoder in the loop, or while there is none, one that has failed."""
        timeline = self._timeline
        if (fit := timeline.now.fit or next(reversed(timeline.fits), None)) is None:
            return None
        if fit.failure:
            brief = "The fit failed"
        elif not fit.quality or "unchecked" in fit.quality:
            brief = "Fit unchecked"
        else:
            brief = "Fit at chance" if fit.at_chance else "Fit beats chance"
        if fit.in_session and fit.since_earlier_day and has_moved(fit.since_earlier_day):
            brief += ", channels moved"
        verdict = in_page_words(fit.verdict) or "It wasn't checked against chance."
        return {
            "decoder": fit.decoder,
            "time": fit.tick * self._tick,
            "brief": brief,
            "verdict": verdict if fit.in_session else f"Fitted before this session. {verdict}",
            "is_bad": fit.at_chance or bool(fit.failure),
        }

    def _line(self, entry: Entry) -> dict[str, Any]:
        """Lines in a row with the same ``run`` are folded. A ``notice`` also goes in the header."""
        text = entry.text if entry.kind == "note" else in_page_words(entry.text)
        topic, run, notice = _TOPICS.get(entry.kind, "change"), None, entry.kind == "fault"
        if entry.by == STAIRCASE:
            text, topic, run = f"Staircase: {text}", "news", STAIRCASE
        elif entry.kind in ("fault", "message") or entry.detail.get("command") == "reward":
            run = re.sub(r"[\d.,]+", "", text)
        if entry.kind == "change":
            key = entry.detail["key"]
            if notice := entry.by == BLOCK and key in self._set_by_operator:
                text += ", which undoes your change."
            self._set_by_operator.discard(key)
            if entry.by == OPERATOR:
                self._set_by_operator.add(key)
        time = entry.tick * self._tick
        return {"time": time, "text": text, "topic": topic, "run": run, "notice": notice}
