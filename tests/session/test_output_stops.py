"""The installed command tells its output to stop, whatever befalls the session."""

import json
import os
import signal
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest

from support.command import refusal
from support.faulty import FRAGILE, fragile_decoder, live, running
from support.lsl import background
from support.screen import Xvfb, wait_for
from support.witness import (
    assert_only_sent_while_started,
    calls,
    column,
    is_stopped_for,
    moves,
    story,
    witness,
)

pytestmark = pytest.mark.slow

UNSEEN = {"SDL_VIDEODRIVER": "dummy", "SDL_AUDIODRIVER": "dummy"}
CRASHES = """
        if Path("breaks").exists():
            raise ZeroDivisionError
        velocity ="""


@contextmanager
def game(env=UNSEEN):
    options = "--input=keyboard", "--set=display.countdown=0", "--json", f"--output={witness()}"
    with running("play", "center-out", *options, env=os.environ | env) as task:
        task.connect()
        moves()
        yield task


@contextmanager
def made(file):
    Path(file).touch()
    yield
    Path(file).unlink()


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def assert_ended_for(reason):
    wait_for(lambda: story()[-2:] == [reason, "close"])
    assert_only_sent_while_started()
    wait_for(lambda: is_gone(calls()[-1]["pid"]))


def test_each_thing_that_can_befall_a_live_session():
    options = *fragile_decoder(), "--wait=operator", f"--output={witness()}"
    Path("fragile.py").write_text(FRAGILE.replace("\n        velocity =", CRASHES))

    def goes_on():
        task.remote.resume()
        moves()

    with live(*options, patient=False) as task:
        is_stopped_for("paused")
        task.remote.resume()
        is_stopped_for("calibration")
        task.decodes()
        moves()

        task.remote.pause()
        is_stopped_for("paused")
        goes_on()

        task.sender.send_signal(signal.SIGSTOP)
        is_stopped_for("stalled")
        task.sender.send_signal(signal.SIGCONT)
        moves()

        late = story().count("late")
        task.process.send_signal(signal.SIGSTOP)
        is_stopped_for("timeout")
        time.sleep(1)
        task.process.send_signal(signal.SIGCONT)
        wait_for(lambda: story().count("late") > late)
        moves()

        process = psutil.Process(task.process.pid)
        limits = process.rlimit(psutil.RLIMIT_FSIZE)
        process.rlimit(psutil.RLIMIT_FSIZE, (1, limits[1]))
        is_stopped_for("disk-full")
        process.rlimit(psutil.RLIMIT_FSIZE, limits)
        moves()

        with made("spins"):
            is_stopped_for("timeout")
        moves()

        with made("nan"):
            wait_for(lambda: "decoder-fault" in story())
            task.choice("decoder")
            is_stopped_for("fault", "paused")
        goes_on()

        with made("breaks"):
            session = task.ends(2)
    assert_ended_for("fault")
    assert "ZeroDivisionError" in session.info["ended_by"]
    assert np.isfinite([column("position"), column("velocity")]).all()
    ticks = session.ticks.set_index("tick").loc[column("tick")]
    assert (set(ticks.status), set(ticks.block_index)) == ({"running"}, {1})
    assert len(calls("open")) == 1


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_to_end(name):
    with game() as task:
        task.process.send_signal(getattr(signal, name))
        session = task.ends()
        assert json.loads(task.process.stdout.read())["task"] == "center-out"
    assert_ended_for("ended")
    assert "The robot says hello." in task.said
    assert session.logged("output-stop")[-1][2]["reason"] == "ended"


def test_a_terminal_that_is_closed_does_not_make_its_printing_raise():
    ours, theirs = os.openpty()
    arguments = "play", "center-out", "--input=keyboard", "--set=display.countdown=0"
    terminal = {"stdout": theirs, "stderr": theirs, "env": os.environ | UNSEEN}
    with background(*arguments, f"--output={witness()}", **terminal) as process:
        os.close(theirs)
        moves()
        os.close(ours)
        process.send_signal(signal.SIGHUP)
        assert_ended_for("ended")


def test_the_session_is_killed():
    with game() as task:
        task.process.kill()
        assert_ended_for("session-lost")


def test_the_session_is_killed_while_the_output_hangs():
    with game() as task:
        Path("hangs").touch()
        wait_for(lambda: not Path("hangs").exists())
        task.process.kill()
        is_stopped_for("slow")
        wait_for(lambda: is_gone(calls()[-1]["pid"]))


def test_escape():
    with Xvfb() as x, game(x.env) as task:
        x.window()
        x.xdotool("key", "p")
        is_stopped_for("paused")
        x.xdotool("key", "p")
        moves()
        x.xdotool("key", "Escape")
        task.ends()
    assert_ended_for("ended")


def test_the_window_is_lost():
    with Xvfb() as x, game(x.env) as task:
        x._server.kill()
        session = task.ends(1)
    assert_ended_for("fault")
    assert session.logged("output-stop")[-1][2]["reason"] == "fault"


def test_two_outputs_are_refused():
    message = refusal("live", "center-out", "--stream=none", "--output=a.py", "--output=b.py")
    assert "A session has one --output" in message
