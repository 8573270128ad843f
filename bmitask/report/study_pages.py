"""The pages of ``compare``, ``sweep``, ``decode`` and ``reproduce``."""

import pandas as pd

from ..analysis.score_labels import score_label, score_title
from ..analysis.tables import interval_of, settings_table, typed, with_unit
from ..studies.comparison import Comparison
from ..studies.decoding_result import Decoding
from ..studies.paper import Findings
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
                f"Paired t-tests: {score_title(score, comparison.scoring)}",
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
        interval = interval_of(best["low"], best["high"], result.score, result.scoring)
        name, _ = score_label(result.score, result.scoring)
        page.tiles(
            [
                (f"Best {result.titles[key]}", typed(best["settings"][key]), "")
                for key in result.keys
            ]
            + [(name, with_unit(best["mean"], result.score, result.scoring), interval)]
        )
        page.heading("Scores")
        page.figure(*sweep_figure(result), name="sweep")
    page.table(result.caption, result.table(), name="scores")
    _method(page, result.notes, result.runs, settings_table(result.settings))
    return page


def decoding_page(decoding: Decoding) -> Page:
    page, (tables, notes) = Page("Offline decoding"), decoding.summary()
    page.text(*(warnings := decoding.warnings), warning=True)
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
    page.text(*(line for line in notes if line not in warnings))
    return page


def _method(page: Page, notes: list[str], runs: pd.DataFrame, settings: pd.DataFrame) -> None:
    page.heading("Method")
    page.text(*notes)
    page.table("Every run", runs, name="runs", folded=True)
    if len(settings):
        page.table("Settings", settings, folded=True)


def claims_table(findings: Findings) -> pd.DataFrame:
    rows = [(c.claim, c.paper, c.ours, c.data, c.verdict) for c in findings.claims]
    return pd.DataFrame(rows, columns=["Claim", "Paper", "Ours", "Data", "Verdict"])


def verdict(findings: Findings) -> str:
    held = sum(bool(claim.holds) for claim in findings.claims)
    kinds = " and ".join(sorted({claim.data for claim in findings.claims}))
    open_ = sum(claim.inconclusive for claim in findings.claims)
    rest = f" {open_} {'is' if open_ == 1 else 'are'} inconclusive." if open_ else ""
    return f"{held} of {len(findings.claims)} claims hold, on {kinds} data.{rest}"


def paper_page(findings: Findings) -> Page:
    page = Page(findings.title, verdict(findings))
    page.heading("Claims")
    page.table("The paper's claims beside our results", claims_table(findings), name="claims")
    if findings.notes:
        page.heading("Data and method")
        page.text(*findings.notes)
    if findings.tables:
        page.heading("Tables")
    for caption, table in findings.tables.items():
        page.table(caption, table)
    if findings.figures:
        page.heading("Figures")
    for caption, figure in findings.figures.items():
        page.figure(caption, figure)
    return page
