import numpy as np
import pytest
from scipy import stats

from bmitask.settings.session import Settings
from bmitask.settings.subject import MonkeySettings
from bmitask.subject.brain import Brain
from bmitask.subject.monkey import Monkey
from bmitask.subject.rescaling import TimeRescaler


def brain(neurons=None, **faults):
    return Brain(Settings.from_table({"neurons": neurons or {}, "faults": faults}))


def rates(subject, velocity=0j, seconds=100, position=0j, calibrated=True):
    ticks = (
        subject.step(position, velocity, None, calibrated=calibrated) for _ in range(seconds * 100)
    )
    return np.array([counts for counts in ticks if counts is not None]) / 0.05


def test_baselines_and_depths_have_their_stated_means_and_spread():
    tuning = brain({"count": 5000}).tuning
    assert (tuning.baseline.mean(), tuning.baseline.std()) == pytest.approx((12, 6), rel=0.05)
    assert np.abs(tuning.preferred).mean() == pytest.approx(4, rel=0.05)
    assert abs(tuning.preferred.mean()) < 0.2


@pytest.mark.parametrize("model", ["linear", "direction", "log-linear"])
def test_rates_follow_the_cosine_of_the_angle_from_the_preferred_direction(model):
    subject = brain({"model": model})
    base, along = subject.tuning.baseline, subject.tuning.preferred.imag
    expected = np.exp(base + along) if model == "log-linear" else np.maximum(base + along, 0)
    errors = (rates(subject, 15j).mean(axis=0) - expected) / np.sqrt(expected / 100 + 1e-9)
    assert np.abs(errors).max() < 4


def test_the_first_neurons_are_the_same_however_many_there_are():
    few, many = (brain({"count": count, "model": "rich"}).tuning for count in (8, 96))
    assert np.array_equal(few.weights, many.weights[:8])
    assert np.array_equal(few.loadings, many.loadings[:8])


def test_rich_neurons_share_noise_and_linear_ones_do_not():
    def largest_mode(model):
        return np.linalg.eigvalsh(np.corrcoef(rates(brain({"model": model})).T))[-1]

    assert largest_mode("linear") < 1.6
    assert largest_mode("rich") > 1.7


def test_rescaled_intervals_are_exponential_under_a_changing_rate():
    rescaler, rate = TimeRescaler(1, np.random.default_rng(0)), np.tile([5.0, 80.0], 600)
    before = np.cumsum(rate * 0.05) - rate * 0.05
    rescaled = [
        start + each * rescaler.spikes(np.array([each]), 0.05)[1]
        for start, each in zip(before, rate, strict=True)
    ]
    assert stats.kstest(np.diff(np.concatenate(rescaled)), "expon").pvalue > 0.01


def test_faults_wait_for_calibration_and_their_onset_and_then_ramp():
    subject = brain({"baseline": 100}, dead=0.5, onset=5, ramp=10)
    assert (rates(subject, seconds=20, calibrated=False)[-40:].sum(axis=0) > 0).all()
    firing = rates(subject, seconds=20).reshape(20, 20, 96).sum(axis=1) > 0
    assert (~firing).sum(axis=1)[[3, 10, 19]].tolist() == [0, 24, 48]


def test_a_rotation_turns_every_preferred_direction():
    turned, plain = rates(brain(rotation=90), 15j), rates(brain(), 15 + 0j)
    assert turned.mean(axis=0) == pytest.approx(plain.mean(axis=0), abs=2.5)


def test_the_monkey_reacts_after_its_delay_and_pushes_toward_the_target():
    monkey = Monkey(MonkeySettings(noise=0, noise_growth=0), 0.01, np.random.default_rng(0))
    commands = [monkey.step(0j, 9j) for _ in range(22)]
    assert commands[:20] == [0] * 20
    assert commands[20] == pytest.approx(20j * np.tanh(1.5))
    assert monkey.position == pytest.approx(commands[20] * 0.01)


def test_the_monkeys_noise_has_its_stated_size_and_memory():
    monkey = Monkey(MonkeySettings(), 0.01, np.random.default_rng(0))
    noise = np.array([monkey.step(0j, None) for _ in range(50_000)]).real
    assert noise.std() == pytest.approx(3, rel=0.05)
    assert np.corrcoef(noise[5:], noise[:-5])[0, 1] == pytest.approx(0.7, abs=0.03)
