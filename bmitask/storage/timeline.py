"""What was in force when, for the console, the report, the methods and the history alike."""

import json
import sqlite3
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from io import BytesIO
from typing import Any, Literal, NamedTuple
from zipfile import BadZipFile

from ..core.channels import Channels
from ..core.command_text import describe
from ..decoding.file_format import unpack
from ..loop.blocks import SECTIONS
from ..loop.schedule import EXCLUDE
from ..settings.layers import flatten
from .causes import OPERATOR, EarlierCauses
from .fits import Fit
from .phases import Logged

STAIRCASE, BLOCK = "staircase", "block"
NOT_FAULTS = ("thresholds", "fit-quality", "fit-at-chance")
"""The kinds of message that are only news."""
LEFT_OUT = (
    "sound",
    "target",
    "go",
    "enter",
    "leave",
    "click",
    "outcome",
    "rest",
    "penalty",
    "reset",
)
"""The frequent kinds of event that a timeline has no use for."""

Detail = Mapping[str, Any]


class Entry(NamedTuple):
    """A line of the session's diary."""

    tick: int
    kind: Literal["block", "change", "command", "note", "fit", "fault", "message"]
    text: str
    by: str
    """`OPERATOR`, `STAIRCASE`, `BLOCK`, or the cause of a command that the session gave itself."""
    detail: Detail
    """The event's. For a change it has the ``key``, with its ``old`` and ``new`` values."""


@dataclass(frozen=True)
class Stretch:
    """Ticks in which nothing changed. It lasts until the next one starts."""

    start: int
    block_index: int
    settings: Mapping[str, Any]
    """Those that can change during a session, by their dotted keys."""
    status: str
    paused_by: str
    """Who or what had paused the task, if a command had."""
    fit: Fit | None
    """That of the decoder in the loop."""


class Spell(NamedTuple):
    """A time in which the task ran, or didn't for one reason."""

    start: int
    ticks: int
    status: str
    by: str
    """Who or what paused the task, if a command did."""


