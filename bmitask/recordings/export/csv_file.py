"""One of a session's tables as a CSV file."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...core.errors import InputError, unknown
from ...core.files import refuse_existing, whole_file
from ...core.version import VERSION
from ...settings.layers import flatten
from ...storage.spreadsheet import as_text, write_csv
from ...storage.stored_session import StoredSession
from ..own_exports import CSV_UNIT_PREFIX
from .bins import bin_series, channel_labels, constants
from .clocks import bin_clocks, with_real_times
from .names import as_identifier, distinct_names
from .signals import side_signal

TABLES = ("bins", "ticks", "trials", "events", "settings", "spike_times")
SIGNAL_PREFIX = "signal:"
VERSION_COLUMN = f"bmitask_{VERSION}"


def write_table(session: StoredSession, path: Path, table: str | None) -> list[Path]:
    """By default the bins, which read back as a recording; the ticks if there are no spikes.

    Each side signal then gets a file beside it. It gives those files.
    """
    signals = [name.lower() for name in session.signals]
    if table and table not in TABLES and (table in signals or table.startswith(SIGNAL_PREFIX)):
        _write_signal(session, session.signal_named(table.removeprefix(SIGNAL_PREFIX)), path)
        return []
    if table and table not in TABLES:
        raise unknown("table", table, [*TABLES, *(SIGNAL_PREFIX + name for name in signals)])
    if table == "spike_times":
        _write_numbers(session.spike_times(), path)
        return []
    beside = {} if table else {n: path.with_stem(f"{path.stem}-{n}") for n in session.signals}
    for file in beside.values():
        refuse_existing(file)
    frame = table_of(session, table or ("bins" if len(session.bins) else "ticks"))
    if table == "settings":
        rows = [*frame.itertuples(index=False), ("bmitask_version", VERSION)]
        write_csv(path, list(frame.columns), rows)
    else:
        write_frame(frame, path)
    for name, file in beside.items():
        _write_signal(session, name, file)
    return list(beside.values())


def _write_signal(session: StoredSession, name: str, path: Path) -> None:
    times, values, labels, _, _ = side_signal(session, name)
    channels = pd.DataFrame(values, columns=list(map(as_text, labels)), copy=False)
    channels = channels.map(as_text) if values.dtype == object else channels
    _write_numbers(pd.concat([pd.DataFrame(times).round(9), channels], axis=1), path)


def _write_numbers(frame: pd.DataFrame, path: Path) -> None:
    """It may have millions of them, so pandas writes it."""
    with whole_file(path) as scratch:
        frame.assign(**{VERSION_COLUMN: 1}).to_csv(scratch, index=False, lineterminator="\n")


def write_frame(frame: pd.DataFrame, path: Path) -> None:
    """The version is in a column's name, so that a table of numbers still holds only numbers."""
    before_units = sum(not name.startswith(CSV_UNIT_PREFIX) for name in frame.columns)
    frame = frame.copy(deep=False)
    frame.insert(before_units, VERSION_COLUMN, 1)
    rows = frame.itertuples(index=False, name=None)
    write_csv(path, list(frame.columns), ([_blank_if_nan(cell) for cell in row] for row in rows))


def table_of(session: StoredSession, table: str) -> pd.DataFrame:
    """One of `TABLES` but the spike times, with nothing in it but numbers and text."""
    if table == "bins":
        return _bins(session)
    if table == "events":
        return with_real_times(session, _events(session), "time_s")
    if table == "settings":
        rows = flatten(session.settings).items()
        return pd.DataFrame([(key, _text(value)) for key, value in rows], columns=["key", "value"])
    if table == "ticks":
        return with_real_times(session, session.ticks, "time_s")
    return with_real_times(session, session.trials, "onset_s", "go_s", "acquired_s", "end_s")


def _bins(session: StoredSession) -> pd.DataFrame:
    if not len(session.bins):
        raise InputError(f"{session.path} holds no spikes, so it has no bins. Use --table ticks.")
    columns: dict[str, Any] = {"time_s": session.bins["time_s"]}
    for name, (values, _) in bin_series(session).items():
        if values.ndim > 1:
            columns |= dict(zip(session.space.columns(name), values.T, strict=True))
        else:
            columns[name] = values
    columns |= constants(session, as_columns=True) | bin_clocks(session)
    units = [CSV_UNIT_PREFIX + label for label in channel_labels(session)]
    counts = pd.DataFrame(session.tables.counts(), columns=units, copy=False)
    return pd.concat([pd.DataFrame(columns), counts], axis=1)


def _events(session: StoredSession) -> pd.DataFrame:
    """With a column for each kind of detail."""
    details = [flatten(detail) for detail in session.events["detail"]]
    columns: dict[str, Any] = {}
    keys = list(dict.fromkeys(key for detail in details for key in detail))
    names = distinct_names([f"detail_{key}" for key in keys], as_identifier)
    for key, name in zip(keys, names, strict=True):
        values = [detail.get(key) for detail in details]
        numeric = all(isinstance(value, int | float | None) for value in values)
        texts = ("" if value is None else _text(value) for value in values)
        columns[name] = np.array(values, float) if numeric else list(texts)
    return session.events.drop(columns="detail").assign(**columns)


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _blank_if_nan(cell: Any) -> Any:
    return "" if cell != cell else cell
