"""CSV files as people save them. Each column is a variable."""

import csv
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..limits import LARGEST_CSV
from ..text import read_text
from .names import is_unit
from .numbers import decimal_mark, is_missing, is_number, parse_number, without_unit
from .variables import Contents, Variable

DELIMITERS = ("\t", ";", ",", "|", " ")
"""In order of preference: decimal commas can make a comma look like the delimiter."""
SAMPLE_ROWS = 200
NO_TABLE = "It holds no table of numbers. Give a row for each bin, under a row of column names."


class Row(NamedTuple):
    line: int
    cells: Sequence[str]


def read_csv(path: Path, encoding: str | None, decimal: str | None) -> Contents:
    lines = read_text(path, limit=LARGEST_CSV, encoding=encoding).split("\n")
    delimiter = _delimiter(lines)
    rows = list(_rows(lines, delimiter))
    if not rows:
        raise InputError(NO_TABLE)
    rows = _upright(rows)
    numeric = _numeric_columns(rows)
    first = next((i for i, row in enumerate(rows) if _is_data(row, numeric)), len(rows))
    if first == 0 and _counts_up(rows[0].cells):
        first = 1
    names, units = _header(rows[:first], numeric)
    contents = Contents()
    body = _body(rows[first:], names, numeric, contents.notes)
    columns: list[Sequence[str]] = list(zip(*(row.cells for row in body), strict=False))
    for index in set(range(len(columns))) - set(numeric):
        if measured := without_unit(columns[index]):
            columns[index], units[index] = measured
            numeric.append(index)
    mark = {"point": ".", "comma": ",", None: ""}[decimal] or decimal_mark(
        filter(is_number, chain.from_iterable(dict.fromkeys(columns[i]) for i in numeric)),
        delimiter,
    )
    for index, cells in enumerate(columns):
        name = names[index] if index < len(names) and names[index] else f"column {index + 1}"
        if names.count(name) > 1:
            name = f"{name} {names[: index + 1].count(name)}"
        if name in names or any(cells):
            unit = units.get(index)
            values = _numbers(cells, mark, body, name) if index in numeric else np.array(cells)
            contents.variables.append(Variable(name, values, unit, kind="column", time_first=True))
    if not names:
        table = [v.data for v in contents.variables if v.is_numeric]
        contents.variables = [Variable("columns", np.column_stack(table))]
    return contents


def _rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    """The rows that aren't blank."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        cells = list(map(str.strip, cells))
        if any(cells):
            yield Row(reader.line_num, cells)


def _delimiter(lines: list[str]) -> str:
    """The first that cuts most rows into several cells, of which some are numbers."""
    sample = list(islice(filter(str.strip, lines), SAMPLE_ROWS))

    def merit(delimiter: str) -> float:
        rows = [row.cells for row in _rows(sample, delimiter)]
        split = [cells for cells in rows if len(cells) > 1 and any(map(is_number, cells))]
        return len(split) / max(len(sample), 1)

    merits = {delimiter: merit(delimiter) for delimiter in DELIMITERS}
    best = max(merits.values())
    return next(d for d in DELIMITERS if merits[d] >= 0.8 * best) if best else ","


def _upright(rows: list[Row]) -> list[Row]:
    """Turn a table that has a variable in each row, and its names in the first column."""
    width = max(len(row.cells) for row in rows)
    named = [row for row in rows if any(row.cells[1:]) and not is_number(row.cells[0])]
    if width <= len(rows) or len(named) < sum(any(row.cells[1:]) for row in rows):
        return rows
    if not all(is_number(cell) or is_missing(cell) for row in named for cell in row.cells[1:9]):
        return rows
    padded = [[*row.cells, *[""] * (width - len(row.cells))] for row in named]
    return [Row(0, cells) for cells in zip(*padded, strict=True) if any(cells)]


def _numeric_columns(rows: list[Row]) -> list[int]:
    """Those with more numbers than words, in rows taken from all through the table."""
    votes: Counter[int] = Counter()
    start = len(rows) // 10
    for row in rows[start :: max(len(rows) // SAMPLE_ROWS, 1)]:
        for index, cell in enumerate(row.cells):
            if cell:
                votes[index] += 1 if is_missing(cell) or is_number(cell) else -1
    width = Counter(len(row.cells) for row in rows[start:]).most_common(1)[0][0]
    return [index for index in range(width) if votes[index] >= 0]


def _is_data(row: Row, numeric: list[int]) -> bool:
    """Whether it starts the table's body, rather than being a title, a remark or the header."""
    cells = [row.cells[index] for index in numeric if index < len(row.cells)]
    words = sum(not (is_number(cell) or is_missing(cell)) for cell in cells)
    return not words and any(cells) and len(cells) == len(numeric)


