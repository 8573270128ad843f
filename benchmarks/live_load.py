"""The load that latency.py and soak.py share: 1,024 channels at 1 kHz into `ukf2`, in a window.

Run as a script, it is the sender: plain pylsl, a sample at a time, stamped as it is pushed.
"""

import itertools
import os
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pylsl

import bmitask
from bmitask.streams.network import LOOPBACK, QUIET, as_text

CHANNELS = 1024
RATE = 1000
SAMPLES_IN_BIN = 50
CYCLE = 1009
"""A prime number of samples, so that one lost sample changes every later bin."""


def cycle():
    return np.random.default_rng(0).poisson(12 / RATE, (CYCLE, CHANNELS)).astype(np.float32)


class Bench(NamedTuple):
    folder: Path
    decoder: Path
    display: str

    def live(self, stream, duration, out, *options, python=("-m", "bmitask")):
        """Start the real command. Its output is its JSON."""
        command = [sys.executable, *python, "live", "center-out", "--stream", stream, "--json"]
        command += ["--decoder", self.decoder, "--duration", duration, "--out", self.folder / out]
        errors = subprocess.PIPE if "--console" in options else None
        return subprocess.Popen(
            [*map(str, command), *options], stdout=subprocess.PIPE, stderr=errors
        )


@contextmanager
def bench():
    """LSL on loopback, a fitted decoder, and the desktop's display or else a virtual one."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        config = folder / "lsl_api.cfg"
        config.write_text(as_text(QUIET | LOOPBACK))
        os.environ["LSLAPICFG"] = str(config)
        pylsl.set_config_content(config.read_text())
        display = "the desktop"
        if sys.platform == "linux" and not os.getenv("DISPLAY", os.getenv("WAYLAND_DISPLAY")):
            command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1280x800x24", "-nolisten", "tcp"]
            command += ["-extension", "GLX"]  # OpenGL in software would take both cores.
            server = stack.enter_context(
                _running(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
            )
            os.environ["DISPLAY"] = f":{int(server.stdout.readline())}"
            os.environ["SDL_AUDIODRIVER"] = "dummy"
            display = "Xvfb"
        session = bmitask.simulate(duration=300, settings={"neurons.count": CHANNELS})
        bmitask.create_decoder("ukf2").fit(session.recording()).save(folder / "ukf2.bmi")
        yield Bench(folder, folder / "ukf2.bmi", display)


@contextmanager
def sender():
    """Yield the name of a new stream, which starts when its reader connects."""
    name = f"load-{uuid.uuid4().hex[:8]}"
    with _running([sys.executable, __file__, name]):
        yield name


@contextmanager
def _running(command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def send(name):
    pylsl.set_config_content(as_text(QUIET | LOOPBACK))
    info = pylsl.StreamInfo(name, "SpikeCounts", CHANNELS, RATE, "float32", name)
    outlet, samples = pylsl.StreamOutlet(info), cycle()
    while not outlet.wait_for_consumers(1):
        pass
    start = pylsl.local_clock()
    for number in itertools.count():
        time.sleep(max(start + number / RATE - pylsl.local_clock(), 0))
        outlet.push_chunk(samples[number % CYCLE], pylsl.local_clock())


if __name__ == "__main__":
    send(sys.argv[1])
