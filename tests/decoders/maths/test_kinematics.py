import numpy as np

from bmitask import Recording
from bmitask_decoders.maths.kinematics import moving_average, physical_transition


def test_a_moving_average_stays_centred_and_inside_its_segment():
    values = np.array([0, 3, 9, 6, 100, 200, 600.0])[:, None] * [1, 1]
    recording = Recording(np.ones((7, 1)), values, 0.05, trial=[0, 0, 0, 0, 1, 1, 1])
    assert moving_average(recording, values, 1)[:, 0].tolist() == [0, 4, 6, 6, 100, 300, 600]


def test_friction_is_the_same_at_any_bin_width():
    for width in 0.01, 0.025, 0.05:
        over_50_ms = np.linalg.matrix_power(physical_transition(2, width), round(0.05 / width))
        np.testing.assert_allclose(over_50_ms.diagonal(), [1, 1, 0.85, 0.85, 0.75, 0.75])
