"""Files that a release wrote must open, whole, in every later one. Never regenerate them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bmitask
from bmitask.session.plan import make_plan
from bmitask.session.replay import verify
from bmitask.settings.layers import flatten
from bmitask.settings.session import Settings
from support.spike_times import assert_times_match_counts

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format-1"
FORMAT_2 = FORMAT_1.with_name("format-2")
RESULTS = json.loads((FORMAT_1 / "results.json").read_text("utf-8"))
"""What commit cb07c15 gave for the files that it wrote, and the input that its decoders got."""


@pytest.fixture
def stored():
    return Path(shutil.copytree(FORMAT_1, "stored"))


def test_a_session_of_format_1(stored):
    session = bmitask.load_session(stored / "session")
    written = pd.read_csv(stored / "session" / "trials.csv")
    pd.testing.assert_frame_equal(session.trials[written.columns], written, check_dtype=False)
    assert (len(session.trials), len(session.ticks), len(session.events)) == (15, 720, 63)
    assert (session.spikes.shape, session.spikes.sum()) == ((360, 8), 1761)
    assert session.ticks.cursor_x_cm.iloc[-1] == 0.3913611859589256
    assert session.scores()["bit_rate"] == pytest.approx(1.6021784813333333)
    assert Settings.from_table(session.settings).neurons.depth == 30
    test = session.bins.decoded_x_cm.notna().to_numpy()
    logged = session.bins.loc[test, ["decoded_vx_cm_s", "decoded_vy_cm_s"]].to_numpy()
    assert session.decoder.decode(session.spikes[test]).velocity == pytest.approx(logged, abs=1e-8)


def test_a_decoder_of_format_1(stored):
    decoder = bmitask.load_decoder(stored / "kalman.decoder")
    assert (decoder.name, decoder.settings.order, decoder.bin_width) == ("kalman", 2, 0.05)
    last = decoder.decode(bmitask.load_session(stored / "session").spikes).position[-1]
    assert last == pytest.approx([-0.4929185357331483, 6.534661711989045], abs=1e-8)


def test_a_settings_file_of_the_same_release(stored):
    settings = make_plan(stored / "settings.toml", "kalman").settings
    assert (settings.task["directions"], settings.decoder["lag"], settings.seed) == (8, 0.05, 1)


@pytest.mark.parametrize("name", RESULTS["decoders"])
def test_each_decoder_of_that_release_gives_the_same_estimates(name):
    decoder = bmitask.load_decoder(FORMAT_1 / "decoders" / f"{name}.decoder")
    estimate = decoder.decode(RESULTS["spikes"], target=RESULTS["target"])
    found = np.hstack([estimate.position, estimate.velocity])[3::12]
    assert found == pytest.approx(np.array(RESULTS["decoders"][name]), abs=1e-7)


@pytest.mark.parametrize("name", RESULTS["sessions"])
def test_each_session_of_that_release_gives_the_same_scores_and_rows(stored, name):
    folder = stored / "sessions" / name
    session = bmitask.load_session(folder)
    scores, expected = flatten(session.scores()), flatten(RESULTS["sessions"][name])
    for found, block in zip(scores.pop("blocks", []), expected.pop("blocks", []), strict=True):
        assert {key: found[key] for key in block} == pytest.approx(block)
    assert {key: scores[key] for key in expected} == pytest.approx(expected)
    written = pd.read_csv(folder / "trials.csv")
    pd.testing.assert_frame_equal(session.trials[written.columns], written, check_dtype=False)
    assert (session.decoder is None) == (expected["decoder"] == "hand")


@pytest.mark.parametrize("name", ["../session", *RESULTS["sessions"]])
def test_each_session_of_that_release_verifies(stored, name):
    verdict = verify(bmitask.load_session(stored / "sessions" / name))
    assert (verdict.verified, verdict.difference) == (True, None)


@pytest.mark.parametrize("name", ["voltage", "click"])
def test_each_session_of_format_2_verifies_with_the_same_scores(name):
    expected = json.loads((FORMAT_2 / "results.json").read_text("utf-8"))[name]
    session = bmitask.load_session(shutil.copytree(FORMAT_2 / name, name))
    scores = session.scores()
    assert {key: scores[key] for key in expected["scores"]} == pytest.approx(expected["scores"])
    assert (verify(session).verified, session.spikes.sum()) == (
        True,
        pytest.approx(expected["sum"]),
    )
    decoder = bmitask.load_decoder(FORMAT_2 / f"{name}.decoder")
    assert decoder.decode(session.spikes).velocity[-1] == pytest.approx(expected["last"], abs=1e-7)
    assert (decoder.voltage is not None, "click_weights" in decoder.loop_parameters) == (
        name == "voltage",
        name == "click",
    )


def test_a_session_of_format_3():
    session = bmitask.load_session(shutil.copytree(FORMAT_1.with_name("format-3") / "probes", "s"))
    numbers = session.bins[["sample", "sample_1"]].to_numpy()
    assert numbers[[0, -1]].tolist() == [[63_599, 63_599], [183_601, 183_601]]
    assert session.digital.iloc[0].tolist() == [45, 0.45, 0, 60_860, 6, 1]
    assert (len(session.digital), len(session.logged("sync")), session.spikes.sum()) == (18, 6, 598)
    assert verify(session).verified


def test_earlier_formats_have_no_sample_numbers():
    session = bmitask.load_session(shutil.copytree(FORMAT_2 / "voltage", "s"))
    assert (session.sample_numbers, len(session.digital), "sample" in session.bins) == (
        [],
        0,
        False,
    )


@pytest.mark.parametrize("name", ["kalman", "wiener", "ukf2"])
def test_a_decoder_of_format_3_keeps_its_axes_and_its_estimates(name):
    folder = FORMAT_1.with_name("format-3") / "decoders"
    expected = json.loads((folder / "results.json").read_text("utf-8"))
    decoder = bmitask.load_decoder(folder / f"{name}.decoder")
    assert [axis.to_json() for axis in decoder.axes] == expected[name]["axes"]
    last = np.hstack(decoder.decode(expected["spikes"])[:2])[-1]
    assert last == pytest.approx(expected[name]["last"], rel=1e-7)


FORMAT_4 = FORMAT_1.with_name("format-4")


@pytest.mark.parametrize("name", ["fingers", "keyboard", "center-out-3d", "own-task"])
def test_each_session_of_format_4_keeps_its_columns_scores_and_shapes(name):
    expected = json.loads((FORMAT_4 / "results.json").read_text("utf-8"))[name]
    session = bmitask.load_session(shutil.copytree(FORMAT_4 / name, name))
    scores = session.scores()
    assert {key: scores[key] for key in expected["scores"]} == pytest.approx(expected["scores"])
    written = pd.read_csv(session.path / "trials.csv")
    pd.testing.assert_frame_equal(session.trials[written.columns], written, check_dtype=False)
    assert set(expected["ticks"]) <= set(session.ticks)
    (drawing,) = session.drawings([expected["tick"]])
    assert [[type(shape).__name__ for shape in layer] for layer in drawing] == expected["shapes"]
    if name == "own-task":  # Its code isn't here, which only running it again needs.
        assert "Decision" in session.report().html()
    else:
        assert verify(session).verified


def test_a_session_of_format_4_keeps_its_spike_times():
    session = bmitask.load_session(shutil.copytree(FORMAT_4 / "spike-times", "s"))
    spikes = session.spike_times()
    assert_times_match_counts(session)
    assert (len(spikes), spikes["time_s"].iloc[-1], spikes["unit"].iloc[-1]) == (63, 1.20715, 2)
    assert verify(session).verified


def test_a_session_whose_cursor_was_a_device():
    session = bmitask.load_session(shutil.copytree(FORMAT_4 / "arm", "arm"))
    assert verify(session).verified
    assert session.trials.end_x_cm[1] == pytest.approx(8.478943)
    sent = session.signal("output")
    assert (len(sent), sent.limited.sum(), sent.velocity_vx_cm_s.max()) == (295, 182, 10)
    assert [stop["reason"] for _, _, stop in session.logged("output-stop")] == ["opened", "ended"]
    assert "A device was driven through Arm, at no more than 10 cm/s." in session.methods()
