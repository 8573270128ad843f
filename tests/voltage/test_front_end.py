import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bmitask import FrontEnd, InputError
from bmitask.voltage.gaps import GapFinder, push_with_gaps
from support.real_data import data_path
from support.voltage import RATE, array_voltage, plain_front_end

pytestmark = pytest.mark.slow

BASELINE, BIN = RATE // 2, RATE // 20


def through(samples, **options):
    front = FrontEnd(samples.shape[1], RATE, **options)
    front.calibrate(samples[:BASELINE])
    return front, front.push(samples[BASELINE:])


def test_the_locust_recording_gives_the_known_figures():
    samples = np.fromfile(data_path("locust", "locust_trial_01.raw"), "<i2").reshape(-1, 4)
    front = FrontEnd(channels=4, rate=15_000, bin_width=0.05, reference="none")
    front.calibrate(samples[:30_000])
    bins = np.vstack([front.push(samples[30_000:]), front.flush()])
    np.testing.assert_allclose(front.noise, [68.5, 57.1, 68.5, 48.2], atol=0.05)
    assert bins.sum(axis=0).tolist() == [202, 371, 207, 3]


@settings(max_examples=25)
@given(
    seed=st.integers(0, 1000),
    channels=st.integers(2, 9),
    reference=st.sampled_from(["average", "none", "regression"]),
    kind=st.sampled_from(["float32", "float64", "int16", "int32"]),
    cuts=st.lists(st.integers(0, 24_000), max_size=40),
)
def test_any_chunking_gives_the_same_and_what_scipy_gives(seed, channels, reference, kind, cuts):
    samples = array_voltage(channels, 0.8, seed=seed, offset=3000, hum=100, field=150).astype(kind)
    options = {"reference": reference, "features": "both", "baseline": 0.5}
    front = FrontEnd(channels, RATE, **options)
    bins = np.vstack([front.push(chunk) for chunk in np.split(samples, sorted(cuts))])
    np.testing.assert_array_equal(bins, through(samples, **options)[1])
    rms, counts, power = plain_front_end(samples, RATE, BASELINE, BIN, reference)
    np.testing.assert_allclose(front.noise, rms, rtol=1e-4)
    np.testing.assert_array_equal(bins[:, :channels], counts)
    np.testing.assert_allclose(bins[:, channels:], power, rtol=1e-3)


def test_every_type_and_layout_gives_the_same():
    samples = (array_voltage(300, 0.7) / 3 + 64).round().clip(0, 127).astype(np.float32)
    expected = through(samples, features="both")[1]
    assert expected[:, 256:300].any()
    unaligned = np.frombuffer(b"\0" + samples.tobytes(), np.float32, offset=1)
    variants = [samples.astype(kind) for kind in ("i1", "u2", "i2", ">i2", "u8", "f2", ">f4", "g")]
    variants += [np.asfortranarray(samples), samples.repeat(2, axis=1)[:, ::2]]
    variants += [samples[::-1].copy()[::-1], unaligned.reshape(samples.shape)]
    for variant in variants:
        np.testing.assert_array_equal(through(variant, features="both")[1], expected)


@pytest.mark.parametrize(
    ("rate", "band"),
    [(RATE, (1, 5000)), (RATE, (1, 100)), (1e6, (250, 5000)), (10_000.1, (4000, 5000))],
)
def test_single_precision_is_enough_for_any_band(rate, band):
    samples = np.random.default_rng(0).normal(5000, 10, (240_000, 3)).astype(np.float32)
    front = FrontEnd(3, rate, 60_000 / rate, band=band, features="power", reference="none")
    front.calibrate(samples[:60_000])
    power = plain_front_end(samples, rate, 60_000, 60_000, "none", band)[2]
    np.testing.assert_allclose(front.push(samples[60_000:]), power, rtol=0.01)


def test_a_long_bin_of_as_many_spikes_as_can_be():
    samples = array_voltage(5, 2.5, spikes=0)
    samples[BASELINE + 20 :: 31] -= 1000
    front, bins = through(samples, reference="none", bin_width=2)
    expected = plain_front_end(samples, RATE, BASELINE, 2 * RATE, "none")[1]
    np.testing.assert_array_equal(bins, expected)
    assert bins.min() > 1000
    assert not front.blanked_bins


