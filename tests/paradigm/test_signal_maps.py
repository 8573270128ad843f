import math

import numpy as np
import pytest

from bmitask import InputError
from bmitask.paradigm.signal_calibration import DOTS, affine_fit
from bmitask.paradigm.signal_map import SignalMap
from bmitask.settings.session import Settings

LABELS = ["pupil", "H", "V"]
PLACES = np.array([(dot.real, dot.imag) for dot in DOTS])


def map_of(**own):
    return SignalMap.of("Eye", Settings.from_table({"signals": {"eye": own}}).signal("Eye"), LABELS)


@pytest.mark.parametrize(
    ("own", "position"),
    [
        ({"scale": 2}, (2, 4, 6)),
        ({"offset": [1, -1]}, (2, 1)),
        ({"channels": "v, h", "scale": [10, -1], "offset": 0.5}, (30.5, -1.5)),
        ({"channels": 2, "scale": [[1], [0]]}, (3, 0)),
        ({"scale": [[0, 1], [1, 1]], "offset": [0, 1]}, (2, 4)),
    ],
)
def test_channels_scale_and_offset(own, position):
    assert map_of(**own)((1.0, 2.0, 3.0)) == position


@pytest.mark.parametrize(
    "own",
    [
        {"channels": [3]},
        {"channels": ["X"]},
        {"scale": [1, 2, 3, 4]},
        {"channels": [0, 1], "scale": [1, 2, 3]},
        {"scale": [[1, 2], [3]]},
        {"scale": [[]]},
        {"scale": [1, 2], "offset": [1, 2, 3]},
        {"sclae": 2},
    ],
)
def test_settings_that_dont_fit_the_signal_name_their_key(own):
    with pytest.raises(InputError, match=r"signals\.eye\."):
        map_of(**own)


def test_a_calibration_undoes_a_turned_tracker_despite_two_missed_dots():
    pixels = PLACES @ np.array([[40, 5], [-4, -38]]) + [960, 540]
    before = map_of(channels=["H", "V"], scale=0.5, offset=-100)
    seen = np.array([before((math.nan, *row)) for row in pixels.tolist()])
    seen[2], seen[4] = math.nan, seen[0]
    scale, offset, error = affine_fit(seen, PLACES)
    after = before.followed_by(scale, offset)
    assert error < 1e-9
    assert [after((math.nan, *row)) for row in pixels.tolist()] == pytest.approx(PLACES, abs=1e-9)


def test_eyes_that_ignore_the_dots_give_no_map():
    random = np.random.default_rng(0)
    assert affine_fit(np.ones((9, 2)), PLACES) is None
    assert affine_fit(np.full((9, 2), math.nan), PLACES) is None
    assert affine_fit(PLACES[:, [0, 0]], PLACES) is None
    assert not any(affine_fit(random.normal(size=(9, 2)), PLACES) for _ in range(20))
