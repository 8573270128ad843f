"""A lab's output in a session of this process, with a hand that the test moves."""

import ctypes
import math
import os
import signal
import time
from contextlib import contextmanager
from contextvars import copy_context
from pathlib import Path
from threading import Thread
from typing import get_args

import numpy as np
import pytest

import bmitask
from bmitask.loop.frame import Input, Status
from bmitask.session.device_output import DeviceOutput
from bmitask.session.outputs import rig_outputs
from bmitask.session.pacing import Paced
from bmitask.session.plan import make_plan
from bmitask.session.run_session import run_session
from support.screen import wait_for
from support.witness import (
    WITNESS,
    assert_only_sent_while_started,
    calls,
    column,
    is_stopped_for,
    moves,
    story,
    witness,
)

pytestmark = pytest.mark.slow

PATIENT = {"output.timeout": 3, "output.hung_after": 30}
"""For tests that aren't about time-outs, so that a busy machine causes none."""


class Driving:
    """``hand`` gives each tick's input. By default it goes round at 20 cm/s."""

    def __init__(self):
        self.said, self.error, self.run = [], None, None
        self.status, self.hand = "running", self.circling

    def circling(self, frame):
        return Input(velocity=20 * 1j ** (frame.tick / 50), status=self.status)

    def read(self, frame):
        return self.hand(frame)

    def says(self, text):
        wait_for(lambda: any(text in line for line in self.said))

    def play(self, plan, outputs):
        attachments = [outputs.attach, lambda run: setattr(self, "run", run)]
        try:
            source = Paced(self, plan.settings.loop.tick)
            run_session(
                plan, source, Path("s"), mode="play", real_time=True, attachments=attachments
            )
        except Exception as error:
            self.error = error

    def ends(self):
        self.thread.join(60)
        assert not self.thread.is_alive()


@contextmanager
def driving(settings=PATIENT, task="center-out", has_operator=True):
    plan, task = make_plan(task, settings=settings), Driving()
    with rig_outputs(plan, task.said.append, publish=False, output=witness()) as outputs:
        outputs.open_device(plan, has_operator=has_operator)
        task.thread = Thread(target=copy_context().run, args=[task.play, plan, outputs])
        task.thread.start()
        try:
            wait_for(lambda: task.run)
            yield task
        finally:
            task.run.stop()
            task.ends()
    task.session = bmitask.load_session("s")
    assert_only_sent_while_started()


def test_each_status_and_each_blocks_end_stops_it_and_the_log_has_every_call():
    statuses = [each for each in get_args(Status) if each != "running"]
    with driving(PATIENT | {"blocks": [{"duration": 600}, {}], "output.max_speed": 6}) as task:
        for status in statuses:
            moves()
            task.status = status
            is_stopped_for(status)
            task.status = "running"
        moves()
        task.run.requests.submit("next-block")
        wait_for(lambda: "block-end" in story())
        moves()
    between = [word for reason in (*statuses, "block-end") for word in ("start", "send", reason)]
    assert story() == ["open", "opened", *between, "start", "send", "ended", "close"]

    session, sent = task.session, task.session.signal("output")
    assert session.verify().identical
    assert sent.command_tick.tolist() == column("tick").tolist()
    assert np.array_equal(sent[["position_x_cm", "position_y_cm"]], column("position"))
    assert np.array_equal(sent[["velocity_vx_cm_s", "velocity_vy_cm_s"]], column("velocity"))
    logged = [detail for _, _, detail in session.logged("output-stop")]
    assert [each["reason"] for each in logged] == [each["reason"] for each in calls("stop")]
    clocks = [each["clock"] - task.run.log.started for each in calls("stop")]
    assert [each["clock_s"] for each in logged] == pytest.approx(clocks, abs=0.5)
    assert set(session.ticks.set_index("tick").status[column("tick")]) == {"running"}
    about = session.info["output"]
    assert (about["name"], about["settings"]["max_speed"]) == ("witness.py:Witness", 6)
    assert (about["sent"], about["limited"]) == (len(sent), column("limited").sum())

    assert np.linalg.norm(column("velocity"), axis=1).max() == pytest.approx(6)
    steps = np.linalg.norm(np.diff(column("position"), axis=0), axis=1)
    assert (steps <= 6 * np.diff(column("time")) + 1e-9).all()


