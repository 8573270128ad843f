"""The loop on real senders in other processes, which misbehave in every way that we know."""

import numpy as np
import psutil
import pytest

from bmitask.session.replay import verify
from bmitask.sources.lateness import Lateness
from support.lsl import (
    UNITS,
    Live,
    assert_stalls_were_harmless,
    fitted,
    poisson,
    runs_for_a_while,
    sender,
    unique_name,
)
from support.screen import wait_for

pytestmark = pytest.mark.slow

LABELS = list("abcdefghijkl")


def spike_events(seconds, rate=400):
    """As neural-data-simulator sends them: a channel, a unit and 48 points of waveform."""
    random, count = np.random.default_rng(0), seconds * rate
    events = random.integers(-500, 500, (count, 50))
    events[:, 0], events[:, 1] = random.integers(0, UNITS, count), 0
    times = np.sort(random.uniform(0, seconds, count))
    return {"samples": events, "rate": 0, "times": times, "format": "int16"}


def test_counts_at_1_khz_are_binned_by_counting_despite_jitter():
    name, samples = unique_name(), poisson(2000, mean=0.02)
    jitter = np.random.default_rng(0).uniform(-0.009, 0, 200).repeat(10)
    with sender(name, samples, 1000, errors=jitter), Live(name, stall=5) as live:
        wait_for(lambda: live.health.bins == 40)
    assert np.array_equal(live.session.spikes, samples.reshape(40, 50, -1).sum(axis=1))
    assert set(np.diff(live.session.bins["tick"])) == {5}
    health = live.session.scores()["stream"]
    assert (health["samples"], health["lost_samples"], health["invalid_samples"]) == (2000, 0, 0)


def test_rates_as_neural_data_simulator_sends_them():
    name, rates = unique_name(), poisson(50, mean=12)
    with sender(name, rates, 50, type="SpikingRates", format="int16"), Live(name) as live:
        wait_for(lambda: live.health.bins == 20)
    assert live.session.spikes.sum(axis=0) == pytest.approx(rates.sum(axis=0) / 50)
    assert verify(live.session).identical


def test_events_are_all_counted_in_the_bins_of_their_timestamps():
    name, events = unique_name(), spike_events(2)
    with sender(name, **events), Live(name, grace=1, stall=5) as live:
        wait_for(lambda: live.health.bins >= 40)
    edges = events["times"][0] + 0.05 * np.arange(41), np.arange(UNITS + 1)
    expected = np.histogram2d(events["times"], events["samples"][:, 0], edges)[0]
    assert np.array_equal(live.session.spikes.sum(axis=0), expected.sum(axis=0))
    # A new estimate of the clocks' offset can move an event at an edge.
    assert np.abs(live.session.spikes[:40] - expected).sum() <= 0.1 * expected.sum()


def test_a_burst_far_faster_than_real_time_is_caught_up():
    name, samples = unique_name(), poisson(3000)
    with sender(name, samples, times=np.zeros(3000)), Live(name, stall=5) as live:
        wait_for(lambda: live.health.bins == 3000, timeout=100)
    assert np.array_equal(live.session.spikes, samples)


def test_a_backlog_that_shows_just_after_the_first_bin_is_no_overload(monkeypatch):
    monkeypatch.setattr("bmitask.sources.session_input.SETTLING", 60)
    name, lags = unique_name(), iter([0, 1.9])
    monkeypatch.setattr(Lateness, "_queued_in", lambda *_: next(lags, 0))
    with sender(name, poisson(200)), Live(name, stall=1.8) as live:
        wait_for(lambda: live.health.bins > 3 and live.status == "running")
    statuses = [frame.status for frame in live.frames if frame.input.counts is not None]
    assert statuses[:3] == ["running", "waiting", "running"]
    assert (live.health.stalls, live.said("s late")) == (0, False)


