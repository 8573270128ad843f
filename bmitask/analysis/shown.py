"""What every result offers in Python: tables in a notebook, a figure and a page."""

from abc import ABC, abstractmethod
from html import escape
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..errors import InputError, unknown

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Summary(NamedTuple):
    tables: dict[str, "pd.DataFrame"]
    """By title."""
    lines: list[str]


class Shown(ABC):
    @abstractmethod
    def summary(self) -> Summary:
        """What its command prints."""

    def report(self, out: str | Path | None = None) -> Any:
        """Its page, which shows in a notebook. It is also saved as ``out``, if that is given."""
        # The pages are built on the results, so they are only found when one is wanted.
        page = import_module("bmitask.report.pages").page_of(self)
        if out is not None:
            page.save(out)
        return page

    def plot(self, name: str | None = None) -> "Figure":
        """The main figure of its page, or another one by name."""
        figures: dict[str, Figure] = self.report().figures
        if not figures:
            raise InputError("There is nothing to plot, since no target ran its course.")
        wanted = name.lower().replace("_", "-").replace(" ", "-") if name else next(iter(figures))
        if wanted not in figures:
            raise unknown("plot", wanted, figures)
        return figures[wanted]

    def __repr__(self) -> str:
        from .cells import as_text

        tables, lines = self.summary()
        parts = [
            f"{title}\n{as_text(table).to_string(index=False)}" for title, table in tables.items()
        ]
        return "\n\n".join([*parts, "\n".join(lines)]).strip()

    def _repr_html_(self) -> str:
        from .cells import as_text

        tables, lines = self.summary()
        parts = [
            f"<p><b>{escape(title)}</b></p>{as_text(table).to_html(index=False, border=0)}"
            for title, table in tables.items()
        ]
        parts += [f"<p>{escape(line)}</p>" for line in lines]
        # A user's dollar signs are text, and not mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
