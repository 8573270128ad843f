"""``decode``, ``fit`` and ``list`` on axes other than the plane's."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bmitask
from bmitask import InputError
from bmitask.cli.app import app
from bmitask.decoding.made_up_data import square_trials
from support.command import run_json
from support.lab_files import npz
from support.plugins import Linear
from support.real_data import data_path

pytestmark = pytest.mark.slow

NAMES = ["biceps", "$triceps$", "<b>deltoid", "FCR"]
DATA = square_trials(20, units=30, axes=4)
EMG = DATA.position * [1, 1e-6, 1e4, 1]


@pytest.fixture
def command(capsys):
    npz(spikes=DATA.spikes, emg=EMG, emg_names=NAMES, bin_width=0.05)

    def run(name, options=""):
        app([name, "data.npz", "--position", "emg", *options.split()], standalone_mode=False)
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in options else out + err

    return run


def test_a_wiener_filter_explains_14_real_muscles():
    path = data_path("muscles", "Day0.mat")
    options = "--position emgdatabin --axes all --decoder wiener"
    found = run_json("decode", path, *options.split())
    (result,) = found["results"]
    assert (found["axes"][::13], len(result["cc"])) == (["FCRr", "Brad"], 14)
    assert min(result["r2"], result["r2_weighted"]) > 0.62


def test_each_axis_has_its_scores_and_its_estimates(command):
    found = command("decode", "--axes all --json --out a.csv")
    (result,), table = found["results"], pd.read_csv("a.csv")
    assert (found["axes"], found["axis_units"]) == (NAMES, [""] * 4)
    true, decoded = (
        table[[f"{kind}_{n}" for n in NAMES]].to_numpy() for kind in ("true", "decoded")
    )
    np.testing.assert_allclose(true, EMG[-len(true) :])
    errors = np.square(decoded - true).mean(axis=0)
    explained = 1 - errors / true.var(axis=0)
    assert explained.min() > 0.3
    assert result["r2_by_axis"] == pytest.approx(explained)
    assert result["mse_by_axis"] == pytest.approx(errors)
    assert result["cc"] == pytest.approx(np.corrcoef(true.T, decoded.T).diagonal(4))
    assert (result["r2"], result["mse"]) == pytest.approx((explained.mean(), 1 - explained.mean()))
    assert result["r2_weighted"] == pytest.approx(1 - errors.sum() / true.var(axis=0).sum())


@pytest.mark.parametrize(
    "options",
    [
        "--axes all --decoder kalman --decoder wiener --folds 2 --predict-spikes",
        "--axes FCR --vary lag=0,0.05",
        "--axes 0,3 --adapt rml",
    ],
)
def test_nothing_speaks_of_lengths(command, options):
    for text in command("decode", f"{options} --plot a.svg"), Path("a.svg").read_text("utf-8"):
        assert not [word for word in ("(cm", " cm", "--unit", "Position") if word in text]
        assert "FCR" in text or "vary" in options


def test_a_fitted_decoder_keeps_to_its_axes(command):
    assert "for biceps, FCR." in command("fit", "--axes 0,3 --out a.bmi")
    in_order, reversed_ = (
        command("decode", f"--axes {axes} --decoder a.bmi --json")["results"][0]["r2"]
        for axes in ("0,3", "3,0")
    )
    assert in_order > 0.3
    assert reversed_ == pytest.approx(in_order)
    with pytest.raises(InputError, match=r"\[biceps, FCR\], but .* \[FCR, <b>deltoid\]"):
        bmitask.decode("data.npz", "a.bmi", position="emg", axes=[3, 2])


def test_python_chooses_among_a_recordings_axes_and_shows_them_on_the_page(tmp_path):
    recording = DATA.replace(axes=NAMES)
    found = bmitask.decode(recording, axes=NAMES[1:])
    assert found.axes_table()["Axis"].tolist() == NAMES[1:]
    assert "left out: biceps" in found.notes[0]
    found.report(tmp_path / "a.html")
    assert "&lt;b&gt;deltoid" in (tmp_path / "a.html").read_text("utf-8")
    with pytest.raises(InputError, match="takes 2 axes, and here there are 4"):
        bmitask.decode(recording, ["kalman", Linear])


def test_an_axis_that_never_moves_spoils_no_score():
    recording = DATA.replace(position=DATA.position * [1, 1, 1, 0], centre=None)
    (result,) = bmitask.decode(recording).results
    assert np.isnan(result["cc"]).tolist() == [False, False, False, True]
    assert result["r2"] == pytest.approx(result["r2_by_axis"][:3].mean())
    assert np.isfinite(result["snr_db"])


def test_the_list_says_how_many_axes_each_decoder_takes():
    assert set(run_json("list")["decoder_axes"].values()) == {"1 to 256 axes"}
