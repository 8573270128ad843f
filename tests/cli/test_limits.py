"""Work that is too large is refused, and a command that is terminated leaves nothing behind."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import bmitask
from bmitask import InputError
from bmitask.core.files import whole_file
from bmitask.studies import decode_memory
from support.command import BMITASK, refusal

pytestmark = pytest.mark.slow
posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM to handle")

GREEDY = """
import numpy as np
from bmitask import Decoder

class Greedy(Decoder):
    def learn(self, recording):
        self.kept = [np.zeros({size}, np.uint8) for _ in range(8)]
        raise SystemExit("It was all granted.")

    def update(self, counts, cue): ...
"""


def long_session(folder):
    bmitask.simulate("center-out", "hand", duration=600, out=folder / "s")


@pytest.mark.parametrize(
    "line",
    [
        "compare center-out --decoder kalman --sessions",
        "sweep center-out --vary cursor.gain=1,2 --seeds",
        "decode any.mat --vary units=4,8 --repeats",
    ],
)
def test_a_billion_repetitions_are_refused(line):
    assert "Give a whole number from 1 to 100,000" in refusal(*line.split(), 10**9)


def test_folds_that_cant_be_held_are_refused_before_they_are_made(monkeypatch):
    random = np.random.default_rng(0)
    recording = bmitask.Recording(random.poisson(1, (2000, 50)), random.random((2000, 2)), 0.05)
    decoders = {"wiener": bmitask.create_decoder("wiener")}
    monkeypatch.setattr(decode_memory, "free_memory", lambda: 20 * recording.spikes.nbytes)
    decode_memory.require_memory(decoders, recording, 10)
    with pytest.raises(InputError, match="fewer --folds"):
        decode_memory.require_memory(decoders, recording, 100)


def test_memory_is_known_where_windows_has_no_performance_counters(monkeypatch):
    def refuse():
        raise RuntimeError("PdhAddEnglishCounterW failed. Performance counters may be disabled.")

    monkeypatch.setattr(psutil, "swap_memory", refuse)
    assert 0 < decode_memory.free_memory() <= 3 * psutil.virtual_memory().total


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux grants what it doesn't have")
def test_any_decoder_is_refused_memory_that_isnt_there(made_once):
    size = (psutil.virtual_memory().total + psutil.swap_memory().total) // 4
    Path("greedy.py").write_text(GREEDY.format(size=size), "utf-8")
    message = refusal("decode", made_once(long_session) / "s", "--decoder", "greedy.py")
    assert "more memory than is free" in message
    assert "greedy.py" in message


@posix
@pytest.mark.parametrize(
    ("name", "sent"), [("s.mat", "SIGTERM"), ("s.csv", "SIGTERM"), ("s.csv", "SIGHUP")]
)
def test_an_export_that_is_terminated_as_it_writes_leaves_nothing(made_once, name, sent):
    line = [BMITASK, "export", made_once(long_session) / "s", "--out", f"new/folder/{name}"]
    with subprocess.Popen(line) as export:
        while not list(Path().glob(f"new/folder/.*/{name}")):
            assert export.poll() is None
            time.sleep(0.002)
        export.send_signal(signal.Signals[sent])
    assert export.returncode == -signal.Signals[sent]
    assert list(Path().iterdir()) == []


@posix
def test_a_page_and_its_plots_are_finished_once_their_writing_has_begun():
    script = (
        "import signal, matplotlib.figure; from bmitask.report.page import Page\n"
        "page = Page('Title'); page.figure('plot', matplotlib.figure.Figure())\n"
        "with page.saved_together():\n"
        "    page.save('page.html'); signal.raise_signal(signal.SIGTERM); page.save_figures('.')"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == -signal.SIGTERM
    assert sorted(path.name for path in Path().iterdir()) == ["page.html", "plot.png", "plot.svg"]


def test_writing_a_file_leaves_the_callers_signals_as_they_were():
    before = signal.signal(signal.SIGTERM, signal.SIG_IGN)
    try:
        with whole_file(Path("file")) as scratch:
            assert signal.getsignal(signal.SIGTERM) == signal.SIG_IGN
            scratch.touch()
    finally:
        signal.signal(signal.SIGTERM, before)
    with whole_file(Path("other")) as scratch:
        scratch.touch()
    assert signal.getsignal(signal.SIGTERM) == before
