"""Resuming with a short calibration, which updates the earlier session's decoder."""

from pathlib import Path

import pytest

import bmitask
from bmitask import InputError
from bmitask.decoding.later_day.report import has_moved
from bmitask.session.plan import make_plan
from bmitask.session.play import plan_game
from bmitask.session.resume import Resumed
from support.command import run
from support.lsl import PATIENT, background, unique_name

pytestmark = pytest.mark.slow

SHORT = {"calibration.duration": 20, "adaptation.method": "none"}
MOVED = SHORT | {"faults.drift": 60, "faults.dead": 0.1}


def first_day(folder, decoder="kalman", seconds=120):
    settings = {"calibration.duration": seconds, "neurons.count": 40, "neurons.depth": 10}
    return bmitask.simulate("center-out", decoder, duration=1, settings=settings, out=folder)


@pytest.fixture(scope="module")
def monday(tmp_path_factory):
    return first_day(tmp_path_factory.mktemp("days") / "monday").path


def resumed(monday, settings, duration=1, **options):
    return bmitask.simulate(resume=monday, settings=settings, duration=duration, **options)


def test_it_updates_replays_and_says_what_moved(monday):
    tuesday = resumed(monday, MOVED, duration=20, out="tuesday")
    report = tuesday.scores()["since_earlier_day"]
    assert report["outcome"] == "updated"
    assert len(report["rates"]["silent"]) == 4
    # The mean cosine of such turns is 0.58, and a tenth of the channels are lost.
    assert report["tuning"]["similarity"] == pytest.approx(0.55, abs=0.2)
    assert tuesday.verify().identical
    frozen = resumed(monday, MOVED, duration=20, decoder=monday)
    assert tuesday.scores()["bit_rate"] > 1.2 * frozen.scores()["bit_rate"]
    tuesday.report("tuesday.html")
    page = Path("tuesday.html").read_text(encoding="utf-8")
    assert "Their tuning has moved" in page
    assert "served as a prior" in page

    wednesday = resumed(tuesday, {}).scores()["since_earlier_day"]
    assert not has_moved(wednesday)


def test_a_live_session_updates_and_replays(monday):
    name, neurons = unique_name(), ("count=40", "depth=10")
    array = [f"--set=neurons.{each}" for each in neurons]
    array += ["--set=faults.dead=0.2", "--set=faults.overnight=true"]
    options = ["--headless", "--duration", "2", "--set", "calibration.duration=6", "--out", "live"]
    with background("stream", "--name", name, *array):
        said = run("live", "--resume", monday, "--stream", name, *options, *PATIENT)
    assert "fell silent" in said.stderr
    session = bmitask.load_session("live")
    assert session.scores()["since_earlier_day"]["outcome"] == "updated"
    assert 6 <= len(session.scores()["since_earlier_day"]["rates"]["silent"]) <= 8
    assert session.verify().identical


def test_an_unchanged_array_keeps_its_decoder(monday):
    report = resumed(monday, SHORT).scores()["since_earlier_day"]
    assert report["prior_weight"] > 0.9
    assert not has_moved(report)


def test_a_new_fit_is_still_to_be_had_and_the_days_are_compared(monday):
    settings = MOVED | {"calibration.update": False, "faults.overnight": False}
    session = resumed(monday, settings)
    assert session.scores()["since_earlier_day"]["outcome"] == "unused"
    assert not session.scores()["since_earlier_day"]["rates"]["moved"]
    alone = settings | {"neurons.count": 40, "neurons.depth": 10, "repeat": 1}
    assert session.rows == bmitask.simulate("center-out", "kalman", duration=1, settings=alone).rows


@pytest.mark.parametrize(
    ("settings", "updates"),
    [({}, False), ({"calibration.ends": "plateau"}, True), ({"calibration.update": True}, True)],
)
def test_a_long_calibration_fits_anew_unless_asked(monday, settings, updates):
    plan = make_plan(None, None, settings, resume=Resumed(monday, same_seed=True))
    assert plan.earlier.updates == updates


def test_it_learns_on_after_an_update_unless_the_user_has_said(monday):
    def learns_on(day, settings):
        short = {"calibration.duration": 20, "calibration.mode": "watch"} | settings
        return make_plan(None, None, short, resume=Resumed(day, same_seed=True)).learns_on

    assert learns_on(monday, {})
    assert not learns_on(monday, {"calibration.update": False})
    assert not learns_on(monday, {"adaptation.method": "none"})
    assert not learns_on(resumed(monday, SHORT), {})


def test_a_game_has_new_neurons_and_so_no_earlier_day(monday):
    assert plan_game(None, "mouse", None, SHORT, resume=monday).earlier is None


@pytest.mark.parametrize(
    ("decoder", "settings", "why"),
    [
        ("wiener", {}, "ended with 'kalman'"),
        (None, {"decoder.order": 2}, "decoder.order = 1"),
        (None, {"neurons.count": 30}, "40 units"),
    ],
)
def test_a_decoder_that_does_not_suit_is_fitted_anew_or_refused(monday, decoder, settings, why):
    report = resumed(monday, SHORT | settings, decoder=decoder).scores()["since_earlier_day"]
    assert report["outcome"] == "refused"
    assert why in report["why"]
    with pytest.raises(InputError, match=why):
        resumed(monday, SHORT | settings | {"calibration.update": True}, decoder=decoder)


def test_a_fitted_decoder_is_updated_when_asked(monday):
    settings = MOVED | {"calibration.update": True}
    session = bmitask.simulate("center-out", monday, duration=1, settings=settings)
    assert session.scores()["since_earlier_day"]["outcome"] == "updated"
    with pytest.raises(InputError, match="needs an earlier decoder"):
        bmitask.simulate("center-out", "kalman", settings=settings)


def test_refit_needs_one_block_and_is_compared_with_its_first():
    tuesday = resumed(first_day("monday", "refit", 40), SHORT)
    assert [block["fits"] for block in tuesday.info["blocks"]] == [True, False]
    assert not tuesday.scores()["since_earlier_day"]["tuning"]["moved"]
