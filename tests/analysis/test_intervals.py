import numpy as np
import pytest

from bmitask.analysis.intervals import score_intervals, score_mean
from bmitask.analysis.statistics import mean_interval
from bmitask.loop.trial import Trial

BLANK = Trial(*[None] * (len(Trial._fields) - len(Trial._field_defaults)))
REACH = BLANK._replace(
    block="test", outcome="success", scored=1, assisted=0, id_bits=1.2, distance_cm=9, diameter_cm=5
)


def reaches(times):
    return [REACH._replace(onset_s=0, end_s=time + 0.5, movement_time_s=time) for time in times]


def test_with_few_targets_a_mean_gets_students_interval():
    times = [1.0, 1.4, 0.9, 2.0, 1.25]
    rows = reaches(times)
    rows.insert(2, rows[0]._replace(scored=0))
    rows.insert(0, rows[0]._replace(assisted=1, movement_time_s=9))
    interval = score_intervals(rows, 30)["movement_time_s"]
    assert interval == pytest.approx(mean_interval(times)[2:4])


def test_the_bit_rates_interval_covers_the_truth_about_95_times_in_100():
    random = np.random.default_rng(1)
    sessions = (reaches(random.gamma(8, 1.5 / 8, 30).tolist()) for _ in range(200))
    intervals = [score_intervals(rows, 60)["bit_rate"] for rows in sessions]
    assert 0.91 <= np.mean([low < 1.2 / 1.5 < high for low, high in intervals]) <= 0.985


def test_too_few_targets_give_no_interval():
    assert score_intervals([], 0) == {}
    assert "bit_rate" not in score_intervals(reaches([1.0]), 2)


def test_an_interval_stays_where_the_score_can_be():
    assert score_mean([0.1, 0.9], "success_rate")[2:4] == (0, 1)
    assert score_mean([0.1, 0.9], "lag_s").low < 0
    assert np.isnan(score_mean([0.5], "success_rate")[2:4]).all()
