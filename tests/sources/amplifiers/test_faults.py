"""Sessions on amplifiers that restart, lose samples, change their channels or talk rubbish."""

import json
import time

import numpy as np
import pytest

from bmitask import FrontEnd
from bmitask.session.replay import verify
from support.amplifiers import (
    PROGRAMS,
    BlackrockDevice,
    BrandGraph,
    IntanRhx,
    OpenEphysGui,
    SpikeGlxServer,
)
from support.amplifiers.program import hang_up
from support.lsl import assert_stalls_were_harmless, runs_for_a_while
from support.screen import wait_for

pytestmark = pytest.mark.slow


def recovers(live, stalls=0):
    wait_for(lambda: live.health.stalls > stalls)
    runs_for_a_while(live)


def lost_between_bins(live):
    numbers = live.session.bins["sample"]
    return numbers.iloc[-1] - numbers.iloc[0] - 1500 * (len(numbers) - 1)


@pytest.mark.parametrize("kind", PROGRAMS)
def test_lost_samples_are_counted_exactly_and_void_the_target(kind, session_on):
    program = PROGRAMS[kind]()
    with session_on(program) as live:
        program.skip(1280)
        recovers(live)
    assert_stalls_were_harmless(live)
    assert live.said(f"{live.health.lost} samples")
    if kind == "spikeglx":  # What came while we were told that we were late is lost too.
        assert live.said("fell behind SpikeGLX's buffer")
        assert 1280 <= live.health.lost == pytest.approx(lost_between_bins(live), abs=1)
    else:
        assert live.health.lost == 1280
        assert kind == "blackrock" or lost_between_bins(live) == 1280


def test_a_short_loss_can_be_tolerated(session_on):
    program = BlackrockDevice()
    with session_on(program, tolerated_gap=0.002) as live:
        program.skip(30)
        wait_for(lambda: live.health.lost)
        runs_for_a_while(live)
    assert (live.health.lost, live.health.stalls) == (30, 0)


@pytest.mark.parametrize("kind", PROGRAMS)
@pytest.mark.parametrize("pause", [0, 1.5])
def test_the_program_is_stopped_and_started(kind, pause, session_on):
    program = PROGRAMS[kind](first=3_000_000)
    with session_on(program, stall=1) as live:
        program.stop()
        time.sleep(pause)
        program.start()
        wait_for(lambda: live.health.counter_restarts)
        recovers(live)
    assert_stalls_were_harmless(live)
    assert live.said("counter began anew")
    assert (live.health.lost, live.health.counter_restarts) == (0, 1)
    assert (np.diff(live.session.bins["sample"]) < 0).sum() == 1


