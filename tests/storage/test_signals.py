"""A stored session with side signals. Like the other fixtures, it is never regenerated."""

import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import bmitask
from bmitask.operator.console_state import ConsoleState
from bmitask.storage.signals import on_session_clock

STORED = Path(__file__).parents[1] / "fixtures" / "format-4" / "side-signals"


def test_its_samples_and_readings_open_and_it_replays():
    session = bmitask.load_session(shutil.copytree(STORED, "stored"))
    arm = session.signal("arm")
    assert list(arm) == ["time_s", "x", "y"]
    assert arm["x"].tolist() == list(range(len(arm)))
    assert len(arm) == session.info["signals"]["arm"]["samples"] > 150
    assert set(session.signal("cue")["channel_0"]) == {"go"}
    assert "broke-fixation" in set(session.trials["outcome"])
    assert session.verify().verified


def test_the_console_has_each_signals_trace_and_the_gaze_in_its_window():
    answer = {"folder": shutil.copytree(STORED, "stored"), "signal": None, "ended_by": None}
    console = ConsoleState(SimpleNamespace(answer=answer, gone=True))
    console.refresh()
    state = json.loads(json.dumps(console.state("", 0, 0), allow_nan=False))
    arm, cue = state["slow"]["signals"]
    rising = arm["traces"][0]["columns"]
    assert (arm["facts"], rising[0][1], rising[-1][2]) == ("2 channels · 200 Hz", 0, 100)
    assert cue["traces"][0]["value"] == "go"
    marks = state["views"][0]["layers"][-1][1].values()
    assert [mark["shape"] for mark in marks] == ["ring", "line", "line"]


def test_samples_stay_in_step_with_the_ticks_across_a_hitch_and_ignore_their_jitter():
    times = np.arange(1, 401) / 100
    clock = times + 3 + np.random.default_rng(0).exponential(1e-4, 400) + (times > 2)
    clock[100] += 0.008
    before, after = np.arange(3.5, 4.5, 0.0005), np.arange(6.5, 7.5, 0.0005)
    assert on_session_clock(before, times, clock) == pytest.approx(before - 3, abs=2e-4)
    assert on_session_clock(after, times, clock) == pytest.approx(after - 4, abs=2e-4)
    assert (np.diff(on_session_clock(np.arange(2, 9, 0.001), times, clock)) > 0).all()