def test_a_slow_one_gets_only_fresh_commands_and_misses_no_event():
    with driving(
        PATIENT | {"output.takes": 0.2, "output.at": np.array([0, 0, 5])}, "center-out-3d"
    ) as task:
        moves(1)
        task.run.requests.submit("note", "Between two commands")
        moves(5)
    ticks = task.session.ticks.set_index("tick").clock_s
    # The newest tick but for the moment that it takes to get there, and never the next in a queue.
    newest = np.searchsorted(ticks, column("clock") - task.run.log.started)
    assert np.median(newest - column("tick")) < 10 < np.median(np.diff(column("tick")))
    assert sum(call["events"].count("command") for call in calls("send")) == 1
    assert calls("open")[0]["axes"] == ["x", "y", "z"]
    assert column("position")[0] == pytest.approx([0, 0, 5], abs=0.1)


def test_a_send_that_takes_too_long_is_stopped_beside_it_and_again_after_it():
    with driving({"output.hung_after": 30}) as task:
        moves()
        Path("dawdles").touch()
        task.says("its send() outlasted output.timeout")
        moves()
    assert "send slow slow start send" in " ".join(story())


@pytest.mark.parametrize("how", ["waits", "keeps the lock"])
def test_it_is_stopped_while_the_loop_is_still_stuck(how):
    seen = []

    def stuck(frame):
        task.hand = task.circling
        began = time.perf_counter()
        (ctypes.PyDLL if how == "keeps the lock" else ctypes.CDLL)(None).usleep(1_500_000)
        seen.extend([began, time.perf_counter()])
        return Input()

    with driving({"output.hung_after": 1}) as task:
        moves()
        task.hand = stuck
        wait_for(lambda: seen)
        moves()
    began, ended = seen
    assert any(
        began < each["clock"] < ended for each in calls("stop") if each["reason"] == "timeout"
    )
    assert len(calls("open")) == 1  # It isn't blamed for the session's silence.


def test_nan_never_reaches_it():
    with driving() as task:
        moves()
        frame = task.run.frame
        (output,) = (sink for sink in task.run.sinks if isinstance(sink, DeviceOutput))

        def broken(_):
            for _ in range(10):
                output.write(frame._replace(cursor=complex(math.nan, 0), events=()))
            is_stopped_for("not-finite")
            task.hand = task.circling
            return Input()

        task.hand = broken
        task.says("a command was NaN or infinite")
        moves()
    assert np.isfinite([column("position"), column("velocity")]).all()


def test_after_each_fault_of_its_own_it_is_stopped_and_waits_for_the_operator():
    def resumes():
        wait_for(
            lambda: story()[-2:] == ["output-fault", "close"] and task.run.engine.operator.paused
        )
        tick, sent = task.run.frame.tick, len(calls("send"))
        wait_for(lambda: task.run.frame.tick > tick + 20)
        assert (task.run.frame.status, len(calls("send"))) == ("fault", sent)
        task.run.requests.submit("resume")

    faults = {
        "raises": "RuntimeError: The cable is out.",
        "exits": "SystemExit",
        "crashes": "Its process died.",
        "hangs": "It gave no answer for 1.5 s",
        "keeps-lock": "It gave no answer for 1.5 s",
    }
    with driving({"output.hung_after": 1.5}) as task:
        for fault, message in faults.items():
            moves()
            task.said.clear()
            Path(fault).touch()
            task.says(f"The output Witness failed. {message}")
            resumes()
        moves()
        os.kill(calls()[-1]["pid"], signal.SIGTERM)
        task.says("Its process was told to end.")
        wait_for(
            lambda: story()[-2:] == ["terminated", "close"] and task.run.engine.operator.paused
        )
        Path("unplugged").touch()
        task.run.requests.submit("resume")
        task.says("Can't open the output. OSError: No robot is there.")
    assert task.error is None
    assert task.session.verify().identical
    # Even the one that kept its interpreter's lock took no ticks from the loop.
    assert np.diff(task.session.ticks.clock_s).max() < 1.5
    assert (
        'witness.py", line 45, in Witness.send'
        in task.session.logged("output-fault")[0][2]["message"]
    )
    assert task.session.signal("output").command_tick.tolist() == column("tick").tolist()