@pytest.mark.parametrize("kind", ["intan", "redis", "blackrock"])
def test_a_counter_that_wraps_loses_nothing(kind, session_on):
    program = PROGRAMS[kind](**{"gemini": False} if kind == "blackrock" else {})
    program.counter = 2**32 - 2**20
    with session_on(program) as live:
        program.skip((2**32 - 10_000 - program.counter) // 128 * 128)
        wait_for(lambda: live.health.lost)
        lost = live.health.lost
        wait_for(lambda: program.counter > 2**32 + 20_000)
        runs_for_a_while(live)
    assert (live.health.lost, live.health.counter_restarts) == (lost, 0)
    assert lost_between_bins(live) == lost
    assert live.session.bins["sample"].iloc[-1] > 2**32


@pytest.mark.parametrize("kind", ["intan", "open-ephys", "redis"])
def test_each_bin_is_made_of_the_samples_that_its_number_names(kind, session_on):
    program = PROGRAMS[kind]()
    with session_on(program) as live:
        pass
    numbers = live.session.bins["sample"].to_numpy()
    sent = program.cycle[np.arange(numbers[0] - 7499, numbers[-1] + 1) % len(program.cycle)]
    sent = sent if kind == "redis" else sent * np.float32(program.microvolts)
    np.testing.assert_array_equal(
        live.session.spikes, FrontEnd(12, 30_000, baseline=0.2).push(sent)
    )


def test_a_loop_that_is_held_up_loses_no_sample(session_on):
    with session_on(IntanRhx()) as live:
        live.hold_up = 1
        wait_for(lambda: not live.hold_up)
        runs_for_a_while(live)
    assert live.health.lost == lost_between_bins(live) == 0
    assert live.session.verify().identical


@pytest.mark.parametrize("fault", ["channel", "garbage", "hang-up"])
def test_intans_data_port_is_opened_again(fault, session_on):
    rhx = IntanRhx(13, disabled=["a-004"])
    with session_on(rhx) as live:
        with rhx.lock:
            if fault == "channel":
                rhx.on |= {"a-004.enabled", "a-004.tcpdataoutputenabled"}
            elif fault == "garbage":
                rhx.write("waveform", b"\xff" * 999)
            else:
                hang_up(rhx.clients["waveform"])
        recovers(live)
    assert live.said("closed its data port" if fault == "hang-up" else "switched on or off")
    assert live.health.reconnections == 1
    assert live.health.lost == lost_between_bins(live) > 0
    assert_stalls_were_harmless(live)
    # The last bin still has the channels that the first had.
    numbers = np.arange(-7499, 1) + live.session.bins["sample"].iloc[-1]
    front = FrontEnd(12, 30_000)
    front.restore(live.session.channels.voltage["arrays"][0])
    sent = np.delete(rhx.cycle[numbers % len(rhx.cycle)], 4, axis=1) * np.float32(0.195)
    np.testing.assert_array_equal(live.session.spikes[-3:], front.push(sent)[-3:])


def test_a_channel_that_is_swapped_while_rhx_is_stopped_never_takes_anothers_place(session_on):
    rhx = IntanRhx(13, disabled=["a-012"])
    with session_on(rhx) as live:
        with rhx.lock:
            rhx.on ^= {
                f"a-0{n}.{flag}" for n in ("00", 12) for flag in ("enabled", "tcpdataoutputenabled")
            }
            rhx.start()
        wait_for(lambda: live.said("it sends no A-000"))
        bins = live.health.bins
        time.sleep(0.5)
        assert live.health.bins == bins
        rhx.on.add("a-000.enabled")
        recovers(live)
    assert_stalls_were_harmless(live)


def test_rhx_is_only_stopped_if_we_started_it(session_on):
    recording = IntanRhx()
    recording.recording = True
    with session_on(recording) as live:
        pass
    assert not live.said("blocks")  # Nothing that the user could do would shorten its chunks.
    changed = {command.split()[1] for command in recording.heard if command.startswith("set")}
    assert all(name.endswith(".tcpdataoutputenabled") for name in changed)

    stopped = IntanRhx(running=False)
    with session_on(stopped) as live:
        assert stopped.blocks_per_write == 1
    assert "set runmode stop" in stopped.heard
    assert live.said("bmitask started it")
    assert live.said("Stopped the acquisition")

    taken_over = IntanRhx(running=False)
    with session_on(taken_over, stall=0.5) as live:
        taken_over.stop()
        wait_for(lambda: live.said("Press Run or Record"))
        assert not taken_over.running
        taken_over.start()
        runs_for_a_while(live)
    assert "set runmode stop" not in taken_over.heard


@pytest.mark.parametrize("fault", ["missing", "garbage", "absurd", "one frame"])
def test_an_incomplete_round_is_lost_whole(fault, session_on):
    gui, spoiled = OpenEphysGui(), []

    def tamper(frames):
        header = json.loads(frames[1])
        if spoiled or header["content"].get("channel_num") != 5:
            return frames
        spoiled.append(header)
        header["content"]["num_samples"] = 2**60
        return {
            "missing": None,
            "garbage": [frames[0], b"\xfe{[", frames[2]],
            "absurd": [frames[0], json.dumps(header).encode(), frames[2]],
            "one frame": [b"DATA"],
        }[fault]

    with session_on(gui) as live:
        gui.tamper = tamper
        recovers(live)
    assert live.health.lost == lost_between_bins(live) == 696
    assert live.said("can't be read") == (fault != "missing")
    assert_stalls_were_harmless(live)


def test_open_ephys_switches_channels_on_and_off(session_on):
    gui = OpenEphysGui(14)
    del gui.names[3], gui.names[7]
    with session_on(gui) as live:
        gui.names[3] = "CH4"
        wait_for(lambda: live.said("'CH4' was switched on"))
        runs_for_a_while(live)
        assert not live.health.lost
        del gui.names[0]
        wait_for(lambda: live.said("it sends no CH1"))
        gui.names[0] = "CH1"
        recovers(live)
    assert "CH4" not in live.session.channels.labels
    assert live.health.lost == lost_between_bins(live)
    assert_stalls_were_harmless(live)


@pytest.mark.parametrize(
    "answer",
    [
        b"BINARY_DATA 13 99999999999999 uint64(0)\n",
        b"BINARY_DATA 14 10 uint64(0)\n",
        b"\x00\xff" * 9000,
        b"BINARY_DATA 13 10 uint64(0)\nOK\n",
    ],
    ids=["absurd", "wider", "garbage", "cut-short"],
)
def test_spikeglx_answers_with_rubbish(answer, session_on):
    server, answers = SpikeGlxServer(), [answer]

    def tamper(true):
        if not (answers and b"BINARY" in true):
            return true
        server.skip(300)  # Or a quick reconnection might lose nothing, and so cause no stall.
        return answers.pop()

    with session_on(server) as live:
        server.tamper = tamper
        recovers(live)
    assert live.health.reconnections == 1
    assert live.health.lost == pytest.approx(lost_between_bins(live), abs=1)
    assert not server.heard & {"STOPRUN", "STARTRUN", "SETRECORDENAB"}
    assert_stalls_were_harmless(live)


def test_redis_has_a_bad_entry_and_is_restarted(session_on):
    graph = BrandGraph(gemini=True)
    with session_on(graph) as live:
        with graph.lock:
            graph.client.xadd("nsp", {"samples": b"short", "timestamps": b""})
            graph.skip(30)
        recovers(live)
        assert (live.health.lost, live.said("doesn't fit 12 channels")) == (30, True)
        with graph.lock:
            graph.stop_server()
            wait_for(lambda: live.said("Start BRAND's supervisor"))
            graph.start_server()
        wait_for(lambda: live.health.reconnections)
        runs_for_a_while(live)
    assert_stalls_were_harmless(live)


def test_a_blackrock_channel_is_switched_on_in_the_place_of_the_padding(session_on):
    device = BlackrockDevice(13)
    device.width = 12
    with session_on(device) as live:
        assert not live.said("now sends")
        device.width = 13
        recovers(live)
    assert live.said("now sends 14 channels, and not 13")
    assert live.session.channels.labels[-1] == "elec12"
    assert verify(live.session).identical


def test_open_ephyss_spikes_and_bare_events_are_passed_over(session_on):
    gui = OpenEphysGui()
    spike = {"message_num": 0, "type": "spike", "spike": {"stream": "example_data"}}
    bare = {"message_num": 0, "type": "event", "content": {"stream": "example_data", "type": 5}}
    with session_on(gui) as live:
        with gui.lock:
            gui.socket.send_multipart([b"EVENT\0", json.dumps(spike).encode(), bytes(160)])
            gui.socket.send_multipart([b"EVENT\0", json.dumps(bare | {"data_size": 0}).encode()])
        runs_for_a_while(live)
    assert (live.health.lost, live.said("can't be read")) == (0, False)
