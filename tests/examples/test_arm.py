"""The example of an output: a simulated arm in another process, whose position is the cursor."""

import os
import runpy
import signal
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest

from support.command import refusal
from support.faulty import live, logged, running
from support.lsl import process
from support.screen import wait_for

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[2] / "examples"
ARM = EXAMPLES / "arm.py"
UNSEEN = {"SDL_VIDEODRIVER": "dummy", "SDL_AUDIODRIVER": "dummy"}
ask = runpy.run_path(str(ARM))["ask"]


@contextmanager
def simulated_arm(axes=2):
    script = EXAMPLES / "simulated_arm.py"
    with process([sys.executable, script, "--port=0", f"--axes={axes}"]) as arm:
        arm.port = int(arm.stdout.readline().split()[-1].rstrip("."))
        arm.output = f"--output={ARM}", f"--set=output.port={arm.port}"
        yield arm


def goes_on_moving(arm):
    start = ask(arm.port, "where")
    wait_for(lambda: np.linalg.norm(np.subtract(ask(arm.port, "where"), start)) > 0.5)


def is_still(arm):
    before = ask(arm.port, "where")
    time.sleep(0.1)
    return ask(arm.port, "where") == before


def test_the_arm_is_the_cursor_and_the_session_replays_without_it():
    with simulated_arm() as arm:
        options = f"--signal=arm={ARM}?port={arm.port}", "--set=output.max_speed=4"
        external = "--set=cursor.dynamics=external", "--set=cursor.signal=arm"
        with live(*arm.output, *options, *external) as task:
            goes_on_moving(arm)
            task.remote.pause()
            wait_for(lambda: is_still(arm))
            where = ask(arm.port, "where")
            tick = task.state()["tick"]
            wait_for(lambda: task.state()["tick"] > tick + 30)
            task.remote.resume()
            goes_on_moving(arm)
            session = task.stop()  # This replays it.
        assert is_still(arm)
    cursor = session.ticks[["cursor_x_cm", "cursor_y_cm"]].to_numpy()
    assert cursor[session.ticks.status == "paused"][-1] == pytest.approx(where)
    measured = set(map(tuple, session.signal("arm").iloc[:, 1:].to_numpy()))
    assert set(map(tuple, cursor[session.ticks.status == "running"])) <= measured
    sent = session.signal("output")
    assert np.hypot(sent.velocity_vx_cm_s, sent.velocity_vy_cm_s).max() == pytest.approx(4)
    assert "drove a device" in session.methods()


def test_it_is_stopped_while_the_signal_of_its_position_stalls():
    with simulated_arm() as arm, simulated_arm() as sensor:
        options = f"--signal=arm={ARM}?port={sensor.port}", "--set=cursor.signal=arm"
        with live(*arm.output, *options, "--set=cursor.dynamics=external") as task:
            goes_on_moving(arm)
            sensor.send_signal(signal.SIGSTOP)
            wait_for(lambda: task.state()["status"] == "no-signal" and is_still(arm))
            wait_for(lambda: logged("s", "output-stop")[-1]["reason"] == "no-signal")
            sensor.send_signal(signal.SIGCONT)
            goes_on_moving(arm)
            assert "voided" in task.stop().trials.outcome.tolist()


def test_it_stops_by_itself_when_every_process_of_bmitask_is_killed():
    watching = (
        "--decoder=kalman",
        "--set=calibration.mode=watch",
        "--set=output.in_calibration=true",
    )
    with simulated_arm(3) as arm:
        options = "center-out-3d", "--input=keyboard", "--set=display.countdown=0", *watching
        slow = "--set=output.max_speed=2", "--set=output.timeout=3", "--set=output.hung_after=9"
        with running("play", *options, *slow, *arm.output, env=os.environ | UNSEEN) as task:
            task.connect()
            goes_on_moving(arm)
            session = psutil.Process(task.process.pid)
            # The session is frozen first, or it would open a new output to stop the arm.
            session.suspend()
            for each in (*session.children(), session):
                each.kill()
            wait_for(lambda: is_still(arm), timeout=5)
        arm.kill()
        assert arm.stdout.read().splitlines()[-1] == "Stopped by its own time-out."


def test_it_is_sent_nothing_while_a_signal_is_calibrated():
    with simulated_arm() as arm:
        options = (
            "--input=keyboard",
            "--set=display.countdown=0",
            "--set=output.in_calibration=true",
        )
        eye = f"--signal=eye={ARM}?port={arm.port}", "--set=signals.eye.calibrate=true"
        with running(
            "play", "center-out", *options, *eye, *arm.output, env=os.environ | UNSEEN
        ) as task:
            task.connect()
            task.runs_on()
            task.process.terminate()
            session = task.ends()
    assert session.info["output"]["sent"] == 0
    assert "calibration" in [detail["reason"] for _, _, detail in session.logged("output-stop")]


def test_an_arm_with_other_axes_is_refused():
    with simulated_arm(3) as arm:
        message = refusal("play", "center-out", "--input=keyboard", *arm.output, env=UNSEEN)
    assert "The arm has 3 axes, and the task has 2." in message
