from itertools import product

import numpy as np
import pandas as pd
import pytest

from bmitask.report.study_pages import sweep_page
from bmitask.report.study_plots import sweep_figure
from bmitask.studies.sweep_result import SweepResult


def made_up(vary, failing=()):
    points = [dict(zip(vary, values, strict=True)) for values in product(*vary.values())]
    rows = [
        point | {"error": "broken"}
        if index in failing
        else point | {"bit_rate": 1 + index + seed / 10, "success_rate": 1, "error": ""}
        for index, point in enumerate(points)
        for seed in range(3)
    ]
    runs = pd.DataFrame(rows).reindex(columns=[*vary, "bit_rate", "success_rate", "error"])
    return SweepResult(
        "task", points, runs.assign(uses_target=False, targets_per_minute=30), units={"b": "s"}
    )


def test_curves_run_along_the_numbers_in_order():
    _, figure = sweep_figure(made_up({"decoder": ["x", "y"], "b": [4, 1, 2]}))
    curves = [line for line in figure.axes[0].lines if line.get_linestyle() == "-"]
    np.testing.assert_allclose(curves[1].get_xydata(), [[1, 5.1], [2, 6.1], [4, 4.1]])
    assert figure.axes[0].get_xlabel() == "b (s)"


def test_two_numbers_give_a_heat_map_with_a_gap_for_a_failure():
    _, figure = sweep_figure(made_up({"a": [2, 1], "b": [1, 3, 2]}, failing=[0]))
    shown = figure.axes[0].images[0].get_array().filled(np.nan)
    np.testing.assert_allclose(shown, [[4.1, np.nan], [6.1, 3.1], [5.1, 2.1]])


@pytest.mark.parametrize(
    ("vary", "failing", "words"),
    [
        ({"a": [1]}, [], "Best: a = 1"),
        ({"a": [1, 2]}, [0, 1], "6 of 6 runs failed: broken"),
        ({"a": [True, False], "b": [[1], "auto"], "c": ["p", "q", "r", "s"]}, [3], "c = s"),
    ],
)
def test_any_sweep_gets_a_page(vary, failing, words):
    assert words in sweep_page(made_up(vary, failing)).html()


def test_a_best_bit_rate_that_comes_with_many_failures_is_flagged():
    result = made_up({"a": [1, 2]})
    assert not result.notes
    runs = result.runs.assign(success_rate=[1, 1, 1, 0.3, 0.3, 0.3])
    assert "acquires only 30%" in SweepResult("task", [{"a": 1}, {"a": 2}], runs).notes[0]
