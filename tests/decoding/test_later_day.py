"""Updating an earlier day's decoder with a short calibration."""

import io
import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import bmitask
from bmitask import Estimate, InputError, update_decoder
from bmitask.core.plugins import registered
from bmitask.decoding.file_format import pack, unpack
from bmitask.decoding.fit_extras import fits_without
from bmitask.decoding.later_day.report import describe_report
from bmitask.decoding.loading import decoder_from_bytes
from bmitask.decoding.made_up_data import square_trials
from bmitask.decoding.update import compare_days
from support.later_day import UNITS, changed, day, r_squared, unrelated

pytestmark = pytest.mark.slow

FIXTURES = Path(__file__).parents[1] / "fixtures"
EARLIER, CALIBRATION, TEST = day(30, 0), day(6, 1), day(8, 2)
QUICK = {"auto": {"updates": 15}, "mlp": {"epochs": 6}, "echo-state": {"size": 100}}


@pytest.fixture(autouse=True)
def _unchecked(request):
    with fits_without("none" if "chance" in request.node.name else "quality"):
        yield


@cache
def earlier(name="kalman"):
    return bmitask.create_decoder(name, **QUICK.get(name, {})).fit(EARLIER)


class Plain(bmitask.Decoder):
    """A lab's own, which needs counts and knows nothing of updates."""

    def learn(self, recording):
        design = np.column_stack([np.sqrt(recording.spikes), np.ones(len(recording))])
        return {"weights": np.linalg.lstsq(design, recording.position)[0]}

    def update(self, counts, cue):
        return Estimate(np.append(np.sqrt(counts), 1) @ self.parameters["weights"], np.zeros(2))


def regained(decoder):
    """The share of the loss on the changed array that an update wins back."""
    before, frozen = r_squared(decoder, TEST), r_squared(decoder, changed(TEST))
    assert frozen < before - 0.02
    updated = update_decoder(decoder, changed(CALIBRATION))
    return (r_squared(updated, changed(TEST)) - frozen) / (before - frozen)


@pytest.mark.parametrize("name", sorted(registered("decoder")))
def test_every_decoder_wins_back_most_of_what_a_changed_array_costs(name):
    assert regained(earlier(name)) > 0.5


@pytest.mark.parametrize("model", ["own", "Ridge", "KNeighborsRegressor"])
def test_so_do_a_labs_own_and_scikit_learns(model):
    from sklearn.linear_model import Ridge
    from sklearn.neighbors import KNeighborsRegressor

    choice = {"own": Plain, "Ridge": Ridge(100), "KNeighborsRegressor": KNeighborsRegressor()}
    assert regained(bmitask.create_decoder(choice[model]).fit(EARLIER)) > 0.5


@pytest.mark.parametrize("kept", ["statistics", "nothing"])
def test_so_does_one_that_remembers_no_encoding(kept):
    header, arrays = unpack(io.BytesIO(earlier().to_bytes()), "")
    dropped = "@day." if kept == "statistics" else "@"
    header["mean_counts"] = header["mean_counts"] if kept == "statistics" else None
    old = pack(header, {k: v for k, v in arrays.items() if not k.startswith(dropped)})
    assert regained(decoder_from_bytes(old)) > 0.5


@pytest.mark.parametrize(
    "file",
    ["format-1/decoders/wiener.decoder", "format-1/kalman.decoder", "format-2/click.decoder"],
)
def test_the_files_of_earlier_releases_are_updated_and_saved(file):
    old = bmitask.load_decoder(FIXTURES / file)
    today, test = (
        square_trials(12, units=old.units, seed=seed).replace(
            bin_width=old.bin_width, channels=old.channels
        )
        for seed in (1, 2)
    )
    update_decoder(old, today).save("new.bmi")
    fresh = r_squared(old.remade().fit(today), test)
    assert r_squared(bmitask.load_decoder("new.bmi"), test) > 0.85 * fresh > 0


def test_an_updated_file_of_this_release_keeps_its_estimates_and_its_memory():
    folder = FIXTURES / "format-3" / "updated"
    expected = json.loads((folder / "results.json").read_text("utf-8"))
    decoder = bmitask.load_decoder(folder / "wiener.decoder")
    last = np.hstack(decoder.decode(expected["spikes"])[:2])[-1]
    assert last == pytest.approx(expected["last"], rel=1e-7)
    assert decoder.since_earlier_day == expected["since_earlier_day"]
    assert compare_days(decoder, CALIBRATION)["tuning"]["moved"]


def test_the_weight_follows_the_change_and_never_hurts():
    decoder = earlier()
    same, some, other = (
        update_decoder(decoder, f(CALIBRATION)) for f in (lambda r: r, changed, unrelated)
    )
    weights = [each.since_earlier_day["prior_weight"] for each in (same, some, other)]
    assert weights[0] > 0.9 > weights[1] > 0.3 > weights[2]
    assert r_squared(same, TEST) > r_squared(decoder, TEST) - 0.005
    fresh = decoder.remade().fit(unrelated(CALIBRATION))
    assert r_squared(other, unrelated(TEST)) > r_squared(fresh, unrelated(TEST)) - 0.02
    assert decoder.input_steps.day_map is None
    assert decoder.since_earlier_day is None


def test_an_earlier_fit_to_noise_gives_way_to_a_new_one():
    noise = EARLIER.replace(spikes=np.random.default_rng(0).permutation(EARLIER.spikes))
    updated = update_decoder(bmitask.create_decoder("wiener").fit(noise), day(12, 1))
    assert updated.since_earlier_day["outcome"] == "fresh"
    assert updated.since_earlier_day["prior_weight"] == 0
    assert r_squared(updated, TEST) > 0.6


