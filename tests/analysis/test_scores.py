import math

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bmitask import Target
from bmitask.analysis.scores import effective_throughput, grid_bit_rate, score
from bmitask.loop.frame import Input
from bmitask.loop.trial import Trial
from support.real_data import data_path
from support.scripted import Listed, play

BLANK = Trial(*[None] * 20)._replace(block="test", assisted=0, scored=0, onset_s=0, end_s=1)


def reach(time, bits=1.0, **changes):
    values = {"outcome": "success", "scored": 1, "distance_cm": 15, "diameter_cm": 5} | changes
    return BLANK._replace(movement_time_s=time, id_bits=bits, **values)


def test_the_bit_rate_is_a_ratio_of_means_and_failures_show_beside_it():
    rows = [
        reach(1, 1),
        reach(3, 2),
        reach(9, scored=0),
        BLANK._replace(outcome="timeout"),
        BLANK._replace(outcome="voided"),
        BLANK._replace(outcome="cut-off"),
        reach(0.1, block="calibration"),
    ]
    scores = score(rows, 30)
    assert (scores["bit_rate"], scores["movement_time_s"]) == (0.75, 2)
    assert scores["shannon_bit_rate"] == 1
    assert (scores["targets"], scores["success_rate"], scores["targets_per_minute"]) == (4, 0.75, 6)
    assert (scores["voided_targets"], scores["time_on_target"]) == (1, None)


def test_nothing_to_score_gives_nulls():
    scores = score([], 0)
    assert scores["targets"] == 0
    assert scores["success_rate"] is scores["bit_rate"] is scores["targets_per_minute"] is None


def test_tracking_is_weighted_by_time():
    rows = [
        BLANK._replace(outcome="success", tracked_s=9, on_target_s=9, rms_error_cm=1, lag_s=0.1),
        BLANK._replace(outcome="cut-off", tracked_s=1, on_target_s=0, rms_error_cm=4, lag_s=0.6),
    ]
    scores = score(rows, 10)
    assert scores["time_on_target"] == 0.9
    assert (scores["rms_error_cm"], scores["lag_s"]) == pytest.approx((math.sqrt(2.5), 0.15))


def test_the_grid_bit_rate():
    assert grid_bit_rate(9, 12, 2, 20) == 1.5
    assert grid_bit_rate(9, 2, 12, 20) == 0
    outcomes = ["success"] * 3 + ["miss", "timeout"]
    rows = [BLANK._replace(outcome=outcome, cells=9) for outcome in outcomes]
    assert score(rows, 5)["grid_bit_rate"] == pytest.approx(3 * 2 / 5)


def test_effective_throughput_from_clicks_worked_on_paper():
    places = (-5, 5, -5, 5)
    targets = [
        Target(p, 3, select="click", sequence=1 if k else None) for k, p in enumerate(places)
    ]
    clicks = (-5, 6, -4 + 1j, 8)  # They overshoot by 1, -1 and 3, which misses.
    path = [step for at in clicks for step in [at] * 49 + [Input(complex(at), click=True)]]
    expected = math.log2(11 / (4.132731354 * 2) + 1) / 0.5
    assert score(play(Listed(*targets), path), 2)["effective_throughput"] == pytest.approx(expected)


def test_effective_throughput_matches_every_gofitts_sequence():
    checked = 0
    for path in sorted(data_path("gofitts").glob("*.sd1")):
        trials, sequences = pd.read_csv(path), pd.read_csv(path.with_suffix(".sd2"))
        groups = trials.groupby((trials["Trial"] == 0).cumsum())
        for (_, rows), expected in zip(groups, sequences["TP(bps)"], strict=True):
            columns = rows["Ae"] - rows["dx"], rows["dx"], rows["MT(ms)"] / 1000
            result = effective_throughput(*(column.tolist() for column in columns))
            assert result == pytest.approx(expected, abs=1e-6)
            checked += 1
    assert checked > 2


reaches = st.lists(st.builds(reach, st.floats(0.01, 10), st.floats(0.1, 6)), min_size=1)


@given(reaches, st.integers(0, 20))
def test_the_bit_rate_lies_among_its_reaches_and_ignores_failures(rows, failures):
    scores = score(rows + [BLANK._replace(outcome="timeout")] * failures, 60)
    rates = [row.id_bits / row.movement_time_s for row in rows]
    assert min(rates) - 1e-9 <= scores["bit_rate"] <= max(rates) + 1e-9
    assert scores["bit_rate"] == score(rows[::-1], 60)["bit_rate"]
    assert scores["success_rate"] == len(rows) / (len(rows) + failures)