def _counts_up(cells: Sequence[str]) -> bool:
    """The header that pandas gives a bare matrix."""
    labels = [cell for cell in cells if cell]
    return len(labels) > 2 and labels == [str(number) for number in range(len(labels))]


def _header(above: list[Row], numeric: list[int]) -> tuple[list[str], dict[int, str]]:
    """The columns' names, and their units if a second row gives those."""
    units: dict[int, str] = {}
    if len(above) > 1 and sum(map(is_unit, above[-1].cells)) >= 2:
        units = dict(enumerate(above.pop().cells))
    full = [row for row in above if sum(map(bool, row.cells)) > len(numeric) / 2]
    if len(full) > 1 and sum(map(is_number, full[-1].cells)) > len(numeric) / 2:
        cells = (cell for index, cell in enumerate(full[-1].cells) if index in numeric)
        word = next((cell for cell in cells if not (is_number(cell) or is_missing(cell))), "")
        fault = f"has {word[:40]!r} among its numbers" if word else "has too few cells"
        raise InputError(f"Line {full[-1].line} {fault}. Correct or remove it.")
    return [" ".join(cell.lstrip("#%'").split()) for row in full[-1:] for cell in row.cells], units


def _body(rows: list[Row], names: list[str], numeric: list[int], notes: list[str]) -> list[Row]:
    """The rows of data, without remarks, repeats of the header, or a footer."""
    if not rows or not numeric:
        raise InputError(NO_TABLE)
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    named = max((index + 1 for index, name in enumerate(names) if name), default=0)
    if named > width or (named and any(any(row.cells[len(names) :]) for row in rows[:20])):
        raise InputError(
            f"The header has {named} names, but line {rows[0].line} has {len(rows[0].cells)} "
            "cells. Give each column a name, and quote numbers that have a decimal comma."
        )
    last = next(i for i in reversed(range(len(rows))) if i == 0 or not _is_label(rows[i], numeric))
    body, skipped = [], []
    for index, row in enumerate(rows):
        if index > last or row.cells[0].startswith(("# ", "% ")) or row.cells == names:
            skipped.append(row.line)
        elif len(row.cells) < (named or width) or any(row.cells[width:]):
            raise InputError(
                f"Line {row.line} has {len(row.cells)} cells, where the others have {width}. "
                "If the file was cut short, copy it again; otherwise correct or remove that line."
            )
        else:
            body.append(row)
    if skipped:
        notes.append(f"Skipped {len(skipped)} of its lines as text, from line {skipped[0]}.")
    return body


def _is_label(row: Row, numeric: list[int]) -> bool:
    """Whether it begins with a word where numbers belong, as a row of totals does."""
    first = row.cells[0]
    return 0 in numeric and first[:1].isalpha() and not (is_number(first) or is_missing(first))


def _numbers(cells: Sequence[str], mark: str, body: list[Row], name: str) -> Array:
    distinct = dict.fromkeys(cells)
    if mark == "." and "_" not in "".join(distinct):
        with suppress(ValueError):  # Plain numbers, which most files hold, need no closer look.
            values = dict(zip(distinct, map(float, distinct), strict=True))
            return np.fromiter(map(values.__getitem__, cells), float, len(cells))
    values = {}
    for cell in distinct:
        try:
            values[cell] = parse_number(cell, mark)
        except ValueError:
            line = body[cells.index(cell)].line
            raise InputError(
                f"{f'Line {line}' if line else 'It'} has {cell[:40]!r} under {name!r}, which isn't "
                f"a number with a decimal {'point' if mark == '.' else 'comma'}. "
                "Correct it, or leave it blank."
            ) from None
    return np.fromiter(map(values.__getitem__, cells), float, len(cells))