def test_a_flat_stretch_leaves_no_subnormal_numbers_and_an_overflow_is_survived():
    samples = array_voltage(4, 2)
    samples[16_000:16_050, 0] = np.resize([3e38, -3e38], 50)
    samples[BASELINE:, 1:3] = 0
    front, bins = through(samples, reference="none", features="both")
    state = np.abs([front._flow._banks[name] for name in ("band", "low")])
    assert not ((state > 0) & (state < np.finfo(np.float32).tiny)).any()
    assert np.isfinite(bins).all()
    clean = through(array_voltage(4, 2), reference="none")[1]
    np.testing.assert_array_equal(bins[10:, 0], clean[10:, 0])


def test_a_baseline_that_is_shorter_than_the_samples_that_wait_still_ends():
    samples, front = array_voltage(4), FrontEnd(4, RATE)
    front.push(samples[:50])
    front.measure(0.001)
    assert len(front.push(samples[50 : 51 + BIN])) == 1


def test_a_bin_comes_with_its_last_sample():
    samples = array_voltage(4)
    front, _ = through(samples[:BASELINE])
    given_out = [len(front.push(sample[None])) for sample in samples[BASELINE:][: 2 * BIN]]
    assert np.flatnonzero(given_out).tolist() == [BIN - 1, 2 * BIN - 1]


def test_bins_keep_time_at_a_rate_that_does_not_divide():
    front = FrontEnd(1, 24_414.0625, baseline=0.1)
    noise = np.random.default_rng(0).normal(size=(round(50.1 * front.rate) + 1, 1))
    assert len(front.push(noise)) == 1000


@pytest.mark.parametrize("kind", ["int32", "float64"])
def test_an_offset_beyond_single_precision_changes_nothing(kind):
    samples = array_voltage().astype(kind)
    np.testing.assert_array_equal(through(samples + 2_000_000_000)[1], through(samples)[1])


@pytest.mark.parametrize("reference", ["average", "regression"])
def test_hum_and_common_artefacts_add_next_to_no_spikes(reference):
    samples = array_voltage(48, 2.5)
    time = np.arange(len(samples))[:, None] / RATE
    jolts = 1500 * np.exp(-(time % 0.3) / 0.002) * (time > 0.6)
    gains = np.random.default_rng(0).lognormal(0, 0.1, 48)
    common = (1000 * np.sin(2 * np.pi * 50 * time) + jolts) * gains
    clean, referenced, bare = (
        through(values, reference=each)[1].sum()
        for values, each in [
            (samples, reference),
            (samples + common, reference),
            (samples + common, "none"),
        ]
    )
    assert referenced == pytest.approx(clean, rel=0.04)
    assert bare > 1.1 * clean


@pytest.mark.parametrize("reference", ["average", "regression", "none"])
@pytest.mark.parametrize("value", [0, 32767, np.nan, np.inf])
@pytest.mark.parametrize("span", [slice(None), slice(20_011, None), slice(20_011, 31_007)])
def test_a_flat_railed_or_nan_channel_spoils_no_other(reference, value, span):
    samples = array_voltage(32, offset=2000)
    _, clean = through(samples, reference=reference, features="both")
    samples[span, 3] = value
    front, bins = through(samples, reference=reference, features="both")
    assert np.isfinite(bins).all()
    assert np.flatnonzero(front.faulty).tolist() == ([] if span.stop else [3])
    assert not bins[4:10, [3, 35]].any()
    others = np.arange(32) != 3
    assert np.abs(bins - clean)[:, :32][:, others].sum() < 0.05 * clean[:, :32].sum()
    np.testing.assert_allclose(bins[:, 32:][:, others], clean[:, 32:][:, others], rtol=0.2)


@pytest.mark.parametrize("value", [-32768, np.nan])
@pytest.mark.parametrize("end", range(20_500, 24_000, 500))
def test_a_channel_comes_back_without_a_spike_wherever_the_reference_is(value, end):
    samples = array_voltage(32, spikes=0)
    samples += 3000 * np.sin(2 * np.pi * 7 * np.arange(len(samples)) / RATE)[:, None]
    clean = through(samples, features="both")[1]
    samples[20_070:end, 3] = value
    bins = through(samples, features="both")[1]
    assert bins[:, 3].sum() <= clean[:, 3].sum()
    assert bins[:, 35].max() < 1.1 * clean[:, 35].max()


