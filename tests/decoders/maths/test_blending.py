import numpy as np

from bmitask_decoders.maths.blending import RunningMean, blend_weights, fit_trend_gain


def test_independent_errors_get_inverse_variance_weights():
    np.testing.assert_allclose(blend_weights(np.diag([1.0, 2.0]), caution=0), [0.8, 0.2])


def test_caution_evens_out_a_narrow_lead_but_not_a_wide_one():
    # The variances 1, 4 and 10,000 each grow by the caution.
    weights = blend_weights(np.diag([1.0, 2.0, 100.0]), caution=2)
    np.testing.assert_allclose(weights, [2 / 3, 1 / 3, 0], atol=1e-3)


def test_no_weight_is_negative_even_where_that_would_cancel_an_error():
    np.testing.assert_allclose(blend_weights(np.array([[1.0, 1], [3, 3]]), caution=0), [1, 0])


def test_perfect_estimates_share_the_weight():
    np.testing.assert_allclose(blend_weights(np.zeros((4, 10)), caution=1), 0.25)


def test_the_trend_gain_restores_a_shrunken_slow_part_and_never_amplifies_drift():
    estimate = np.sin(np.arange(500) / 50)[:, None] * [1, 1]
    trend = RunningMean(0.1).extend(estimate)
    gain = fit_trend_gain(estimate, estimate + trend * [0.4, -0.4], np.arange(500) == 0, 0.1)
    np.testing.assert_allclose(gain, [0.4, 0], atol=0.01)
