import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.anova import AnovaRM

from bmitask.analysis.statistics import (
    anova,
    holm,
    mean_interval,
    paired_tests,
    proportion_interval,
)

# Student 1908, Biometrika 6:1: the hours of sleep that ten patients gained with each of two drugs.
SLEEP = np.array(
    [
        [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0],
        [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4],
    ]
).T
# Box, Hunter and Hunter, Statistics for Experimenters: penicillin yield, five blends by four
# treatments. The sums of squares are 70 for treatments and 226 for the residual.
PENICILLIN = [
    [89, 88, 97, 94],
    [84, 77, 92, 79],
    [81, 87, 87, 85],
    [87, 92, 89, 84],
    [79, 81, 80, 88],
]


def test_paired_t_test_matches_students_example():
    (test,) = paired_tests(SLEEP)
    assert test.t == pytest.approx(-4.0621, abs=1e-4)
    assert test.p == test.p_holm == pytest.approx(0.002833, abs=1e-6)
    assert test.difference[2:4] == pytest.approx((-2.4598858, -0.7001142))


def test_anova_matches_the_penicillin_example():
    test = anova(PENICILLIN)
    assert (test.df, test.df_error) == (3, 12)
    assert test.f == pytest.approx((70 / 3) / (226 / 12))
    assert test.p == pytest.approx(0.3387, abs=1e-4)


def test_tests_match_statsmodels_and_scipy():
    scores = np.random.default_rng(0).normal([0, 0.5, 1, 0], size=(9, 4))
    long = pd.DataFrame(scores).rename_axis("session").reset_index().melt("session")
    theirs = AnovaRM(long, "value", "session", ["variable"]).fit().anova_table.iloc[0]
    assert anova(scores)[:2] == pytest.approx((theirs["F Value"], theirs["Pr > F"]))
    for test in paired_tests(scores):
        assert (test.t, test.p) == pytest.approx(stats.ttest_rel(*scores.T[[test.a, test.b]]))


def test_holm_steps_down_and_ignores_tests_that_were_not_made():
    corrected = holm([0.01, 0.04, math.nan, 0.03, 0.005])
    np.testing.assert_allclose(corrected, [0.03, 0.06, math.nan, 0.06, 0.02])


def test_a_missing_score_costs_only_its_session():
    scores = np.array(PENICILLIN, float)
    scores[0, 3] = math.nan
    assert anova(scores) == anova(scores[1:])
    assert [test.difference.n for test in paired_tests(scores)] == [5, 5, 4, 5, 4, 4]


def test_equal_scores_are_no_evidence():
    scores = np.tile([[0.1], [0.7], [0.3]], 3)
    assert anova(scores)[:2] == (0, 1)
    assert [test.p_holm for test in paired_tests(scores)] == [1, 1, 1]


def test_one_session_gives_a_mean_and_no_test():
    assert mean_interval([2.0]).mean == 2
    undefined = [mean_interval([2.0]).sem, anova([[1, 2]]).p, paired_tests([[1, 2]])[0].p_holm]
    assert np.isnan(undefined).all()


def test_wilsons_interval_when_all_succeed():
    assert proportion_interval(10, 10) == pytest.approx((10 / (10 + 1.959964**2), 1))
