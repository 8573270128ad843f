import numpy as np

from bmitask_decoders.maths.kinematics import physical_transition
from bmitask_decoders.maths.linear_filter import LinearFilter


def test_the_covariance_stays_positive_definite_for_an_hour():
    random = np.random.default_rng(0)
    tuning = random.normal(0, 0.1, (96, 6))
    # Noise enters the acceleration alone, and adaptation keeps the gain from ever settling.
    noise, information = np.diag([0, 0, 0, 0, 900.0, 900.0]), tuning.T @ tuning
    kalman = LinearFilter(physical_transition(2, 0.05), noise, information, np.zeros(6), np.eye(6))
    loudness = np.resize(np.repeat([1, 0, 1, 1e4], [600, 400, 190, 10]), 72_000)
    covariances = []
    for scale, evidence in zip(loudness, random.normal(0, 1, (72_000, 6)), strict=True):
        kalman.inform(scale * information)
        kalman.step(scale * evidence, np.zeros(6))
        covariances.append(kalman.covariance)
    assert np.linalg.eigvalsh(covariances).min() > 0
    assert np.isfinite(kalman.mean).all()
