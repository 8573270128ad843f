"""The pages of ``compare``, ``sweep`` and ``decode``."""

import pandas as pd

from ..analysis.cells import interval_of, settings_table, typed, with_unit
from ..analysis.labels import SCORE_LABELS, score_title
from ..studies.comparison import Comparison
from ..studies.decoding import Decoding
from ..studies.sweep_result import SweepResult
from . import offline_plots
from .page import Page
from .study_plots import comparison_figure, sweep_figure


def comparison_page(comparison: Comparison) -> Page:
    page = Page(f"Comparison on {comparison.task}", comparison.verdict())
    page.heading("Scores")
    page.table(comparison.caption, comparison.table(), name="scores")
    caption = "Means with 95% confidence intervals. Each grey line is one session."
    page.figure(caption, comparison_figure(comparison), name="comparison")
    if comparison.can_test:
        page.heading("Tests")
        page.table("Two-factor ANOVA, condition × session", comparison.anova_table(), name="anova")
        for score in reversed(comparison.shown_scores):
            page.table(
                f"Paired t-tests: {score_title(score)}",
                comparison.pairs_table(score),
                name="pairs" if score == comparison.score else f"pairs {score}",
                folded=score != comparison.score,
            )
    _method(page, comparison.notes, comparison.runs, settings_table(comparison.settings))
    return page


def sweep_page(result: SweepResult) -> Page:
    page = Page(f"Sweep on {result.task}", result.verdict())
    if result.failures:
        page.text(*result.failures, warning=True)
    if best := result.best:
        interval = interval_of(best["low"], best["high"], result.score)
        page.tiles(
            [
                (f"Best {result.titles[key]}", typed(best["settings"][key]), "")
                for key in result.keys
            ]
            + [(SCORE_LABELS[result.score][0], with_unit(best["mean"], result.score), interval)]
        )
        page.heading("Scores")
        page.figure(*sweep_figure(result), name="sweep")
    page.table(result.caption, result.table(), name="scores")
    _method(page, result.notes, result.runs, settings_table(result.settings))
    return page


def decoding_page(decoding: Decoding) -> Page:
    page, (tables, notes) = Page("Offline decoding"), decoding.summary()
    if decoding.sweep:
        key, curves = decoding.sweep
        marked = {decoding.labels[name]: curve for name, curve in curves.items()}
        page.figure(
            f"Accuracy against {key}.", offline_plots.sweep_figure(key, marked), name="sweep"
        )
    firsts = {decoding.labels[name]: folds[0] for name, folds in decoding.runs.items()}
    caption = f"Up to the first {offline_plots.SHOWN:g} s of the test."
    page.figure(caption, offline_plots.movement_figure(firsts), name="movement")
    for title, table in tables.items():
        page.table(title, table)
    page.text(*notes)
    return page


def _method(page: Page, notes: list[str], runs: pd.DataFrame, settings: pd.DataFrame) -> None:
    page.heading("Method")
    page.text(*notes)
    page.table("Every run", runs, name="runs", folded=True)
    if len(settings):
        page.table("Settings", settings, folded=True)