def test_a_wild_or_dropped_channel_leaves_the_reference():
    samples = array_voltage(32)
    clean = through(samples)[0].noise
    samples[:, 5] = np.random.default_rng(0).normal(0, 3000, len(samples))
    for front, _ in (through(samples), through(samples, exclude=[5])):
        np.testing.assert_allclose(np.delete(front.noise, 5), np.delete(clean, 5), rtol=0.1)


@pytest.mark.parametrize("jitter", [0, 0.0002])
def test_a_gap_does_not_ring_into_spikes(jitter):
    samples = array_voltage(8, 2, spikes=0, field=2000, hum=300)
    kept = np.arange(len(samples)) % 9000 < 8100
    errors = np.random.default_rng(0).normal(0, jitter, len(samples) // 300).repeat(300)
    stamps = (np.arange(len(samples)) / RATE + errors)[kept]
    front, gaps = FrontEnd(8, RATE, reference="none"), GapFinder(RATE)
    gaps.find(stamps[:8100])
    front.calibrate(samples[:8100])
    unwarned = FrontEnd(8, RATE, reference="none")
    unwarned.calibrate(samples[:8100])
    chunks = zip(
        *(np.array_split(each[8100:], 153) for each in (samples[kept], stamps)), strict=True
    )
    bins = (push_with_gaps(front, part, gaps.find(times)) for part, times in chunks)
    found = sum(features.sum() for some in bins for features, _ in some)
    assert found <= 2  # Noise alone crosses now and then.
    assert unwarned.push(samples[kept][8100:]).sum() > 20


@pytest.mark.parametrize("reference", ["average", "regression"])
def test_stored_thresholds_give_the_same_features(reference):
    samples = array_voltage()
    front, bins = through(samples, reference=reference)
    other = FrontEnd(16, RATE, reference=reference)
    other.restore(json.loads(json.dumps(front.state())))
    np.testing.assert_array_equal(other.push(samples)[10:], bins)
    with pytest.raises(InputError, match="16 channels at 30000 Hz"):
        FrontEnd(8, RATE).restore(front.state())


def test_thresholds_are_measured_again_without_a_break_in_the_bins():
    samples = array_voltage(spikes=0)
    front, _ = through(samples[:BASELINE])
    before = front.thresholds
    front.measure(0.5)
    assert len(front.push(2 * samples[BASELINE:])) == 20
    np.testing.assert_allclose(front.thresholds, 2 * before, rtol=0.05)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: FrontEnd(4, 8000), "narrow the band"),
        (lambda: FrontEnd(4, RATE, 50), "50 ms is 0.05"),
        (lambda: FrontEnd(4, 500, 0.001, band=(10, 100)), "has no sample"),
        (lambda: FrontEnd(0, RATE), "channels"),
        (lambda: FrontEnd(4, RATE, referense="none"), "reference"),
        (lambda: FrontEnd(4, RATE, threshold=4.5), "voltage.threshold"),
        (lambda: FrontEnd(4, RATE).push(np.zeros((4, 100))), "Transpose"),
        (lambda: FrontEnd(4, RATE).calibrate(np.zeros((10, 4))), "too few"),
    ],
)
def test_mistakes_are_named(attempt, cause):
    with pytest.raises(InputError, match=cause):
        attempt()


@pytest.mark.parametrize("reference", ["average", "regression"])
def test_the_first_bin_counts_no_spike_that_began_in_the_baseline(reference):
    samples = array_voltage(96, 0.6)
    for start in range(0, 4000, 128):
        live = FrontEnd(96, RATE, baseline=4 * BIN / RATE, reference=reference)
        first = live.push(samples[start : start + 5 * BIN])[0]
        offline = FrontEnd(96, RATE, reference=reference)
        offline.restore(live.state())
        np.testing.assert_array_equal(first, offline.push(samples[start + 2 * BIN :][: 3 * BIN])[2])


@pytest.mark.parametrize("before", range(5, 150, 15))
def test_an_artefact_at_the_end_of_the_baseline_blanks_the_first_bin_too(before):
    samples, onset = array_voltage(96, 0.6, spikes=100), BASELINE - before
    samples[onset : onset + 10] += np.resize([300, -300], 96)
    live = FrontEnd(96, RATE, baseline=BASELINE / RATE)
    first = live.push(samples)[0]
    offline = FrontEnd(96, RATE)
    offline.restore(live.state())
    np.testing.assert_array_equal(first, offline.push(samples)[BASELINE // BIN])
    assert offline.blanked_bins
