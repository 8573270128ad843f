"""What ``decode`` found, as JSON rows, which `decoding_tables` lays out."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.accuracy import Accuracy, r_squared, r_squared_by_axis
from ..analysis.encoding import Prediction, mean_and_sem
from ..analysis.offline import Evaluation, assess, mean_accuracy, shuffled
from ..analysis.statistics import paired_tests
from ..analysis.sweeps import Point
from ..analysis.tables import Summary
from ..analysis.uncertainty import (
    Quantity,
    block_errors,
    in_own_units,
    movement_of,
    score_intervals,
)
from ..core.arrays import Array
from ..core.axes import is_plane
from ..decoding.axis_rules import describe_counts
from ..decoding.later_day.report import describe_report
from ..decoding.realign import METHODS
from ..decoding.realignment_choice import describe_choices
from .decoding_mismatch import diagnose
from .decoding_tables import (
    Labelled,
    axes_table,
    intervals_table,
    mismatch_table,
    pairs_table,
    quantity_names,
    scores_table,
)

Row = dict[str, Any]
QUANTITIES: tuple[Quantity, ...] = ("position", "velocity")


class Decoding:
    """How well some decoders did offline."""

    def __init__(
        self,
        runs: dict[str, list[Evaluation]],
        notes: Sequence[str],
        sweep: tuple[str, dict[str, list[Point]]] | None = None,
        encoding: Mapping[str, Prediction] | None = None,
    ) -> None:
        self.runs, self.notes, self.sweep = runs, list(notes), sweep
        """By label, each fold's fitted ``decoder``, its ``test`` data and its ``estimate``."""
        self.axes = next(iter(runs.values()))[0].test.axes
        self.results = [result(name, folds) for name, folds in runs.items()]
        self.labels = {row["decoder"]: label(row) for row in self.results}
        self.pairs = paired_comparisons(runs)
        """A paired test of the difference in MSE between each two decoders."""
        self._encoding = encoding

    def mark_adapted(self, method: str) -> None:
        for row in self.results:
            row["adaptation"] = method
        self.labels = {row["decoder"]: label(row) for row in self.results}

    def mark_calibrated(self) -> None:
        for row, (run,) in zip(self.results, self.runs.values(), strict=True):
            row["calibration"] = run.decoder.since_earlier_day
        self.labels = {row["decoder"]: label(row) for row in self.results}

    @property
    def fit_notes(self) -> list[str]:
        notes = [
            (name, [*run.decoder.notes, *describe_choices(run.choices)])
            for name, folds in self.runs.items()
            for run in folds
        ]
        updated = (row for row in self.results if "calibration" in row)
        notes += [(row["decoder"], [describe_report(row["calibration"])]) for row in updated]
        return list(dict.fromkeys(f"{name}: {line}" for name, lines in notes for line in lines))

    @property
    def mismatches(self) -> Labelled:
        """Each decoder or fold whose bad score is due to turned, swapped or flipped axes."""
        found = self._labelled(self.results, "mismatch")
        for row in self.results:
            folds = enumerate(row.get("folds", ()))
            found += [(f"{label(row)}, fold {n}", fold["mismatch"]) for n, fold in folds]
        return [(name, mismatch) for name, mismatch in found if mismatch]

    @property
    def warnings(self) -> list[str]:
        """Those mismatches in words, and then what to do about them."""
        found = self.mismatches
        advice = dict.fromkeys(mismatch["advice"] for _, mismatch in found)
        return [*(f"{name}: {mismatch['message']}" for name, mismatch in found), *advice]

    def table(self) -> pd.DataFrame:
        """Each decoder's accuracy in position, over all the axes."""
        table = scores_table(self._labelled(self.results), self.axes)
        if "folds" in self.results[0]:
            table["SEM of MSE"] = [row["mse_sem"] for row in self.results]
        return table

    def axes_table(self) -> pd.DataFrame:
        """Each decoder's accuracy on each axis."""
        return axes_table(self._labelled(self.results), self.axes)

    def summary(self) -> Summary:
        found, rows, axes = self.to_json(), self.results, self.axes
        folds = f", mean of {len(rows[0]['folds'])} folds" if "folds" in rows[0] else ""
        position, velocity = quantity_names(axes)
        count = "" if is_plane(axes) else f"{describe_counts(len(axes))}, "
        tables = {
            f"{position}: {count}{found['test_bins']:,} test bins of {found['bin_width_s']:g} s, "
            f"{found['units']} units{folds}": self.table(),
            velocity: scores_table(self._labelled(rows, "velocity"), axes, per_second=True),
        }
        if not is_plane(axes):
            tables["Each axis"] = self.axes_table()
        tables["95% confidence intervals"] = intervals_table(self._labelled(rows), axes)
        if self.pairs:
            tables["Paired tests of the MSE: below 0, A is better"] = pairs_table(self.pairs, axes)
        if uninformed := self._labelled(rows, "uninformed"):
            title = f"{position}, with the test spikes shuffled in time"
            tables[title] = scores_table(uninformed, axes, with_r2=False)
        if points := found.get("sweep"):
            key, table = points[0]["key"], scores_table(self._labelled(points), axes, with_r2=False)
            table.insert(1, key, pd.Series([row["value"] for row in points], dtype=object))
            tables[f"{position} against {key}"] = table
        if models := found.get("encoding"):
            keys = ("model", "cc", "cc_sem", "snr_db", "snr_db_sem")
            tables["Predicting each unit's counts: mean over the units"] = pd.DataFrame(
                [[row[key] for key in keys] for row in models],
                columns=["Encoding model", "CC", "SEM of CC", "SNR (dB)", "SEM of SNR"],
            )
        if mismatches := self.mismatches:
            tables["The test data's axes don't match the decoder's"] = mismatch_table(mismatches)
        return Summary(tables, [*self.notes, *self.fit_notes, *self.warnings])

    @staticmethod
    def _labelled(rows: Sequence[Row], part: str | None = None) -> Labelled:
        """The rows, or that part of each which has it."""
        return [(label(row), row[part] if part else row) for row in rows if not part or part in row]

    def to_json(self) -> Row:
        folds = next(iter(self.runs.values()))
        found: Row = {
            "results": self.results,
            "axes": [axis.name for axis in self.axes],
            "axis_units": [axis.unit for axis in self.axes],
            "units": folds[0].test.units,
            "bin_width_s": folds[0].test.bin_width,
            "test_bins": sum(len(fold.test) for fold in folds),
            "notes": self.notes,
            "warnings": self.warnings,
            "pairs": self.pairs,
        }
        if self.sweep:
            found["sweep"] = sweep_rows(*self.sweep)
        if self._encoding is not None:
            found["encoding"] = encoding_rows(self._encoding)
        return found


