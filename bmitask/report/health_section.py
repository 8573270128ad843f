"""The part of a session's page that shows whether the rig kept up."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..analysis.score_labels import fact_label
from ..analysis.tables import cell
from ..core.arrays import Array
from ..settings.layers import flatten
from ..storage.causes import OPERATOR
from ..storage.stored_session import StoredSession
from ..storage.timeline import Spell
from .methods_wording import INTERRUPTIONS
from .page import Page
from .style import FAINT, new_figure, plain_log_labels

STRETCHES = 300
NOT_TIMED = "This simulation had no stream, and didn't run in real time."
CAUSES = INTERRUPTIONS | {
    "waiting": "a countdown, or the wait for a signal",
    "fitting": "a decoder was being fitted",
}
MOST_MESSAGES = 20
"""Of one kind. Those that follow are only counted."""


def add_health(page: Page, session: StoredSession) -> None:
    page.heading("Stream and timing health")
    if any(each.kind == "fault" for each in session.timeline.entries):
        page.table("Faults, and the messages around them", _messages_table(session), name="faults")
    if "stream" in session.info:
        facts = dict(session.info["stream"])
        arrays = facts.pop("arrays", ())
        page.table(
            "The streams together" if arrays else "The stream", facts_table(facts), name="stream"
        )
        for array in arrays:
            page.table(f"The stream {array['name']}", facts_table(array), folded=True)
    if any((latencies := session.info.get("latencies", {})).values()):
        caption = (
            "The time from each bin's last sample to the cursor, and to the flip that showed it."
        )
        page.figure(caption, _latency_figure(latencies), name="latency")
    if "window" in session.info:
        page.table("The window", facts_table(session.info["window"]), name="window")
    if arrays := session.info.get("voltage", {}).get("arrays"):
        columns = {"Filtered RMS": "noise", "Threshold": "thresholds"}
        table = pd.DataFrame(
            {name: np.concatenate([a[key] for a in arrays]) for name, key in columns.items()}
        )
        caption = "Each channel's last threshold, in the stream's unit"
        page.table(
            caption, table.rename_axis("Channel").reset_index(), name="thresholds", folded=True
        )
    for key, caption in (("stream_source", "The stream's sender"), ("hand", "The input device")):
        if key in session.info:
            page.table(caption, facts_table(session.info[key]), folded=True)
    spells = session.timeline.spells(session.tables.last)
    if any(spell.status != "running" for spell in spells):
        page.table("What the task was doing", _status_table(spells, session.tick), name="status")
    if restarts := len(session.logged("decoder-restart")):
        page.text(
            f"The decoder's estimate failed, and was restarted {restarts} times.", warning=True
        )
    if choices := session.logged("realignment"):
        columns = {"method": "Method", "change": "Change / noise"}
        table = pd.DataFrame([detail for _, _, detail in choices])[list(columns)]
        table.insert(0, "Time (s)", [tick * session.tick for tick, _, _ in choices])
        page.table("What the adaptation chose", table.rename(columns=columns), name="realignment")

    # A stream's bin is what wakes a live loop, so there the ticks within a bin have no pace.
    live = session.info["mode"] == "live"
    step, period = ("bin", session.bin_width) if live else ("tick", session.tick)
    running = np.zeros(session.tables.last + 1, bool)
    for spell in spells:
        running[spell.start : spell.start + spell.ticks] = spell.status == "running"
    ticks, clock = np.zeros(0, int), np.zeros(0)
    if session.tables.tick_clock is not None:
        ticks, clock = session.tables.columns("ticks", ["tick", "clock_s"], at_bins=live)
    running, times = running[ticks], session.tables.seconds(ticks)
    intervals = 1000 * np.diff(clock)
    known = running[1:] & running[:-1] & np.isfinite(intervals)
    if not known.any():
        simulated = session.info["mode"] == "simulate"
        page.text(NOT_TIMED if simulated else "The task ran for too short a time to be timed.")
        return
    times, intervals = times[1:][known], intervals[known]
    median, rare, worst = np.percentile(intervals, [50, 99, 100])
    row = {"Nominal (ms)": 1000 * period, "Median (ms)": median, "p99 (ms)": rare}
    row |= {"Longest (ms)": worst, "Over twice the nominal": int((intervals > 2000 * period).sum())}
    page.table(f"Time from one {step} to the next", pd.DataFrame([row]), name="timing")
    caption = f"Wall-clock time between {step}s while the task ran. The dashed line is the nominal."
    page.figure(caption, _timing_figure(times, intervals, 1000 * period, step), name="timing")


def facts_table(facts: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each value, with the unit that its key ends in."""
    rows = []
    for key, value in flatten(facts).items():
        rows.append(
            (
                fact_label(key),
                ", ".join(map(cell, value)) if isinstance(value, list) else cell(value),
            )
        )
    return pd.DataFrame(rows, columns=["Measure", "Value"])


