"""The tables of ``session.db``, and how older formats are read. A file is never changed."""

import json
import sqlite3
from collections import Counter
from collections.abc import Mapping
from functools import cache
from typing import Any

from ..core.axes import PLANE
from ..core.errors import InputError
from ..loop import trial
from ..loop.trial import Trial, usual_columns
from ..paradigm.space import Space, space_of
from ..settings.layers import merge, nest

DATABASE = "session.db"
FORMAT_VERSION = 4
APPLICATION_ID = 0x424D4954
"""'BMIT', in the database's header."""

_KEYS = {
    ("info", "key"): "TEXT PRIMARY KEY",
    ("ticks", "tick"): "INTEGER PRIMARY KEY",
    ("bins", "tick"): "INTEGER PRIMARY KEY",
    ("trials", "target"): "INTEGER PRIMARY KEY",
    ("own_columns", "target"): "INTEGER PRIMARY KEY",
    ("pictures", "digest"): "TEXT PRIMARY KEY",
}


@cache
def columns_of(space: Space) -> dict[str, tuple[str, ...]]:
    """Each table's columns, in a session on these axes."""
    hand, decoded = (
        (*space.columns(name), *space.columns(name, velocity=True)) for name in ("hand", "decoded")
    )
    tables = {
        "info": ("key", "value"),
        "ticks": (
            *("tick", "status", "block_index", "trial", "target", *hand, "click"),
            *(*space.columns("cursor"), *space.columns("target"), "inside", "fill", "clock_s"),
        ),
        "bins": ("tick", "units", "counts", "stamp_s", *decoded, "sample", "other_samples"),
        "spike_times": ("tick", "first_unit", "units", "stamp_s", "step_s", "type", "spikes"),
        "digital": ("tick", "array", "sample", "line", "state"),
        "events": ("tick", "kind", "detail"),
        "trials": trial.COLUMNS,
        "own_columns": ("target", "labels", "more"),
        "shapes": ("layer", "tick", "shapes"),
        "pictures": ("digest", "png", "aspect"),
        "decoders": ("tick", "data"),
        "readings": ("tick", "signal", "age_s", "stalled", "sample", "position", "taken_s"),
        "signals": ("tick", "signal", "type", "clock_s", "samples"),
    }
    for names in (*tables.values(), usual_columns(space)):
        name, count = Counter(map(str.lower, names)).most_common(1)[0]
        if count > 1:
            raise InputError(f"These axes would give two columns called {name}. Rename that axis.")
    return tables


def space_in(info: Mapping[str, Any]) -> Space:
    """Before format 4, every session was in the plane."""
    return space_of(info.get("axes", PLANE))


def creation_script(space: Space) -> str:
    tables = (
        f"CREATE TABLE {table} ("
        + ", ".join(f"{name} {_KEYS.get((table, name), '')}".strip() for name in names)
        + ");"
        for table, names in columns_of(space).items()
    )
    index = "CREATE INDEX latest_shapes ON shapes (layer, tick);"
    header = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT_VERSION};"
    return f"BEGIN; {header} {' '.join(tables)} {index} COMMIT;"


def stored_trial(row: Trial) -> list[tuple[str, tuple[Any, ...]]]:
    """Its row in each of the two tables. The task's own columns are JSON."""
    own = (json.dumps(each) if each else None for each in (row.labels, row.more))
    return [("trials", row[: len(trial.COLUMNS)]), ("own_columns", (row.target, *own))]


def trial_columns(version: int) -> tuple[str, ...]:
    """Those that a session of this format holds."""
    if version >= 4:
        return trial.COLUMNS
    return trial.COLUMNS[: trial.COLUMNS.index("go_s" if version < 2 else "block_name")]


def read_trials(database: sqlite3.Connection, first_target: int = 0) -> list[Trial]:
    """Columns that the session's format lacked take their defaults."""
    (version,) = database.execute("PRAGMA user_version").fetchone()
    names = trial_columns(version)
    own, joined = ", labels, more", "LEFT JOIN own_columns USING (target)"
    if not has_shapes(version):
        own, joined = ", NULL, NULL", ""
    query = f"SELECT {', '.join(names)}{own} FROM trials {joined} WHERE target >= ? ORDER BY target"
    return [
        Trial(*row, labels=json.loads(labels or "{}"), more=json.loads(more or "{}"))  # type: ignore[misc]
        for *row, labels, more in database.execute(query, [first_target])
    ]


RULES_OF_FORMAT_1 = {
    "trial.under_cursor": "counts",
    "cursor.pivot": "centre",
    "click.source": "hand",
    "monkey.model": "simple",
    "neurons.click_depth": 0,
}
"""The settings that give what format 1 did without one."""
RULES_OF_FORMAT_3 = {"trial.catch_order": "random", "trial.holds_in_calibration": True}


def bring_up_to_date(settings: dict[str, Any], version: int) -> None:
    if version < 2:
        settings |= merge(nest(RULES_OF_FORMAT_1), settings)
    if version < 4:
        settings |= merge(nest(RULES_OF_FORMAT_3), settings)


def has_sample_numbers(version: int) -> bool:
    """Whether its bins have an amplifier's sample numbers, and it has a table ``digital``."""
    return version >= 3


def has_shapes(version: int) -> bool:
    """Whether it has the tables ``shapes``, ``pictures`` and ``own_columns``."""
    return version >= 4
