"""``--calibrate``, in ``decode`` and ``fit``."""

import json

import numpy as np
import pytest

import bmitask
from bmitask import InputError
from bmitask.cli.app import app
from support.lab_files import npz
from support.later_day import changed, day

EARLIER, LATER = (
    each.replace(starts=None, trial=None) for each in (day(40, 0), changed(day(25, 1)))
)


@pytest.fixture(scope="module")
def earlier():
    return bmitask.create_decoder("kalman").fit(EARLIER)


@pytest.fixture
def command(capsys, earlier):
    earlier.save("earlier.bmi")
    npz(spikes=LATER.spikes, position=LATER.position, bin_width=0.05)

    def run(name, options):
        app([name, "data.npz", "--unit", "cm", *options.split()], standalone_mode=False)
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in options else out + err

    return run


def test_decode_scores_the_rest_and_fit_saves_the_same_decoder(command):
    found = command("decode", "--decoder earlier.bmi --calibrate 15 --json")
    (result,), (frozen,) = (
        found["results"],
        command("decode", "--decoder earlier.bmi --json")["results"],
    )
    assert found["test_bins"] == len(LATER) - 300
    assert result["r2"] > frozen["r2"] + 0.2
    assert 0 < result["calibration"]["prior_weight"] < 1
    assert "Updated kalman on 15 s" in command(
        "fit", "--decoder earlier.bmi --calibrate 15s --out new.bmi"
    )
    assert bmitask.decode(LATER[300:], "new.bmi").results[0]["r2"] == pytest.approx(result["r2"])
    text = command("decode", "--decoder earlier.bmi --calibrate 15")
    assert "(calibrated for 15 s)" in text
    assert f"a weight of {result['calibration']['prior_weight']:.2f}" in text


def test_nothing_after_the_calibration_is_learned_from(earlier):
    def estimates(later):
        (run,) = bmitask.decode(later, {"it": earlier}, calibrate=15).runs["it"]
        return run.estimate.position

    position, spikes = LATER.position.copy(), LATER.spikes.copy()
    position[300:] = 50 - 3 * position[300:]
    spikes[600:] += 3
    other = LATER.replace(position=position, spikes=spikes, centre=None)
    np.testing.assert_array_equal(estimates(other)[:300], estimates(LATER)[:300])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["normalise", "stabilise", "auto", "rml"])
def test_it_combines_with_adaptation(method):
    name = "kalman" if method == "rml" else "wiener"
    spikes = LATER.spikes.copy()
    spikes[400:, 18:] += 2  # The array goes on changing.
    later, settings = LATER.replace(spikes=spikes), {"adaptation.half_life": 10}

    def r2(method):
        chosen = settings | {"adaptation.method": method}
        return bmitask.decode(EARLIER, name, test=later, calibrate=15, settings=chosen).results[0][
            "r2"
        ]

    assert r2(method) > r2("none") + 0.02


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("decode", "--calibrate 15", "kalman isn't fitted"),
        ("decode", "--decoder earlier.bmi --calibrate 0", "positive time"),
        ("decode", "--decoder earlier.bmi --calibrate 2m", "longer than the recording"),
        ("decode", f"--decoder earlier.bmi --calibrate {LATER.duration}", "nothing to score"),
        ("decode", "--decoder earlier.bmi --calibrate 0.01", "too few"),
        ("decode", "--decoder earlier.bmi --calibrate 15 --folds 3", "can't be combined"),
        ("fit", "--calibrate 15 --out new.bmi", "kalman isn't fitted"),
        ("fit", "--decoder earlier.bmi --out new.bmi", "add --calibrate SECONDS"),
    ],
)
def test_mistakes_are_named(command, name, options, message):
    with pytest.raises(InputError, match=message):
        command(name, options)
