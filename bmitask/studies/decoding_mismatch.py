"""What ``decode`` says of test data whose axes are turned, swapped or flipped, or out of order."""

import logging
import math
import shlex
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..analysis.accuracy import on_one_scale, r_squared
from ..analysis.axis_mismatch import Mismatch, find_mismatch
from ..analysis.offline import Evaluation, assess
from ..core.arrays import Array
from ..core.axes import Axes
from ..core.recording import Recording
from ..decoding.base import Decoder

MOST_LISTED = 16
NOTABLE_OFFSET = 0.1
"""An offset is mentioned if it costs this much R²."""


def in_order_of(axes: Axes, test: Recording) -> Recording:
    """The recording, with its axes put in that order if it has the same ones in another."""
    wanted, found = ([axis.label for axis in each] for each in (axes, test.axes))
    if wanted == found or sorted(wanted) != sorted(found):
        return test
    moved = [axis.name for axis, label in zip(axes, found, strict=True) if axis.label != label]
    note = f"The axes {_listed(moved)} were in another order, and were matched by name."
    logging.getLogger("bmitask").warning("%s", note)
    ordered = test.with_axes([found.index(label) for label in wanted])
    return ordered.replace(notes=[*test.notes, note])


def diagnose(run: Evaluation) -> dict[str, Any] | None:
    """The JSON of the mismatch that explains a bad score, if there is one."""
    if (found := find_mismatch(run.test, run.estimate.position)) is None:
        return None
    pivot = _pivot(found, run)
    return _row(found, pivot, run, replace(run, test=_undone(found, run.test, pivot)))


def diagnose_relearned(
    run: Evaluation, earlier: Decoder, later: Recording, score: Callable[[Recording], Evaluation]
) -> dict[str, Any] | None:
    """Labels partly teach a decoder the new axes, which hides them. So ``earlier`` is asked.

    ``run`` is what ``score`` made of ``later``. It is made again with the mismatch undone.
    """
    frozen = assess(earlier, later)
    if (found := find_mismatch(later, frozen.estimate.position)) is None:
        return None
    pivot = _pivot(found, frozen)
    return _row(found, pivot, run, score(_undone(found, later, pivot)))


def _row(found: Mismatch, pivot: Array, run: Evaluation, matched: Evaluation) -> dict[str, Any]:
    names = [axis.name for axis in run.test.axes]
    kind, angle, description = _described(found, names)
    if kind == "swap" and len(names) == 2:
        angle, description = 90.0, f"{description}, which puts each 90° from where it was"
    true, decoded = matched.test, matched.estimate.position
    row = {
        "kind": kind,
        "axes": [names[column] for column in found.columns],
        "angle_deg": angle,
        "description": description,
        "matrix": found.matrix,
        "pivot": pivot,
        "r2": _score(run.test, run.estimate.position),
        "r2_matched": _score(true, decoded),
        "r2_matched_without_offset": _score(true, decoded + (true.position - decoded).mean(axis=0)),
    }
    return row | {"message": _message(row), "advice": _advice(found, names)}


def _score(test: Recording, decoded: Array) -> float:
    return r_squared(*on_one_scale(test.axes, test.position, decoded))


def _pivot(found: Mismatch, run: Evaluation) -> Array:
    """A file's columns are negated about zero, but a screen or a joint turns about its middle."""
    points = np.zeros(len(run.test.axes)), run.decoder.centre
    return max(points, key=lambda p: _score(_undone(found, run.test, p), run.estimate.position))


def _undone(found: Mismatch, test: Recording, pivot: Array) -> Recording:
    def moved(points: Array | None) -> Array | None:
        return None if points is None else (points - pivot) @ found.matrix.T + pivot

    return test.replace(position=moved(test.position), target=moved(test.target), centre=None)


def _described(found: Mismatch, names: list[str]) -> tuple[str, float | None, str]:
    """Its kind, its angle if it turns two or three axes, and a clause that says what it does."""
    own = found.matrix[np.ix_(found.columns, found.columns)]
    names = [names[column] for column in found.columns]
    mirrored = np.linalg.det(own) < 0
    if len(own) == 2 and (found.is_turn or not (mirrored or own[0, 0])):
        angle = math.degrees(math.atan2(own[0, 1], own[0, 0]))
        toward = " toward ".join(names if angle > 0 else names[::-1])
        turned = f"turned by about {abs(angle):.0f}°, from {toward}"
        if mirrored:
            return "flip and turn", angle, f"{names[1]} is flipped, and then both are {turned}"
        return "turn", angle, f"{_listed(names)} are {turned}"
    if not found.is_turn:
        return _reordering(own, names)
    if mirrored:
        return "flip and turn", None, f"{_listed(names)} are flipped and turned among themselves"
    if len(own) > 3:
        return "turn", None, f"{_listed(names)} are turned among themselves"
    angle = math.degrees(math.acos(np.clip((own.trace() - 1) / 2, -1, 1)))
    return "turn", angle, f"{_listed(names)} are turned by about {angle:.0f}°"


def _reordering(matrix: Array, names: list[str]) -> tuple[str, None, str]:
    sources = np.abs(matrix).argmax(axis=0)
    clauses = [
        f"{names[own]} and {names[source]} are swapped"
        if sources[source] == own
        else f"{names[own]} holds what was {names[source]}"
        for own, source in enumerate(sources)
        if source > own or sources[source] != own
    ]
    kinds = ["swap"] * bool(clauses)
    if len(clauses) > MOST_LISTED:
        clauses[MOST_LISTED:] = ["more are swapped besides"]
    if flipped := [name for name, sign in zip(names, matrix.sum(axis=0), strict=True) if sign < 0]:
        kinds.append("flip")
        clauses.append(f"{_listed(flipped)} {'are' if flipped[1:] else 'is'} flipped in sign")
    return " and ".join(kinds), None, "; ".join(clauses)


def _message(row: dict[str, Any]) -> str:
    matched, centred = row["r2_matched"], row["r2_matched_without_offset"]
    offset = (
        f" Without a constant offset too, which a day's drift or a sensor's zero may cause, it "
        f"would be {centred:.2f}."
    )
    return (
        f"The test data's axes don't match the decoder's: {row['description']}. With that undone, "
        f"R² would be {matched:.2f}, and not {row['r2']:.2f}."
        + (offset if centred - matched >= NOTABLE_OFFSET else "")
    )


def _advice(found: Mismatch, names: list[str]) -> str:
    advice = (
        "Check how the outputs were wired, mounted and saved on each day, and correct the file "
        "that is wrong, or fit on the test day."
    )
    if found.is_turn or found.matrix.min() < 0 or len(names) > MOST_LISTED:
        return advice
    holders = (names[column] for column in found.matrix.argmax(axis=1))
    items = (a if a == b else f"{a}={b}" for a, b in zip(names, holders, strict=True))
    option = shlex.quote(",".join(items))
    return f"{advice} For a stored decoder, --axes {option} reads the columns in its order."


def _listed(names: list[str]) -> str:
    if len(names) > MOST_LISTED:
        names = [*names[:MOST_LISTED], f"{len(names) - MOST_LISTED} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
