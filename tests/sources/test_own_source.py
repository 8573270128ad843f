"""A lab's own source: the example, and what is said about one that breaks the contract."""

import socket
from pathlib import Path

import numpy as np
import pytest

import bmitask
from bmitask.sources import receiver
from support.amplifiers import acquiring
from support.amplifiers.program import Program, free_port
from support.command import refusal, run, run_json
from support.lsl import PATIENT, Live, decoder_file, runs_for_a_while
from support.screen import wait_for

pytestmark = pytest.mark.slow

EXAMPLE = Path(__file__).parents[2] / "examples" / "udp_source.py"
NOISE = """
import time
import numpy as np
import bmitask

class Noise(bmitask.Source):
    def connect(self):
        self.sent, self.began = 0, time.monotonic()
        self.buffer = np.zeros((300, 12))
        return bmitask.SourceInfo(12, 30_000)

    def read(self):
        time.sleep(max(self.began + self.sent / 30_000 - time.monotonic(), 0))
        samples = np.random.default_rng(self.sent).normal(size=(300, 12))
        self.sent += 300
        return [bmitask.Chunk(samples, self.sent)]
"""


class UdpSender(Program):
    microvolts = 0.25

    def __init__(self):
        super().__init__()
        self.port, self._socket = free_port(), socket.socket(type=socket.SOCK_DGRAM)
        self._sockets.append(self._socket)

    def send(self, samples, numbers, digital):
        packet = int(numbers[0]).to_bytes(4, "little") + samples.tobytes()
        self._socket.sendto(packet, ("127.0.0.1", self.port))


def live(address, *options):
    settings = "--set=voltage.baseline=0.2", "--decoder", decoder_file(), *PATIENT
    return "live", "center-out", "--headless", "--stream", address, *settings, *options


def test_the_example_conforms_and_runs_a_session():
    with acquiring(UdpSender()) as amplifier:
        address = f"{EXAMPLE}?port={amplifier.port}&channels=12"
        assert len(bmitask.check_source(address)) == 5
        session = bmitask.load_session(run_json(*live(address, "--duration=1"))["session"])
    assert session.channels.labels[0] == "E1"
    assert np.median(session.channels.voltage["arrays"][0]["noise"]) == pytest.approx(7, abs=2)
    assert session.verify().identical


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("Chunk(samples,", "Chunk(samples.T,", r"samples × 12 channels, and it gave the shape"),
        ("samples, self.sent)", "samples, self.sent // 300)", "don't begin where"),
        ("(12, 30_000)", "(12, 15_000)", "It declares 15000 Hz"),
        ("samples = np", "samples = self.buffer; samples[:] = np", "changed after it was given"),
        ("time.sleep(max(", "time.sleep(9 + max(", r"read\(\) didn't return"),
        ("bmitask.SourceInfo(12, 30_000)", "12", "must return a bmitask.SourceInfo"),
        ("(12, 30_000)", "(12, 30_000, labels='ab')", "a label for each"),
    ],
)
def test_the_check_names_each_mistake(right, wrong, message):
    Path("mine.py").write_text(NOISE.replace(right, wrong))
    with pytest.raises(AssertionError, match=message):
        bmitask.check_source("mine.py", 1)


def test_a_mistake_before_the_session_names_its_line():
    Path("mine.py").write_text(NOISE.replace("self.buffer = ", "1 / 0; "))
    assert 'mine.py", line 9, in Noise.connect' in refusal(*live("mine.py"))


def test_a_crash_in_mid_session_is_a_stall_and_not_the_end():
    Path("mine.py").write_text(
        NOISE.replace("self.sent += 300", "self.sent += 300; 1 // (self.sent - 30_000)")
    )
    done = run(*live("mine.py", "--duration=1.2", "--out=s"))
    assert "ZeroDivisionError" in done.stderr
    assert "in Noise.read" in done.stderr
    session = bmitask.load_session("s")
    assert session.info["stream"]["counter_restarts"] >= 1
    assert session.verify().identical


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("raise SystemExit('unplugged')", "SystemExit: unplugged"),
        ("time.sleep(1.5)", "doesn't return"),
        ("self.disconnect = self.close = lambda: 1 / 0; raise OSError", "Letting go of mine.py"),
    ],
)
def test_whatever_stops_a_source_is_named_and_the_session_goes_on(fault, cause, monkeypatch):
    monkeypatch.setattr(receiver, "LONGEST_READ", 1)
    once = f"if self.sent == 30_000: {fault}"
    Path("mine.py").write_text(
        NOISE.replace("self.sent += 300", f"self.sent += 300\n        {once}")
    )
    with Live("mine.py", None, {"voltage.baseline": 0.2}, stall=5) as live:
        wait_for(lambda: live.said(cause))
        runs_for_a_while(live)
    assert live.session.complete