def test_bad_counts_never_reach_the_cursor_and_gaps_are_counted():
    name, samples = unique_name(), poisson(30)
    samples[3, 0], samples[7, 1], samples[9, 2], samples[12] = np.nan, np.inf, -4, np.nan
    times = np.delete(np.arange(32), [20, 21]) / 20
    with sender(name, samples, times=times), Live(name) as live:
        wait_for(lambda: live.health.bins == 29)
    clean = np.where(np.isfinite(samples) & (samples > 0), samples, 0)
    assert np.array_equal(live.session.spikes, np.delete(clean, 12, axis=0))
    assert np.isfinite(live.session.ticks[["cursor_x_cm", "cursor_y_cm"]]).all(axis=None)
    health = live.session.scores()["stream"]
    assert (health["invalid_samples"], health["invalid_bins"], health["lost_samples"]) == (4, 1, 2)
    assert live.said("Channel 0 sent nan")


def test_a_stream_of_nothing_but_nan_is_a_stall():
    name, samples = unique_name(), poisson(60)
    samples[10:40] = np.nan
    with sender(name, samples), Live(name) as live:
        wait_for(lambda: live.health.bins == 30)
    assert_stalls_were_harmless(live)


def test_latency_and_lateness_are_measured_from_the_timestamps():
    name = unique_name()
    with sender(name, poisson(10), errors=-0.5), Live(name, stall=5) as live:
        wait_for(lambda: live.health.bins == 10)
    health = live.session.scores()["stream"]
    assert health["late_samples"] == 10
    assert 499 < health["latency_median_ms"] < 1000


@pytest.mark.parametrize("form", ["counts", "events"])
def test_the_sender_is_frozen_killed_and_restarted(form):
    name = unique_name()
    data = spike_events(60) if form == "events" else {"samples": poisson(1200)}
    with sender(name, **data) as first, Live(name) as live:
        runs_for_a_while(live)
        psutil.Process(first.pid).suspend()
        wait_for(lambda: live.status == "stalled" and live.health.stalled_time > 1.5)
        psutil.Process(first.pid).resume()
        runs_for_a_while(live)
        assert (live.health.lost, live.health.reconnections) == (0, 0)
        bins_before_death = live.health.bins
        first.kill()
        wait_for(lambda: live.status == "stalled" and live.said("has gone"))
        with sender(name, **data, source_id="a new id"):
            wait_for(lambda: live.health.reconnections == 1)
            runs_for_a_while(live)
        assert live.alive
    assert_stalls_were_harmless(live)
    if form == "counts":
        spikes = live.session.spikes
        assert np.array_equal(spikes[:bins_before_death], data["samples"][:bins_before_death])
        assert live.health.lost >= 20
        backlog = [f for f in live.frames if f.status == "stalled" and f.input.counts is not None]
        assert len(backlog) >= 20


def test_a_sender_that_stays_frozen_is_replaced():
    name = unique_name()
    with sender(name, poisson(1200)) as first, Live(name) as live:
        runs_for_a_while(live)
        psutil.Process(first.pid).suspend()
        with sender(name, poisson(1200)):
            wait_for(lambda: live.health.reconnections == 1)
            runs_for_a_while(live)
    assert_stalls_were_harmless(live)


def test_no_other_source_or_channels_take_over():
    name, samples = unique_name(), poisson(2400)
    with (
        sender(name, samples, labels=LABELS) as first,
        Live(name, fitted(labels=LABELS)) as live,
        sender(name, samples, labels=LABELS, source_id="the other rig"),
    ):
        runs_for_a_while(live)
        first.kill()
        wait_for(lambda: live.said("another source"))
        with sender(name, samples, labels=LABELS[::-1]):
            wait_for(lambda: live.said("channel 0 is 'l', not 'a'"))
            assert (live.status, live.health.reconnections) == ("stalled", 0)
        with sender(name, samples, labels=LABELS):
            runs_for_a_while(live)
    assert live.session.info["channels"] == LABELS


def test_giving_up_ends_the_session_in_good_order():
    name = unique_name()
    with sender(name, poisson(5)), Live(name, give_up=2) as live:
        wait_for(lambda: not live.alive)
    assert live.session.complete
    assert live.said("giving up")
