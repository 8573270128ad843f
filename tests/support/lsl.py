"""Real LSL peers for tests. They follow the loopback configuration that conftest.py sets."""

import json
import re
import subprocess
import sys
import threading
import time
import uuid
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np

import bmitask
from bmitask.core.supervision import Supervisor
from bmitask.decoding.loading import copy_decoder
from bmitask.session.connect_streams import connect
from bmitask.session.front_ends import FrontEnds
from bmitask.session.plan import make_plan
from bmitask.session.run import Run
from bmitask.session.stream_record import HealthRecord
from bmitask.sources.liblsl import pylsl
from bmitask.sources.lsl.discovery import Wanted, describe, visible
from bmitask.sources.session_input import StreamSource
from bmitask.storage.log import SessionLog
from support.command import BMITASK
from support.screen import wait_for
from support.spike_times import assert_times_match_counts

UNITS = 12
TIMED_FORMS = ("voltage", "events")
# So short a calibration is often at chance, and a session would then wait for its operator.
BRIEF_CALIBRATION = ("--set=calibration.duration=5", "--set=calibration.operator_wait=0")
PATIENT = ("--set", "stream.wait=90", "--set", "stream.stall=5")
"""For tests that aren't about stalls, so that a busy machine causes none."""
SLOW_SENDER = ("--set", "stream.wait=90", "--set", "stream.stall=60")
"""For a simulated subject's voltage, which a busy machine makes more slowly than real time."""


def unique_name():
    return f"test-{uuid.uuid4().hex[:10]}"


def poisson(samples, units=UNITS, mean=0.6):
    return np.random.default_rng(samples).poisson(mean, (samples, units)).astype(float)


@cache
def _calibration(units):
    return bmitask.simulate(duration=200, settings={"neurons.count": units}).recording()


def fitted(units=UNITS, labels=None):
    """A Kalman filter for the simulated neurons of seed 0."""
    data = _calibration(units).replace(channels=labels)
    return copy_decoder(bmitask.create_decoder("kalman").fit(data))


def decoder_file(units=UNITS, labels=None):
    path = Path(f"{unique_name()}.bmi")
    fitted(units, labels).save(path)
    return path


class Inlet:
    """A reader in plain pylsl, as a recorder is."""

    def __init__(self, info):
        length = 120 if info.nominal_srate() else 3000  # In seconds, or else hundreds of samples.
        self._inlet = pylsl.StreamInlet(info, length, recover=False, as_numpy=True)
        self.description, self.lost = describe(self._inlet.info(30)), False
        self._inlet.open_stream(30)

    def pull(self):
        try:
            return self._inlet.pull_chunk(0, max(self._inlet.samples_available(), 1))
        except pylsl.util.LostError:
            self.lost = True
            return [], []


def open_inlet(name, source_id=None):
    return Inlet(wait_for(lambda: Wanted(name, source_id).among(visible()), timeout=90).info)


@contextmanager
def process(command, **options):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(list(map(str, command)), text=True, **pipes | options) as started:
        try:
            yield started
        finally:
            started.kill()


def background(*arguments, **options):
    """The installed command, until the end of the block."""
    return process([BMITASK, *arguments], **options)


def address_from(lines):
    for line in lines:
        assert "Traceback" not in line
        if found := re.search(r"http://\S+", line):
            return found[0]
    raise AssertionError("The console printed no address.")


def result_of(started):
    output, errors = started.communicate()
    assert started.returncode == 0, errors
    return json.loads(output)


@contextmanager
def sender(name, samples, rate=20, *, times=None, errors=0, **description):
    """Sends from when a reader connects, and then stays silent.

    Args:
        times: When each sample is due. By default they keep to the rate.
        errors: What is added to those times to give the timestamps.
    """
    times = (1 + np.arange(len(samples))) / rate if times is None else times
    file = f"{unique_name()}.npz"
    np.savez(file, samples=samples, times=times, errors=np.broadcast_to(errors, len(times)))
    plan = {"name": name, "file": file, "rate": rate, "type": "Spikes", "format": "float32"}
    plan |= {"source_id": name, "labels": None} | description
    script = Path(__file__).with_name("lsl_sender.py")
    with process([sys.executable, "-P", script, json.dumps(plan)]) as started:
        assert started.stdout.readline() == "ready\n", started.stderr.read()
        yield started


class Live:
    """A session in a thread of this process, so that a test can watch it from close by."""

    def __init__(self, name, decoder=None, others=None, **settings):
        self.messages, self.frames = [], []
        self.hold_up = 0
        """The loop sleeps for this many seconds, once."""
        table = {f"stream.{key}": value for key, value in {"wait": 90, **settings}.items()}
        plan = make_plan("center-out", decoder or fitted(), table | (others or {}), hand_law=None)
        connections, channels = connect([name], plan, self.messages.append)
        self.source = StreamSource(connections, plan.settings, Supervisor(self.messages.append))
        self.health = self.source.health
        log = SessionLog(plan, Path(unique_name()), mode="live", real_time=True)
        self.run = Run(
            plan, self.source, [self.source, self], log, real_time=True, channels=channels
        )
        HealthRecord(self.source, self.run)
        FrontEnds(self.source.arrays).attach(self.run)
        self._thread = threading.Thread(target=self.run.run)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.run.stop()
        self._thread.join()
        self.source.__exit__()
        self.session = bmitask.load_session(self.run.log.folder)
        if len(self.session.spikes) and self.source.arrays.feeds[0].layout.form in TIMED_FORMS:
            assert_times_match_counts(self.session)

    def write(self, frame):
        self.frames.append(frame)
        if self.hold_up:
            time.sleep(self.hold_up)
            self.hold_up = 0

    @property
    def status(self):
        return self.run.frame.status

    @property
    def alive(self):
        return self._thread.is_alive()

    def said(self, text):
        return any(text in message for message in self.messages)


def runs_for_a_while(live):
    """Until the task has run for some ticks more, with a target showing."""
    start = live.run.frame.elapsed
    wait_for(lambda: live.run.frame.elapsed > start + 30 and live.status == "running")


def assert_stalls_were_harmless(live):
    session = live.session
    assert session.verify().identical
    assert set(session.trials["outcome"]) <= {"start", "success", "voided", "cut-off"}
    assert session.scores()["voided_targets"] >= 1
    moved = session.ticks[["cursor_x_cm", "cursor_y_cm"]].diff().abs().sum(axis=1)
    assert not moved[session.ticks["status"] == "stalled"].any()
