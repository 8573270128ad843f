"""Voltage from another process, into the installed `live`."""

import sys

import numpy as np
import pytest

import bmitask
from bmitask import FrontEnd
from bmitask.session.replay import verify
from support.browser import chromium
from support.command import refusal, run_json
from support.lsl import (
    BRIEF_CALIBRATION,
    PATIENT,
    address_from,
    background,
    decoder_file,
    process,
    result_of,
    unique_name,
)
from support.real_data import data_path
from support.screen import wait_for
from support.spike_times import assert_times_match_counts
from support.voltage import RATE, array_voltage

pytestmark = pytest.mark.slow

LIVE = "live", "center-out", "--headless", *PATIENT
SPIKES_ARE_DRAWN = """() => [...document.querySelectorAll("#tiles canvas")].filter((canvas) => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return data.filter((value, index) => index % 4 == 2 && value > 200).length > 300;
}).length > 8"""


def served(name, samples, *options):
    samples.tofile(f"{name}.raw")
    layout = "--channels", samples.shape[1], "--rate", RATE, "--dtype", samples.dtype
    return background("stream", f"{name}.raw", "--name", name, *layout, *options)


def test_the_locust_recording_through_stream_into_live():
    name, path = unique_name(), data_path("locust", "locust_trial_01.raw")
    layout = "--channels", 4, "--rate", 15_000, "--dtype", "int16", "--loop"
    settings = "--set=voltage.reference=none", "--set=voltage.baseline=2", "--duration=26.8"
    with background("stream", path, "--name", name, *layout):
        result = run_json(*LIVE, "--stream", name, "--decoder", decoder_file(4), *settings)
    session = bmitask.load_session(result["session"])
    noise = session.channels.voltage["arrays"][0]["noise"]
    np.testing.assert_allclose(noise, [68.5, 57.1, 68.5, 48.2], atol=0.05)
    samples = np.tile(np.fromfile(path, "<i2").reshape(-1, 4), (2, 1))
    offline = FrontEnd(4, 15_000, reference="none", baseline=2).push(samples)
    np.testing.assert_array_equal(session.spikes, offline[: len(session.spikes)])
    # The file ends 298 samples into its last bin, which the loop's beginning fills up.
    assert session.spikes[:535].sum(axis=0).tolist() == [202, 368, 206, 3]
    assert (session.spikes[:536].sum(axis=0) >= [202, 371, 207, 3]).all()
    assert (result["stream"]["form"], result["stream"]["lost_samples"]) == ("voltage", 0)
    assert verify(session).identical


def test_two_arrays_are_joined_each_with_its_own_reference_and_health():
    names, arrays = (unique_name(), unique_name()), np.hsplit(array_voltage(12, 4), [7])
    arrays[1][:, 2] = np.nan
    streams = "--stream", names[0], "--stream", names[1], "--set=voltage.baseline=0.5"
    with served(names[0], arrays[0]), served(names[1], arrays[1]):
        result = run_json(*LIVE, *streams, "--decoder", decoder_file(12), "--duration=1.5")
    session, health = bmitask.load_session(result["session"]), result["stream"]
    assert [each["channels"] for each in health["arrays"]] == [7, 5]
    for samples, logged in zip(arrays, np.hsplit(session.spikes, [7]), strict=True):
        own = FrontEnd(samples.shape[1], RATE, baseline=0.5).push(samples)
        # The two start apart, so the first bins of one may have no partner.
        assert any(np.array_equal(own[skip:][: len(logged)], logged) for skip in range(40))
    assert f"{names[1]}: Flat, railed or NaN" in session.events.to_csv()
    assert "channel 9" in session.events.to_csv()
    assert session.timed_units() == list(range(12))
    assert_times_match_counts(session)
    assert verify(session).identical


def test_an_operator_sees_spikes_and_the_next_day_keeps_the_thresholds():
    from playwright.sync_api import expect

    expect.set_options(timeout=60_000)
    name = unique_name()
    settings = "--set=voltage.baseline=1", "--set=voltage.features=both", "--console", "--json"
    first = "--decoder=kalman", *BRIEF_CALIBRATION, "--out=s", *settings
    with background("stream", "--name", name, "--form=voltage", "--set=neurons.count=16"):
        with background(*LIVE, "--stream", name, *first) as task, chromium() as browser:
            page, write_error = browser.new_page(), []
            page.on("pageerror", lambda error: write_error.append(error))
            page.goto(address_from(task.stderr))
            expect(page.locator("#channels button")).to_have_count(16)
            expect(page.locator("#block")).to_contain_text("Test")
            wait_for(lambda: page.evaluate(SPIKES_ARE_DRAWN))
            run_json("send", "s", "thresholds")
            expect(page.get_by_text("The thresholds are measured")).to_have_count(2)
            run_json("send", "s", "stop")
            assert result_of(task)["complete"]
            assert not write_error
        again = "--stream", name, "--decoder=s", "--duration=0.5"
        kept = run_json(*LIVE, *again)["session"]
        measured = run_json(*LIVE, *again, "--set=voltage.remeasure=true", settings[0])["session"]
    first, kept, measured = (bmitask.load_session(each) for each in ("s", kept, measured))
    assert (first.spikes.shape[1], len(first.timed_units())) == (32, 16)
    assert_times_match_counts(first)
    assert kept.channels.voltage["arrays"] == first.channels.voltage["arrays"]
    assert measured.channels.voltage["arrays"] != first.channels.voltage["arrays"]
    assert all(verify(each).identical for each in (first, kept, measured))


def test_a_flat_file_must_fit_its_description():
    np.zeros(1001, np.int16).tofile("a.raw")
    serve = "stream", "a.raw", "--name", unique_name()
    assert "all of --channels, --rate and --dtype" in refusal(*serve, "--channels=4")
    message = refusal(*serve, "--channels=4", "--rate=30000", "--dtype=int16")
    assert "isn't a whole number of samples" in message


def test_a_machine_that_cannot_keep_up_says_so():
    name = unique_name()
    slow = """
import time
from bmitask import FrontEnd
from bmitask.cli.app import main
push = FrontEnd.push
FrontEnd.push = lambda front, chunk: time.sleep(3 * len(chunk) / front.rate) or push(front, chunk)
main()
"""
    options = "--stream", name, "--decoder", decoder_file(4), "--out=s", "--set=stream.stall=0.3"
    command = sys.executable, "-c", slow, *LIVE, *options, "--set=voltage.baseline=0.1"
    with served(name, array_voltage(4), "--loop"), process(command) as task:
        said = task.communicate()[1]
    assert "so the cursor is frozen until this machine has caught up" in said
    assert "can't keep up with the voltage" in said
    assert verify(bmitask.load_session("s")).identical
