"""``decode`` and ``fit``."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from bmitask import InputError, Recording, create_decoder
from bmitask.cli.app import app
from support.command import refusal, run_json
from support.lab_files import WIDTH, npz, sample
from support.real_data import data_path

S = sample()


@pytest.fixture
def command(capsys):
    """Runs a command on the sample in this process, which is much quicker, and gives its output."""
    npz(spikes=S.counts, pos_cm=S.position, time_s=S.time, target_cm=np.roll(S.position, -9, 0))

    def run(name, options=""):
        app([name, "data.npz", *options.split()], standalone_mode=False)
        printed = capsys.readouterr().out
        return json.loads(printed) if "--json" in options else printed

    return run


def test_wus_figures_on_pinball():
    train, test = (data_path("pinball", f"midterm_{part}.mat") for part in ("train", "test"))
    options = "--decoder kalman --bin-width 0.07 --unit cm --set decoder.order=2"
    options += " --set decoder.lag=0.14 --set decoder.sqrt=true"
    (result,) = run_json("decode", train, "--test", test, *options.split())["results"]
    assert result["cc"][0] >= 0.81
    assert result["cc"][1] >= 0.92
    assert result["mse"] <= 6.2
    assert (result["causal"], result["uses_target"]) == (True, False)


def test_a_damaged_file_gets_one_message_and_status_two():
    Path("a.mat").write_bytes(b"MATLAB 5.0")
    assert refusal("decode", "a.mat").startswith("Error: a.mat: It is cut short")


def test_it_trains_on_the_first_four_fifths(command):
    decoder = create_decoder("kalman").fit(Recording(S.counts[:480], S.position[:480], WIDTH))
    error = decoder.decode(S.counts[480:]).position - S.position[480:]
    (result,) = command("decode", "--json")["results"]
    assert result["mse"] == pytest.approx(np.square(error).sum(axis=1).mean())


def test_help_from_the_target_or_the_future_is_marked_everywhere(command):
    options = "--decoder kalman --decoder target-kalman --set decoder.kalman.smooth=true"
    for text in (
        command("decode", f"{options} --plot a.svg --out a.csv"),
        Path("a.svg").read_text("utf-8"),
        Path("a.csv").read_text("utf-8"),
    ):
        assert "kalman (not causal)" in text
        assert "target-kalman (told the target)" in text


def test_folds_and_the_saved_estimates_agree(command):
    (result,) = command("decode", "--folds 3 --out a.csv --json")["results"]
    rows = pd.read_csv("a.csv")
    error = (rows.true_x_cm - rows.decoded_x_cm) ** 2 + (rows.true_y_cm - rows.decoded_y_cm) ** 2
    np.testing.assert_allclose(error.groupby(rows.fold).mean(), [f["mse"] for f in result["folds"]])
    assert result["mse"] == pytest.approx(error.mean())


def test_a_sweep_and_the_encoding_models(command):
    summary = command(
        "decode", "--vary lag=likeliest,0,uniform --predict-spikes --plot a.png --json"
    )
    assert [row["value"] for row in summary["sweep"]] == ["likeliest", 0, "uniform"]
    assert summary["sweep"][0]["mse"] == summary["results"][0]["mse"]
    assert summary["sweep"][1]["mse"] != summary["results"][0]["mse"]
    assert len(summary["encoding"]) == 8
    with Image.open("a.png") as picture:
        assert picture.width > 1000
    assert "Position against units" in command("decode", "--vary units=2,6 --predict-spikes")


def test_a_fitted_file_scores_as_its_name_does(command):
    Path("lab.toml").write_text("[task]\nhold = 1\n[decoder]\norder = 2\n")
    assert command("fit", "--decoder kalman --config lab.toml --out k.npz --json")["units"] == 6
    by_file = command("decode", "--decoder k.npz --json")
    by_name = command("decode", "--test data.npz --set decoder.order=2 --json")
    assert by_file["results"][0]["mse"] == by_name["results"][0]["mse"]


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("decode", "--decoder kalmann", "Did you mean 'kalman'"),
        ("decode", "--decoder hand", "no decoder"),
        ("decode", "--set decoder.lagg=1", "Did you mean 'decoder.lag'"),
        ("decode", "--set decodr.lag=1", "Did you mean 'decoder.lag'"),
        ("decode", "--set task.hold=1", "doesn't apply here"),
        ("decode", "--set decoder.order=9", "decoder.order"),
        ("decode", "--decoder target-kalman --target none", "target"),
        ("decode", "--folds 1", "at least 2"),
        ("decode", "--folds 3 --test data.npz", "own test parts"),
        ("decode", "--vary lag", "KEY=V1,V2"),
        ("decode", "--vary lga=1", "Did you mean 'lag'"),
        ("decode", "--plot a.doc", "png, svg, pdf"),
        ("decode", "--out data.npz", "already exists"),
        ("fit", "--out data.npz", "already exists"),
    ],
)
def test_mistakes(command, name, options, cause):
    with pytest.raises(InputError, match=cause):
        command(name, options)
