"""Telling turned, swapped or flipped axes from a decoder that is merely bad."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.stats import special_ortho_group

from bmitask import Axis, Recording
from bmitask.analysis.axis_mismatch import find_mismatch


def smooth(random, axes, bins=1200, width=5):
    values = gaussian_filter1d(random.normal(size=(bins, axes)), width, axis=0)
    return values / values.std(axis=0)


def found(true, decoded, spikes=None, units=None):
    """Unless they are given, the spikes hold the true values well."""
    random = np.random.default_rng(9)
    standard = (true - true.mean(axis=0)) / np.maximum(true.std(axis=0), 1e-30)
    if spikes is None:
        spikes = random.poisson(np.exp(1 + 0.3 * np.tile(standard, 8).clip(-5, 5)))
    axes = [Axis(f"a{n}", unit) for n, unit in enumerate(units or [""] * true.shape[1])]
    return find_mismatch(Recording(spikes, true, 0.05, axes=axes), decoded)


def decoded_well(axes, seed=0, bins=1200):
    """True values, and an estimate with an R² of 0.8."""
    random = np.random.default_rng(seed)
    true = smooth(random, axes, bins)
    return true, 0.8 * true + 0.4 * smooth(random, axes, bins, 2)


def turn(degrees, axes=2, plane=(0, 1)):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    matrix = np.eye(axes)
    matrix[np.ix_(plane, plane)] = [[cos, sin], [-sin, cos]]
    return matrix


def reordering(order, flipped=()):
    matrix = np.eye(len(order))[:, order]
    matrix[:, list(flipped)] *= -1
    return matrix


@pytest.mark.parametrize(
    "matrix",
    [
        *map(turn, (35, -60, 72, 135)),
        turn(50) * [1, -1],
        turn(60, 3, (0, 2)),
        turn(-45, 14, (3, 9)),
        special_ortho_group.rvs(3, random_state=1),
        special_ortho_group.rvs(14, random_state=1),
        turn(45, 6) @ reordering([0, 1, 2, 3, 5, 4], [2]),
    ],
)
def test_a_turn_is_recovered_whatever_the_offset(matrix):
    true, decoded = decoded_well(len(matrix))
    mismatch = found(true @ matrix + 30, decoded - 4)
    assert mismatch.is_turn
    np.testing.assert_allclose(mismatch.matrix, matrix, atol=0.12)


@pytest.mark.parametrize(
    "matrix",
    [
        reordering([0], [0]),
        reordering([1, 0]),
        reordering([1, 0], [0]),
        reordering([0, 1], [0, 1]),
        reordering([1, 2, 0]),
        reordering([0, 7, *range(2, 7), 1, *range(8, 14)], [12]),
        reordering(np.random.default_rng(0).permutation(40), [5, 6]),
    ],
)
def test_swaps_and_flips_are_recovered_exactly_on_any_scales(matrix):
    true, decoded = decoded_well(len(matrix))
    scales = np.geomspace(1e-3, 1e3, len(matrix))
    np.testing.assert_array_equal(found(true * scales @ matrix, decoded * scales).matrix, matrix)


def test_a_flip_draws_in_no_axis_that_drift_has_slightly_mixed_with_it():
    true, decoded = decoded_well(14)
    matrix = reordering(range(14), [3])
    np.testing.assert_array_equal(
        found(true @ matrix, decoded @ turn(17, 14, (3, 9))).matrix, matrix
    )


def test_an_axis_that_never_moves_hides_nothing():
    true, decoded = (np.insert(each, 1, 0.1, axis=1) for each in decoded_well(2))
    assert found(true[:, ::-1], decoded).columns.tolist() == [0, 2]
    assert found(0 * true, decoded) is None


def test_axes_with_different_units_are_never_said_to_be_turned():
    true, decoded = decoded_well(2)
    assert found(true @ turn(40), decoded, units=["N", "deg"]) is None


def test_a_good_score_a_slight_turn_and_too_little_data_get_no_diagnosis():
    true, decoded = decoded_well(2)
    assert found(true, decoded) is found(true @ turn(10), decoded) is None
    assert found(-true[:40], decoded[:40]) is found(-true, decoded * np.nan) is None


def test_a_late_estimate_of_a_circle_is_not_a_turn():
    phase = np.arange(1200)[:, None] * 0.05 * 2 - [0, np.pi / 2]
    assert found(np.cos(phase), np.cos(phase - 2 * 0.4)) is None
    assert found(np.cos(phase), np.cos(phase) @ turn(90)) is not None


def no_signal(random, axes):
    return smooth(random, axes, 300, 10), smooth(random, axes, 300, 10)


def two_wanderings(random, axes):
    return random.normal(size=(2, 300, axes)).cumsum(axis=1)


def shuffled(random, axes):
    true = smooth(random, axes, 300)
    return true, random.permutation(true)


def wrong_gains_and_offsets(random, axes):
    """The axes are much alike, as neighbouring muscles are."""
    true = smooth(random, 2, 300) @ random.random((2, axes)) + 0.3 * smooth(random, axes, 300)
    decoded = true + 0.4 * smooth(random, axes, 300)
    return true, decoded * random.lognormal(0, 0.7, axes) + random.normal(0, 3, axes)


def mixed_up_channels(random, axes):
    true = smooth(random, axes, 300)
    tuning = random.normal(size=(axes, 40))
    rates = random.permutation(true @ tuning + random.normal(size=(300, 40)), axis=1)
    return true, rates @ np.linalg.pinv(tuning), np.round(rates - rates.min())


@pytest.mark.slow
@pytest.mark.parametrize(
    "made", [no_signal, two_wanderings, shuffled, wrong_gains_and_offsets, mixed_up_channels]
)
def test_under_one_bad_decoder_in_a_hundred_is_taken_for_a_mismatch(made):
    random = np.random.default_rng(0)
    false = [found(*made(random, axes)) is not None for axes in (1, 2, 3, 14) for _ in range(50)]
    assert np.mean(false) < 0.01
