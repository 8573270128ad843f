"""The reach state equation against conditioning the whole trajectory at once."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from bmitask_decoders.maths.poisson import Motion
from bmitask_decoders.maths.reaching import ReachEquation, free_motion

STEPS = 12
TARGET = np.array([3.0, -2.0, 0.5, 0.0])
FIRST = np.array([0.5, 0.2, -1.0, 0.3]), np.diag([0.3, 0.2, 1.0, 2.0])


def random_motion(seed):
    random = np.random.default_rng(seed)
    root = random.normal(0, 0.5, (4, 4))
    return Motion(np.eye(4) + random.normal(0, 0.1, (4, 4)), random.normal(size=4), root @ root.T)


MOTIONS = [free_motion(0.1, 2.0), random_motion(0), random_motion(1)]


def trajectory(first, motions):
    """The joint mean and covariance of every state, one after another."""
    size = len(first[0])
    means, loadings = [first[0]], [np.eye(size, size * (len(motions) + 1))]
    for step, (transition, drive, _) in enumerate(motions, 1):
        means.append(transition @ means[-1] + drive)
        loadings.append(transition @ loadings[-1] + np.roll(loadings[0], size * step, axis=1))
    loading = np.vstack(loadings)
    noise = block_diag(first[1], *(motion.noise for motion in motions))
    return np.concatenate(means), loading @ noise @ loading.T


def conditioned(free, first, target_noise):
    mean, covariance = trajectory(first, [free] * STEPS)
    gain = covariance[:, -4:] @ np.linalg.inv(covariance[-4:, -4:] + target_noise)
    return mean + gain @ (TARGET - mean[-4:]), covariance - gain @ covariance[-4:]


@pytest.mark.parametrize("variance", [0, 1e-4, 1, 1e4])
@pytest.mark.parametrize("free", MOTIONS)
def test_it_agrees_with_direct_gaussian_conditioning(free, variance):
    equation = ReachEquation(free, STEPS, variance * np.eye(4))
    motions = [equation.toward(TARGET, step) for step in range(STEPS)]
    found = trajectory(equation.first_state(*FIRST, TARGET), motions)
    for ours, direct in zip(found, conditioned(free, FIRST, variance * np.eye(4)), strict=True):
        np.testing.assert_allclose(ours, direct, atol=1e-8)


@pytest.mark.parametrize("free", MOTIONS)
def test_the_augmented_form_with_the_free_prior_on_its_target_is_free_movement(free):
    mean, covariance = trajectory(FIRST, [free] * STEPS)
    ends = np.r_[:4, -4:0]
    equation = ReachEquation(free, STEPS, np.zeros((4, 4)))
    motions = [equation.augmented(step) for step in range(STEPS)]
    joint = trajectory((mean[ends], covariance[np.ix_(ends, ends)]), motions)
    path = np.arange(len(joint[0])) % 8 < 4
    np.testing.assert_allclose(joint[0][path], mean, atol=1e-8)
    np.testing.assert_allclose(joint[1][np.ix_(path, path)], covariance, atol=1e-8)


def test_it_agrees_with_the_papers_own_form():
    """Equations 2.11, 2.13, 2.21 and 2.22."""
    free, target_noise, step = free_motion(0.1, 2.0), 0.01 * np.eye(4), 4
    back = [np.linalg.matrix_power(free.transition, -power) for power in range(STEPS - step)]
    pulled_back = back[-1] @ target_noise @ back[-1].T + sum(b @ free.noise @ b.T for b in back)
    gain = free.noise @ np.linalg.inv(pulled_back)
    ours = ReachEquation(free, STEPS, target_noise).toward(TARGET, step)
    np.testing.assert_allclose(ours.transition, (np.eye(4) - gain) @ free.transition, atol=1e-9)
    np.testing.assert_allclose(ours.drive, gain @ back[-1] @ TARGET, atol=1e-9)
    np.testing.assert_allclose(ours.noise, free.noise - gain @ free.noise, atol=1e-9)
