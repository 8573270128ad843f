"""Settings as nested tables, read from TOML files and ``KEY=VALUE`` options."""

import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..text import read_text

Table = dict[str, Any]

LARGEST_FILE = 1 << 20


def read_table(path: Path) -> Table:
    """A TOML file, with its keys in their usual spelling."""
    text = read_text(path, limit=LARGEST_FILE)
    try:
        return nest(tomllib.loads(text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} isn't valid TOML: {error}. Lines look like hold = 0.5, under a heading like "
            '[task]; decimals take a point, and text takes "straight quotes".'
        ) from None


def parse_value(text: str) -> Any:
    """A value as TOML would read it, or else as plain text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text.strip()


def parse_assignments(assignments: Iterable[str]) -> Table:
    """The table that some ``--set KEY=VALUE`` options describe."""
    table: Table = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not (equals and key.strip()):
            raise InputError(f"'{assignment}' isn't KEY=VALUE. Write it like --set task.hold=0.5.")
        table = merge(table, nest({key: parse_value(value)}))
    return table


def user_table(config: Path | None, assignments: Iterable[str] | None) -> Table:
    """``--config FILE`` with ``--set KEY=VALUE`` laid over it."""
    return merge(read_table(config) if config else {}, parse_assignments(assignments or ()))


def nest(values: Mapping[str, Any]) -> Table:
    """Turn dotted keys into nested tables, and put each key in lower case."""
    table: Table = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            value = nest(value)
        elif isinstance(value, list):
            value = [nest(item) if isinstance(item, Mapping) else item for item in value]
        for part in reversed(key.split(".")):
            value = {part.strip().lower(): value}
        table = merge(table, value)
    return table


def merge(base: Mapping[str, Any], over: Mapping[str, Any]) -> Table:
    """``over`` laid on ``base``, key by key at every depth."""
    merged = dict(base)
    for key, value in over.items():
        both_tables = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = merge(merged[key], value) if both_tables else value
    return merged


def flatten(table: Mapping[str, Any], prefix: str = "") -> Table:
    """The reverse of `nest`: one dotted key for each value."""
    flat: Table = {}
    for key, value in table.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat
