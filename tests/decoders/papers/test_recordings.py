import pytest

from bmitask import InputError
from bmitask.decoding.conformance_data import square_trials
from bmitask.studies.paper import Request
from bmitask_decoders.papers.recordings import given_parts


def test_a_recording_with_too_little_movement_is_refused():
    data = square_trials(10)
    for poor in data[:20], data.replace(position=0 * data.position):
        with pytest.raises(InputError, match="moves in only"):
            given_parts(Request(poor))