def _messages_table(session: StoredSession) -> pd.DataFrame:
    messages = [each for each in session.timeline.entries if "message" in each.detail]
    totals, seen = Counter(each.detail["kind"] for each in messages), Counter[str]()
    rows = []
    for each in messages:
        seen[kind := each.detail["kind"]] += 1
        more = totals[kind] - MOST_MESSAGES
        text = each.text + f" {more} more of this kind followed." * (
            seen[kind] == MOST_MESSAGES and more > 0
        )
        if seen[kind] <= MOST_MESSAGES:
            rows.append((each.tick * session.tick, each.kind == "fault", text))
    return pd.DataFrame(rows, columns=["Time (s)", "Fault", "Message"])


def _status_table(spells: list[Spell], tick: float) -> pd.DataFrame:
    table = pd.DataFrame(
        [(each.status, _cause(each), each.ticks * tick) for each in spells],
        columns=["Status", "Cause", "seconds"],
    )
    totals = {"Times": ("seconds", "size"), "Total (s)": ("seconds", "sum")}
    table = table.groupby(["Status", "Cause"], as_index=False).agg(**totals)
    ordered = table.sort_values("Total (s)", ascending=False, ignore_index=True)
    return ordered[["Status", *totals, "Cause"]]


def _cause(spell: Spell) -> str:
    if spell.by:
        return "the operator" if spell.by == OPERATOR else spell.by
    return CAUSES.get(spell.status, "")


def _latency_figure(latencies: Mapping[str, list[list[float]]]) -> Figure:
    figure, panel = new_figure(1, 1, size=(6, 2.9))
    for key, histogram in latencies.items():
        if histogram:
            edges, counts = np.array(histogram).T
            at_least = counts[::-1].cumsum()[::-1] / counts.sum()
            panel.step(edges, 100 * at_least, where="pre", label=f"To the {key}")
    panel.set(
        xlabel="Latency (ms)", ylabel="Bins this late or later (%)", yscale="log", xlim=(0, None)
    )
    plain_log_labels(figure)
    panel.legend()
    return figure


def _timing_figure(times: Array, intervals: Array, nominal: float, step: str) -> Figure:
    figure, (spread, course) = new_figure(1, 2, size=(4.5, 2.7))
    longest = max(intervals.max(), 2 * nominal)
    spread.hist(intervals, 61, range=(0, longest), log=True)
    spread.axvline(nominal, color=FAINT, linestyle="--", linewidth=1)
    spread.set(
        xlabel=f"Time between {step}s (ms)", ylabel=f"{step.capitalize()}s", ylim=(0.7, None)
    )
    spread.minorticks_off()
    starts = np.unique(np.linspace(0, len(times) - 1, STRETCHES).astype(int))
    course.plot(times[starts], np.maximum.reduceat(intervals, starts), ".", markersize=3)
    course.axhline(nominal, color=FAINT, linestyle="--", linewidth=1)
    course.set(xlabel="Time in the session (s)", ylabel="Longest nearby (ms)")
    course.set_ylim(0, 1.05 * longest)
    return figure
