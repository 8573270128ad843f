"""What ``decode`` says when the test data's axes aren't the decoder's."""

import json
import re
import shlex
from html import escape

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import bmitask
from bmitask import Recording
from bmitask.cli.app import app
from support.real_data import data_path

NAMES = ["biceps", "<b>triceps", "long flexor", "FCR"]


def day(seed, names=NAMES):
    random = np.random.default_rng(seed)
    values = gaussian_filter1d(random.normal(size=(900, len(names))), 5, axis=0) * 4
    tuning = np.random.default_rng(7).normal(0, 0.3, (len(names), 30))
    return Recording(random.poisson(np.exp(1 + values @ tuning)), values + 5, 0.05, axes=names)


def changed(recording, change):
    return recording.replace(position=change(recording.position), centre=None)


def save(name, recording, names=NAMES):
    np.savez(name, spikes=recording.spikes, emg=recording.position, emg_names=names, bin_width=0.05)


@pytest.fixture
def command(capsys):
    def run(line):
        app([*shlex.split(line), "--position", "emg"], standalone_mode=False)
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in line else (out, err)

    save("monday.npz", day(0))
    save("friday.npz", day(1))
    return run


def test_a_swap_is_named_with_the_score_that_following_the_advice_gives(command):
    save("swapped.npz", changed(day(1), lambda values: values[:, [2, 1, 0, 3]]))
    command("fit monday.npz --axes all --out monday.bmi")
    out, err = command("decode swapped.npz --axes all --decoder monday.bmi")
    assert "biceps and long flexor are swapped" in out
    assert "biceps and long flexor are swapped" in err

    found = command("decode monday.npz --test swapped.npz --axes all --json")
    row = found["results"][0]
    mismatch = row["mismatch"]
    assert (mismatch["kind"], mismatch["axes"]) == ("swap", ["biceps", "long flexor"])
    assert mismatch["r2"] == row["r2"] < 0.2
    assert found["warnings"] == [f"kalman: {mismatch['message']}", mismatch["advice"]]
    option = re.search(r"--axes '.*'", mismatch["advice"])[0]
    mended = command(f"decode swapped.npz {option} --decoder monday.bmi --json")
    assert mended["results"][0]["r2"] == pytest.approx(mismatch["r2_matched"])
    assert (mended["results"][0]["mismatch"], mended["warnings"]) == (None, [])


@pytest.mark.slow
@pytest.mark.parametrize("option", ["--calibrate 10", "--adapt rml", "--adapt normalise"])
def test_a_decoder_that_learns_gets_the_score_that_it_would_have_learned(command, option):
    save("swapped.npz", changed(day(1), lambda values: values[:, [2, 1, 0, 3]]))
    right, wrong = (
        command(f"decode monday.npz --test {name}.npz --axes all {option} --json")["results"][0]
        for name in ("friday", "swapped")
    )
    assert right["mismatch"] is None
    assert wrong["mismatch"]["description"] == "biceps and long flexor are swapped"
    assert wrong["mismatch"]["r2"] == wrong["r2"]
    assert wrong["mismatch"]["r2_matched"] == pytest.approx(right["r2"])


def test_names_in_another_order_are_matched(command, caplog):
    save("reversed.npz", day(1).with_axes([3, 2, 1, 0]), NAMES[::-1])
    command("fit monday.npz --axes all --out monday.bmi")
    right = command("decode monday.npz --test friday.npz --axes all --json")["results"][0]
    for line in ("monday.npz --test reversed.npz", "reversed.npz --decoder monday.bmi"):
        found = command(f"decode {line} --axes all --json")
        assert found["results"][0]["r2_by_axis"] == pytest.approx(right["r2_by_axis"])
        assert "matched by name" in found["notes"][-1]
    assert caplog.text.count("matched by name") == 2


def test_a_plane_whose_y_comes_first_gets_a_note():
    save("plane.npz", day(0, ["x", "y"]), ["hand_y", "hand_x"])
    for axes, noted in ((None, True), ("x,y", False)):
        notes = bmitask.load_recording("plane.npz", position="emg", unit="cm", axes=axes).notes
        assert any("y before x" in line for line in notes) == noted


@pytest.mark.parametrize(
    ("matrix", "kind", "words"),
    [
        ([[0, 1], [-1, 0]], "turn", "x and y are turned by about 90°, from x toward y"),
        ([[0.5, -0.866], [0.866, 0.5]], "turn", r"turned by about (5[7-9]|6[0-3])°, from y toward"),
        ([[0.6, 0.8], [0.8, -0.6]], "flip and turn", r"y is flipped, and then .* 5\d°, from x"),
        ([[1, 0], [0, -1]], "flip", "y is flipped in sign"),
        ([[0, -1], [-1, 0]], "swap and flip", "are swapped; x and y are flipped"),
        ([[0, 1, 0], [0, 0, 1], [1, 0, 0]], "swap", "x holds what was z; y holds what was x"),
        ([[2 / 3, 2 / 3, -1 / 3], [-1 / 3, 2 / 3, 2 / 3], [2 / 3, -1 / 3, 2 / 3]], "turn", "z are"),
    ],
)
@pytest.mark.parametrize("pivot", [0, 5])
def test_each_kind_is_put_in_words_and_undone_about_the_right_point(matrix, kind, words, pivot):
    first, later = (day(seed, list("xyz"[: len(matrix)])) for seed in (0, 1))
    first = first.replace(centre=np.full(len(matrix), 5.0))
    turned = changed(later, lambda values: (values - pivot) @ np.array(matrix) + pivot)
    mismatch = bmitask.decode(first, test=turned).results[0]["mismatch"]
    assert mismatch["kind"] == kind
    assert re.search(words, mismatch["description"])
    right = bmitask.decode(first, test=later).results[0]["r2"]
    assert mismatch["r2_matched"] == pytest.approx(right, abs=0.1)


@pytest.mark.slow
def test_the_page_warns_once_and_keeps_names_as_text():
    flipped = changed(day(1), lambda values: values * [1, -1, 1, 1])
    decoding = bmitask.decode(day(0), test=flipped, settings={"adaptation.method": "normalise"})
    assert "<b>triceps is flipped" in decoding.warnings[0]
    html = decoding.report().html()
    assert html.count(escape("R² would be")) == 1
    assert "<b>triceps" not in html


def test_a_fold_whose_axes_differ_is_named():
    def flipped_at_the_end(values):
        return np.vstack([values[:-150], 10 - values[-150:]])

    decoding = bmitask.decode(changed(day(0, ["x", "y"]), flipped_at_the_end), folds=6)
    assert [name for name, _ in decoding.mismatches] == ["kalman, fold 5"]


@pytest.mark.slow
def test_the_real_forces_are_swapped_on_the_later_day():
    first, later = (data_path("muscles", name) for name in ("Day0.mat", "Day16_first_half.mat"))
    row = bmitask.decode(first, test=later, position="forcedatabin", axes="all").results[0]
    mismatch = row["mismatch"]
    assert row["r2"] == pytest.approx(-2.36, abs=0.01)
    assert (mismatch["kind"], mismatch["angle_deg"]) == ("swap", 90)
    assert mismatch["r2_matched_without_offset"] > 0.7
