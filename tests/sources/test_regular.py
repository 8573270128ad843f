import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bmitask.settings.rig import StreamSettings
from bmitask.sources.base import Chunk, SourceInfo
from bmitask.sources.binning.regular import SampleBinner
from bmitask.sources.forms import Layout
from bmitask.sources.health import Health, Latencies
from bmitask.sources.timing import Received, Stamped
from support.lsl import poisson


def binned(samples, rate, form="counts", cuts=(), delay=0.0):
    health, stamps = Health(), 100 + np.arange(len(samples)) / rate
    binner = SampleBinner(
        Layout(form, samples.shape[1], rate, None), 0.05, StreamSettings(), health
    )
    for rows in np.split(np.arange(len(samples)), sorted(cuts)):
        if len(rows):
            binner.add(Received(samples[rows], stamps[rows[0]] + delay, 0.0, stamps[rows]))
    return np.array([each.counts for each in binner.bins]), health


@given(st.lists(st.integers(0, 520)), st.sampled_from(["i1", "i2", "i8", "f4", "f8"]))
def test_bins_dont_depend_on_chunks_or_number_type(cuts, dtype):
    samples = poisson(520, mean=60).astype(dtype)
    bins, health = binned(samples, 1000, cuts=cuts)
    assert np.array_equal(bins, samples[:500].astype(float).reshape(10, 50, -1).sum(axis=1))
    assert (health.invalid, health.late) == (0, 0)


@given(st.lists(st.integers(0, 5)))
def test_rates_at_50_hz_are_shared_between_bins(cuts):
    bins, _ = binned(np.array([[10], [20], [40], [80], [160]], "i2"), 50, "rates", cuts)
    assert bins[:, 0] == pytest.approx([(10 + 20 + 20) / 50, (20 + 80 + 160) / 50])


def test_an_awkward_rate_neither_drifts_nor_loses_counts():
    bins, _ = binned(np.ones((4069, 1)), 1017.25)
    assert bins[:, 0] == pytest.approx(np.full(80, 50.8625))


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, -1, 1e30])
def test_a_bad_value_counts_as_none_and_a_bad_bin_is_left_out(bad):
    samples = np.ones((4, 3), "f4")
    samples[1, 2] = samples[2] = bad
    bins, health = binned(samples, 20)
    assert bins.tolist() == [[1, 1, 1], [1, 1, 0], [1, 1, 1]]
    assert (health.invalid, health.invalid_bins) == (2, 1)


def test_late_samples_are_counted_and_kept():
    bins, health = binned(np.ones((100, 1)), 1000, delay=0.1305)
    assert (health.late, bins.sum()) == (31, 100)


def test_a_new_estimate_of_the_clocks_offset_is_no_gap():
    health = Health()
    binner = SampleBinner(Layout("counts", 1, 1000, None), 0.05, StreamSettings(), health)
    timing = Stamped(health)
    timing.connected(SourceInfo(1, 1000), 1000)
    for second, offset in enumerate([0, 0, 0, 0, 0.07, 0.07, 0.07]):
        chunk = Chunk(
            np.ones((1000, 1)), stamps=second + np.arange(1000) / 1000, clock_offset=offset
        )
        binner.add(*timing.admit(chunk, second + 1.1))
    timing.review(final=True)
    assert health.loss_measured
    assert health.lost == 0
    assert binner.bins[-1].stamp == pytest.approx(7.069)


def test_latency_quantiles_are_at_most_one_percent_high():
    latencies, seconds = Latencies(), np.random.default_rng(0).lognormal(-7, 1, 5000)
    assert latencies.milliseconds(0.5) is None
    for each in [*seconds, np.nan]:
        latencies.add(each)
    for quantile in (0.5, 0.99, 1):
        exact = 1000 * np.quantile(seconds, quantile, method="inverted_cdf")
        assert exact - 0.001 <= latencies.milliseconds(quantile) <= 1.011 * exact
