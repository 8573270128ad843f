"""What the makers' own programs really sent, against the files that they saved at the time."""

import ast
import inspect
import json
import socket
from contextlib import suppress
from importlib.metadata import distribution
from itertools import pairwise
from pathlib import Path
from threading import Thread

import numpy as np
import pytest
from neo.rawio import IntanRawIO

from bmitask.settings.rig import StreamSettings
from bmitask.sources.amplifiers.intan import SPIKE, BlockReader
from bmitask.sources.clock import clock
from bmitask.sources.connecting import open_connection
from bmitask.sources.health import Health
from bmitask.sources.receiver import Inbox
from support.amplifiers import IntanRhx, OpenEphysGui
from support.amplifiers.open_ephys import captured_messages
from support.amplifiers.program import hang_up, send_in_pieces
from support.real_data import data_path
from support.screen import wait_for


def received(address, count):
    """That many samples, their numbers, the digital changes, the labels and the health."""
    receiver, layout = open_connection(address, StreamSettings(wait=60), lambda _: None)
    samples, numbers, give_up, inbox, health = [], [], clock() + 60, Inbox(), Health()
    with receiver.start(inbox, health):
        while len(numbers) < count and clock() < give_up:
            for each in inbox.collect(0.1):
                samples.append(each.samples)
                numbers += map(each.number_of, range(len(each.samples)))
    changes = [tuple(change) for change in receiver.digital_changes]
    return np.vstack(samples), numbers, changes, layout.labels, health


class ReplayingRhx(IntanRhx):
    def serve_data(self, kind, client):
        self.status[kind] = "Connected"
        if kind == "waveform" and "a-000.tcpdataoutputenabledspike" in self.on:
            # Beside the spikes, only the first channel is asked for.
            blocks = np.fromfile(data_path("intan", "waveform.bin"), "<u2").reshape(486, -1)
            frames = blocks[:, 2:].reshape(486, 128, -1)[:, :, [0, 1, 2, -1]].reshape(486, -1)
            wait_for(lambda: "spike" in self.clients)
            send_in_pieces(client, np.hstack([blocks[:, :2], frames]).tobytes())
        else:
            name = "waveform.bin" if kind == "waveform" else "spikes.bin"
            send_in_pieces(client, data_path("intan", name).read_bytes())
        super().serve_data(kind, client)


def test_intans_waveforms_equal_its_file():
    file = IntanRawIO(data_path("intan", "demo.rhd"))
    file.parse_header()
    saved = file.get_analogsignal_chunk(i_stop=62_208, stream_index=0).astype(np.int32) - 32768
    with ReplayingRhx(8) as rhx:
        samples, numbers, changes, labels, health = received(rhx.address, 62_208)
    np.testing.assert_array_equal(samples, saved.astype(np.float32) * np.float32(0.195))
    assert samples[0, 0] == pytest.approx(175.5)
    assert numbers == file.get_intan_timestamps()[:62_208].tolist()
    assert [n for n, line, _ in changes if line == 0] == [860, 15_861, 30_861, 45_862, 60_862]
    words = np.zeros(62_208, int)
    for sample, line, state in changes:
        words[sample:] += (1 if state else -1) << line
    # neo gives only the lines that were enabled, and the file has the whole word.
    saved_words = file._raw_data["USB board digital input channel"].ravel()
    np.testing.assert_array_equal(words, saved_words[:62_208])
    assert labels == tuple(file.header["signal_channels"]["name"][:8])
    assert health.lost == 0


@pytest.mark.parametrize("seed", range(5))
def test_intans_blocks_are_found_in_pieces_of_any_size(seed):
    data, random = data_path("intan", "waveform.bin").read_bytes(), np.random.default_rng(seed)
    (whole,) = BlockReader(8, True).chunks(data)
    cuts, reader = (
        np.unique([0, *random.integers(len(data), size=3000), 3, len(data)]),
        BlockReader(8, True),
    )
    chunks = [c for a, b in pairwise(cuts) for c in reader.chunks(data[a:b])]
    np.testing.assert_array_equal(np.vstack([chunk.samples for chunk in chunks]), whole.samples)
    np.testing.assert_array_equal(np.concatenate([c.digital for c in chunks]), whole.digital)


def test_intans_own_spikes_fall_on_their_samples():
    sent = np.fromfile(data_path("intan", "spikes.bin"), SPIKE)
    with ReplayingRhx(8) as rhx:
        counts, *_ = received(f"{rhx.address}/spikes", 62_208)
    found = [(sample, f"A-{channel:03}".encode()) for sample, channel in np.argwhere(counts)]
    assert found == sorted(sent[["sample", "channel"]].tolist())
    assert counts.sum() == 103