def test_with_no_operator_a_stop_that_fails_is_tried_anew_and_ends_the_session():
    with driving(has_operator=False) as task:
        moves()
        Path("cannot-stop").touch()
        task.run.stop()
        task.ends()
    assert "The brake is stuck." in str(task.error)
    assert "The brake is stuck." in task.session.info["ended_by"]
    assert story()[-5:] == ["close", "open", "output-fault", "output-fault", "close"]


def test_a_task_that_raises_stops_it():
    class Broken(bmitask.Task):
        def targets(self, random, progress):
            yield bmitask.Target(10j, diameter=2, hold=0.1, timeout=0.5)
            raise ValueError("No more.")

    with driving(task=Broken) as task:
        task.ends()
    assert "No more." in str(task.error)
    assert story()[-3:] == ["send", "fault", "close"]


@pytest.mark.parametrize("in_calibration", [False, True])
def test_from_python_it_is_only_sent_the_test_unless_it_is_to_calibrate_too(unseen, in_calibration):
    class Mine(bmitask.Output):
        def __init__(self, file):
            self.file = file

        def send(self, command):
            with open(self.file, "a") as file:  # noqa: PTH123
                print(command.tick, file=file)

        def stop(self, reason):
            pass

    class Own(type(bmitask.create_decoder("kalman"))):
        """Not built in, so that it has a dry run."""

    settings = {"calibration.duration": 2, "calibration.mode": "watch", "display.countdown": 0}
    settings |= PATIENT | {"output.in_calibration": in_calibration, "neurons.count": 8}
    session = bmitask.play(
        decoder=Own, input="keyboard", duration=0.5, settings=settings, output=Mine("ticks")
    )
    sent = Path("ticks").read_text()
    ticks = session.ticks.set_index("tick").loc[list(map(int, sent.split()))]
    assert set(ticks.status) == {"running"}
    assert set(ticks.block_index) == ({0, 1} if in_calibration else {1})
    # Its settings name no output, so nothing that follows from the session can drive the device.
    assert session.verify().identical
    bmitask.simulate(resume=session, decoder="hand", duration=1)
    assert Path("ticks").read_text() == sent


MISTAKES = {
    "no stop": (("def stop(", "def halt("), {}, "needs a method called stop"),
    "arguments": (("stop(self, reason)", "stop(self)"), {}, r"must have stop\(self, reason\)"),
    "import": (
        ("import json", "import jsno"),
        {},
        r'No module named .jsno.\n.*witness.py", line 3',
    ),
    "open": (('Path("unplugged").exists()', "True"), {}, r"No robot is there.\n.*line 33"),
    "stop": (('told("cannot-stop")', "True"), {}, "Can't open the output.*The brake is stuck"),
    "hangs": (
        ('print("The robot stops.")', "time.sleep(600)"),
        {"output.hung_after": 0.5},
        "Can't open the output. It gave no answer for 0.5 s",
    ),
    "setting": (("", ""), {"output.max_sped": 3}, "Did you mean 'output.max_speed'.*$"),
    "timeout": (("", ""), {"output.timeout": 0.05, "loop.tick": 0.05}, "at least 0.1 s"),
}


@pytest.mark.parametrize(("change", "settings", "message"), MISTAKES.values(), ids=MISTAKES)
def test_a_mistake_is_refused_before_anything_moves_or_is_saved(unseen, change, settings, message):
    Path("witness.py").write_text(WITNESS.replace(*change))
    with pytest.raises(bmitask.InputError, match=message):
        bmitask.play(input="keyboard", settings=settings, out="s", output="witness.py")
    assert not Path("s").exists()
    assert not calls("start")
