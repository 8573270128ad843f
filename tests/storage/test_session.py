import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bmitask
from bmitask import InputError
from bmitask.storage.bins import compact, unpack
from bmitask.storage.spreadsheet import write_csv

FIXED_COLUMNS = (
    "trial,block,outcome,onset_s,acquired_s,end_s,target_x_cm,target_y_cm,diameter_cm,"
    "distance_cm,id_bits,movement_time_s,scored,"
)


@pytest.fixture
def session():
    return bmitask.simulate(
        "center-out", "kalman", duration=10, settings={"calibration.duration": 20}, out="é s#?%"
    )


def test_the_tables_agree_with_each_other_and_with_the_csv(session):
    csv = session.path / "trials.csv"
    assert csv.read_text().startswith(FIXED_COLUMNS)
    pd.testing.assert_frame_equal(session.trials, pd.read_csv(csv), check_dtype=False)
    assert (len(session.ticks), session.spikes.shape) == (3000, (600, 96))
    assert (session.events.kind == "target").sum() == len(session.trials)
    assert session.trials.groupby("block").outcome.last().tolist() == ["cut-off"] * 2
    assert {"numpy", "bmitask", "python"} <= set(session.info["versions"])
    assert session.settings["task"]["hold"] == 0.5
    assert sorted(path.name for path in session.path.iterdir()) == ["session.db", "trials.csv"]
    with closing(sqlite3.connect(session.path / "session.db")) as database:
        assert database.execute("PRAGMA journal_mode").fetchone() == ("wal",)


def test_a_session_is_never_overwritten(session):
    with pytest.raises(InputError, match="never overwritten"):
        bmitask.simulate(duration=1, out=session.path)
    assert len(bmitask.load_session(session.path).ticks) == 3000


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: b"text" * 999, lambda data: data[: len(data) // 2]]
)
def test_a_damaged_file_is_refused(session, damage):
    file = session.path / "session.db"
    file.write_bytes(damage(file.read_bytes()))
    with pytest.raises(InputError, match=r"damaged|isn't a bmitask session"):
        bmitask.load_session(session.path).scores()


def test_a_newer_format_asks_for_a_newer_program(session):
    with closing(sqlite3.connect(session.path / "session.db")) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="Install a newer bmitask"):
        bmitask.load_session(session.path)


@pytest.mark.parametrize("value", [0, 255, 256, 70_000, 2.0**40, 0.35])
def test_counts_are_stored_exactly(value):
    assert unpack(compact(np.array([1, value])).tobytes(), 2).tolist() == [1, value]


def test_text_never_becomes_a_formula():
    write_csv(Path("t.csv"), ["=a", "b"], [["@SUM(1)", -1.5], [" +1", "plain"]])
    assert Path("t.csv").read_text() == "'=a,b\n'@SUM(1),-1.5\n' +1,plain\n"
