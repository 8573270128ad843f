"""The page of ``report``."""

import math
from collections import Counter
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.intervals import score_intervals
from ..analysis.score_labels import (
    control_of,
    main_score,
    score_label,
    score_title,
    uninformed_note,
    worth_showing,
)
from ..analysis.scores import has_ended
from ..analysis.tables import between, interval_of, settings_table, with_unit
from ..loop.trial import Trial
from ..storage.fits import describe_fits
from ..storage.stored_session import StoredSession
from . import trial_plots, tuning_plots
from .changes_section import add_blocks, add_operation
from .condition_section import add_conditions
from .health_section import add_health, facts_table
from .label_section import add_labels
from .methods import methods_paragraph
from .movement_section import add_movement
from .page import Page
from .perturbations import add_perturbations
from .raster_section import add_overview
from .signal_section import add_signals

MODES = {"simulate": "Simulated", "play": "Played", "live": "Recorded live"}
MOST_TILES = 5
MOST_TEXTS = 200


def session_page(session: StoredSession, by: str | None = None) -> Page:
    """``by`` is a label to split the scores and plots by, besides those that have few values."""
    if by is not None:
        session.split_scores(by)  # Refuses an unknown label before the slow work.
    info, scores = session.info, session.scores()
    told = " (told the target)" if info["uses_target"] else ""
    page = Page(f"{info['task']} with {control_of(info)}{told}", _subtitle(session))
    if session.caveat:
        page.text(f"{session.caveat} It is shown as far as it goes.", warning=True)
    if "unstored" in info:
        page.text(info["unstored"])
    if "ended_by" in info:
        page.text(f"A fault ended this session. {info['ended_by']}", warning=True)
    fits = session.timeline.tested_fits(session.tables.last)
    if verdict := describe_fits(fits):
        # A bad fit that the test never ran on is no reason to doubt its scores.
        used = [fit for fit, seconds in fits if seconds] or [fits[-1][0]]
        page.text(verdict, warning=any(fit.at_chance or fit.failure for fit in used))
    rows = [row for row in session.rows if row.block == "test"]
    if not _finished(rows):
        if _finished(session.rows):
            rows = session.rows
            page.text("No test target ran its course. The plots show calibration.", warning=True)
        else:
            page.text("No target ran its course, so there is nothing to score.", warning=True)
    elif not scores["targets"]:
        page.text("Every target was assisted or a catch trial, so none is scored.", warning=True)
    elif not scores["acquired"]:
        page.text("No target was acquired, so there is no movement time or bit rate.", warning=True)

    for line in uninformed_note("The decoder", [scores.get("uninformed")], scores):
        page.text(line, warning=True)
    _add_scores(page, session, scores)
    add_movement(page, session, _without_catch(_finished(rows) or rows))
    _add_trials(page, session, rows)
    add_perturbations(page, session)
    add_labels(page, session, by)
    add_operation(page, session)
    add_overview(page, session)
    _add_tuning(page, session)
    add_conditions(page, session)
    add_signals(page, session)
    add_health(page, session)
    page.heading("Methods")
    page.text(methods_paragraph(session))
    page.heading("Settings")
    add_blocks(page, session)
    table, name = settings_table(session.settings), "every setting as it was used"
    page.table("Every setting, as the session began", table, name=name, folded=True)
    page.table(
        "Software", settings_table(info["versions"] | {"bmitask": session.version}), folded=True
    )
    return page


def _subtitle(session: StoredSession) -> str:
    info, subject = session.info, session.settings.get("subject", {}).get("id")
    started = datetime.fromisoformat(info["started"])
    parts = [f"{MODES.get(info['mode'], info['mode'])} on {started:%Y-%m-%d at %H:%M}"]
    parts += [f"subject {subject}"] if subject else []
    return " · ".join([*parts, f"seed {info['seed']}", f"session {session.path.resolve().name}"])


def _finished(rows: list[Trial]) -> list[Trial]:
    return [row for row in rows if has_ended(row)]


def _without_catch(rows: list[Trial]) -> list[Trial]:
    """The scores leave catch trials out, and so do the plots, unless there is nothing else."""
    return [row for row in rows if not row.catch] or rows


def _add_scores(page: Page, session: StoredSession, scores: dict[str, Any]) -> None:
    intervals = score_intervals(session.rows, scores["duration_s"], session.scoring)
    shown, main = worth_showing(scores), main_score(scores)
    spans = {key: between(*intervals.get(key, (math.nan, math.nan))) for key in shown}
    if scores["targets"]:
        others = ("movement_time_s", "targets_per_minute")
        if main == "time_on_target":
            others = ("rms_error_cm", "lag_s")
        keys = dict.fromkeys(
            (main or "success_rate", "success_rate", *(scores.get("own_scores") or others))
        )
        page.tiles(
            (
                score_label(key, scores)[0],
                with_unit(scores[key], key, scores),
                interval_of(*intervals[key], key, scores) if key in intervals else "",
            )
            for key in list(keys)[:MOST_TILES]
            if scores[key] is not None
        )
    page.heading("Scores")
    rows = [(score_title(key, scores), scores[key], spans[key]) for key in shown]
    table = pd.DataFrame(rows, columns=["Score", "Value", "95% CI"])
    page.table("Over the test, without assisted and catch targets", table, name="scores")
    if intervals:
        page.text("The intervals are for this session alone. Other days will vary by more.")


