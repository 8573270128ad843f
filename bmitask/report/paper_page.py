"""The page of ``reproduce``."""

import pandas as pd

from ..studies.paper import Findings
from .page import Page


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
