"""What ``decode`` found, as JSON rows and as tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..analysis.accuracy import Accuracy
from ..analysis.encoding import Prediction, mean_and_sem
from ..analysis.offline import Evaluation, assess, mean_accuracy, shuffled
from ..analysis.sweeps import Point
from .output import print_table

Row = dict[str, Any]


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


def print_summary(summary: Row) -> None:
    rows = summary["results"]
    folds = f", mean of {len(rows[0]['folds'])} folds" if "folds" in rows[0] else ""
    print_table(
        [[label(row), *_cells(row), *([row["mse_sem"]] if folds else [])] for row in rows],
        columns=["Decoder", *_columns("cm", "cm²"), *(["SEM of MSE"] if folds else [])],
        title=f"Position: {summary['test_bins']:,} test bins of {summary['bin_width_s']:g} s, "
        f"{summary['units']} units{folds}",
    )
    print_table(
        [[label(row), *_cells(row["velocity"])] for row in rows],
        columns=["Decoder", *_columns("cm/s", "cm²/s²")],
        title="Velocity",
    )
    if told := [row for row in rows if "uninformed" in row]:
        print_table(
            [[label(row), *_cells(row["uninformed"])] for row in told],
            columns=["Decoder", *_columns("cm", "cm²")],
            title="Position, with the test spikes shuffled in time",
        )
    if points := summary.get("sweep"):
        print_table(
            [[label(row), row["value"], *_cells(row)] for row in points],
            columns=["Decoder", points[0]["key"], *_columns("cm", "cm²")],
            title=f"Position against {points[0]['key']}",
        )
    if models := summary.get("encoding"):
        keys = ("model", "cc", "cc_sem", "snr_db", "snr_db_sem")
        print_table(
            [[row[key] for key in keys] for row in models],
            columns=["Encoding model", "CC", "SEM", "SNR (dB)", "SEM"],
            title="Predicting each unit's counts: mean over the units",
        )


def _mean_scores(runs: Sequence[Evaluation]) -> Row:
    return _scores(*map(mean_accuracy, zip(*((r.position, r.velocity) for r in runs), strict=True)))


def _scores(position: Accuracy, velocity: Accuracy) -> Row:
    return position._asdict() | {"velocity": velocity._asdict()}


def _columns(unit: str, squared: str) -> list[str]:
    return ["CC x", "CC y", f"MSE ({squared})", f"MAE ({unit})", "SNR (dB)", "Spectrum (dB)"]


def _cells(row: Row) -> list[float]:
    cells = (*row["cc"], row["mse"], row["mae"], row["snr_db"], np.mean(row["spectrum_db"]))
    return [float(cell) for cell in cells]