class Timeline:
    """Give it a session's events in order, with `see`.

    ``info`` is the session's. While that runs, update this same mapping before the new events.
    """

    def __init__(self, info: Mapping[str, Any]) -> None:
        self._info = info
        self.entries: list[Entry] = []
        self.fits: list[Fit] = []
        self.stretches = [Stretch(1, 0, self._planned(0), "waiting", "", None)]
        self.changes: dict[str, Any] = {}
        """What the operator or a staircase has set, and no block has undone."""
        self.stage: int | None = next((b["stage"] for b in info["blocks"] if b.get("stage")), None)
        """The latest, or until one has begun, that which the session is to begin with."""
        self.rewards: Counter[str] = Counter()
        """How many were ``earned`` or ``manual``, and how many of those the valve ``missed``."""
        self.reward_time = 0.0
        """The seconds that were asked of the valve."""
        self.pulses: list[float | None] = []
        """How long each pulse of the valve really lasted, or None if its end wasn't seen."""
        self._ran: Counter[int] = Counter()
        self._left_with: dict[int, Mapping[str, Any]] = {}
        self._calibrated = self._fit_failed = False
        self._earlier_causes = EarlierCauses(info)

    @property
    def now(self) -> Stretch:
        return self.stretches[-1]

    @property
    def excluded(self) -> tuple[int, ...]:
        """The channels that are dropped now."""
        return tuple(self.now.settings[EXCLUDE])

    def see(self, tick: int, kind: str, detail: Detail) -> None:
        self._earlier_causes.see(tick, kind)
        if kind == "block":
            self._begin_block(tick, detail)
        elif kind == "status":
            self._go_on(tick, status=detail["status"])
        elif kind == "command":
            self._command(tick, detail)
        elif kind == "staircase":
            self._change(tick, detail, STAIRCASE)
        elif kind == "decoder":
            self._install(tick, detail)
        elif kind == "reward":
            self.rewards["manual" if detail.get("manual") else "earned"] += 1
            self.reward_time += detail.get("duration", self.now.settings["reward.duration"])
        elif kind == "reward-pulse":
            self.pulses.append(detail["duration_s"])
        elif "message" in detail and not detail.get("by_task"):
            self._message(tick, kind, detail)

    def running_ticks(self, last: int) -> list[int]:
        """For each block, how many ticks the task has run in it, up to the tick ``last``."""
        now, counts = self.now, [self._ran[index] for index in range(len(self._info["blocks"]))]
        counts[now.block_index] += (now.status == "running") * (last + 1 - now.start)
        return counts

    def lengths(self, last: int) -> list[tuple[Stretch, int]]:
        """Each stretch that lasted at all, with its number of ticks."""
        ends = [*(each.start for each in self.stretches[1:]), last + 1]
        pairs = zip(self.stretches, ends, strict=True)
        return [(each, end - each.start) for each, end in pairs if end > each.start]

    def spells(self, last: int) -> list[Spell]:
        found: list[Spell] = []
        for stretch, ticks in self.lengths(last):
            status, by = stretch.status, stretch.paused_by if stretch.status == "paused" else ""
            if found and (found[-1].status, found[-1].by) == (status, by):
                found[-1] = found[-1]._replace(ticks=found[-1].ticks + ticks)
            else:
                found.append(Spell(stretch.start, ticks, status, by))
        return found

    def settings_by_block(self) -> dict[int, list[Mapping[str, Any]]]:
        """For each block that ran, in the order in which they began: the settings as they were."""
        found: dict[int, list[Mapping[str, Any]]] = {}
        for each in self.stretches:
            if each.status == "running":
                found.setdefault(each.block_index, []).append(each.settings)
        return found

    def tested_fits(self, last: int) -> list[tuple[Fit, float]]:
        """Each fit, with the seconds of test in which it moved the cursor."""
        driven: Counter[int] = Counter()
        for each, ticks in self.lengths(last):
            block = self._info["blocks"][each.block_index]
            if (each.status, block["kind"], block["control"]) == ("running", "test", "decoder"):
                driven[id(each.fit)] += ticks
        tick = self._info["settings"]["loop"]["tick"]
        return [(fit, round(driven[id(fit)] * tick, 9)) for fit in self.fits]

    def _go_on(self, tick: int, **changed: Any) -> None:
        now = self.now
        new = replace(now, start=max(tick, now.start), **changed)
        self._ran[now.block_index] += (now.status == "running") * (new.start - now.start)
        if new.start == now.start:
            self.stretches.pop()
        self.stretches.append(new)

    def _planned(self, index: int) -> dict[str, Any]:
        block, shared = self._info["blocks"][index], self._info["settings"]
        # An early format stored only some sections with a block.
        tables = {name: shared.get(name, {}) | block.get(name, {}) for name in SECTIONS}
        settings = flatten(tables | {"task": block["task"]})
        excluded = settings.get(EXCLUDE, [])
        if self._info.get("units"):
            excluded = list(channels_in(self._info).numbers(excluded))
        return settings | {EXCLUDE: excluded}

    def _begin_block(self, tick: int, detail: Detail) -> None:
        """This follows `Schedule`: a change lasts until a block sets that key itself."""
        index, before, changed = detail["index"], self.now, self.changes
        block = self._info["blocks"][index]
        if before.start < tick:
            self._left_with[before.block_index] = before.settings
        is_new = index not in self._left_with
        if "changes" in detail:
            self.changes = dict(detail["changes"])
        elif is_new and not block.get("inserted"):
            other_task = block["task"]["name"] != before.settings["task.name"]
            self.changes = {
                key: value
                for key, value in changed.items()
                if key not in block.get("own", ()) and not (other_task and key.startswith("task."))
            }
        settings = self._planned(index) if is_new else self._left_with[index]
        self._go_on(tick, block_index=index, settings=self._with(settings, self.changes, index))
        self._calibrated, self._fit_failed = self._calibrated or block["fits"], False
        self.stage = detail.get("stage", self.stage)
        title = block_title(block, index)
        text = f"{title} {'began' if is_new else 'went on'}"
        self.entries.append(Entry(tick, "block", text, BLOCK, detail))
        for key, old in changed.items():
            if key not in self.changes and (new := self.now.settings.get(key, old)) != old:
                undone = {"key": key, "old": old, "new": new}
                text = f"{title} set {describe(undone)}"
                self.entries.append(Entry(tick, "change", text, BLOCK, undone))

    def _with(self, settings: Detail, changes: Detail, index: int) -> dict[str, Any]:
        # A calibration keeps its own cursor, and has no staircase.
        kept = ("cursor.", "staircase.") if self._info["blocks"][index]["fits"] else ()
        return {**settings, **{k: v for k, v in changes.items() if not k.startswith(kept)}}

    def _change(self, tick: int, detail: Detail, by: str) -> None:
        change, now = {detail["key"]: detail["new"]}, self.now
        self.changes |= change
        self._go_on(tick, settings=self._with(now.settings, change, now.block_index))
        self.entries.append(Entry(tick, "change", describe(detail), by, detail))

    def _command(self, tick: int, detail: Detail) -> None:
        name, index = detail["command"], self.now.block_index
        calibrated = self._info["blocks"][index]["fits"] * self.running_ticks(tick)[index]
        by = detail.get("by") or self._earlier_causes.of(tick, name, calibrated)
        if name in ("set", "exclude", "include"):
            self._change(tick, detail, by)
            return
        if name == "resume" or (name == "pause" and not self.now.paused_by):
            self._go_on(tick, paused_by=by if name == "pause" else "")
        text = describe(detail) + ("" if by == OPERATOR else f", because of {by}")
        self.entries.append(Entry(tick, "note" if name == "note" else "command", text, by, detail))

    def _install(self, tick: int, detail: Detail) -> None:
        quality, left_out = detail.get("quality"), tuple(detail.get("left_out", ()))
        fit = Fit(tick, detail["name"], quality, self._calibrated, left_out=left_out)
        fit = fit._replace(since_earlier_day=detail.get("since_earlier_day"))
        known = next((each for each in self.fits if fit.quality and each[1:3] == fit[1:3]), None)
        if self._fit_failed and not fit.quality:  # The decoder that was in the loop is put back.
            known = self.now.fit
        if known is None:
            self.fits.append(fit)
        self._go_on(tick, fit=known or fit)
        text = f"{fit.decoder} took over. {'' if known else fit.verdict}".rstrip(". ") + "."
        self.entries.append(Entry(tick, "message" if known else "fit", text, "", detail))

    def _message(self, tick: int, kind: str, detail: Detail) -> None:
        text = detail["message"]
        if kind in ("fit-quality", "fit-at-chance") and text.startswith("The fit "):
            return  # The verdict stands in the fit's own entry.
        if kind == "fit-fault":
            present = self.now.fit
            self._fit_failed = present is not None
            name = present.decoder if present else self._info["decoder"]
            self.fits.append(Fit(tick, name, failure=text))
        self.rewards["missed"] += kind == "reward-fault" and detail.get("missed", True)
        is_fault = detail.get("fault", kind not in NOT_FAULTS and "Connected to" not in text)
        self.entries.append(
            Entry(tick, "fault" if is_fault else "message", text, "", {"kind": kind, **detail})
        )


