"""Intan RHX, through its remote TCP control.

A block on the waveform port is a magic word and 128 frames. A frame is a sample number, a word
for each channel and then each analogue input that is switched on, and one for all digital inputs.
"""

import select
import socket
import time
from collections.abc import Iterator, Sequence

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ..address import Address
from ..base import Chunk, Source, SourceInfo
from ..forms import listed_labels
from .intan_commands import COMMAND_PORT, NO_ANSWER, CommandPort
from .intan_spikes import SpikeCounter
from .sockets import READ_TIME, host_of, quoted

BLOCK_MAGIC, SPIKE_MAGIC = 0x2EF07A08, 0x3AE2710F
FRAMES = 128
MICROVOLTS = 0.195
MOST_ON_A_PORT = 1024
RECEIVED_AT_ONCE = 1 << 22
SPIKE = np.dtype([("magic", "<u4"), ("channel", "S5"), ("sample", "<u4"), ("id", "u1")])
SPIKE_PATIENCE = 0.05
"""With no later spike to vouch for them, samples are held until the waveform is this many seconds
further on, and the spike port has been quiet for `SPIKE_GRACE`."""
SPIKE_GRACE = 0.002
USUAL_BLOCKS = 10
"""What RHX writes at a time, unless it is told otherwise."""
DIGITAL_INPUTS = ("digital-in-01", "digital-in-00")
"""The first one's name depends on the controller."""
ANALOGUE_INPUTS = (*(f"analog-in-{n}" for n in range(1, 9)), *(f"analog-in-0{n}" for n in range(8)))
"""The USB interface board has the second kind of name."""
VOLTS, BOARD_VOLTS = (312.5e-6, 32768), (50.354e-6, 0)
"""For an analogue input: the size of a step, and the word at 0 V. The second is that board's."""
SILENCE = 1.0
"""After this many seconds without a block, it asks RHX why."""


