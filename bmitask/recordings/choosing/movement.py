"""The position or the velocity, with its clock, its axes and their units."""

import numpy as np

from ...core.arrays import Array
from ...core.axes import PLANE
from ...core.errors import InputError
from ...decoding.axis_rules import describe_counts
from ..axis_choice import ALL, MOST_LISTED, chosen_columns, left_out_note
from ..chosen import Movement
from ..clocks import Track, span_of
from ..names import is_speed, length_in_cm, listed, plain, suggests
from ..options import ReadOptions
from ..shapes import is_cube, matrices, movement_trials
from ..variables import Variable
from .axes import as_axes, column_names, columns_of, names_in_space, units_and_sizes, with_siblings
from .catalogue import Catalogue
from .columns import MIXED, split_clock
from .timing import with_clock


def as_movement(catalogue: Catalogue, asked: ReadOptions, variable: Variable) -> Movement:
    """In the plane that is taken by default, it lacks its unit, which `size_of_unit` gives."""
    whole = with_siblings(catalogue, variable, asked.position or asked.velocity)
    variable = whole if asked.axes else variable
    variable, own_clock = split_clock(movement_trials(variable) if is_cube(variable) else variable)
    catalogue.notes += variable.notes
    trials = matrices(variable)
    if asked.position_rate:
        start = 0.0 if variable.clock is None else span_of([variable.clock])[0]
        if start:
            catalogue.notes.append(f"{variable.address!r} starts at {start:g} s, as it says.")
        tracks = [Track(t, start + np.arange(len(t)) / asked.position_rate) for t in trials]
    else:
        tracks = with_clock(catalogue, asked, variable, trials, asked.time, "--time", own_clock)
    stamped = variable.stamped and not (variable.file or asked.position_rate or asked.time)
    movement = Movement(variable.address, tracks, 1.0, variable.conversion, stamped=stamped)
    if asked.axes or trials[0].shape[1] == 1:
        movement = _with_axes(catalogue, asked, variable, movement)
    elif (plane := _plane(trials)) != movement.columns:
        catalogue.notes.append(
            f"One of the three columns of {variable.address!r} never changes, so x and y are "
            f"columns {plane[0]} and {plane[1]}."
        )
        movement = movement._replace(columns=plane)
    if not asked.axes:
        _note_reversed(catalogue, variable, movement)
    _note_left_out(catalogue, whole if len(whole.parts) > 2 else variable, movement)
    return movement


def _with_axes(
    catalogue: Catalogue, asked: ReadOptions, variable: Variable, movement: Movement
) -> Movement:
    """Those that ``--axes`` chooses. One that has no unit of length needs none."""
    source, typed = repr(variable.address), asked.axes or ALL
    columns = columns_of(catalogue, variable, _stated_unit(catalogue, variable.file))
    names = column_names(variable, columns)
    chosen = chosen_columns(typed, names, source, names_in_space(columns))
    empty = [n for n in chosen if all(np.isnan(rows[:, n]).all() for rows, _ in movement.trials)]
    if 0 < len(empty) < len(chosen) and plain(typed) == ALL:
        said = listed([names[number] for number in empty], MOST_LISTED)
        catalogue.notes.append(f"Left out the columns of {source} that hold no numbers: {said}.")
        chosen = {number: name for number, name in chosen.items() if number not in empty}
    units, sizes = zip(*units_and_sizes([columns[n] for n in chosen], asked), strict=True)
    axes = as_axes(columns, names, chosen, units)
    labels = listed([axis.label for axis in axes], MOST_LISTED)
    catalogue.notes.append(f"Took {describe_counts(len(axes))} from {source}: {labels}.")
    stated = {columns[n].unit for n, axis in zip(chosen, axes, strict=True) if axis.is_length}
    for unit in sorted(stated - {""}) if asked.unit else ():
        if length_in_cm(unit, per_second=True) != length_in_cm(asked.unit):
            catalogue.notes.append(f"It gives {source} in {unit}, but --unit overrules that.")
    size = sizes[0] if len(set(sizes)) == 1 else np.array(sizes)
    return movement._replace(size=size, columns=tuple(chosen), axes=axes)


def _note_reversed(catalogue: Catalogue, variable: Variable, movement: Movement) -> None:
    """The default plane goes by the columns' order, on which stored decoders rely."""
    in_space = names_in_space(columns_of(catalogue, variable))
    if [name for n, name in enumerate(in_space) if n in movement.columns] == ["y", "x"]:
        catalogue.notes.append(
            f"{variable.address!r} has y before x, but its first column was taken as x and its "
            "second as y. To go by their names, pass --axes x,y."
        )


def _note_left_out(catalogue: Catalogue, variable: Variable, movement: Movement) -> None:
    trials = matrices(variable)
    others = [n for n in range(trials[0].shape[1]) if n not in movement.columns]
    if moving := [number for number in others if _moves(trials, number)]:
        columns = columns_of(catalogue, variable)
        names = [columns[number].name or str(number) for number in moving]
        catalogue.notes += left_out_note(names, repr(movement.name))


def _moves(trials: list[Array], column: int) -> bool:
    low, high = span_of([trial[:, column] for trial in trials])
    return low != high


def size_of_unit(
    catalogue: Catalogue, asked: ReadOptions, variable: Variable, movement: Movement
) -> float | Array:
    """In cm. The user's word outranks the file's, since NWB says metres unless told otherwise."""
    if asked.axes or movement.axes != PLANE:
        return movement.size
    name, unit = variable.address, variable.unit or _stated_unit(catalogue, variable.file)
    stated, given = length_in_cm(unit, per_second=True), length_in_cm(asked.unit)
    if given and stated and given != stated:
        catalogue.notes.append(f"It gives {name!r} in {unit}, but --unit overrules that.")
    elif stated and not given:
        catalogue.notes.append(f"It gives {name!r} in {unit}.")
    if is_speed(unit) and not asked.velocity:
        catalogue.notes.append(
            f"{name!r} is in {unit}, but was read as a position. If it isn't one, pass --velocity."
        )
    if unit == MIXED:
        sizes = {length_in_cm(part.unit, per_second=True) for part in variable.parts}
        if len(sizes - {None}) > 1 or not (given or len(sizes) == 1):
            raise InputError(f"The parts of {name!r} differ in unit. Save them in one unit.")
        stated = sizes.pop()
    if size := given or stated:
        return size
    low, high = span_of([track.values[:, movement.columns] for track in movement.trials])
    said = f"is in {unit[:40]!r}" if unit else "has no unit"
    raise InputError(
        " ".join([*variable.notes, f"{name!r} {said}."])
        + f" Its values run from {low:.3g} to {high:.3g}. Pass --unit m, cm or mm."
        + " If they aren't lengths, pass --axes all."
    )


def _plane(trials: list[Array]) -> tuple[int, int]:
    """A rig that works in three dimensions may have its screen in x and z."""
    if trials[0].shape[1] == 3:
        moving = [axis for axis in range(3) if _moves(trials, axis)]
        if len(moving) == 2:
            return moving[0], moving[1]
    return 0, 1


def _stated_unit(catalogue: Catalogue, file: str) -> str | None:
    for variable in catalogue.stored:
        is_text = variable.file == file and variable.arrays and not variable.is_numeric
        if is_text and suggests("length unit", variable.leaf):
            texts = {str(text) for array in variable.arrays for text in np.unique(array)}
            if len(texts) == 1 and length_in_cm(unit := texts.pop()):
                return unit
    return None
