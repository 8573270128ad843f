"""What ``decode`` found, as JSON rows and as tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.accuracy import Accuracy
from ..analysis.encoding import Prediction, mean_and_sem
from ..analysis.offline import Evaluation, assess, mean_accuracy, shuffled
from ..analysis.shown import Shown, Summary
from ..analysis.sweeps import Point

Row = dict[str, Any]


class Decoding(Shown):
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
        self.results = [result(name, folds) for name, folds in runs.items()]
        self.labels = {row["decoder"]: label(row) for row in self.results}
        self._encoding = encoding

    @property
    def fit_notes(self) -> list[str]:
        notes = ((name, run.decoder.notes) for name, folds in self.runs.items() for run in folds)
        return list(dict.fromkeys(f"{name}: {line}" for name, lines in notes for line in lines))

    def table(self) -> pd.DataFrame:
        """Each decoder's accuracy in position."""
        table = _table([[label(row), *_cells(row)] for row in self.results])
        if "folds" in self.results[0]:
            table["SEM of MSE"] = [row["mse_sem"] for row in self.results]
        return table

    def summary(self) -> Summary:
        found, rows = self.to_json(), self.results
        folds = f", mean of {len(rows[0]['folds'])} folds" if "folds" in rows[0] else ""
        velocities = [[label(row), *_cells(row["velocity"])] for row in rows]
        tables = {
            f"Position: {found['test_bins']:,} test bins of {found['bin_width_s']:g} s, "
            f"{found['units']} units{folds}": self.table(),
            "Velocity": pd.DataFrame(velocities, columns=["Decoder", *_columns("cm/s", "cm²/s²")]),
        }
        if told := [
            [label(row), *_cells(row["uninformed"])] for row in rows if "uninformed" in row
        ]:
            tables["Position, with the test spikes shuffled in time"] = _table(told)
        if points := found.get("sweep"):
            key, table = points[0]["key"], _table([[label(row), *_cells(row)] for row in points])
            table.insert(1, key, pd.Series([row["value"] for row in points], dtype=object))
            tables[f"Position against {key}"] = table
        if models := found.get("encoding"):
            keys = ("model", "cc", "cc_sem", "snr_db", "snr_db_sem")
            tables["Predicting each unit's counts: mean over the units"] = pd.DataFrame(
                [[row[key] for key in keys] for row in models],
                columns=["Encoding model", "CC", "SEM of CC", "SNR (dB)", "SEM of SNR"],
            )
        return Summary(tables, [*self.notes, *self.fit_notes])

    def to_json(self) -> Row:
        folds = next(iter(self.runs.values()))
        found: Row = {
            "results": self.results,
            "units": folds[0].test.units,
            "bin_width_s": folds[0].test.bin_width,
            "test_bins": sum(len(fold.test) for fold in folds),
            "notes": self.notes,
        }
        if self.sweep:
            found["sweep"] = sweep_rows(*self.sweep)
        if self._encoding is not None:
            found["encoding"] = encoding_rows(self._encoding)
        return found


def result(name: str, runs: Sequence[Evaluation]) -> Row:
    """One decoder's scores: the mean over ``runs``, which are its folds."""
    decoder = runs[0].decoder
    row = {"decoder": name, "causal": decoder.causal, "uses_target": decoder.uses_target}
    row |= _mean_scores(runs)
    if decoder.uses_target:
        blind = [assess(run.decoder, shuffled(run.test)) for run in runs]
        row["uninformed"] = _mean_scores(blind)
    if len(runs) > 1:
        row["mse_sem"] = mean_and_sem(np.array([run.position.mse for run in runs]))[1]
        row["folds"] = [_scores(run.position, run.velocity) for run in runs]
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
    return f"{row['decoder']} ({', '.join(marks)})" if marks else str(row["decoder"])


def _mean_scores(runs: Sequence[Evaluation]) -> Row:
    return _scores(*map(mean_accuracy, zip(*((r.position, r.velocity) for r in runs), strict=True)))


def _scores(position: Accuracy, velocity: Accuracy) -> Row:
    return position._asdict() | {"velocity": velocity._asdict()}


def _table(rows: list[list[Any]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=["Decoder", *_columns("cm", "cm²")])


def _columns(unit: str, squared: str) -> list[str]:
    return ["CC x", "CC y", f"MSE ({squared})", f"MAE ({unit})", "SNR (dB)", "Spectrum (dB)"]


def _cells(row: Row) -> list[float]:
    cells = (*row["cc"], row["mse"], row["mae"], row["snr_db"], np.mean(row["spectrum_db"]))
    return [float(cell) for cell in cells]
