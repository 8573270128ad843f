"""Results as Python gives them: plain data that also offers a page, plots and a notebook view."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ..analysis.score_labels import control_of, marked_if_told, score_title, worth_showing
from ..core.channels import Choice
from ..core.errors import InputError, unknown
from ..core.plugins import short_name
from ..paradigm.task import Task
from ..report.methods import methods_paragraph
from ..session.replay import Verdict, verify
from ..storage.alignment import Aligned, aligned, moments_of
from ..storage.raster import Raster, raster
from ..storage.stored_session import StoredSession
from ..storage.tables import as_table

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from ..analysis.tables import Summary
    from ..report.page import Page


class Result(ABC):
    """pandas and Matplotlib are slow to import, so they load only when a method needs them."""

    @classmethod
    def _wrapping(cls, plain: object) -> Self:
        result = object.__new__(cls)
        vars(result).update(vars(plain))
        return result

    @abstractmethod
    def summary(self) -> "Summary":
        """What its command prints."""

    @abstractmethod
    def _page(self) -> "Page": ...

    def report(self, out: str | Path | None = None) -> "Page":
        """Its page, which shows in a notebook. It is also saved as ``out``, if that is given."""
        return _made(self._page, out)

    def plot(self, name: str | None = None) -> "Figure":
        """The main figure of its page, or another one by name."""
        return _chosen(self.report().figures, name)

    def __repr__(self) -> str:
        from ..analysis.tables import as_text

        tables, lines = self.summary()
        parts = [
            f"{title}\n{as_text(table).to_string(index=False)}" for title, table in tables.items()
        ]
        return "\n\n".join([*parts, "\n".join(lines)]).strip()

    def _repr_html_(self) -> str:
        from ..analysis.tables import as_text

        tables, lines = self.summary()
        parts = [
            f"<p><b>{escape(title)}</b></p>{as_text(table).to_html(index=False, border=0)}"
            for title, table in tables.items()
        ]
        parts += [f"<p>{escape(line)}</p>" for line in lines]
        # A user's dollar signs are text, and not mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _made(make: Callable[[], "Page"], out: str | Path | None) -> "Page":
    import matplotlib as mpl

    with mpl.rc_context():  # The caller's own plots keep their look.
        page = make()
    if out is not None:
        page.save(out)
    return page


def _chosen(figures: Mapping[str, "Figure"], name: str | None) -> "Figure":
    if not figures:
        raise InputError(
            "There is nothing to plot, since no target was acquired or missed. Run it for longer."
        )
    wanted = name.lower().replace("_", "-").replace(" ", "-") if name else next(iter(figures))
    if wanted not in figures:
        raise unknown("plot", wanted, figures)
    return figures[wanted]


class Session(StoredSession, Result):
    """A session's folder, with its tables, scores, report and replay."""

    def verify(self, task: Task | None = None) -> Verdict:
        """Run the logged inputs again, as ``replay --verify`` does, and give the verdict.

        Args:
            task: The object that it ran, if that had arguments which can't be stored.
        """
        return verify(self, task)

    def report(self, out: str | Path | None = None, by: str | None = None) -> "Page":
        """Its page, which shows in a notebook. It is also saved as ``out``, if that is given.

        Args:
            by: A label to split the scores and plots by. Those with few values always are.
        """
        return _made(partial(self._page, by), out)

    def plot(self, name: str | None = None, by: str | None = None) -> "Figure":
        """The main figure of its page, or another one by name.

        Args:
            by: A label to split it by. The names are then ``scores``, ``paths`` and ``speed``.
        """
        if by is None:
            return super().plot(name)
        from ..report.label_section import label_page

        figures = _made(partial(label_page, self, by), None).figures
        return _chosen({key.partition("-")[0]: each for key, each in figures.items()}, name)

    def methods(self) -> str:
        """A paragraph that describes this session, for the methods section of a paper."""
        return methods_paragraph(self)

    def table(self) -> "pd.DataFrame":
        """The scores that apply, in one row."""
        scores = self.scores()
        keys = worth_showing(scores)
        return as_table([[scores[key] for key in keys]], [score_title(k, scores) for k in keys])

    def scores_by(self, label: str) -> "pd.DataFrame":
        """The scores for each value of one of the task's labels, with their JSON keys."""
        split, keys = self.split_scores(label), worth_showing(self.scores())
        rows = [[each["value"], *(each[key] for key in keys)] for each in split]
        return as_table(rows, [label, *keys])

    def aligned(
        self,
        event: str = "target",
        quantity: str = "spikes",
        window: tuple[float, float] = (-0.5, 1.0),
        *,
        bin_width: float | None = None,
        blocks: Sequence[int | str] | int | str | None = None,
        step: int | None = None,
    ) -> Aligned:
        """The counts or a movement around an event, as trials × time × units or axes.

        Whatever wasn't measured is NaN, as is all that lies beyond the session's edge or a stall.

        Args:
            event: ``target``, ``go``, ``movement``, ``acquired``, ``end``, or the kind of any of
                `events`, such as ``reward`` or a task's own. Trials without it are left out.
            quantity: ``spikes``; ``cursor``, ``hand``, ``target`` or ``decoded``; or one of those
                four with ``_velocity``.
            window: From when until when, in seconds after the event. It is widened to whole bins.
            bin_width: In seconds. It is the session's by default, and otherwise a multiple of
                that, or for the cursor, the hand and the target, of the tick.
            blocks: Only these: by ``block_index``, by name, or as ``calibration`` or ``test``.
            step: Which of a trial's steps has the event, counted from 0. By default, ``target``
                and the like are those of the step that ends the trial.
        """
        moments = moments_of(self, event, blocks, step)
        return aligned(self, moments, quantity, window, bin_width)

    def raster(
        self,
        event: str = "target",
        window: tuple[float, float] = (-0.5, 1.0),
        *,
        units: Choice | int | str | None = None,
        blocks: Sequence[int | str] | int | str | None = None,
        step: int | None = None,
    ) -> Raster:
        """Each spike's time around an event, by unit and trial, if it `has_spike_times`.

        Args:
            event: As for `aligned`, as are ``blocks`` and ``step``.
            window: From when until when, in seconds after the event.
            units: Only these, by number or by label.
        """
        return raster(self, moments_of(self, event, blocks, step), window, units)

    def to_pynapple(self) -> dict[str, Any]:
        """The spikes, movements, trials, blocks and events as pynapple's objects, by name."""
        if find_spec("pynapple") is None:
            raise InputError("to_pynapple needs pynapple. Install it with: pip install pynapple")
        from .pynapple_objects import pynapple_objects

        return pynapple_objects(self)

    def summary(self) -> "Summary":
        from ..analysis.tables import Summary

        table = self.table().T.set_axis(["Value"], axis=1).rename_axis("Score").reset_index()
        title = f"{self.info['task']} with {short_name(control_of(self.info))}"
        lines = [self.caveat, self.info.get("unstored"), f"Session: {self.path}"]
        title = marked_if_told(title, self.info["uses_target"])
        return Summary({title: table}, [line for line in lines if line])

    def _page(self, by: str | None = None) -> "Page":
        from ..report.session_page import session_page

        return session_page(self, by)


def load_session(path: str | Path) -> Session:
    """Open a session's folder, whether it ended in good order or not."""
    return Session(path)
