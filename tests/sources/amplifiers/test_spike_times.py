"""Spike times from live sources. `Live` also checks them against the counts after every fault."""

import numpy as np
import pytest

from bmitask import FrontEnd
from support.amplifiers import IntanRhx
from support.lsl import UNITS, Live, runs_for_a_while, sender, unique_name
from support.screen import wait_for
from support.spike_times import assert_times_match_counts

pytestmark = pytest.mark.slow


def samples_of(session):
    """Each spike's number on the amplifier's counter, and its unit. Only where time is even."""
    spikes = session.spike_times()
    bins = session.bins.iloc[spikes["bin"]]
    before = (bins["time_s"].to_numpy() - spikes["time_s"]) * 30_000 - 0.5
    is_even = (np.diff(session.bins["tick"], prepend=0) >= 5)[spikes["bin"]]
    np.testing.assert_allclose(before[is_even], before[is_even].round(), atol=0.01)
    numbers = bins["sample"].to_numpy() - before.round().astype(int)
    return set(zip(numbers[is_even], spikes["unit"][is_even], strict=True))


def test_each_crossing_is_at_its_sample_through_a_pause_and_a_mask(session_on):
    program = IntanRhx()
    with session_on(program) as live:
        live.run.requests.submit("pause")
        wait_for(lambda: live.status == "paused")
        paused_at = live.health.bins
        wait_for(lambda: live.health.bins > paused_at + 5)
        live.run.requests.submit("resume")
        runs_for_a_while(live)
        unmasked = live.health.bins
        live.run.requests.submit("exclude", [3])
        runs_for_a_while(live)
    numbers = live.session.bins["sample"].to_numpy()
    first, last, front = (
        numbers[0] - 7499,
        numbers[unmasked - 1],
        FrontEnd(12, 30_000, baseline=0.2),
    )
    front.crossing_log = []
    sent = program.cycle[np.arange(first, last + 1) % len(program.cycle)]
    front.push(sent * np.float32(program.microvolts))
    found = {(sample - first, unit) for sample, unit in samples_of(live.session) if sample <= last}
    assert len(found) > 50
    assert found <= set(front.crossing_log)
    assert live.session.excluded == (3,)


def test_events_keep_the_times_that_they_were_stamped_with():
    random, name = np.random.default_rng(0), unique_name()
    times, units = np.sort(random.uniform(0, 30, 9000)), random.integers(0, UNITS, 9000)
    with sender(name, units[:, None], 0, times=times), Live(name, stall=5) as live:
        wait_for(lambda: live.health.bins > 20)
    spikes = live.session.spike_times().sort_values("stamp_s")
    sent = slice(len(spikes) - 20)
    assert len(spikes) > 100
    # LSL's estimate of the offset between the clocks moves a little.
    steps = np.diff(spikes["stamp_s"])[sent] - np.diff(times)[sent]
    assert np.median(np.abs(steps)) < 2e-6
    assert np.mean(spikes["unit"][sent] == units[sent]) > 0.98


def test_intans_own_spikes_have_times(session_on):
    program = IntanRhx()
    program.address += "/spikes"
    with session_on(program) as live:
        program.skip(1280)
        wait_for(lambda: live.health.lost)
        runs_for_a_while(live)
    assert_times_match_counts(live.session)
    saved = program.saved_spikes
    sent = set(zip(saved["sample"], [int(name[2:]) for name in saved["name"]], strict=True))
    found = samples_of(live.session)
    assert len(found) > 50
    # One that RHX sent too late for its sample is put on a later one.
    assert len(found & sent) > 0.9 * len(found)