def test_the_stand_in_answers_as_rhx_did():
    lines = data_path("intan", "commands.tsv").read_text().splitlines()[1:]
    with IntanRhx(64, on_a_port=32, running=False) as rhx, socket.socket() as client:
        rhx.slowness = 0  # There were pauses between these commands.
        for sent, reply in (line.split("\t") for line in lines):
            if reply.endswith(" Connected"):
                client.connect(("127.0.0.1", rhx.ports["waveform"]))
                wait_for(lambda: rhx.status["waveform"] == "Connected")
            elif reply.endswith("Disconnected") and rhx.clients:
                hang_up(client)
                wait_for(lambda: not rhx.clients)
            answer = "".join(map(rhx.answer, sent.split(";")))
            if "currenttimestamp" not in sent:
                assert answer == reply.replace("5001", str(rhx.ports["waveform"])), sent


def in_random_pieces(program, port):
    """The port of a relay that cuts up whatever comes from this one."""

    def serve(client):
        with socket.create_connection(("127.0.0.1", port)) as server:

            def upward():
                with suppress(OSError):
                    while data := client.recv(4096):
                        server.sendall(data)
                hang_up(server)

            Thread(target=upward, daemon=True).start()
            while data := server.recv(65_536):
                send_in_pieces(client, data, len(data))

    return program.listen(serve)


@pytest.mark.parametrize("missed", [0, 3])
def test_open_ephyss_messages_equal_its_file(missed):
    messages = list(captured_messages(data_path("open-ephys", "zmq.bin")))
    (saved,) = data_path("open-ephys", "demo").rglob("continuous.dat")
    (ttl,) = data_path("open-ephys", "demo").rglob("TTL")
    # A subscriber that joins in mid-round begins with the next.
    first = 696 * bool(missed)
    with OpenEphysGui() as gui:

        def publish():
            gui.socket.recv()
            for frames in messages[missed:]:
                gui.socket.send_multipart(frames)

        publisher = Thread(target=publish)
        publisher.start()
        address = f"open-ephys://127.0.0.1:{in_random_pieces(gui, gui.port)}"
        samples, numbers, changes, labels, health = received(address, 48_720 - first)
        publisher.join()
    steps = np.fromfile(saved, "<i2").reshape(-1, 8)[first:]
    np.testing.assert_array_equal(samples[: len(steps)], steps * np.float32(0.195))
    assert numbers[: len(steps)] == np.load(saved.with_name("sample_numbers.npy"))[first:].tolist()
    states = zip(np.load(ttl / "sample_numbers.npy"), np.load(ttl / "states.npy"), strict=True)
    assert changes == [(sample, abs(state) - 1, int(state > 0)) for sample, state in states]
    assert (labels, health.lost) == (tuple(f"CH{n + 1}" for n in range(8)), 0)


def test_the_stand_in_publishes_as_the_gui_did():
    real = list(captured_messages(data_path("open-ephys", "zmq.bin")))[:17]
    (saved,) = data_path("open-ephys", "demo").rglob("continuous.dat")
    ours = []
    with OpenEphysGui(8, extras=()) as gui:
        gui.tamper = ours.append
        gui.acquire(np.fromfile(saved, "<i2").reshape(-1, 8)[:1400])

    def comparable(frames):
        return frames[0], json.loads(frames[1]) | {"timestamp": 0}, frames[2]

    assert list(map(comparable, ours)) == list(map(comparable, real))


def test_the_stand_in_for_pycbsdk_has_the_real_signatures():
    import pycbsdk

    # The real package is only read, and never run.
    real = Path(distribution("pycbsdk").locate_file("pycbsdk/session.py"))
    assert Path(pycbsdk.__file__).parent != real.parent
    classes = {n.name: n for n in ast.parse(real.read_text()).body if isinstance(n, ast.ClassDef)}
    for name in ("DeviceType", "SampleRate", "ChannelType"):
        members = [node for node in classes[name].body if isinstance(node, ast.Assign)]
        expected = {node.targets[0].id: node.value.value for node in members}
        assert {each.name: each.value for each in getattr(pycbsdk, name)} == expected
    methods = {n.name: n for n in classes["Session"].body if isinstance(n, ast.FunctionDef)}
    ours = {name: each for name, each in vars(pycbsdk.Session).items() if callable(each)}
    for name in ours.keys() - {"_receive"}:
        parameters, arguments = inspect.signature(ours[name]).parameters, methods[name].args
        assert list(parameters) == [each.arg for each in arguments.args]
        defaults = [each.default for each in parameters.values() if each.default is not each.empty]
        assert defaults == [eval(ast.unparse(each), vars(pycbsdk)) for each in arguments.defaults]
    (scaling,) = (n for n in ast.walk(methods["get_channel_scaling"]) if isinstance(n, ast.Dict))
    assert set(ours["get_channel_scaling"](None, 1)) == {key.value for key in scaling.keys}