class Intan(Source):
    """Intan RHX: its waveforms, or with /spikes, its own spike detections."""

    address_form = "intan://HOST[:5000][/spikes]"
    latency_advice = "RHX reads its controller only every 35 to 50 ms, whatever is set."
    auxiliary_advice = "In RHX, enable an ANALOG-IN channel of the controller."

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        address.allow_only("form")
        if address.path not in ("", "spikes"):
            raise InputError(f"{address} isn't an address of Intan RHX: {self.address_form}")
        self._host = host_of(address)
        self._gives_spikes = bool(address.path) or address.options.get("form") == "events"
        self._commands: CommandPort | None = None
        self._waveform_port: socket.socket | None = None
        self._spike_port: socket.socket | None = None
        self._has_begun = self._started_run = False

    def connect(self) -> SourceInfo:
        # The command port outlasts the data ports, since only a person can open it again.
        if self._commands is not None and self._commands.is_open:
            try:
                self._commands.ask_run_mode()
            except ConnectionError:
                if self._commands.is_open:
                    raise
        if self._commands is None or not self._commands.is_open:
            self._commands = CommandPort(self._host, self.address.port or COMMAND_PORT)
        commands = self._commands
        rate = commands.get_number("sampleratehertz")
        present = [name for port in "abcdefgh" for name in self._channels_on(port)]
        enabled = commands.get_all([f"{name}.enabled" for name in present])
        self._channels = [n for n, on in zip(present, enabled, strict=True) if on.lower() == "true"]
        if not self._channels:
            raise InputError(
                "Intan RHX has no amplifier channel enabled. Plug in a headstage, rescan the "
                "ports, and enable its channels."
            )
        self._labels, self._rate = self._labels_of(self._channels), rate
        inputs = ANALOGUE_INPUTS if self.wants_auxiliary else ()
        self._inputs = [n for n in inputs if str(commands.get(f"{n}.enabled")).lower() == "true"]
        form = "counts" if self._gives_spikes else "voltage"
        info = SourceInfo(len(self._labels), rate, form, self._labels, MICROVOLTS)
        return info._replace(auxiliary=self._labels_of(self._inputs), auxiliary_unit="V")

    def start(self) -> None:
        commands = self._port()
        for kind in ("waveform", "spike") if self._gives_spikes else ("waveform",):
            commands.await_free(kind)
        # With spikes, one channel's waveform still shows how far the counter has come.
        self._outputs = [f"{name}.tcpdataoutputenabled" for name in self._channels]
        if self._gives_spikes:
            self._outputs = [self._outputs[0], *(f"{each}spike" for each in self._outputs)]
        self._outputs += [f"{name}.tcpdataoutputenabled" for name in self._inputs]
        digital = next((n for n in DIGITAL_INPUTS if commands.get(f"{n}.enabled")), None)
        outputs = [*self._outputs, *([f"{digital}.tcpdataoutputenabled"] if digital else [])]
        refusal = commands.run("execute clearalldataoutputs", *(f"set {o} true" for o in outputs))
        if refusal:
            raise ConnectionError(f"Intan RHX won't send these channels: {quoted(refusal)}.")
        self.say(f"Set Intan RHX's TCP output to its {len(self._channels)} enabled channels.")
        written = FRAMES * self._blocks_per_write()
        waveforms = 1 if self._gives_spikes else len(self._channels)
        self._blocks = BlockReader(waveforms, bool(digital), self._inputs)
        patience = max(round(SPIKE_PATIENCE * self._rate), written)
        self._spikes = SpikeReader(self._channels)
        self._counting = SpikeCounter(len(self._channels), patience)
        if self._gives_spikes:  # It is opened first, so that no sample comes without its spikes.
            self._spike_port = commands.open_data_port("spike")
        self._waveform_port = commands.open_data_port("waveform")
        if not self._has_begun and commands.ask_run_mode() == "stop":
            commands.set_run_mode("run")
            self._started_run = commands.run_mode == "run"
            if self._started_run:
                self.say(
                    "Intan RHX was stopped, so bmitask started it, and will stop it at the end. "
                    "It isn't recording: for that, press Record in RHX before you connect."
                )
        self._has_begun, self._last_data_at, self._latest = True, time.monotonic(), -1

    def read(self) -> Iterator[Chunk]:
        try:
            yield from self._read()
        except OSError:
            self._started_run = False  # Someone may stop and start it while we can't see.
            raise

    def disconnect(self) -> None:
        for port in (self._waveform_port, self._spike_port):
            if port is not None:
                port.close()
        self._waveform_port = self._spike_port = None

    def close(self) -> None:
        commands = self._commands
        if commands is None or not commands.is_open:
            return
        try:
            if self._started_run and commands.ask_run_mode() == "run":
                commands.set_run_mode("stop")
                self._started_run = False
                self.say("Stopped the acquisition that bmitask had started in Intan RHX.")
            if self._has_begun:
                self._name_disabled_channels()
        except OSError as error:
            if self._started_run:
                self.say(f"{error} The acquisition that bmitask had started may still be going.")
        commands.close()
        self.say("Before the next command, press Connect again in RHX's Remote TCP Control.")

    def _read(self) -> Iterator[Chunk]:
        waveform, spikes = self._waveform_port, self._spike_port
        assert waveform is not None
        select.select([waveform, spikes] if spikes else [waveform], [], [], READ_TIME)
        # RHX writes spikes after their blocks, so in this order no spike is read before its run.
        detected = _receive(spikes) if spikes else b""
        if received := _receive(waveform):
            self._last_data_at = time.monotonic()
        if detected:
            self._counting.add(*self._spikes.spikes(detected))
        for chunk in self._blocks.chunks(received):
            assert chunk.first is not None
            if chunk.first < self._latest:
                yield from self._counting.end_run(chunk.first)
                self._check_new_run()
            self._latest = chunk.first
            if spikes:
                self._counting.hold(chunk)
            else:
                yield chunk
        if spikes:
            yield from self._counted(spikes)
        if time.monotonic() - self._last_data_at > SILENCE:
            yield from self._counting.release(everything=True)
            self._explain_silence()

    def _counted(self, port: socket.socket) -> Iterator[Chunk]:
        # TCP holds a small write back until the one before is read, so one read isn't enough.
        while self._counting.is_overdue and (detected := _receive(port, SPIKE_GRACE)):
            self._counting.add(*self._spikes.spikes(detected))
        yield from self._counting.release()
        if self._counting.any_late:
            self.say(
                "Some of Intan RHX's spikes came long after their samples, so they are counted in "
                "a later bin than in its file. Leave /spikes out of the address to avoid that."
            )

    def _explain_silence(self) -> None:
        self._last_data_at = time.monotonic()
        if (mode := self._port().poll_run_mode(READ_TIME)) is None:
            self.say(NO_ANSWER)
        elif mode == "stop":
            self._started_run = False
            self.say("Intan RHX is stopped. Press Run or Record there to go on.")

    def _check_new_run(self) -> None:
        """While it was stopped, one channel's output may have been swapped for another's."""
        self._started_run = False
        if any(value.lower() != "true" for value in self._port().get_all(self._outputs)):
            raise ConnectionError("Intan RHX's TCP output was changed, so it is set up again.")
        self._name_disabled_channels()

    def _name_disabled_channels(self) -> None:
        """It isn't asked during a run, since every command adds to the load on RHX's window."""
        enabled = self._port().get_all([f"{name}.enabled" for name in self._channels])
        pairs = zip(self._labels, enabled, strict=True)
        if disabled := [label for label, on in pairs if on.lower() != "true"]:
            self.say(
                f"Disabled in Intan RHX since bmitask connected: {listed_labels(disabled)}. RHX "
                "still sends such a channel, so it is still decoded, but a file that RHX begins "
                "now lacks it. Enable it again there, or drop it here with channels.exclude."
            )

    def _port(self) -> CommandPort:
        assert self._commands is not None
        return self._commands

    def _labels_of(self, names: list[str]) -> list[str]:
        labels = self._port().get_all([f"{name}.customchannelname" for name in names])
        are_distinct = len(set(labels)) == len(labels) and all(labels)
        return labels if are_distinct else [name.upper() for name in names]

    def _channels_on(self, port: str) -> list[str]:
        count = int(self._port().get_number(f"{port}.numberamplifierchannels", absent=0))
        if count > MOST_ON_A_PORT:
            raise InputError(
                f"{self.address} declares {count} channels on port {port.upper()}, which no Intan "
                "controller has. Check the address."
            )
        return [f"{port}-{number:03}" for number in range(count)]

    def _blocks_per_write(self) -> int:
        """One, if that can be set. Each block then goes out as soon as RHX has read it."""
        commands, parameter = self._port(), "tcpnumberdatablocksperwrite"
        blocks = int(commands.get_number(parameter, absent=1))
        if blocks > 1 and commands.run_mode == "stop" and not commands.run(f"set {parameter} 1"):
            self.say(f"Set Intan RHX to write each block at once, and not {blocks} at a time.")
            return 1
        if blocks > USUAL_BLOCKS:
            self.say(
                f"Intan RHX writes {blocks} blocks of {FRAMES} samples at a time, which delays the "
                "cursor. bmitask can change that if you connect while RHX is stopped."
            )
        return blocks


