"""Whatever holds a stream up, its late data is logged and never played."""

import signal
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import bmitask
from bmitask.sources.clock import clock
from support.amplifiers import acquiring
from support.amplifiers.brand import BrandGraph
from support.faulty import fragile_decoder, live, logged
from support.lsl import UNITS, poisson, sender, unique_name
from support.screen import wait_for

pytestmark = pytest.mark.slow

STALL = 0.25


@contextmanager
def stream_of(form):
    """Its address, the options that it needs, and its sender."""
    name, random = unique_name(), np.random.default_rng(0)
    if form == "brand":
        with acquiring(BrandGraph(kept=20_000)) as graph:
            yield graph.address, ["--set=voltage.baseline=0.2"], None
    elif form == "events":
        times = np.sort(random.uniform(0, 120, 24_000))
        events = np.column_stack([random.integers(UNITS, size=len(times)), np.zeros(len(times))])
        with sender(name, events, 0, times=times) as process:
            yield name, ["--set=stream.form=events"], process
    else:
        with sender(name, poisson(2400)) as process:
            yield name, [], process


def await_middle_of_bin():
    """A session that is suspended while it decodes a bin can only go on with that bin."""
    ended = bmitask.load_session("s").bins.stamp_s.iloc[-1]
    time.sleep((ended + 0.03 - clock()) % 0.05)


def played_bins(session):
    """For each bin that came while the task ran: when that was, and how old the bin was."""
    bins = session.bins.merge(session.ticks, on="tick").query("status == 'running'")
    return bins.clock_s.to_numpy(), bins.clock_s + session.info["lsl_clock_s"] - bins.stamp_s


@pytest.mark.parametrize(
    ("form", "stopped"),
    [("counts", "session"), ("events", "session"), ("brand", "session"), ("counts", "sender")],
)
def test_a_backlog_is_logged_and_not_played(form, stopped):
    with (
        stream_of(form) as (address, options, source),
        live(*options, stream=address, patient=False) as task,
    ):
        task.runs_on()
        process = task.process if stopped == "session" else source
        await_middle_of_bin()
        process.send_signal(signal.SIGSTOP)
        time.sleep(2)
        process.send_signal(signal.SIGCONT)
        task.says("Late data is logged, but never played")
        task.says("is fresh again")
        task.runs_on(100)
        session = task.stop()
    times, ages = played_bins(session)
    assert ages.max() < STALL + 0.1
    # Eleven bins take half a second, and could come sooner only by what is tolerated.
    assert (times[10:] - times[:-10]).min() > 0.5 - STALL - 0.1
    assert np.diff(session.bins.stamp_s).max() < 0.2 or form == "brand"
    assert session.info["stream"]["lost_samples"] in (0, None)
    statuses = session.bins.merge(session.ticks, on="tick").status
    assert (statuses == ("late" if stopped == "session" else "stalled")).sum() >= 30
    assert "voided" in session.trials.outcome.tolist()
    if form == "counts":
        np.testing.assert_array_equal(session.spikes, poisson(2400)[: len(session.spikes)])


def test_a_sender_that_catches_up_slowly_is_not_played_meanwhile():
    name, on_time = unique_name(), (1 + np.arange(1200)) / 20
    delay = np.where(on_time > 2, np.maximum(1.5 - 0.3 * (on_time - 2), 0), 0)
    with (
        sender(name, poisson(1200), times=on_time + delay, errors=-delay),
        live(stream=name, patient=False) as task,
    ):
        task.says("It was held up on the way")
        task.says("is fresh again")
        task.runs_on()
        session = task.stop()
    assert played_bins(session)[1].max() < STALL + 0.1


def test_a_slow_decoder_is_named_and_the_operator_chooses():
    with live(*fragile_decoder(), "--wait=operator", patient=False) as task:
        wait_for(lambda: task.state()["paused"])
        task.remote.resume()
        task.decodes()
        Path("slow").touch()
        task.says("ms for a bin of 50 ms")
        assert task.choice("late")["commands"] == ["resume", "stop"]
        wait_for(lambda: (now := task.state())["status"] == "fault" and now["signal"] == "running")
        Path("slow").unlink()
        task.remote.resume()
        task.runs_on()
        pauses = [each["by"] for each in logged("s", "command") if each["command"] == "pause"]
        session = task.stop()
    assert pauses[-1] == "falling behind"
    # The log's clock is read after the decoder's 0.2 s.
    assert played_bins(session)[1].max() < STALL + 0.2 + 0.15
    np.testing.assert_array_equal(session.spikes, poisson(3000)[: len(session.spikes)])
