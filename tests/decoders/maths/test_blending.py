import numpy as np

from bmitask_decoders.maths.blending import blend_weights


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
