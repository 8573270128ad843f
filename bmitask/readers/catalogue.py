"""A file's variables by name, with the columns that belong together put together."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from difflib import get_close_matches
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from ..errors import InputError
from .names import plain, spelling, split_unit
from .shapes import matrices
from .variables import Contents, Variable

MOST_LISTED = 40
_COLUMNS = re.compile(r"(.+)\[\s*(-?\d+)?\s*(:)?\s*(-?\d+)?\s*\]")
_AXIS_PLACES = (r"(.*)x()", r"()x(.*)", r"(.*[\W_])x([\W_].*)")


class Catalogue:
    def __init__(self, contents: Contents) -> None:
        self.notes = list(contents.notes)
        """What has been found and done so far."""
        self._file_notes = contents.notes
        self.signals = contents.signals
        self.voltage: dict[str, Any] | None = None
        """How the spikes were made from one of those, if they were."""
        self._unread = contents.unread | {
            signal.name: "voltage, which only --spikes can name" for signal in self.signals
        }
        self.stored = [replace(v, unit=v.unit or split_unit(v.name)[1]) for v in contents.variables]
        vectors = [v for v in self.stored if v.is_vector]
        groups = dict([*_pairs(vectors), *_numbered(vectors)])
        self._groups = {
            name: parts for name, parts in groups.items() if any(v.arrays for v in parts)
        }
        self.variables = self.stored + [combine(*group) for group in self._groups.items()]

    def get(self, name: str, flag: str) -> Variable:
        """By name, ``a,b``, ``prefix*`` or ``name[2:4]``. ``flag`` is the option that gave it."""
        name = name.strip()
        if found := next((v for v in self.variables if v.name == name), None):
            return found
        if "," in name:
            return combine(name, [self.get(part, flag) for part in name.split(",")])
        if columns := _COLUMNS.fullmatch(name):
            return _some_columns(self.get(columns[1], flag), columns)
        if "*" in name and (
            members := [v for v in self.stored if fnmatchcase(plain(v.name), plain(name))]
        ):
            return combine(name, members)
        if found := self._loose(name, flag):
            return found
        for unread, reason in self._unread.items():
            if plain(name).partition(".")[0] == plain(unread):
                raise InputError(f"{unread!r} is {reason}.")
        nearest = get_close_matches(name, [v.name for v in self.variables], n=1)
        hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
        raise self.refusal(f"{flag} names {name!r}, which it doesn't have.{hint}")

    def refusal(self, message: str) -> InputError:
        """An error that goes on to list what the file holds."""
        grouped = {v for members in self._groups.values() if len(members) > 4 for v in members}
        shown = [v for v in self.variables if v not in grouped]
        largest = sorted(shown, key=lambda v: -sum(array.size for array in v.arrays))[:MOST_LISTED]
        lines = [f"{v.name[:100]!r}: {v.describe()}" for v in shown if v in largest]
        lines += [f"and {len(shown) - MOST_LISTED} smaller ones"] * (len(shown) > MOST_LISTED)
        lines += [f"{name[:100]!r}: {reason}" for name, reason in self._unread.items()][
            :MOST_LISTED
        ]
        listed = "\n  ".join([f"{message} It holds:", *(lines or ["nothing"])])
        return InputError("\n".join([listed, *self._file_notes]))

    def only(self, found: Sequence[Variable], what: str, flag: str) -> Variable:
        if len(found) > 1:
            names = ", ".join(repr(v.name) for v in found[:6])
            raise self.refusal(f"{what} could be any of {names}. Choose with {flag} NAME.")
        return found[0]

    def _loose(self, name: str, flag: str) -> Variable | None:
        """In other letter case, without its unit, or by the last part or a group on its path."""
        path = [spelling(part) for part in re.split(r"[./]", name) if spelling(part)]
        paths = {v: [s for s in map(spelling, v.name.split(".")) if s] for v in self.variables}
        for found in (
            [v for v in paths if plain(v.name) == plain(name)],
            [v for v in paths if paths[v] == path],
            [v for v in paths if paths[v][-len(path) :] == path],
            [v for v in paths if paths[v] == [*path, "spiketimes"]],
            [v for v in paths if paths[v][-len(path) - 1 :] == [*path, "xy"]],
            [v for v in paths if paths[v][-len(path) - 1 : -1] == path and v.clock is not None],
        ):
            if found and path:
                return self.only(found, repr(name), flag)
        return None


def combine(name: str, members: Sequence[Variable]) -> Variable:
    """Variables side by side, or as a list if they are vectors of different lengths."""
    first = members[0]
    if len(members) == 1:
        return first
    if text := [member for member in members if not member.is_numeric and member.arrays]:
        raise InputError(f"{name!r} takes in {text[0].name!r}, which isn't numbers. Leave it out.")
    units = {plain(member.unit or "") for member in members}
    unit = first.unit if len(units) == 1 else "mixed"
    labels = tuple(split_unit(member.name)[0] for member in members)
    if all(not isinstance(m.data, list) and m.data.ndim == 1 for m in members) and (
        len({len(member.data) for member in members}) > 1
    ):
        return Variable(
            name, [member.data for member in members], unit, labels=labels, parts=members
        )
    try:
        trials = [np.hstack(row) for row in zip(*map(matrices, members), strict=True)]
    except ValueError:
        raise InputError(
            f"The parts of {name!r} differ in length, so they can't be joined."
        ) from None
    named = labels if len(labels) == trials[0].shape[1] else None
    data = trials if isinstance(first.data, list) else trials[0]
    return Variable(
        name, data, unit, first.clock, named, first.kind, time_first=True, parts=members
    )


def _pairs(vectors: list[Variable]) -> Iterator[tuple[str, list[Variable]]]:
    """Variables whose names differ only in an x and a y."""
    by_stem = {plain(split_unit(v.name)[0]): v for v in vectors}
    for stem, x in by_stem.items():
        for place in filter(None, (re.fullmatch(form, stem) for form in _AXIS_PLACES)):
            y = by_stem.get(f"{place[1]}y{place[2]}")
            if y and [len(piece) for piece in x.pieces] == [len(piece) for piece in y.pieces]:
                at, written = len(place[1]), split_unit(x.name)[0]
                bare = written.rpartition(".")[2] in "xX"
                yield f"{written[:at]}{'x,y' if bare else '*'}{written[at + 1 :]}", [x, y]
                break


def _numbered(vectors: list[Variable]) -> Iterator[tuple[str, list[Variable]]]:
    """Variables whose names differ only in their numbers, in the order of those numbers."""
    families = defaultdict(list)
    for variable in vectors:
        if not isinstance(variable.data, list):
            families[re.sub(r"\d+", "*", plain(split_unit(variable.name)[0]))].append(variable)
    for name, members in families.items():
        if "*" in name and len(members) > 1:
            yield (
                name,
                sorted(members, key=lambda v: [int(n[:18]) for n in re.findall(r"\d+", v.name)]),
            )


def _some_columns(variable: Variable, choice: re.Match[str]) -> Variable:
    first, last = (None if number is None else int(number) for number in (choice[2], choice[4]))
    columns = slice(first, last) if choice[3] else slice(first, ((first or 0) + 1) or None)
    whole = matrices(variable)
    trials = [trial[:, columns] for trial in whole]
    if not trials[0].shape[1]:
        raise InputError(
            f"{choice[0]} is empty: {variable.name!r} has {whole[0].shape[1]} columns, "
            "counted from 0."
        )
    pieces = [trial[:, 0] if trial.shape[1] == 1 else trial for trial in trials]
    return replace(
        variable,
        name=choice[0],
        data=pieces if isinstance(variable.data, list) else pieces[0],
        labels=variable.labels and variable.labels[columns],
        time_first=True,
    )