def test_an_update_is_checked_against_chance_on_todays_data():
    cable_loose = CALIBRATION.replace(
        spikes=np.random.default_rng(0).permutation(CALIBRATION.spikes)
    )
    assert update_decoder(earlier(), changed(CALIBRATION)).fit_quality["beats_chance"]
    for spikes in (cable_loose.spikes, 0 * cable_loose.spikes):
        updated = update_decoder(earlier(), cable_loose.replace(spikes=spikes))
        assert not updated.fit_quality["beats_chance"]
        json.dumps(updated.since_earlier_day, allow_nan=False)


def test_an_updated_decoder_saves_steps_masks_and_is_updated_again():
    updated, spikes = update_decoder(earlier(), changed(CALIBRATION)), changed(TEST).spikes[:40]
    loaded = decoder_from_bytes(data := updated.to_bytes())
    assert loaded.since_earlier_day == updated.since_earlier_day
    assert unpack(io.BytesIO(data), "")[0]["version"] == 3  # A release without maps refuses it.
    stepped = [loaded.step(row).position for row in spikes]
    np.testing.assert_allclose(stepped, updated.decode(spikes).position, atol=1e-9)
    loaded.exclude([20])
    loud = spikes + 100 * (np.arange(UNITS) == 20)
    np.testing.assert_array_equal(loaded.decode(loud).position, loaded.decode(spikes).position)

    third = update_decoder(updated, changed(day(6, 3)))
    assert not third.since_earlier_day["rates"]["moved"]
    assert r_squared(third, changed(TEST)) > r_squared(updated, changed(TEST)) - 0.01
    back = update_decoder(updated, day(6, 3))
    assert r_squared(back, TEST) > r_squared(earlier(), TEST) - 0.05


def test_an_axis_with_no_known_size_gets_a_new_gain_and_zero():
    def resensed(recording):
        position = recording.position * [3, 1, 0.4] + [0, 6, 0]
        return changed(recording).replace(position=position, target=None)

    decoder = bmitask.create_decoder("kalman").fit(day(50, 0, axes=3))
    updated = decoder_from_bytes(update_decoder(decoder, resensed(day(6, 1, axes=3))).to_bytes())
    assert updated.since_earlier_day["outcome"] == "updated"
    larger, same, smaller = decoder.axis_scale / updated.axis_scale  # The map takes a part too.
    assert larger > 1.7 > 1.2 > same > 0.8 > 0.6 > smaller
    test = day(15, 2, axes=3)
    assert r_squared(updated, resensed(test)) > r_squared(decoder, test) - 0.1


def test_features_of_another_size_are_mapped():
    def power(recording, gain):
        return recording.replace(spikes=gain * (recording.spikes - 5.0), form="features")

    decoder = bmitask.create_decoder("kalman").fit(power(EARLIER, 1e-6))
    gains = np.geomspace(1e-7, 1e-5, UNITS)
    updated = update_decoder(decoder, power(CALIBRATION, gains))
    assert r_squared(updated, power(TEST, gains)) > r_squared(decoder, power(TEST, 1e-6)) - 0.05


def test_an_unchanged_array_reads_as_unchanged():
    reports = [compare_days(earlier(), day(8, seed)) for seed in range(10, 30)]
    assert not any(each["rates"]["moved"] or each["tuning"]["moved"] for each in reports)
    assert "within their noise" in describe_report(reports[0])


def test_the_channels_that_moved_are_named():
    report = compare_days(earlier(), changed(day(25, 1)))
    assert set(range(4, 18)) <= set(report["rates"]["changed"]) <= set(range(18))
    assert report["rates"]["silent"] == [4, 5]
    true = changed(EARLIER).spikes.mean(axis=0) - EARLIER.spikes.mean(axis=0)
    expected = np.sqrt(np.mean(true**2)) / EARLIER.spikes.mean()
    assert report["rates"]["rms_change"] == pytest.approx(expected, rel=0.1)
    assert report["tuning"]["moved"]
    assert compare_days(earlier(), unrelated(day(25, 1)))["tuning"]["high"] < 0.4


class Deaf(Plain):
    def update(self, counts, cue):
        return Estimate(np.zeros(2), np.zeros(2))


@pytest.mark.parametrize(
    ("decoder", "calibration", "message"),
    [
        (lambda: bmitask.create_decoder("kalman"), CALIBRATION, "isn't fitted yet"),
        (lambda: "earlier.bmi", CALIBRATION, "load_decoder"),
        (lambda: Deaf().fit(EARLIER), CALIBRATION, "don't depend on the counts"),
        (earlier, CALIBRATION[:20], "at least 1.5 s"),
        (earlier, CALIBRATION.with_units(slice(10)), "24 units, but the calibration has 10"),
        (earlier, CALIBRATION.replace(position=0 * CALIBRATION.position), "Nothing moved"),
        (earlier, CALIBRATION[::2], "too few unbroken stretches"),
    ],
)
def test_what_cannot_be_updated_is_refused(decoder, calibration, message):
    with pytest.raises(InputError, match=message):
        update_decoder(decoder(), calibration)


@pytest.mark.parametrize("key", ["@day.latest.noise", "@day.view.basis", "@map.reader"])
def test_a_damaged_memory_is_found_when_the_file_is_opened(key):
    data = update_decoder(earlier(), changed(CALIBRATION)).to_bytes()
    header, arrays = unpack(io.BytesIO(data), "")
    Path("bad.bmi").write_bytes(pack(header, arrays | {key: arrays[key][:-1]}))
    with pytest.raises(InputError, match="is damaged"):
        bmitask.load_decoder("bad.bmi")
