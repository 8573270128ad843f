"""The full monkey, and one that is fitted to a recording."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import bmitask
from bmitask import InputError
from bmitask.loop.frame import Response
from bmitask.session.plan import make_plan
from bmitask.session.replay import verify
from bmitask.session.resume import open_decoder
from bmitask.session.simulate import run_unlogged
from bmitask.settings.subject import MonkeySettings, NeuronSettings
from bmitask.subject.monkey import Monkey
from bmitask.subject.policy_fit import fit_policy
from bmitask.subject.reaches import Reaches
from bmitask.subject.tuning import draw_tuning
from support.command import refusal, run_json
from support.real_data import data_path

pytestmark = pytest.mark.slow

SILENT = {"monkey.noise": 0, "monkey.noise_growth": 0}
HEAVY = {"cursor.dynamics": "virtual-mass", "cursor.retention": 0.93, "monkey.noise": 6}


def tally(task, settings, decoder="hand", duration=100, seed=7):
    return run_unlogged(make_plan(task, decoder, settings, duration=duration, seed=seed)).tally


def test_it_knows_where_a_smoothed_cursor_is_before_it_sees_it():
    monkey = Monkey(MonkeySettings(noise=0, noise_growth=0), 0.01, np.random.default_rng(0))
    monkey.know(Response(gain=2, lag=0.3))
    cursor, velocity, kept = 1e-9j, 0j, np.exp(-0.01 / 0.3)
    for _ in range(150):
        command = monkey.step(cursor, 6 + 3j)
        assert monkey.position == pytest.approx(cursor, abs=1e-6)
        assert monkey.velocity == pytest.approx(velocity, abs=1e-6)
        velocity = kept * velocity + (1 - kept) * 2 * command
        cursor += 0.01 * velocity
    assert abs(cursor - (6 + 3j)) < 1


def test_it_controls_a_fast_heavy_cursor_that_the_simple_one_cannot():
    full, simple = (
        tally("center-out", HEAVY | {"cursor.gain": 4, "monkey.model": model}).scores()
        for model in ("full", "simple")
    )
    assert full["success_rate"] > 0.9 > 0.4 > simple["success_rate"]


def test_it_does_not_brake_without_a_hold():
    def arrival(model):
        return tally("center-out", SILENT | {"task.hold": 0, "monkey.model": model}).scores()

    assert arrival("full")["movement_time_s"] < 0.9 * arrival("simple")["movement_time_s"]


@pytest.mark.parametrize(
    ("learns", "change"), [("rotation", {"rotation": 40}), ("gain", {"gain": 0.5})]
)
def test_it_learns_and_shows_the_after_effect(learns, change):
    blocks = [{"duration": 20}, {"duration": 100, "cursor": change}, {"duration": 20}]
    session = bmitask.simulate(settings=SILENT | {"monkey.learns": learns, "blocks": blocks})
    ticks = session.ticks
    cursor, target = (ticks[f"{n}_x_cm"] + 1j * ticks[f"{n}_y_cm"] for n in ("cursor", "target"))
    errors = {}
    for _, own in ticks.groupby("target"):
        first = own.index[0]
        if len(own) > 30 and 8 < abs(way := target[first] - cursor[first]) < 10:
            moved = (cursor[first + 28] - cursor[first + 22]) / way
            size = np.angle(moved) if learns == "rotation" else np.log(abs(moved))
            errors.setdefault(own["block_index"].iloc[0], []).append(size)
    whole = np.radians(40) if learns == "rotation" else np.log(0.5)
    early, late, after = (
        np.array([errors[1][1], errors[1][-1], errors[2][1]]) - errors[0][-1]
    ) / whole
    assert early > 0.6
    assert abs(late) < 0.2
    assert after < -0.5


def test_a_fitted_monkey_has_the_settings_of_its_session_and_predicts_other_gains():
    unusual = {"monkey.speed": 12, "monkey.easing": 4, "monkey.delay": 0.3, "cursor.smoothing": 0.1}
    bmitask.simulate(settings=unusual, seed=3, out="s")
    fitted = bmitask.fit_monkey("s")
    assert fitted.settings["monkey.delay"] == pytest.approx(0.3, abs=0.051)
    assert fitted.settings["monkey.speed"] == pytest.approx(12, rel=0.15)
    assert fitted.rules[:2] == pytest.approx((2.5, 0.5), abs=0.02)
    for gain in (0.5, 2):
        cursor = {"cursor.gain": gain, "cursor.smoothing": 0.1}
        true, ours = (
            tally("center-out", own | cursor, duration=400).scores()["movement_time_s"]
            for own in (unusual, fitted.settings)
        )
        assert ours == pytest.approx(true, rel=0.15)


@pytest.mark.parametrize(("delay", "reaction"), [(0.32, 0), (0.2, 0.15)])
def test_a_fit_tells_a_delay_from_a_reaction_time_and_finds_the_whole_push(delay, reaction):
    true = {"monkey.speed": 30, "monkey.delay": delay, "monkey.reaction": reaction}
    session = bmitask.simulate(settings=true | {"neurons.count": 1}, duration=150, seed=2)
    policy = fit_policy(Reaches(session.recording()), Response(), decoded=False, outputs=None)
    assert policy.delay_is_known
    assert policy.settings["delay"] == pytest.approx(delay, abs=0.02)
    assert policy.settings["reaction"] == pytest.approx(reaction, abs=0.02)
    distance, push = np.transpose(policy.settings["push_curve"])
    assert push.sum() == pytest.approx(30 * np.tanh(distance / 6).sum(), rel=0.06)


def test_a_monkey_fitted_through_a_decoder_calibrates_the_same_decoder_again():
    def decoder_gain(session):
        return open_decoder(session.path).loop_parameters["response"][0]

    few = {"neurons.count": 32, "calibration.duration": 100}
    true = bmitask.simulate("center-out", "kalman", settings=few, duration=100, seed=2)
    settings = few | bmitask.fit_monkey(true).settings
    again = bmitask.simulate("center-out", "kalman", settings=settings, duration=1, seed=2)
    assert settings["monkey.decoder_gain"] == pytest.approx(decoder_gain(true), abs=1e-3)
    assert decoder_gain(again) == pytest.approx(decoder_gain(true), rel=0.08)


def test_the_commands_take_a_monkey_and_report_its_fit():
    bmitask.simulate("center-out", "kalman", duration=90, out="s")
    short = "center-out", "--monkey-from=s", "--duration=10", "--set=calibration.duration=30"
    result = run_json("simulate", *short, "--set=monkey.lapses=1")
    assert result["monkey_fit"]["includes_decoder"]
    assert result["monkey_fit"]["held_out_reaches"] >= 20
    session = bmitask.load_session(result["session"])
    assert session.settings["monkey"]["push_curve"]
    assert session.settings["monkey"]["lapses"] == 1
    assert verify(session).identical
    swept = run_json("sweep", *short, "--vary=cursor.gain=1,2", "--seeds=1", "--workers=1")
    assert swept["monkey_fit"] == result["monkey_fit"]
    compared = run_json("compare", *short, "--decoder=kalman", "--sessions=1", "--workers=1")
    assert compared["monkey_fit"] == result["monkey_fit"]
    assert any("The monkey was fitted to" in note for note in compared["notes"])


def test_it_keeps_to_one_size_and_hold_when_a_sessions_rules_changed(caplog):
    blocks = [{"duration": 80}, {"duration": 25, "task": {"diameter": 8, "hold": 0.2}}]
    fitted = bmitask.fit_monkey(bmitask.simulate(settings={"blocks": blocks, "neurons.count": 1}))
    assert (fitted.rules.radius, fitted.rules.hold) == pytest.approx((2.5, 0.5), abs=0.06)
    assert "2 different sizes or hold times" in fitted.report["rules_changed"]
    assert fitted.report["rules_changed"] in caplog.text


def test_what_holds_no_control_is_refused():
    bmitask.simulate("pursuit", duration=30, out="s")
    assert "reaches to still targets" in refusal("simulate", "grid", "--monkey-from=s")
    data = bmitask.simulate(duration=100).recording()
    wander = np.random.default_rng(0).normal(0, 0.3, data.position.shape).cumsum(axis=0)
    with pytest.raises(InputError, match="toward the targets"):
        bmitask.fit_monkey(data.replace(position=wander, holding=None))


def test_degenharts_monkey_is_predicted_and_its_instability_is_taken_back():
    script = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "degenhart.py"))
    data = script["Data"](data_path("degenhart2020", "20160325.mat"))
    results, _ = script["predictions"](data)
    same = results["the same decoder"]
    assert same["predicted_movement_time_s"] == pytest.approx(
        same["real_movement_time_s"], rel=0.05
    )
    assert same["ks_distance"] <= 0.10
    assert results["perturbed"]["predicted_success_rate"] < 0.25
    for alter in (np.asarray, data.perturbed):
        sound, spoiled, adapted = script["direction_errors"](data, alter)
        if alter is np.asarray:  # These counts are a sound array's, which `auto` may leave alone.
            assert adapted.pop("auto") <= spoiled
        assert max(adapted.values()) < sound + 0.2 * (spoiled - sound)


def test_preferred_directions_can_cluster():
    def alignment(clustering):
        settings = NeuronSettings(count=2000, clustering=clustering)
        angles = np.angle(draw_tuning(settings, np.random.default_rng(0)).preferred)
        assert abs(np.exp(1j * angles).mean()) < 0.07
        return np.cos(2 * angles).mean()

    assert abs(alignment(0)) < 0.05
    assert alignment(2) == pytest.approx(0.698, abs=0.05)  # I₁(2) / I₀(2)


def test_refit_helps_when_the_tuning_changes_under_brain_control():
    settings = {"neurons.retune": 60, "calibration.duration": 120}

    def acquired(name):
        runs = (tally("center-out", settings, name, seed=seed) for seed in range(7, 11))
        return sum(each.scores()["acquired"] for each in runs)

    assert acquired("refit") > 1.2 * acquired("kalman")
