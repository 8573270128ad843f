import numpy as np
import pytest
from sklearn.linear_model import PoissonRegressor

from bmitask_decoders.maths.poisson import (
    SLOPE_PRIOR,
    PointProcessFilter,
    Tuning,
    fit_dispersion,
    fit_tuning,
)


@pytest.fixture
def population():
    random = np.random.default_rng(0)
    states = random.normal(size=(4000, 4))
    states = (states - states.mean(axis=0)) / states.std(axis=0)
    tuning = Tuning(random.normal(0, 0.3, (6, 4)), random.normal(0, 0.5, 6))
    return tuning, states, random.poisson(np.exp(states @ tuning.slopes.T + tuning.baseline))


def test_the_fit_agrees_with_scikit_learn(population):
    _, states, counts = population
    ours = fit_tuning(states, counts)
    for unit, column in enumerate(counts.T):
        peer = PoissonRegressor(alpha=SLOPE_PRIOR / len(states), tol=1e-9).fit(states, column)
        np.testing.assert_allclose(ours.slopes[unit], peer.coef_, atol=1e-5)
        assert ours.baseline[unit] == pytest.approx(peer.intercept_, abs=1e-5)


def test_the_update_is_equations_3_9_and_3_10(population):
    tuning, states, counts = population
    mean, covariance = states[0], np.cov(states[:8].T)
    expected = np.exp(tuning.slopes @ mean + tuning.baseline)
    information = sum(
        rate * np.outer(row, row) for rate, row in zip(expected, tuning.slopes, strict=True)
    )
    posterior = np.linalg.inv(np.linalg.inv(covariance) + information)
    belief = PointProcessFilter(tuning, mean, covariance)
    belief.observe(counts[0])
    np.testing.assert_allclose(belief.covariance, posterior, atol=1e-12)
    np.testing.assert_allclose(
        belief.mean, mean + posterior @ tuning.slopes.T @ (counts[0] - expected)
    )


@pytest.mark.parametrize("copies", [1, 3])
def test_dispersion_counts_how_often_each_unit_is_repeated(population, copies):
    _, states, counts = population
    repeated = np.tile(counts, copies)
    dispersion = fit_dispersion(fit_tuning(states, repeated), states, repeated, window=4)
    assert dispersion == pytest.approx(copies, rel=0.1)
