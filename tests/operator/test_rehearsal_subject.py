"""The subject of ``bmitask stream``, which knows a session only by what that publishes."""

import numpy as np
import pytest

import bmitask
from bmitask.core.errors import InputError
from bmitask.sources.description import Description
from bmitask.sources.lsl.discovery import Found
from bmitask.sources.lsl.published import task_stream
from support.lsl import PATIENT, background, decoder_file, result_of, unique_name

pytestmark = pytest.mark.slow

TASK = """
import bmitask

class Clicks(bmitask.Task):
    axes = bmitask.Axis("grip", "N", 0, 50), bmitask.Axis("turn", "deg", -10, 40), "z"

    def targets(self, random, progress):
        ends = dict(grip=(13, 37), turn=(3, 27), z=(-6, 6))
        for corner in bmitask.balanced(random, **ends):
            yield bmitask.Target([*corner.values()], 12, select="click")
"""


def live(task, name, *options):
    return background("live", task, "--stream", name, "--headless", "--json", *PATIENT, *options)


def test_it_plays_and_clicks_on_other_axes_in_a_renamed_session_that_it_watched(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("BMITASK_PLUGINS", "mine.py")
    name = unique_name()
    (tmp_path / "mine.py").write_text(TASK)
    options = "--decoder=kalman", "--duration=10", "--set=calibration.duration=25", "--seed=0"
    with (
        background("stream", "--name", name, "--set=neurons.count=300"),
        live("mine.py", name, *options, f"--set=stream.publish={unique_name()}") as task,
    ):
        result = result_of(task)
    session = bmitask.load_session(result["session"])
    assert [block["control"] for block in session.info["blocks"]] == ["watch", "decoder"]
    assert result["acquired"] >= 2
    assert "decoder" in {detail["by"] for _, _, detail in session.logged("click")}
    assert session.verify().identical


def test_its_voltage_carries_the_fingers():
    name = unique_name()
    options = "--duration=0.5", "--set=calibration.duration=25", "--set=voltage.baseline=2"
    with (
        background("stream", "--name", name, "--form=voltage", "--set=neurons.count=48"),
        live("fingers", name, "--decoder=kalman", "--seed=1", *options) as task,
    ):
        assert result_of(task)["fit_quality"]["velocity_cc"] > 0.3


def test_it_prepares_during_a_delay():
    name, untuned = unique_name(), ("--set=neurons.depth=0", "--set=neurons.position_depth=0")
    delay = "trial.go_delay=1", "trial.stay=12", "task.timeout=0.6", "cursor.gain=0.01"
    options = f"--decoder={decoder_file(96)}", "--duration=6", *(f"--set={s}" for s in delay)
    with (
        background("stream", "--name", name, "--set=neurons.delay_depth=60", *untuned),
        live("center-out", name, *options) as task,
    ):
        session = bmitask.load_session(result_of(task)["session"])
    rates = np.nanmean(session.aligned("go", window=(-0.5, 0)).values, axis=1) / 0.05
    # At rest their SD is about 8 spikes/s, with the noise of counting.
    assert rates.std(axis=1).max() > 16


def test_both_ends_say_so_if_nothing_is_published():
    name = unique_name()
    options = f"--decoder={decoder_file(96)}", "--set=stream.publish="
    with (
        background("stream", "--name", name) as subject,
        live("center-out", name, *options) as task,
    ):
        assert any("can't see the task" in line for line in task.stderr)
        assert any("no task is published" in line for line in subject.stderr)


def test_of_two_sessions_it_takes_the_one_with_its_own_prefix_and_never_guesses():
    def published(prefix, reads):
        name = f"{prefix}-task"
        return Found(Description(name, "Task", 22, 0, True, f"{name}:{reads}"), None)

    streams = published("a", "spikes"), published("b", "other+spikes"), published("c", "third")
    assert task_stream("b", "spikes").among(streams) is streams[1]
    assert task_stream("bmitask", "third").among(streams) is streams[2]
    assert task_stream("a", "fourth").among(streams) is None
    with pytest.raises(InputError, match="2 sessions read 'spikes'"):
        task_stream("bmitask", "spikes").among(streams)
