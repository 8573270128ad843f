"""The tables of ``decode``, from its JSON rows. Their columns depend on the axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.accuracy import are_comparable, mean_over_axes
from ..analysis.statistics import ALPHA
from ..analysis.tables import between
from ..core.axes import Axes, is_plane

Labelled = list[tuple[str, dict[str, Any]]]
"""Each row of scores, after what its decoder is called."""


def quantity_names(axes: Axes) -> tuple[str, str]:
    """What the decoded values and their derivative are called."""
    in_space = all(axis.is_length for axis in axes)
    return ("Position", "Velocity") if in_space else ("Value", "Rate of change")


def error_titles(axes: Axes, *, per_second: bool = False) -> tuple[str, str]:
    """Those of the MSE and the MAE over all the axes."""
    if not are_comparable(axes):
        return "MSE (SD²)", "MAE (SD)"
    if not (unit := axes[0].unit):
        return "MSE", "MAE"
    squared = f"{unit}²" if unit.isalpha() else f"({unit})²"
    return f"MSE ({squared}{'/s²' * per_second})", f"MAE ({unit}{'/s' * per_second})"


def scores_table(
    rows: Labelled, axes: Axes, *, per_second: bool = False, with_r2: bool = True
) -> pd.DataFrame:
    table = pd.DataFrame({"Decoder": [name for name, _ in rows]})
    scores = [row for _, row in rows]
    if is_plane(axes):
        for number, axis in enumerate(axes):
            table[f"CC {axis.name}"] = [float(row["cc"][number]) for row in scores]
    else:
        table["Mean CC" if len(axes) > 1 else "CC"] = [mean_over_axes(row["cc"]) for row in scores]
    titles = (*error_titles(axes, per_second=per_second), "SNR (dB)")
    for title, key in zip(titles, ("mse", "mae", "snr_db"), strict=True):
        table[title] = [float(row[key]) for row in scores]
    table["Spectrum (dB)"] = [mean_over_axes(row["spectrum_db"]) for row in scores]
    if with_r2:
        table["R²"] = [row["r2"] for row in scores]
    # A sum of variances needs one unit.
    if with_r2 and not are_comparable(axes) and len({axis.unit for axis in axes}) == 1:
        table["R² by variance"] = [float(row["r2_weighted"]) for row in scores]
    return table


def axes_table(rows: Labelled, axes: Axes) -> pd.DataFrame:
    """A row for each decoder and axis. The errors are in that axis's unit."""
    velocity = quantity_names(axes)[1].lower()
    cells = [
        {
            "Decoder": name,
            "Axis": axis.label,
            "CC": row["cc"][number],
            "R²": row["r2_by_axis"][number],
            "95% CI of R²": between(*row["intervals"]["r2_by_axis"][number]),
            "RMSE": np.sqrt(row["mse_by_axis"][number]),
            "MAE": row["mae_by_axis"][number],
            f"CC of {velocity}": row["velocity"]["cc"][number],
            f"R² of {velocity}": row["velocity"]["r2_by_axis"][number],
        }
        for name, row in rows
        for number, axis in enumerate(axes)
    ]
    return pd.DataFrame(cells)


def intervals_table(rows: Labelled, axes: Axes) -> pd.DataFrame:
    named = [f"CC {axis.name}" for axis in axes] if is_plane(axes) else []
    cells = []
    for name, row in rows:
        for quantity, scores in zip(quantity_names(axes), (row, row["velocity"]), strict=True):
            found = scores["intervals"]
            pooled = (found[key] for key in ("mse", "mae", "snr_db", "r2"))
            spans = *found["cc"][: len(named)], *pooled
            cells.append([name, quantity.lower(), *(between(*span) for span in spans)])
    return pd.DataFrame(cells, columns=["Decoder", "Of", *named, "MSE", "MAE", "SNR (dB)", "R²"])


def pairs_table(pairs: Sequence[dict[str, Any]], axes: Axes) -> pd.DataFrame:
    names = dict(zip(("position", "velocity"), quantity_names(axes), strict=True))
    cells = [
        {
            "Of": names[pair["quantity"]].lower(),
            "A": pair["a"],
            "B": pair["b"],
            "A − B": pair["mse_difference"],
            "95% CI": between(pair["low"], pair["high"]),
            "p (Holm)": pair["p_holm"],
            "Significant": pair["p_holm"] < ALPHA,
        }
        for pair in pairs
    ]
    return pd.DataFrame(cells)


def mismatch_table(mismatches: Labelled) -> pd.DataFrame:
    keys = ("description", "r2", "r2_matched", "r2_matched_without_offset")
    return pd.DataFrame(
        [[name, *(found[key] for key in keys)] for name, found in mismatches],
        columns=["Decoder", "In the test data", "R²", "R² if undone", "R² with no offset either"],
    )
