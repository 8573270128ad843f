"""The tables of ``session.db``."""

from ..loop.trial import Trial

DATABASE = "session.db"
FORMAT_VERSION = 1
APPLICATION_ID = 0x424D4954
"""'BMIT', in the database's header."""

COLUMNS = {
    "info": ("key", "value"),
    "ticks": (
        "tick",
        "status",
        "block_index",
        "trial",
        "target",
        "hand_x_cm",
        "hand_y_cm",
        "hand_vx_cm_s",
        "hand_vy_cm_s",
        "click",
        "cursor_x_cm",
        "cursor_y_cm",
        "target_x_cm",
        "target_y_cm",
        "inside",
        "fill",
        "clock_s",
    ),
    "bins": (
        "tick",
        "units",
        "counts",
        "stamp_s",
        "decoded_x_cm",
        "decoded_y_cm",
        "decoded_vx_cm_s",
        "decoded_vy_cm_s",
    ),
    "events": ("tick", "kind", "detail"),
    "trials": Trial._fields,
    "decoders": ("tick", "data"),
}

_KEYS = {
    ("info", "key"): "TEXT PRIMARY KEY",
    ("ticks", "tick"): "INTEGER PRIMARY KEY",
    ("bins", "tick"): "INTEGER PRIMARY KEY",
    ("trials", "target"): "INTEGER PRIMARY KEY",
}


def creation_script() -> str:
    tables = (
        f"CREATE TABLE {table} ("
        + ", ".join(f"{name} {_KEYS.get((table, name), '')}".strip() for name in names)
        + ");"
        for table, names in COLUMNS.items()
    )
    header = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT_VERSION};"
    return f"BEGIN; {header} {' '.join(tables)} COMMIT;"


def insertion(table: str) -> str:
    return f"INSERT OR REPLACE INTO {table} VALUES ({', '.join('?' * len(COLUMNS[table]))})"
