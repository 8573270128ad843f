import numpy as np
import pytest

from bmitask import InputError, Recording, create_decoder
from support.lab_files import BINS, WIDTH, sample

S = sample()


@pytest.fixture
def decoder():
    recording = Recording(S.counts, S.position, WIDTH, S.position.round())
    return create_decoder("target-kalman").fit(recording)


@pytest.mark.parametrize("name", ["cursor", "target"])
@pytest.mark.parametrize("point", [(np.nan, 0), (0, np.inf), (1, 2, 3), 1.0])
def test_a_bad_point_is_refused_and_leaves_the_state_alone(decoder, name, point):
    cues = {"cursor": (0, 0), "target": (1, 2)}
    expected = decoder.step(S.counts[0], **cues).position
    decoder.reset()
    with pytest.raises(InputError, match=f"{name} must be a finite"):
        decoder.step(S.counts[0], **cues | {name: point})
    np.testing.assert_array_equal(decoder.step(S.counts[0], **cues).position, expected)


def test_several_bins_in_a_step_are_not_taken_for_more_units(decoder):
    with pytest.raises(InputError, match=r"one bin, of shape \(6,\), not \(2, 6\)"):
        decoder.step(S.counts[:2])


def test_starts_of_another_length_do_not_cut_the_result_short(decoder):
    with pytest.raises(InputError, match="starts"):
        decoder.decode(S.counts, target=S.position, starts=np.zeros(BINS // 2, bool))


def test_spikes_stored_as_units_by_bins_get_the_fix():
    with pytest.raises(InputError, match="transpose"):
        Recording(S.counts.T, S.position, WIDTH)
