import numpy as np
import pytest

from bmitask import Recording
from bmitask_decoders.maths.dropouts import bridge_dropouts


def bridged(x, **options):
    notes, position = [], np.column_stack([x, np.zeros(len(x))])
    recording = Recording(np.ones((len(x), 1)), position, 0.1, **options)
    return bridge_dropouts(recording, notes).position[:, 0], notes


def test_a_freeze_before_a_jump_is_bridged_and_reported():
    x, notes = bridged([0, 1, 2, 2, 2, 5, 6, 7])
    np.testing.assert_allclose(x, np.arange(8))
    assert "In 2 training bins" in notes[0]


@pytest.mark.parametrize(
    ("x", "options"),
    [
        ([0, 1, 2, 2, 2, 2.5, 4, 7], {}),  # A real rest.
        ([0, 1, *[2] * 12, 9, 10], {}),  # Too long for a dropout.
        ([0, 1, 2, 2, 2, 5, 6, 7], {"trial": [0] * 5 + [1] * 3}),  # The jump is a join.
        ([3], {}),
    ],
)
def test_anything_else_is_left_alone(x, options):
    found, notes = bridged(x, **options)
    np.testing.assert_array_equal(found, x)
    assert not notes
