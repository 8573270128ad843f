"""`adaptation.method=auto`, and the `stabilise` that it shares its estimates with."""

import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import bmitask
from bmitask import InputError, Recording
from bmitask.analysis.offline import assess, split
from bmitask.decoding.fit_extras import fits_without
from bmitask.decoding.loading import copy_decoder
from bmitask.session.replay import verify
from bmitask.session.resume import open_decoder
from bmitask.session.simulate import run_unlogged, simulation_plan
from bmitask.settings.control import AdaptationSettings
from support import real_data
from support.command import run, run_json

slow = pytest.mark.slow
FIXTURES = Path(__file__).parents[1] / "fixtures"
UNITS, WIDTH = 48, 0.05
TUNING = np.random.default_rng(0).normal(0, 0.3, (3, UNITS))


def day(seed, seconds=60, move=lambda movement: movement):
    """Three axes, with Poisson units that are tuned to them."""
    random = np.random.default_rng(seed)
    movement = gaussian_filter1d(random.standard_normal((round(seconds / WIDTH), 3)), 4, axis=0)
    movement = move(movement / movement.std())
    spikes = random.poisson((2 + 1.5 * movement @ TUNING).clip(0))
    return Recording(spikes, movement, WIDTH, axes=["a", "b", "c"])


@cache
def fitted(name="kalman"):
    with fits_without("quality"):
        return bmitask.create_decoder(name).fit(day(1, 200))


def adapted(decoder, test, method="auto"):
    return assess(decoder, test, AdaptationSettings(method=method))


def changed(test, kind, since=0):
    random, spikes = np.random.default_rng(4), test.spikes.astype(float)
    later, some = spikes[since:], np.arange(0, UNITS, 4)
    if kind == "gains":
        later *= np.exp(random.normal(0, 0.5, UNITS))
    elif kind == "offsets":
        later += random.poisson(random.exponential(1.5, UNITS), later.shape)
    elif kind == "dead":
        later[:, some] = 0
    elif kind == "noisy":
        later[:, some] += random.poisson(random.gamma(0.5, 10, (len(later), len(some))))
    elif kind == "swapped":
        later[:, ::2] = np.roll(later[:, ::2], 1, axis=1)
    return test.replace(spikes=spikes)


def error(run, since=0):
    return np.mean((run.estimate.position - run.test.position)[since:] ** 2)


TASKS = {
    "the same task": lambda movement: movement,
    "a long rest": lambda movement: 0 * movement - 1,
    "another task": lambda movement: movement * (1.5, 0.2, 1) + (0, 1, 0),
}


@pytest.mark.parametrize("task", TASKS)
def test_a_sound_array_is_left_alone_whatever_the_subject_does(task):
    test = day(3, 40, TASKS[task])
    found = adapted(fitted(), test)
    assert [choice.method for choice in found.choices] == ["none"]
    np.testing.assert_allclose(found.estimate.position, assess(fitted(), test).estimate.position)


@slow
@pytest.mark.parametrize("name", ["kalman", "wiener"])
@pytest.mark.parametrize("kind", ["gains", "offsets", "dead", "noisy", "swapped"])
def test_a_changed_array_gets_back_most_of_its_accuracy(name, kind):
    decoder, test = fitted(name), changed(day(3), kind)
    sound, frozen = error(assess(decoder, day(3))), error(assess(decoder, test))
    found = adapted(decoder, test)
    # Half the loss is taken back, or under a tenth of the movement's variance is still lost.
    assert error(found) < min(frozen, sound + max(0.5 * (frozen - sound), 0.1))
    if kind in ("dead", "swapped"):
        assert found.choices[-1].method == "stabilise"


@slow
@pytest.mark.parametrize("kind", ["dead", "swapped"])
def test_stabilise_mends_what_normalise_cannot(kind):
    test = changed(day(3), kind)
    errors = [error(adapted(fitted(), test, method)) for method in ("stabilise", "normalise")]
    assert errors[0] < 0.85 * errors[1]


def test_no_estimate_depends_on_a_later_bin_or_on_any_label():
    test = changed(day(3, 20), "offsets")
    other = changed(test, "swapped", since=203).replace(position=-3 * test.position[::-1])
    first, second = (adapted(fitted(), each).estimate.position for each in (test, other))
    np.testing.assert_array_equal(first[:203], second[:203])
    assert (first[203:] != second[203:]).any()


@slow
def test_a_change_in_the_middle_is_followed_within_seconds():
    test = changed(day(3, 90), "offsets", since=1400)
    found, cold = adapted(fitted(), test), adapted(fitted(), changed(day(3, 90), "offsets"))
    assert 70 < found.choices[1].after_s < 73
    assert error(found, since=1500) < 1.3 * error(cold, since=1500)


@slow
def test_a_long_rest_does_not_spoil_the_realignment_of_a_changed_array():
    def with_rest(movement):
        movement[800:3000] = -1
        return movement

    test = changed(day(3, 170, with_rest), "offsets")
    after_rest = [error(adapted(fitted(), test, m), since=3000) for m in ("auto", "normalise")]
    moving = adapted(fitted(), changed(day(3, 170), "offsets"))
    assert after_rest[0] < min(1.5 * error(moving, since=3000), 0.5 * after_rest[1])


def test_an_artefact_or_a_dropped_channel_is_no_change_of_the_array():
    test, decoder = day(3, 20), copy_decoder(fitted())
    spikes = test.spikes.astype(float)
    spikes[200:204] = 200
    decoder.exclude(range(0, UNITS, 2))
    assert [each.method for each in decoder.realign(spikes, "auto").realignment.choices] == ["none"]