def _add_trials(page: Page, session: StoredSession, rows: list[Trial]) -> None:
    blocks = session.info["blocks"]
    in_use = [row for row in session.rows if not blocks[row.block_index]["fits"]]
    if course := _finished(in_use) or _finished(rows):
        page.heading("Learning curve")
        shown = _without_catch(course)
        caption, figure = trial_plots.learning_figure(shown, session.space, session.scoring)
        caption += " Catch trials are left out." * (len(shown) < len(course))
        page.figure(caption, figure, name="learning curve")
    if regression := trial_plots.fitts_figure(rows):
        page.heading("Fitts regression")
        page.figure(*regression, name="fitts regression")
    if rows:
        page.heading("Outcomes")
        shown = [row for row in rows if not (row.catch or row.assisted)] or rows
        counts = Counter(row.outcome for row in shown).most_common(trial_plots.MOST_OUTCOMES)
        listed = ", ".join(f"{count} {outcome}" for outcome, count in counts)
        caption = (
            f"Outcomes: {listed}. Those in grey, such as a cut-off or a start, aren't counted."
        )
        caption += " Assisted targets and catch trials are left out." * (len(shown) < len(rows))
        page.figure(caption, trial_plots.outcomes_figure(shown), name="outcomes")
    ended = _finished(rows)
    if any(row.catch or row.attempt > 1 for row in ended):
        page.table("By kind of trial", _kinds_table(ended), name="kinds")
    if len(texts := _texts_table(rows)):
        caption = "The task's text, as it last stood"
        caption += f", for the first {MOST_TEXTS}" * (len(texts) > MOST_TEXTS)
        page.table(caption, texts.head(MOST_TEXTS), name="texts", folded=len(texts) > 20)


def _texts_table(rows: list[Trial]) -> pd.DataFrame:
    """Measures that are text. Of a run in which one is only added to or cut back, the last."""
    kept: list[tuple[Trial, dict[str, str]]] = []
    is_typed = False
    for row in rows:
        if texts := {key: value for key, value in row.more.items() if isinstance(value, str)}:
            last, before = kept[-1] if kept else (None, {})
            is_typed = _goes_on(before, texts) or (is_typed and before == texts)
            if last and (last.trial == row.trial or is_typed):
                kept.pop()
            kept.append((row, texts))
    return pd.DataFrame([{"Trial": row.trial, "End (s)": row.end_s} | texts for row, texts in kept])


def _goes_on(before: dict[str, str], after: dict[str, str]) -> bool:
    """Whether one text has gained or lost a character at its end, as in typing."""
    pairs = ((text, after.get(key, text)) for key, text in before.items())
    return any(old != new and (old == new[:-1] or old[:-1] == new) for old, new in pairs)


def _kinds_table(rows: list[Trial]) -> pd.DataFrame:
    trials = pd.DataFrame(rows)
    kind = np.where(trials["catch"], "catch", np.where(trials["attempt"] > 1, "retry", "ordinary"))
    trials["acquired"] = [row.succeeded for row in rows]
    trials["time"] = trials["movement_time_s"].astype(float).where(trials["acquired"])
    columns = {
        "Targets": ("acquired", "size"),
        "Success rate": ("acquired", "mean"),
        "Movement time (s)": ("time", "mean"),
    }
    return trials.groupby(kind).agg(**columns).rename_axis("Kind").reset_index()


def _add_tuning(page: Page, session: StoredSession) -> None:
    if not session.tables.shape[0] or session.channels.form == "features":
        return
    page.heading("Tuning curves")
    tuning = tuning_plots.movement_tuning(session)
    if tuning is None:
        page.text("The cursor moved too little, or in too few directions, to estimate tuning.")
    else:
        units = len(tuning.explained)
        source = (
            "The decoder moved the cursor, which exaggerates the tuning that it relies on."
            if tuning.decoded
            else "They come from the time without a decoder."
        )
        against = (
            "the cursor's direction, and a fitted cosine"
            if tuning.is_circular
            else "the cursor's velocity on the axis that each follows most, and a fitted line"
        )
        page.figure(
            f"The {min(units, tuning_plots.SHOWN_UNITS)} best tuned of {units} units: mean rate "
            f"± SEM against {against}. {source}",
            tuning_plots.curves_figure(tuning, session.info.get("channels")),
            name="tuning curves",
        )
        fit = "cosine" if tuning.is_circular else "change of rate with each axis's velocity"
        caption = f"Every unit's {fit}, and its mean rate during movement."
        page.figure(caption, tuning_plots.population_figure(tuning), name="population")
    if "twin" in session.info:
        page.table("How well the twin fits its recording", facts_table(session.info["twin"]))
