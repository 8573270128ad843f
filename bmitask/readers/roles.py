"""Finding the spikes and the kinematics when only one reading of a file makes sense."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .catalogue import Catalogue, combine
from .names import suggests
from .options import ReadOptions
from .shapes import MOST_COMPONENTS, is_cube, movement_trials, sizes_of, width_of
from .variables import Variable
from .voltage import VoltageChoices, chosen_signals, features_of

Test = Callable[[Variable], bool]

NOT_SPIKES = ("position", "movement", "velocity", "target", "other", "trial")
FEWEST_VALUES = 6
"""Anything smaller is a parameter, not a signal."""


def find_spikes(catalogue: Catalogue, asked: ReadOptions, choices: VoltageChoices) -> Variable:
    """Voltage is used if it is named, or if the file has no spikes by that name."""
    signals = catalogue.signals
    if asked.spikes:
        signals = chosen_signals(signals, asked.spikes)
    elif signals and any(
        _could_be_spikes(v) and suggests("spikes", f"{v.name} {v.kind}") for v in catalogue.stored
    ):
        catalogue.notes.append(
            f"It has voltage too. To use that, pass --spikes {signals[0].name!r}."
        )
        signals = []
    elif len(signals) > 1:
        names = ",".join(signal.name for signal in signals)
        raise InputError(
            f"It has several arrays' voltage. Name one, or join them: --spikes {names!r}."
        )
    if signals:
        spikes, catalogue.voltage = features_of(signals, asked, choices, catalogue.notes)
        return spikes
    if asked.spikes:
        found = catalogue.get(asked.spikes, "--spikes")
        if not found.is_numeric:
            raise catalogue.refusal(f"{found.name!r} holds no numbers. Change --spikes.")
        return found
    grouped = {part for variable in catalogue.variables for part in variable.parts}
    possible = [v for v in catalogue.variables if v not in grouped and _could_be_spikes(v)]
    best = _first_tier(
        possible,
        lambda v: suggests("spikes", f"{v.leaf} {v.kind}"),
        lambda v: suggests("spikes", v.name),
        lambda v: is_whole(sample(v)),
        lambda v: v.clock is None,
    )
    best = best or _leftover_columns(catalogue, grouped)
    if not best:
        raise catalogue.refusal(
            "It has no spikes that could be recognised: counts, rates or spike times. "
            "If it does have some, pass --spikes NAME."
        )
    return _announced(catalogue, catalogue.only(best, "The spikes", "--spikes"), "spikes")


def find_movement(catalogue: Catalogue, asked: ReadOptions, spikes: Variable) -> Variable:
    """The position, or the velocity if that was asked for."""
    if name := asked.position or asked.velocity:
        found = catalogue.get(name, "--position" if asked.position else "--velocity")
    else:
        found = _find_position(catalogue, spikes)
    return movement_trials(found) if is_cube(found) else found


def points_named(catalogue: Catalogue, role: str) -> list[Variable]:
    """The variables of x and y whose names suggest a part."""
    named = [v for v in catalogue.variables if suggests(role, v.name)]
    return _without_repeats([v for v in named if 2 <= width_of(v) <= MOST_COMPONENTS or _is_xy(v)])


def sample(variable: Variable) -> Array:
    """Some finite values from all through it."""
    arrays = variable.arrays[:: len(variable.arrays) // 200 + 1]
    values = np.concatenate([array.flat[:: array.size // 50_000 * 2 + 1] for array in arrays])
    return np.asarray(values[np.isfinite(values)], float)


def is_whole(values: Array) -> bool:
    return bool((np.abs(values - np.rint(values)) < 1e-4).all())


def _find_position(catalogue: Catalogue, spikes: Variable) -> Variable:
    possible = [
        v
        for v in catalogue.variables
        if v is not spikes
        and not any(suggests(role, v.name) for role in ("velocity", "target", "other"))
        and 2 <= width_of(v) <= MOST_COMPONENTS
        and sum(array.size for array in v.arrays) >= FEWEST_VALUES
    ]

    def fits(v: Variable) -> bool:
        if len(v.pieces) > 1:
            return len(v.pieces) == len(spikes.pieces)
        return max(v.arrays[0].shape) in sizes_of(spikes)

    def timed(v: Variable) -> bool:
        return fits(v) or v.clock is not None

    def named(role: str) -> Test:
        return lambda v: suggests(role, f"{v.name} {v.kind}")

    best = _first_tier(
        _without_repeats(possible),
        lambda v: timed(v) and named("position")(v) and named("movement")(v),
        lambda v: timed(v) and named("position")(v),
        lambda v: timed(v) and named("movement")(v),
        named("position"),
        named("movement"),
        lambda v: fits(v) and not suggests("spikes", v.name),
    )
    if not best:
        velocities = points_named(catalogue, "velocity")
        fix = f"--velocity {velocities[0].name!r}" if velocities else "--velocity NAME"
        raise catalogue.refusal(
            "It has no position that could be recognised, and kinematics are needed. "
            f"If it does have some, pass --position NAME, or {fix}."
        )
    return _announced(catalogue, catalogue.only(best, "The position", "--position"), "position")


def _could_be_spikes(variable: Variable) -> bool:
    if not variable.is_numeric or variable.kind == "intervals":
        return False
    # Bridges often give a stream of spikes the type EEG, so its name counts for more.
    title = (
        variable.leaf if suggests("spikes", variable.leaf) else f"{variable.leaf} {variable.kind}"
    )
    if any(suggests(role, title) for role in NOT_SPIKES):
        return False
    values = sample(variable)
    if suggests("spikes", variable.leaf) and suggests("clock", variable.leaf):
        return len(values) > 1
    if suggests("clock", variable.leaf) or len(values) < FEWEST_VALUES:
        return False
    if isinstance(variable.data, list):
        if variable.is_vector:
            return all((np.diff(train) >= 0).all() for train in variable.arrays)
        if isinstance(variable.data[0], list):
            return True
    signed = bool((values < 0).mean() >= 0.01)
    return width_of(variable) > (MOST_COMPONENTS if signed else 1) and (
        not signed or suggests("spikes", title)
    )


def _leftover_columns(catalogue: Catalogue, grouped: set[Variable]) -> list[Variable]:
    """In a table whose units have names of their own: the columns of counts with no other part."""
    columns = [
        v
        for v in catalogue.stored
        if v.kind == "column" and v.is_numeric and v not in grouped
        if not any(suggests(role, v.name) for role in (*NOT_SPIKES, "clock", "width"))
        if _varies_as_counts(v.arrays[0])
    ]
    if sum(bool(np.nanmax(column.arrays[0]) > 0) for column in columns) < 2:
        return []
    return [combine(f"{columns[0].name} ... {columns[-1].name}", columns)]


def _varies_as_counts(column: Array) -> bool:
    """Unlike a row number, which only rises, or a condition or a flag, which seldom changes."""
    values = column[np.isfinite(column)]
    if not (len(values) and is_whole(values) and values.min() >= 0):
        return False
    return bool((np.diff(values) < 0).sum() >= 0.15 * (values > 0).sum())


def _without_repeats(variables: list[Variable]) -> list[Variable]:
    """Without any stream that is also there as pairs of its labelled channels."""
    pairs = [v.name for v in variables if v.parts]
    return [v for v in variables if not any(pair.startswith(f"{v.name}.") for pair in pairs)]


def _is_xy(variable: Variable) -> bool:
    """One point for each trial of a struct array."""
    return variable.is_numeric and {array.shape for array in variable.arrays} in ({(2,)}, {(3,)})


def _first_tier(variables: Sequence[Variable], *tests: Test) -> list[Variable]:
    tiers: Iterable[list[Variable]] = ([v for v in variables if test(v)] for test in tests)
    return next(filter(None, tiers), [])


def _announced(catalogue: Catalogue, variable: Variable, role: str) -> Variable:
    catalogue.notes.append(f"Took {variable.name!r} ({variable.describe()}) as the {role}.")
    return variable
