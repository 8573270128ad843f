"""A session as a MATLAB file, version 7."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...core.files import whole_file
from ...core.version import VERSION
from ...storage.stored_session import StoredSession
from ..own_exports import AXIS_LABELS
from .bins import bin_series, channel_labels, constants
from .clocks import bin_clocks
from .csv_file import table_of
from .mat_format import write_variables
from .signals import side_signal


def write_mat(session: StoredSession, path: Path) -> None:
    """Numbers are doubles, since MATLAB's integers saturate in arithmetic."""
    variables: dict[str, Any] = {
        name: {str(key): _column(values) for key, values in table_of(session, name).items()}
        for name in ("trials", "ticks", "events")
    }
    variables["settings_json"] = json.dumps(session.settings)
    variables["info_json"] = json.dumps({k: v for k, v in session.info.items() if k != "settings"})
    if session.signals:
        variables["signals"] = {name: _signal(session, name) for name in session.signals}
    if len(session.bins):
        variables |= constants(session, as_columns=False)
        variables["spikes"] = session.tables.counts()
        variables["time_s"] = _column(session.bins["time_s"])
        variables |= bin_clocks(session)
        variables["channel_label"] = np.array(channel_labels(session), object)
        unit = "" if AXIS_LABELS in variables else "_cm"
        for name, (values, _) in bin_series(session).items():
            variables[name + unit * (values.ndim > 1)] = values
    if session.has_spike_times:
        variables["spike_times"] = session.spike_log.read()._asdict()
    save_variables(variables, path)


def save_variables(variables: dict[str, Any], path: Path) -> None:
    with whole_file(path) as scratch, scratch.open("wb") as file:
        write_variables(file, variables | {"bmitask_version": VERSION})


def _signal(session: StoredSession, name: str) -> dict[str, Any]:
    times, values, labels, units, rate = side_signal(session, name)
    texts = {"label": np.array(labels, object), "unit": np.array(units, object)}
    return times | {"values": values, "rate_hz": rate} | texts


def _column(values: "pd.Series[Any]") -> Array:
    """Numbers, or text."""
    if pd.api.types.is_numeric_dtype(values):
        return values.to_numpy()
    return values.fillna("").astype(str).to_numpy(object)