def result(name: str, runs: Sequence[Evaluation]) -> Row:
    """One decoder's scores: the mean over ``runs``, which are its folds."""
    decoder = runs[0].decoder
    row: Row = {"decoder": name, "causal": decoder.causal, "uses_target": decoder.uses_target}
    row |= _mean_scores(runs)
    row["intervals"] = score_intervals([movement_of(run, "position") for run in runs])
    row["velocity"]["intervals"] = score_intervals([movement_of(run, "velocity") for run in runs])
    if decoder.uses_target:
        blind = [assess(run.decoder, shuffled(run.test)) for run in runs]
        row["uninformed"] = _mean_scores(blind)
    if any(run.choices for run in runs):
        row["adaptation_choices"] = [[each._asdict() for each in run.choices] for run in runs]
    if len(runs) > 1:
        row["mse_sem"] = mean_and_sem(np.array([run.position.mse for run in runs]))[1]
        row["folds"] = [_mean_scores([run]) | {"mismatch": diagnose(run)} for run in runs]
    row["mismatch"] = diagnose(runs[0]) if len(runs) == 1 else None
    return row | {"settings": decoder.settings.model_dump(mode="json"), "notes": decoder.notes}


def sweep_rows(key: str, curves: Mapping[str, Sequence[Point]]) -> list[Row]:
    return [
        {"decoder": name, "key": key, "value": point.value}
        | {"causal": point.causal, "uses_target": point.uses_target}
        | _scores(point.position, point.velocity)
        for name, points in curves.items()
        for point in points
    ]


def encoding_rows(predictions: Mapping[str, Prediction]) -> list[Row]:
    rows = []
    for model, prediction in predictions.items():
        row: Row = {"model": model}
        for measure, by_unit in prediction._asdict().items():
            row[measure], row[f"{measure}_sem"] = mean_and_sem(by_unit)
            row[f"{measure}_by_unit"] = by_unit
        rows.append(row)
    return rows


def label(row: Row) -> str:
    """The decoder's name, marked if it had help that the others may lack."""
    marks = ["told the target"] * row["uses_target"] + ["not causal"] * (not row["causal"])
    if update := row.get("calibration"):
        marks.append(f"calibrated for {update['seconds']:.4g} s")
    if method := row.get("adaptation"):
        marks.append(method if method in METHODS else f"{method} on the true past movement")
    return f"{row['decoder']} ({', '.join(marks)})" if marks else str(row["decoder"])


def paired_comparisons(runs: Mapping[str, Sequence[Evaluation]]) -> list[Row]:
    """Each two decoders' difference in MSE, with Holm's correction within each quantity."""
    names, rows = list(runs), []
    for quantity in QUANTITIES:
        errors = np.column_stack([block_errors(folds, quantity) for folds in runs.values()])
        rows += [
            {"quantity": quantity, "a": names[test.a], "b": names[test.b]}
            | {"mse_difference": test.difference.mean, "low": test.difference.low}
            | {"high": test.difference.high, "p": test.p, "p_holm": test.p_holm}
            for test in paired_tests(errors)
        ]
    return rows


def _mean_scores(runs: Sequence[Evaluation]) -> Row:
    row = _scores(*map(mean_accuracy, zip(*((r.position, r.velocity) for r in runs), strict=True)))
    for scores, quantity in zip((row, row["velocity"]), QUANTITIES, strict=True):
        scores["r2"] = float(np.mean([r_squared(*movement_of(run, quantity)[:2]) for run in runs]))
        each = [_unpooled(*in_own_units(run, quantity)[:2]) for run in runs]
        scores |= {key: np.mean([fold[key] for fold in each], axis=0) for key in each[0]}
    return row


def _unpooled(true: Array, decoded: Array) -> Row:
    """The scores that keep each axis's own unit."""
    errors = np.abs(decoded - true) if len(true) else np.full((1, true.shape[1]), np.nan)
    return {
        "r2_weighted": r_squared(true, decoded),
        "r2_by_axis": r_squared_by_axis(true, decoded),
        "mse_by_axis": np.square(errors).mean(axis=0),
        "mae_by_axis": errors.mean(axis=0),
    }


def _scores(position: Accuracy, velocity: Accuracy) -> Row:
    return position._asdict() | {"velocity": velocity._asdict()}