@slow
@pytest.mark.parametrize("spikes", ["shuffled", "silent", "constant"])
def test_with_no_signal_it_invents_none(spikes):
    test = day(3)
    noise = np.random.default_rng(0).permutation(test.spikes)
    test = test.replace(spikes={"shuffled": noise, "silent": 0 * noise}.get(spikes, 0 * noise + 3))
    assert error(adapted(fitted(), test)) < 1.03 * error(assess(fitted(), test))


@slow
@pytest.mark.parametrize("units", [1, 2, 5])
def test_a_fit_on_a_few_untuned_units_can_be_realigned(units):
    train, test = split(day(4, 60))
    noise = np.random.default_rng(0).poisson(1, (len(train) + len(test), units))
    decoder = bmitask.create_decoder("kalman").fit(train.replace(spikes=noise[: len(train)]))
    test = test.replace(spikes=3 * noise[len(train) :] + 2)
    assert error(adapted(decoder, test)) < 1.03 * error(assess(decoder, test))


@slow
def test_features_in_another_unit_are_brought_back():
    train, test = (each.replace(form="features") for each in (day(1, 200), day(3, 120)))
    decoder = bmitask.create_decoder("kalman").fit(train)
    found = adapted(decoder, test.replace(spikes=test.spikes / 30 - 1))
    assert error(found, since=800) < 1.2 * error(assess(decoder, test), since=800)


def test_a_saved_decoder_decodes_alike_and_goes_on_from_what_it_saw():
    test = changed(day(3, 20), "dead")
    decoder = copy_decoder(fitted()).realign(test.spikes, "auto")
    copy = copy_decoder(decoder)
    np.testing.assert_array_equal(*(d.decode(test.spikes).position for d in (copy, decoder)))
    assert adapted(copy, test[:40]).choices[0].method == "stabilise"
    assert adapted(fitted(), test[:40]).choices[0].method != "stabilise"


@slow
@pytest.mark.parametrize(
    "file", sorted(FIXTURES.glob("format-[123]/**/*.decoder")), ids=lambda file: file.stem
)
def test_a_decoder_of_an_earlier_release_is_realigned_by_what_it_stored(file):
    decoder = bmitask.load_decoder(file)
    usual = decoder.mean_counts if "mean" in decoder.loop_parameters else decoder.neutral_counts()
    if not usual.any():
        with pytest.raises(InputError, match="Fit it again"):
            decoder.check_realigns("auto")
        return
    spikes = np.random.default_rng(0).poisson(usual + 4, (600, decoder.units))
    mapped = decoder.realign(spikes, "auto").input_steps.apply(spikes.astype(float))
    assert np.abs(mapped.mean(axis=0) - usual).mean() < 0.6
    assert decoder.takes_features or mapped.min() >= 0
    assert copy_decoder(decoder).realignment is not None


@pytest.mark.parametrize("key", ["window_loadings", "window_private", "now_windows"])
@pytest.mark.parametrize("damage", [lambda part: part[..., 1:].T, lambda part: part * np.nan])
def test_damaged_statistics_are_refused_before_a_session(key, damage):
    decoder = copy_decoder(copy_decoder(fitted()).realign(day(3, 2).spikes, "auto"))
    decoder.check_realigns("auto")
    decoder.loop_parameters[key] = damage(decoder.loop_parameters[key])
    with pytest.raises(InputError, match="damaged statistics"):
        decoder.check_realigns("auto")


@pytest.mark.parametrize("name", ["stabilise-0.3", "auto-0.4"])
def test_stored_sessions_replay_as_they_ran(name):
    assert verify(
        bmitask.load_session(shutil.copytree(FIXTURES / "realigned" / name, "s"))
    ).verified


@slow
def test_a_session_tells_logs_reports_and_replays_what_it_chose():
    settings = "calibration.duration=40 loop.tick=0.025 faults.dead=0.3 faults.onset=10"
    options = [f"--set={each}" for each in (*settings.split(), "adaptation.method=auto")]
    said = run("simulate", "center-out", "--decoder=kalman", "--duration=40", "--out=s", *options)
    session = bmitask.load_session("s")
    first, *_, last = (detail for _, _, detail in session.logged("realignment"))
    assert (first["method"], last["method"], last["fault"]) == ("none", "stabilise", False)
    assert last["message"] in said.stderr
    assert verify(session).identical
    assert "now_windows" in open_decoder("s").loop_parameters
    assert "What the adaptation chose" in session.report().html()
    (row,) = run_json("decode", "s", "--decoder=wiener", "--adapt=auto")["results"]
    assert list(row["adaptation_choices"][0][0]) == ["after_s", "method", "change"]


@slow
def test_a_closed_loop_is_untouched_on_a_sound_array_and_rescued_on_a_broken_one():
    def ran(decoder, duration=40, **settings):
        settings = {key.replace("_", ".", 1): value for key, value in settings.items()}
        settings = {"loop.tick": 0.025, "calibration.duration": 100} | settings
        return run_unlogged(simulation_plan("center-out", decoder, settings, duration=duration))

    decoder = ran("kalman", duration=1).decoder
    sound = ran(decoder).tally
    assert ran(decoder, adaptation_method="auto").tally.trials == sound.trials
    frozen, mended = (
        ran(decoder, faults_noisy=0.2, adaptation_method=method).tally.scores()["acquired"]
        for method in ("none", "auto")
    )
    assert frozen < 0.6 * sound.scores()["acquired"] < mended


@slow
@pytest.mark.parametrize("name", ["pinball", "stevenson", "fingers"])
def test_on_a_real_array_within_one_day_it_costs_under_2_percent(name):
    train, test = getattr(real_data, name)()
    with fits_without("quality"):
        decoder = bmitask.create_decoder("kalman").fit(train)
    assert adapted(decoder, test).position.mse < 1.02 * assess(decoder, test).position.mse
