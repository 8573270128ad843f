"""A session's spike times: from the log to rasters, pynapple, the report and the exports."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import bmitask
from bmitask import InputError
from bmitask.core.bin_spikes import BinSpikes
from bmitask.recordings.export.csv_file import write_table
from bmitask.recordings.export.mat import write_mat
from bmitask.subject.simulated_subject import SimulatedSubject
from support.spike_times import assert_times_match_counts

pytestmark = pytest.mark.slow

FIXTURES = Path(__file__).parents[1] / "fixtures"
SUBJECT = {"id": "B", "sex": "M", "species": "Macaca mulatta", "age": "P6Y"}
SETTINGS = {"neurons.count": 12, "calibration.duration": 30, "subject": SUBJECT, "seed": 0}


def timed_session(folder):
    """Units 0 to 7 have times, as from one array of two. Unit 0 always fires at sample 300."""
    read, random = SimulatedSubject.read, np.random.default_rng(0)

    def with_times(subject, frame):
        given = read(subject, frame)
        if given.counts is None:
            return given
        units = np.arange(8).repeat(given.counts[:8])
        samples = np.where(units, random.integers(0, 1500, len(units)), 300)
        spikes = BinSpikes(samples, units, 1499, 1 / 30_000, range(8), 100 + frame.tick / 100)
        return given._replace(spikes=(spikes,))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(SimulatedSubject, "read", with_times)
        bmitask.simulate("center-out", duration=60, settings=SETTINGS, out=folder / "timed")
    bmitask.simulate("center-out", duration=60, settings=SETTINGS, out=folder / "plain")


@pytest.fixture
def session(made_once):
    return bmitask.load_session(made_once(timed_session) / "timed")


@pytest.fixture
def plain(made_once):
    return bmitask.load_session(made_once(timed_session) / "plain")


def test_each_spike_is_in_the_middle_of_its_sample(session):
    assert_times_match_counts(session)
    spikes = session.spike_times(0)
    assert len(spikes) == session.spikes[:, 0].sum() > 100
    ends = session.bins.iloc[spikes["bin"]]
    np.testing.assert_allclose(spikes["time_s"], ends["time_s"] - 1199.5 / 30_000, 0, 1e-9)
    stamps = 100 + (ends["tick"] - 1) / 100 - 1199 / 30_000
    np.testing.assert_allclose(spikes["stamp_s"], stamps, 0, 1e-9)
    assert set(session.spike_times("2-3")["unit"]) == {2, 3}
    assert session.verify().identical


def test_what_has_no_times_says_so(session, plain):
    old = bmitask.load_session(shutil.copytree(FIXTURES / "format-2" / "voltage", "old"))
    for each in (plain, old):
        assert not each.has_spike_times
        assert "units" not in each.to_pynapple()
        for ask in (each.spike_times, each.raster):
            with pytest.raises(InputError, match="has no spike times"):
                ask()
    with pytest.raises(InputError, match="Unit 9 came from a stream of counts"):
        session.raster(units=[1, 9])
    with pytest.raises(InputError, match="no channel '12'"):
        session.spike_times(12)
    for window in [(1, 0), (0, np.nan), (0, np.inf), 3]:
        with pytest.raises(InputError, match="window is a start"):
            session.raster(window=window)


def test_a_raster_has_every_spike_around_each_event(session):
    raster, spikes = session.raster("target", (-0.5, 1), units=[3, 5]), session.spike_times(5)
    assert list(raster.spikes) == [3, 5]
    assert len(raster) == len(session.aligned("target")) > 20
    for event, found in zip(raster.trials["event_s"], raster.spikes[5], strict=True):
        after = spikes["time_s"].to_numpy() - event
        np.testing.assert_allclose(found, after[(after >= -0.5) & (after < 1)], 0, 1e-12)
    assert raster.measured[0, 0] > -0.1
    assert raster.measured[5].tolist() == [-0.5, 1]
    odd = raster[raster.trials.index % 2 == 1]
    assert len(odd) == len(odd.spikes[3]) == len(odd.measured) == len(raster) // 2
    assert odd.spikes[3][2] is raster.spikes[3][5]


def test_pynapple_counts_the_logged_bins(session):
    import pynapple as nap

    units, ends = session.to_pynapple()["units"], session.bins["time_s"].to_numpy()
    counts = units.count(session.bin_width, nap.IntervalSet(ends[0], ends[-1]))
    np.testing.assert_array_equal(counts.values, session.spikes[1:, :8])


def test_the_report_has_rasters_only_with_times(session, plain):
    added = set(session.report().figures) - set(plain.report().figures)
    assert added == {"raster", "raster-by-direction"}


def test_exports_have_them_and_read_back_as_before(session, plain):
    from nwbinspector import Importance, inspect_nwbfile
    from pynwb import NWBHDF5IO, validate

    from bmitask.recordings.export.nwb import write_nwb

    for name, each in (("timed", session), ("plain", plain)):
        write_nwb(each, Path(f"{name}.nwb"))
        write_mat(each, Path(f"{name}.mat"))
    write_table(session, Path("times.csv"), "spike_times")
    spikes = session.spike_times()
    pd.testing.assert_frame_equal(pd.read_csv("times.csv")[spikes.columns], spikes)
    stored = loadmat("timed.mat", simplify_cells=True)["spike_times"]
    pd.testing.assert_frame_equal(pd.DataFrame(stored), spikes, check_dtype=False)
    assert not validate(path="timed.nwb")
    threshold = Importance.BEST_PRACTICE_VIOLATION
    assert not list(inspect_nwbfile("timed.nwb", importance_threshold=threshold))
    with NWBHDF5IO("timed.nwb") as timed, NWBHDF5IO("plain.nwb") as without:
        assert without.read().units is None
        table = timed.read().units.to_dataframe()
    assert table.index.tolist() == list(range(8))
    for unit, own in spikes.groupby("unit"):
        np.testing.assert_array_equal(table["spike_times"][unit], own["time_s"])
    for kind, position in [("nwb", None), ("mat", None), ("nwb", "cursor"), ("mat", "target_cm")]:
        after, before = (
            bmitask.load_recording(f"{name}.{kind}", position=position)
            for name in ("timed", "plain")
        )
        np.testing.assert_array_equal(after.spikes, before.spikes)
        np.testing.assert_array_equal(after.position, before.position)
    named = bmitask.load_recording("timed.nwb", spikes="units", position="cursor")
    assert named.units == 8
