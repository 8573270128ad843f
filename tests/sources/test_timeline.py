import numpy as np
import pytest

from bmitask.sources.health import Health
from bmitask.sources.timeline import Timeline


def reviewed(stamps, rate=1000):
    warnings = []
    health = Health(lambda kind, message: warnings.append(message))
    timeline = Timeline(rate, health)
    for chunk in np.array_split(1000 + stamps, max(len(stamps) * 100 // rate, 1)):
        if len(chunk):
            timeline.add(chunk)
            timeline.review()
    timeline.review(final=True)
    return health, warnings


def jittered(count, rate=1000, spread=0.009):
    """Chunks of ten, stamped as they were pushed, so that time ties and steps backward."""
    delays = np.random.default_rng(0).uniform(0, spread, count // 10).repeat(10)
    return np.round(np.arange(count) / rate + delays, 4)


@pytest.mark.parametrize("rate", [20, 1000])
def test_a_counters_timestamps_show_every_single_loss(rate):
    stamps = np.delete(np.arange(10 * rate) / rate, [5, 30, 31, 32, 10 * rate - 2])
    health, warnings = reviewed(stamps, rate)
    assert (health.lost, warnings) == (5, [])


def test_jitter_is_no_loss():
    stamps = jittered(60_000)
    assert np.diff(stamps).min() < -0.007
    health, warnings = reviewed(stamps)
    assert (health.lost, warnings) == (0, [])
    assert health.measured_rate == pytest.approx(1000, rel=1e-3)


@pytest.mark.parametrize("start", [700, 5000, 8500])
def test_a_gap_is_found_through_jitter(start):
    health, warnings = reviewed(np.delete(jittered(10_000), slice(start, start + 200)))
    assert health.lost == pytest.approx(200, abs=2)
    assert not warnings


@pytest.mark.parametrize("speed", [2, 100])
def test_a_sender_that_freezes_and_catches_up_has_lost_nothing(speed):
    due = jittered(20_000, spread=0.0002)
    stamps = np.where(due < 8, due, np.maximum(due, 9.5 + (due - 8) / speed))
    assert reviewed(stamps)[0].lost <= 1


@pytest.mark.parametrize("seed", range(5))
def test_a_sender_that_is_starved_again_and_again_has_lost_nothing(seed):
    random, due = np.random.default_rng(seed), np.arange(300_000) / 1000
    busy = np.repeat(random.random(100) < 0.3, 3000) & (due > 5) & (due < 240)
    costs = 0.0001 + random.exponential(0.03, len(due)) * (random.random(len(due)) < 0.05) * busy
    work = costs.cumsum()
    stamps = work + np.maximum.accumulate(due - (work - costs))
    assert (stamps - due).max() > 2
    assert reviewed(stamps)[0].lost == 0


@pytest.mark.parametrize("drift", [0, 1e-4, -1e-4])
def test_two_gaps_are_found_on_a_clock_that_drifts(drift):
    stamps = jittered(200_000, spread=0.001) * (1 + drift)
    health, warnings = reviewed(np.delete(stamps, np.r_[70_000:70_020, 150_000:150_500]))
    assert health.lost == pytest.approx(520, abs=2)
    assert not warnings


@pytest.mark.parametrize("true_rate", [500, 950, 2000])
def test_a_wrong_declared_rate_is_named_and_is_no_loss(true_rate):
    health, warnings = reviewed(np.arange(10 * true_rate) / true_rate)
    assert health.lost == 0
    assert f"stream.rate={true_rate}." in warnings[0]


@pytest.mark.parametrize("stamp", [0.0, np.nan, np.inf, -1e300, 1e300])
def test_senseless_timestamps_raise_nothing(stamp):
    assert reviewed(np.full(20_000, stamp))[0].lost == 0
    stamps = np.arange(6000) / 1000
    stamps[3000] = stamp
    assert reviewed(stamps)[0].lost == 0
