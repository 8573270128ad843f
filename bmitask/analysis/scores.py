"""Scores of closed-loop control, from the rows of ``trials.csv``. None means "doesn't apply"."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from statistics import fmean, stdev
from typing import Any

from ..core.errors import InputError, unknown
from ..loop.frame import Frame
from ..loop.trial import VOIDED, Trial
from ..paradigm.step import SUCCESS
from ..paradigm.target import EARLY, MISS

EFFECTIVE_WIDTH = math.sqrt(2 * math.pi * math.e)
"""In SDs: the width of a uniform spread with the entropy of a normal one, about 4.133."""
_OTHER_KEYS = """session task decoder uses_target seed complete stage unstored fit_quality blocks
    stream twin monkey_fit uninformed rewards sync own_scores main_score value name label
    by_label error order repeat folder notes fits day time minutes trials successes dropped
    manual_rewards missed_rewards reward_s valve_open_s since_earlier_day""".split()  # noqa: SIM905
"""Those that stand beside the scores in a result."""


Scoring = Mapping[str, Any]
"""A task's ``own_scores`` and ``main_score``, as `scoring_of` gives them."""


class Tally:
    """A sink that keeps what the scores need."""

    def __init__(self, tick: float, scoring: Scoring | None = None) -> None:
        self.trials: list[Trial] = []
        self._tick, self._scoring = tick, scoring
        self._test_ticks = 0

    def write(self, frame: Frame) -> None:
        if frame.status == "running" and frame.block.kind == "test":
            self._test_ticks += 1
        if frame.finished:
            self.trials += frame.finished

    def scores(self) -> dict[str, Any]:
        return score(list(self.trials), self._test_ticks * self._tick, self._scoring)


def counted(trials: Iterable[Trial]) -> list[Trial]:
    """The ordinary targets of the test that ran their course."""
    return [row for row in trials if row.block == "test" and is_ordinary(row) and has_ended(row)]


def is_ordinary(row: Trial) -> bool:
    """Neither assisted, nor in a catch trial, nor only a place to start from."""
    return not (row.assisted or row.catch or row.under_cursor)


def has_ended(row: Trial) -> bool:
    """Whether the subject had to reach for it, and succeeded or failed."""
    return not row.under_cursor and row.is_judged


def score(
    trials: Sequence[Trial], duration: float, scoring: Scoring | None = None
) -> dict[str, Any]:
    """``duration`` is how long the test ran, in seconds."""
    test = [row for row in trials if row.block == "test"]
    assisted = [row for row in test if row.assisted]
    shown = counted(test)
    acquired = sum(row.succeeded for row in shown)
    unaided = round(duration - _time_spent(row for row in test if row.assisted or row.catch), 9)
    ordinary = [row for row in test if is_ordinary(row)]
    return {
        "duration_s": round(float(duration), 9),
        "targets": len(shown),
        "acquired": acquired,
        "success_rate": _ratio(acquired, len(shown)),
        "targets_per_minute": _ratio(60 * acquired, unaided),
        **_fitts([row for row in shown if row.scored]),
        **_tracking([row for row in ordinary if row.tracked_s]),
        "grid_bit_rate": _grid([row for row in ordinary if row.cells]),
        "effective_throughput": _mean(_sequence_throughputs(shown)),
        "voided_targets": sum(row.outcome == VOIDED for row in test),
        "assisted_targets": len(assisted),
        "catch_targets": sum(row.catch for row in test),
        "early_targets": sum(row.outcome == EARLY for row in shown),
        "reaction_time_s": _mean(row.reaction_time_s for row in shown),
        **_own_scores(shown, unaided, scoring or {}),
    }


def scores_by(trials: Sequence[Trial], label: str, scoring: Scoring) -> list[dict[str, Any]]:
    """For each value of a label: its ``value``, and the scores over its steps' time."""
    groups: dict[Any, list[Trial]] = {}
    for row in trials:
        if row.block == "test" and (value := row.labels.get(label)) is not None:
            groups.setdefault(value, []).append(row)
    values = sorted(groups, key=lambda value: (isinstance(value, str), value))
    return [{"value": v} | score(groups[v], _time_spent(groups[v]), scoring) for v in values]


def check_scoring(scoring: Scoring) -> None:
    usual, own = score([], 0), scoring.get("own_scores", {})
    if taken := sorted(own.keys() & {*usual, *_OTHER_KEYS}):
        raise InputError(f"bmitask gives '{taken[0]}' itself. Give the task's score another key.")
    if scoring and scoring["main_score"] not in (*usual, *own):
        raise unknown("main_score", str(scoring["main_score"]), [*usual, *own])


