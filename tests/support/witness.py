"""An output that writes down each call, and goes wrong when a file in the working folder says."""

import json
from pathlib import Path

import numpy as np

from support.screen import wait_for

WITNESS = '''
import ctypes
import json
import os
import time
from pathlib import Path

import bmitask


def told(word):
    """Once for each time that the file is made."""
    if found := Path(word).exists():
        Path(word).unlink()
    return found


class Witness(bmitask.Output):
    """It writes down each call."""

    class Settings(bmitask.OutputSettings):
        takes: float = 0.0
        """How long a command takes, in seconds."""
        at: list[float] | None = None

    def note(self, call, **detail):
        with open("calls.jsonl", "a") as file:
            about = {"call": call, "clock": time.perf_counter(), "pid": os.getpid()}
            file.write(json.dumps(about | detail, default=lambda array: array.tolist()) + "\\n")

    def open(self, axes):
        if Path("unplugged").exists():
            raise OSError("No robot is there.")
        print("The robot says hello.")
        self.note("open", axes=[axis.name for axis in axes])

    def start(self):
        self.note("start")
        return self.settings.at

    def send(self, command):
        self.note("send", **command._asdict())
        time.sleep(self.settings.takes)
        if told("raises"):
            raise RuntimeError("The cable is out.")
        if told("exits"):
            raise SystemExit
        if told("crashes"):
            os._exit(9)
        if told("dawdles"):
            time.sleep(0.6)
        if told("hangs"):
            time.sleep(600)
        if told("keeps-lock"):
            ctypes.PyDLL(None).sleep(600)

    def stop(self, reason):
        print("The robot stops.")
        if told("cannot-stop"):
            raise RuntimeError("The brake is stuck.")
        self.note("stop", reason=reason)

    def close(self):
        self.note("close")
'''


def witness():
    Path("witness.py").write_text(WITNESS)
    return "witness.py"


def calls(kind=None):
    path = Path("calls.jsonl")
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return [call for call in map(json.loads, lines) if kind in (None, call["call"])]


def story():
    """The calls in words. A stop is its reason, and a run of commands is one ``send``."""
    words = [call.get("reason", call["call"]) for call in calls()]
    return [word for n, word in enumerate(words) if word != "send" or words[n - 1] != "send"]


def moves(commands=5):
    """Wait until it is being sent commands."""
    before = len(calls("send"))
    wait_for(lambda: len(calls("send")) >= before + commands and story()[-1] == "send")


def is_stopped_for(*reasons):
    wait_for(lambda: (last := story()[-1]) in reasons or last == "close")
    assert story()[-1] != "close", story()


def column(name):
    return np.array([call[name] for call in calls("send")])


def assert_only_sent_while_started():
    is_started = False
    for call in calls():
        assert is_started or call["call"] != "send"
        is_started = call["call"] in ("start", "send")
    assert not is_started