class BlockReader:
    """Turns the waveform port's bytes, in pieces of any size, into chunks.

    A block doesn't say what it holds. But its sample numbers only follow one another if its
    frames have the size that we expect, so a channel that is switched on can't go unnoticed.
    """

    def __init__(self, channels: int, has_digital: bool, inputs: Sequence[str] = ()) -> None:
        self._channels, self._has_digital, self._inputs = channels, has_digital, len(inputs)
        self._volts = BOARD_VOLTS if inputs and inputs[0] in ANALOGUE_INPUTS[8:] else VOLTS
        self._waiting = b""
        self._is_first = True

    def chunks(self, received: bytes) -> Iterator[Chunk]:
        data = self._waiting + received if self._waiting else received
        if self._is_first and len(data) >= self._block().itemsize:
            self._is_first = False
            # RHX may hold back the digital word if no digital input is enabled for saving.
            self._has_digital &= bool(_are_whole(np.frombuffer(data, self._block(), 1))[0])
        block = self._block()
        blocks = np.frombuffer(data, block, 0 if self._is_first else len(data) // block.itemsize)
        self._waiting = data[blocks.nbytes :]
        if not len(blocks):
            return
        whole = _are_whole(blocks)
        frames = blocks["frames"][: len(blocks) if whole.all() else whole.argmin()]
        firsts = frames["number"][:, 0]
        for run in np.split(frames, np.flatnonzero(np.diff(firsts) != FRAMES) + 1):
            if len(run):
                words = run["words"].reshape(len(run) * FRAMES, -1)
                # The words are offset by 32,768, which flipping the top bit takes off.
                samples = (words[:, : self._channels] ^ np.uint16(0x8000)).view(np.int16)
                digital = words[:, -1] if self._has_digital else None
                first = int(run["number"][0, 0])
                yield Chunk(samples, first, digital, auxiliary=self._analogue(words))
        if not whole.all():
            raise ConnectionError(
                "Intan RHX's blocks aren't of the size that was agreed, as when a channel's TCP "
                "output is switched on or off during a run. Its output is set up again."
            )

    def _analogue(self, words: Array) -> Array | None:
        if not self._inputs:
            return None
        (step, zero), own = self._volts, words[:, self._channels : self._channels + self._inputs]
        return (own.astype(np.float32) - zero) * np.float32(step)

    def _block(self) -> np.dtype[np.void]:
        width = self._channels + self._inputs + self._has_digital
        frame = [("number", "<u4"), ("words", "<u2", (width,))]
        return np.dtype([("magic", "<u4"), ("frames", frame, (FRAMES,))])


class SpikeReader:
    """Turns the spike port's bytes, in pieces of any size, into spikes of these channels."""

    def __init__(self, channels: list[str]) -> None:
        self._columns = {name.upper().encode(): column for column, name in enumerate(channels)}
        self._waiting = b""

    def spikes(self, received: bytes) -> tuple[Array, Array]:
        """Each one's sample and column."""
        data = self._waiting + received
        spikes = np.frombuffer(data, SPIKE, len(data) // SPIKE.itemsize)
        self._waiting = data[spikes.nbytes :]
        if (spikes["magic"] != SPIKE_MAGIC).any():
            raise ConnectionError(f"Intan RHX's spike port sent {quoted(data)}, which is no spike.")
        columns = np.array([self._columns.get(n, -1) for n in spikes["channel"].tolist()], np.intp)
        return spikes["sample"][columns >= 0], columns[columns >= 0]


def _are_whole(blocks: Array) -> Array:
    follow = (np.diff(blocks["frames"]["number"], axis=1) == 1).all(axis=1)
    return np.asarray(follow & (blocks["magic"] == BLOCK_MAGIC))


def _receive(port: socket.socket, timeout: float = 0) -> bytes:
    """Whatever has arrived, which is nothing if the time ran out."""
    if not select.select([port], [], [], timeout)[0]:
        return b""
    if not (received := port.recv(RECEIVED_AT_ONCE)):
        raise ConnectionError("Intan RHX has closed its data port.")
    return received
