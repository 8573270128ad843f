import numpy as np

from bmitask_decoders.maths.unscented import UnscentedUpdate


def test_a_covariance_that_rounding_left_indefinite_still_updates_correctly():
    covariance = np.ones((2, 2)) - 1e-14 * np.eye(2)
    update = UnscentedUpdate(np.copy, information=np.diag([1.0, 0.0]), size=2)
    mean, covariance = update(np.zeros(2), covariance, evidence=np.array([4.0, 0.0]))
    np.testing.assert_allclose(mean, [2, 2])
    np.testing.assert_allclose(covariance, np.full((2, 2), 0.5))
    assert np.linalg.eigvalsh(covariance).min() >= 0
