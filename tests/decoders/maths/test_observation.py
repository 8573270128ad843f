import numpy as np
import pytest

from bmitask_decoders.maths.observation import Observation, fit_observation

RETENTION = 0.995


def samples(bins, seed):
    """States and six channels, whose tuning depends on the seed."""
    random = np.random.default_rng(seed)
    states = random.normal(0, 3, (bins, 4))
    return states, 5 + states @ random.normal(0, 1, (4, 6)) + random.normal(0, 1, (bins, 6))


@pytest.mark.parametrize("diagonal", [False, True])
def test_recursive_learning_equals_a_weighted_refit(diagonal):
    old, new = samples(500, 0), samples(100, 1)
    model = fit_observation(*old, diagonal=diagonal)
    observation = Observation(model, diagonal=diagonal)
    for state, observed in zip(*new, strict=True):
        observation.learn_recursively(state, observed, RETENTION)

    weights = np.append(
        np.full(500, RETENTION**100 / 500), (1 - RETENTION) * RETENTION ** np.arange(100)[::-1]
    )[:, None]
    inputs = np.column_stack([np.vstack([old[0], new[0]]), np.ones(600)]) * np.sqrt(weights)
    outputs = np.vstack([old[1], new[1]]) * np.sqrt(weights)
    tuning = np.linalg.lstsq(inputs, outputs)[0].T
    noise = (outputs - inputs @ tuning.T).T @ (outputs - inputs @ tuning.T)
    noise = np.diag(noise.diagonal()) if diagonal else noise
    np.testing.assert_allclose(model["tuning"], tuning, atol=1e-4)
    np.testing.assert_allclose(model["observation_noise"], noise, atol=1e-4)
    information = tuning[:, :4].T @ np.linalg.solve(noise, tuning[:, :4])
    np.testing.assert_allclose(observation.information, information, atol=1e-4)


def test_smoothbatch_blends_in_each_batchs_own_fit():
    old, new = samples(500, 0), samples(100, 1)
    model, before, batch = (fit_observation(*part, diagonal=False) for part in (old, old, new))
    observation = Observation(model, diagonal=False)
    for state, observed in zip(*new, strict=True):
        assert np.array_equal(model["tuning"], before["tuning"])
        observation.learn_in_batches(state, observed, RETENTION, 100)
    kept = RETENTION**100
    for name in "tuning", "observation_noise":
        np.testing.assert_allclose(
            model[name], kept * before[name] + (1 - kept) * batch[name], atol=1e-5
        )
