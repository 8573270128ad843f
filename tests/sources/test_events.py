import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bmitask.core.errors import InputError
from bmitask.settings.rig import StreamSettings
from bmitask.sources.binning.events import EventBinner
from bmitask.sources.forms import Layout
from bmitask.sources.health import Health
from bmitask.sources.timing import Received


class Events:
    def __init__(self, units=3, **settings):
        self.health = Health()
        self.binner = EventBinner(
            Layout("events", units, 0, None), 0.05, StreamSettings(**settings), self.health
        )

    def arrive(self, now, *events):
        """Each event is its timestamp, its channel and perhaps its unit."""
        if events:
            table = np.array(events, float)
            self.health.samples += len(table)
            self.binner.add(Received(table[:, 1:], now, 0.0, table[:, 0]))
        self.binner.has_all_until(now)

    @property
    def bins(self):
        return [each.counts.tolist() for each in self.binner.bins]


def test_events_go_by_their_timestamps_and_a_late_one_into_the_open_bin():
    events = Events()
    events.arrive(10.0, (10.0, 0))
    events.arrive(10.053, (10.051, 1), (10.049, 0))  # Out of order, but within the grace.
    assert events.bins == []
    events.arrive(10.056)
    events.arrive(10.103, (10.02, 2))
    events.arrive(10.16)
    assert events.bins == [[2, 0, 0], [0, 1, 1], [0, 0, 0]]
    assert events.health.late == 1


@given(st.lists(st.tuples(st.floats(0, 0.3), st.floats(), st.integers(0, 2)), min_size=1))
def test_every_event_is_counted_once_whatever_its_timestamp(arrivals):
    events, now = Events(), 10.0
    for wait, error, channel in arrivals:
        now += wait
        events.arrive(now, (now + error, channel))
    events.arrive(now + 61)
    expected = np.bincount([channel for *_, channel in arrivals], minlength=3)
    assert np.sum(events.bins, axis=0).tolist() == expected.tolist()


def test_silence_isnt_decoded_as_empty_bins():
    events = Events()
    for now in 10 + np.arange(1000) / 1000:
        events.arrive(now, (now, 0))
    events.arrive(14.0)
    assert len(events.bins) == 20
    events.arrive(15.01, (15.01, 1))
    events.arrive(15.1)
    assert events.bins[20:] == [[0, 1, 0]]


def test_a_backlog_goes_into_its_own_bins():
    events = Events()
    events.arrive(10.0, (10.0, 0))
    events.arrive(11.01, *((10.025 + 0.05 * k, 1) for k in range(20)))
    assert [counts[1] for counts in events.bins] == [1] * 20
    assert events.health.late == 0


def test_sorted_units_and_invalid_events():
    events = Events(4, channels=2, units_per_channel=2)
    bad = [(-1, 0), (2, 0), (0, 2), (0.5, 0), (np.nan, 0), (0, np.inf)]
    events.arrive(10.0, *((10.0, *event) for event in [(0, 1), (1, 0), (1, 0), *bad]))
    events.arrive(10.06)
    assert (events.bins, events.health.invalid) == ([[0, 1, 2, 0]], 6)


def test_a_larger_arrays_events_are_refused_unless_the_user_chose_the_channels():
    larger = [(10.0, channel % 6) for channel in range(200)]
    with pytest.raises(InputError, match="beyond the 3 channels"):
        Events().arrive(10.0, *larger)
    Events(channels=3).arrive(10.0, *larger)


def test_events_on_a_foreign_clock_go_by_their_arrival():
    events = Events()
    for number in range(100):
        events.arrive(1000.005 + number / 100 - 0.005 * (not number), (number / 100, 0))
    events.arrive(1001.01)
    assert (events.bins, events.health.late) == ([[5, 0, 0]] * 20, 100)
