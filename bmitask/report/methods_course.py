"""The sentences of a methods paragraph on what changed while the session ran."""

from collections import Counter
from collections.abc import Iterator

from ..core.channels import as_ranges
from ..loop.schedule import EXCLUDE
from ..storage.causes import OPERATOR
from ..storage.fits import describe_fits
from ..storage.stored_session import StoredSession
from .methods_wording import INTERRUPTIONS, listed

MOST_LISTED = 8
"""More changes than this are counted in place of listed."""

Span = tuple[int | None, int | None]
"""Ticks. None is the session's start, or its end."""


def dropped_channels(session: StoredSession) -> Iterator[str]:
    by_spans: dict[tuple[Span, ...], list[int]] = {}
    for channel, spans in sorted(_dropped_spans(session).items()):
        by_spans.setdefault(tuple(spans), []).append(channel)
    if throughout := by_spans.pop(((None, None),), None):
        yield f"These channels, counted from 0, were excluded: {as_ranges(throughout)}."
    parts = [
        f"{as_ranges(channels)} {listed([_when(span, session.tick) for span in spans])}"
        for spans, channels in by_spans.items()
    ]
    if sum(map(len, by_spans)) > MOST_LISTED:
        parts = [as_ranges(channel for channels in by_spans.values() for channel in channels)]
    if parts:
        yield (
            "These channels, counted from 0, were excluded for a part of the session: "
            f"{'; '.join(parts)}."
        )


def _dropped_spans(session: StoredSession) -> dict[int, list[Span]]:
    spans: dict[int, list[Span]] = {}
    before: set[int] | None = None
    for stretch, _ in session.timeline.lengths(session.tables.last):
        if stretch.status != "running":
            continue
        now = set(stretch.settings[EXCLUDE])
        if stretch.fit and session.info["blocks"][stretch.block_index]["control"] == "decoder":
            now.update(stretch.fit.left_out)
        for channel in now.difference(before or ()):
            spans.setdefault(channel, []).append((None if before is None else stretch.start, None))
        for channel in (before or set()) - now:
            spans[channel][-1] = spans[channel][-1][0], stretch.start
        before = now
    return spans


def _when(span: Span, tick: float) -> str:
    start, end = (None if each is None else f"{each * tick:.0f} s" for each in span)
    return f"until {end}" if not start else f"from {start} to {end}" if end else f"from {start} on"


def fits(session: StoredSession) -> Iterator[str]:
    tested = session.timeline.tested_fits(session.tables.last)
    if tested and not any(fit.in_session for fit, _ in tested):
        yield "It had been fitted before the session."
    elif len(tested) > 1 and (summary := describe_fits(tested)):
        yield f"Fits were checked against chance on held-out data. {summary}"
    elif tested and (fit := tested[0][0]).failure:
        yield "The decoder's fit failed."
    elif tested and fit.quality:
        verdict = "was not shown to be" if fit.at_chance else "was"
        yield f"The fit's accuracy on held-out data {verdict} better than chance."
    reports = [fit.since_earlier_day for fit, _ in tested if fit.in_session]
    if reports and (report := reports[-1]) and report["prior_weight"]:
        yield (
            "The calibration updated an earlier day's decoder, which served as a prior with a "
            f"weight of {report['prior_weight']:.2f}."
        )


def changes(session: StoredSession) -> Iterator[str]:
    made = [
        f"{each.text} at {each.tick * session.tick:.0f} s"
        for each in session.timeline.entries
        if each.kind == "change" and each.by == OPERATOR and each.detail["key"] != EXCLUDE
    ]
    if len(made) > MOST_LISTED:
        yield f"These were each block's starting values, and the operator made {len(made)} changes."
    elif made:
        yield f"The operator made these changes: {'; '.join(made)}."


def interruptions(session: StoredSession) -> Iterator[str]:
    ticks: Counter[str] = Counter()
    has_begun = False
    for spell in session.timeline.spells(session.tables.last):
        has_begun |= spell.status == "running"
        if has_begun and spell.by:
            ticks["by the operator" if spell.by == OPERATOR else f"because of {spell.by}"] += (
                spell.ticks
            )
        elif has_begun and spell.status in INTERRUPTIONS:
            ticks[f"because {INTERRUPTIONS[spell.status]}"] += spell.ticks
    if ticks:
        parts = [f"for {round(count * session.tick, 2):g} s {why}" for why, count in ticks.items()]
        yield f"The task was paused {listed(parts)}."
    if "ended_by" in session.info:
        yield "A fault ended the session early."
    if not session.complete:
        yield "The session's log is incomplete."


def reward_pulses(session: StoredSession) -> Iterator[str]:
    if measured := [seconds for seconds in session.timeline.pulses if seconds is not None]:
        yield (
            f"The reward line was measured to be high for {sum(measured):.3g} s in all, in "
            f"{len(measured)} pulse{'s' * (len(measured) > 1)}."
        )
