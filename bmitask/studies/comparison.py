"""The result of a comparison: its scores, tests and tables."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..analysis.cells import between, cell, plus_minus
from ..analysis.intervals import score_mean
from ..analysis.labels import score_title
from ..analysis.shown import Shown, Summary
from ..analysis.statistics import ALPHA, Anova, Mean, anova, paired_tests
from .measures import CHOICES, has_score, main_score, name_in_sentence, with_zeros


class Comparison(Shown):
    """Conditions that were each scored once in each session.

    Args:
        runs: A row for each, with its ``session``, its ``decoder`` and its scores by JSON key.
        reference: A condition that is shown and tested in pairs, but is left out of `anova`.
        score: The score that the tests go by. By default, the task's own.
    """

    def __init__(
        self,
        task: str,
        runs: pd.DataFrame,
        *,
        reference: str | None = None,
        score: str | None = None,
        notes: Sequence[str] = (),
        settings: dict[str, Any] | None = None,
    ) -> None:
        self.task, self.reference, self.settings = task, reference, settings or {}
        self.runs, filled = with_zeros(runs)
        self.score, replaced = main_score(self.runs, score)
        self.decoders: list[str] = list(dict.fromkeys(runs["decoder"]))
        self.sessions: int = runs["session"].nunique()
        self.notes = [*notes, *filled, *replaced]

    @property
    def caption(self) -> str:
        return f"Mean ± SEM over {self.sessions} sessions" if self.sessions > 1 else "One session"

    @property
    def can_test(self) -> bool:
        return any(pair["n"] > 1 for pair in self.pairs())

    @property
    def shown_scores(self) -> list[str]:
        """The columns of Li's Table 3, or what stands for them in this task. `score` is last."""
        time = "movement_time_s" if has_score(self.runs, "movement_time_s") else "rms_error_cm"
        keys = dict.fromkeys(("success_rate", "targets_per_minute", time, main_score(self.runs)[0]))
        return [k for k in keys if k != self.score and has_score(self.runs, k)] + [self.score]

    def values(self, score: str | None = None) -> pd.DataFrame:
        """Sessions × decoders."""
        table = self.runs.pivot(index="session", columns="decoder", values=score or self.score)
        return table[self.decoders]

    def mean(self, decoder: str, score: str | None = None) -> Mean:
        return score_mean(self.values(score)[decoder], score or self.score)

    def anova(self, score: str | None = None, *, with_reference: bool = False) -> Anova:
        """The effect of the decoder. Hand control would make it significant whatever they did."""
        values = self.values(score)
        if self.reference is not None and len(self.decoders) > 2 and not with_reference:
            values = values.drop(columns=self.reference)
        return anova(values)

    def pairs(self, score: str | None = None) -> list[dict[str, Any]]:
        return [
            {"a": self.decoders[test.a], "b": self.decoders[test.b]}
            | {"difference": test.difference.mean, "low": test.difference.low}
            | {"high": test.difference.high, "n": test.difference.n}
            | {"t": test.t, "p": test.p, "p_holm": test.p_holm}
            for test in paired_tests(self.values(score))
        ]

    def uses_target(self, decoder: str) -> bool:
        return bool(self.runs.loc[self.runs["decoder"] == decoder, "uses_target"].any())

    def label(self, decoder: str) -> str:
        return decoder + (" (told the target)" if self.uses_target(decoder) else "")

    def table(self) -> pd.DataFrame:
        """Like Li's Table 3: mean ± SEM over sessions."""
        rows = []
        for decoder in self.decoders:
            row = {"Control": self.label(decoder)}
            for key in self.shown_scores:
                row[score_title(key)] = plus_minus(*self.mean(decoder, key)[:2])
            rows.append(row | {"Its 95% CI": between(*self.mean(decoder)[2:4])})
        return pd.DataFrame(rows)

    def anova_table(self) -> pd.DataFrame:
        groups = {"all": False}
        if self.reference is not None and len(self.decoders) > 2:
            groups = {"decoders": False, f"decoders and {self.reference}": True}
        rows = [
            (score_title(key), among, f"{test.df}, {test.df_error}", test.f, test.p)
            for key in reversed(self.shown_scores)
            for among, with_reference in groups.items()
            for test in [self.anova(key, with_reference=with_reference)]
        ]
        return pd.DataFrame(rows, columns=["Score", "Among", "df", "F", "p"])

    def pairs_table(self, score: str | None = None) -> pd.DataFrame:
        rows = [
            {
                "A": self.label(pair["a"]),
                "B": self.label(pair["b"]),
                "A − B": pair["difference"],
                "95% CI": between(pair["low"], pair["high"]),
                "t": pair["t"],
                "p": pair["p"],
                "p (Holm)": pair["p_holm"],
                "Significant": pair["p_holm"] < ALPHA,
            }
            for pair in self.pairs(score)
        ]
        return pd.DataFrame(rows)

    def verdict(self) -> str:
        """The ANOVA in a sentence."""
        test = self.anova()
        if not test.df_error:
            return "Tests need at least two conditions that were each scored in two sessions."
        finding = "differs" if test.p < ALPHA else "doesn't differ significantly"
        return (
            f"The {name_in_sentence(self.score)} {finding} between conditions"
            + (f", leaving {self.reference} aside" if test.df < len(self.decoders) - 1 else "")
            + f": F({test.df}, {test.df_error}) = {cell(test.f)}, p = {cell(test.p)}."
        )

    def summary(self) -> Summary:
        tables = {f"{self.task}: {self.caption}": self.table()}
        if self.can_test:
            tables[f"Paired t-tests: {score_title(self.score)}"] = self.pairs_table()
        return Summary(tables, [self.verdict(), *self.notes])

    def to_json(self) -> dict[str, Any]:
        return {
            "task": self.task,
            "sessions": self.sessions,
            "score": self.score,
            "decoders": [self._summary(decoder) for decoder in self.decoders],
            "anova": self.anova()._asdict(),
            "anova_with_hand": self.anova(with_reference=True)._asdict()
            if self.reference
            else None,
            "pairs": self.pairs(),
            "runs": self.runs.to_dict("records"),
            "notes": self.notes,
        }

    def _summary(self, decoder: str) -> dict[str, Any]:
        means = {key: self.mean(decoder, key) for key in CHOICES if key in self.runs}
        rate = means["bit_rate" if has_score(self.runs, "bit_rate") else self.score]
        return (
            {"decoder": decoder, "uses_target": self.uses_target(decoder)}
            | {key: mean.mean for key, mean in means.items()}
            | {"sem": rate.sem, "ci": [rate.low, rate.high]}
            | {"scores": {key: mean._asdict() for key, mean in means.items() if mean.n}}
        )