def _own_scores(shown: list[Trial], time: float, scoring: Scoring) -> dict[str, Any]:
    """With their recipes, which whoever shows them needs for the names and units."""
    found: dict[str, Any] = {}
    for key, recipe in scoring.get("own_scores", {}).items():
        values = [v for row in shown if isinstance(v := row.value(recipe["column"]), int | float)]
        summaries = {
            "mean": _mean(values),
            "sum": sum(values),
            "max": max(values, default=None),
            "per_second": _ratio(sum(values), time),
            "per_minute": _ratio(60 * sum(values), time),
        }
        value, least = summaries[recipe["summary"]] if values else None, recipe["least"]
        found[key] = value if value is None or least is None else max(value, least)
    return found | dict(scoring)


def grid_bit_rate(cells: int, correct: int, wrong: int, time: float) -> float:
    """In bit/s, allowing that each wrong selection takes a correct one to undo."""
    return math.log2(cells - 1) * max(correct - wrong, 0) / time


def effective_throughput(
    distances: Sequence[float], overshoots: Sequence[float], times: Sequence[float]
) -> float | None:
    """ISO 9241-411, in bit/s, for one sequence of selections.

    ``distances`` are between the targets' centres, and ``overshoots`` are the end points' errors
    along that axis. Each movement starts where the last one ended, so that error adds to it too.
    """
    if len(overshoots) < 2 or not (width := EFFECTIVE_WIDTH * stdev(overshoots)):
        return None
    amplitude = fmean(distances) + fmean(overshoots) + sum(overshoots[:-1]) / len(overshoots)
    return math.log2(max(amplitude, 0) / width + 1) / fmean(times)


def _fitts(scored: list[Trial]) -> dict[str, Any]:
    time = _mean(row.movement_time_s for row in scored)
    shannon = (math.log2(_distance_in_diameters(row) + 1) for row in scored)
    return {
        "scored_targets": len(scored),
        "movement_time_s": time,
        "bit_rate": _ratio(_mean(row.id_bits for row in scored), time),
        "shannon_bit_rate": _ratio(_mean(shannon), time),
        "dial_in_time_s": _mean(row.dial_in_s for row in scored),
        "path_efficiency": _mean(row.path_efficiency for row in scored),
    }


def _distance_in_diameters(row: Trial) -> float:
    if row.distance_cm is not None and row.diameter_cm:
        return row.distance_cm / row.diameter_cm
    return float(2 ** (row.id_bits or 0) - 0.5)  # That holds in any unit.


def _tracking(tracked: list[Trial]) -> dict[str, Any]:
    times = [row.tracked_s or 0 for row in tracked]

    def over_time(values: Iterable[float]) -> float | None:
        return fmean(list(values), times) if tracked else None

    in_cm = all(row.rms_error_cm is not None for row in tracked)
    square = over_time((row.rms_error_cm or 0) ** 2 for row in tracked) if in_cm else None
    return {
        "time_on_target": _ratio(sum(row.on_target_s or 0 for row in tracked), sum(times)),
        "rms_error_cm": None if square is None else math.sqrt(square),
        "lag_s": over_time(row.lag_s or 0 for row in tracked),
    }


def _grid(rows: list[Trial]) -> float | None:
    bits = 0.0
    for cells in {row.cells or 0 for row in rows}:
        outcomes = [row.outcome for row in rows if row.cells == cells]
        bits += grid_bit_rate(cells, outcomes.count(SUCCESS), outcomes.count(MISS), 1)
    return _ratio(bits, _time_spent(rows))


def _sequence_throughputs(shown: list[Trial]) -> Iterable[float | None]:
    selections = [r for r in shown if r.sequence is not None and r.overshoot_cm is not None]
    for _, group in groupby(selections, lambda row: (row.block_index, row.sequence)):
        rows = list(group)
        yield effective_throughput(
            [row.distance_cm or 0 for row in rows],
            [row.overshoot_cm or 0 for row in rows],
            [row.movement_time_s or 0 for row in rows],
        )


def _time_spent(rows: Iterable[Trial]) -> float:
    return sum(row.end_s - row.onset_s for row in rows)


def _mean(values: Iterable[float | None]) -> float | None:
    present = [value for value in values if value is not None]
    return fmean(present) if present else None


def _ratio(top: float | None, bottom: float | None) -> float | None:
    return top / bottom if top is not None and bottom else None