def read_event(database: sqlite3.Connection, tick: int, kind: str, stored: str) -> Logged:
    """A row of ``events``, for `Timeline.see`. A fit's verdict is stored with its decoder."""
    detail = json.loads(stored)
    if kind == "decoder":
        for (data,) in database.execute("SELECT data FROM decoders WHERE tick = ?", [tick - 1]):
            # The rest of a session can be read without its decoders.
            with suppress(BadZipFile, ValueError, KeyError):
                header, _ = unpack(BytesIO(data), "A decoder")
                detail["quality"] = header.get("fit_quality")
                detail["left_out"] = header.get("unheard", ())
                if "since_earlier_day" in header:
                    detail["since_earlier_day"] = header["since_earlier_day"]
    return tick, kind, detail


def block_title(block: Detail, index: int) -> str:
    """Such as ``Stage 2 (small targets)``."""
    title = f"Stage {block['stage']}" if block.get("stage") else f"Block {index}"
    name = block.get("name") or ("calibration" if block["fits"] else "")
    return f"{title} ({name})" if name else title


def channels_in(info: Mapping[str, Any]) -> Channels:
    labels = info.get("channels")
    return Channels(
        info.get("units", 0),
        None if labels is None else tuple(labels),
        info.get("form", "counts"),
        info.get("voltage"),
        tuple(info.get("skipped", ())),
    )
