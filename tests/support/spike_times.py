"""What must hold for any session's spike times."""

import numpy as np


def assert_times_match_counts(session):
    """Counted again from their times alone, they give every logged bin."""
    spikes, units = session.spike_times(), session.timed_units()
    ends = session.bins["time_s"].to_numpy()
    bins = ends.searchsorted(spikes["time_s"])
    np.testing.assert_array_equal(bins, spikes["bin"])
    assert not np.isin(spikes["time_s"], ends).any()
    assert (spikes["time_s"] > ends[bins] - session.bin_width).all()
    assert spikes["time_s"].is_monotonic_increasing
    counts = np.zeros(session.spikes.shape, int)
    np.add.at(counts, (bins, spikes["unit"]), 1)
    np.testing.assert_array_equal(counts[:, units], session.spikes[:, units])
