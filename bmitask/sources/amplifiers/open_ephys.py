"""The Open Ephys GUI, through its ZMQ Interface plug-in.

Each channel's samples are a message of their own. The messages with one sample number are a round.
"""

import json
import time
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...core.channels import is_electrode
from ...core.errors import InputError
from ...settings.rig import MOST_UNITS
from ..address import Address
from ..base import Chunk, DigitalChange, Source, SourceInfo
from .sockets import ANSWER_TIME, READ_TIME, host_of, open_socket, quoted, require

DATA_PORT = 5556
ENVELOPES = (b"DATA\0", b"EVENT\0", b"DATA", b"EVENT")
DIGITAL_EVENT = 3
QUEUED_MESSAGES = 100_000
"""ZeroMQ's default of 1,000 is under three rounds of a Neuropixels probe."""
LARGEST_MESSAGE = 1 << 22
"""In bytes. It is over half a minute of one channel."""
STALE = 8.0
"""What has queued up for this many seconds before the session begins is dropped."""
SHORT_ROUNDS = 10
"""This many rounds in a row that lack channels, with no message lost, mean other channels."""
ADD_THE_PLUG_IN = (
    "In the Open Ephys GUI, install ZMQ Interface from File > Plugin Installer, add it to the "
    "signal chain, and check its data port."
)
ONLY = (
    "sends only {}, and bmitask needs the voltage. In its ZMQ Interface, press Channels, and "
    "select the electrodes."
)
TOO_OLD = (
    "has a ZMQ Interface from before 0.3, which can't be read. Use version 0.6 of the GUI, or a "
    "later one."
)


class Message(NamedTuple):
    """One channel's part of a round."""

    channel: int
    name: str
    first: int
    rate: float
    samples: bytes


class OpenEphys(Source):
    """The Open Ephys GUI, with its ZMQ Interface plug-in."""

    address_form = "open-ephys://HOST[:5556]"
    latency_advice = (
        "In the Open Ephys GUI, press the latency button at the top of the window, and choose a "
        "smaller audio buffer, such as 128 samples."
    )
    auxiliary_advice = "In the ZMQ Interface, press Channels, and select an ADC or AUX channel."

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        address.allow_only("form")
        self._zmq = require("zmq", "pyzmq", "Reading the Open Ephys GUI")
        self._host, self._port = host_of(address), address.port or DATA_PORT
        self._context: Any = None

    def connect(self) -> SourceInfo:
        # ZeroMQ itself would wait in silence for a port that is closed.
        with open_socket(self._host, self._port, ADD_THE_PLUG_IN) as probe:
            self._peer = probe.getpeername()[0]
        self._stream = self.address.path or None
        self._subscribe()
        whole = self._await_whole_round()
        own = {m.channel: m.name for m in whole if is_electrode(m.name)}
        if not (own or self.wants_spikes):
            own = {m.channel: m.name for m in whole}
        self._others = {m.channel for m in whole} - own.keys()
        inputs = {m.channel: m.name for m in whole if self.wants_auxiliary and m.channel not in own}
        self._names, self._electrodes = own | inputs, len(own)
        if not own:
            raise InputError(
                f"The Open Ephys stream {self._stream!r} has no electrode, only channels such as "
                f"{whole[0].name}. In the ZMQ Interface, choose the stream with the spikes."
            )
        if self._lacks_names:
            self.say(
                "This ZMQ Interface is older than 0.3.3, and doesn't name its channels, so all are "
                "taken for electrodes. Leave any ADC and AUX channels out of its selection."
            )
        self._rate, labels = whole[0].rate, list(own.values())
        microvolts = 1.0 if is_electrode(labels[0]) else None
        info = SourceInfo(len(labels), self._rate, "voltage", labels, microvolts)
        return info._replace(name=self._stream or "", auxiliary=list(inputs.values()))

    def start(self) -> None:
        waited = time.monotonic() - self._subscribed
        if waited > STALE or waited * self._message_rate > QUEUED_MESSAGES / 2:
            self.disconnect()
            self._subscribe()

    def read(self) -> Iterator[Chunk]:
        message = self._early.popleft() if self._early else self._receive()
        while message is not None:
            if chunk := self._add_to_round(message):
                yield chunk
            if not self._round:
                return
            message = self._early.popleft() if self._early else self._receive()

    def disconnect(self) -> None:
        if self._context is not None:
            self._context.destroy(linger=0)
            self._context = None

    def _subscribe(self) -> None:
        zmq = self._zmq
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.SUB)
        self._socket.rcvhwm, self._socket.maxmsgsize = QUEUED_MESSAGES, LARGEST_MESSAGE
        self._socket.rcvtimeo, self._socket.ipv6 = round(1000 * READ_TIME), ":" in self._peer
        self._monitor = self._socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        self._socket.subscribe(b"")
        peer = f"[{self._peer}]" if ":" in self._peer else self._peer
        self._socket.connect(f"tcp://{peer}:{self._port}")
        self._subscribed = time.monotonic()
        self._early: deque[Message] = deque()
        """Those that were read to learn the channels."""
        self._round: dict[int, bytes] = {}
        self._first: int | None = None
        self._changes: list[DigitalChange] = []
        self._channel_parts: dict[bytes, tuple[int, str]] = {}
        self._round_part: bytes | None = None
        self._round_facts = 0, 0.0, 0
        self._envelope = b""
        """The next message's, if it was read in place of a frame that was missing."""
        self._number = self._skips = self._short_rounds = self._odd_messages = 0
        self._lacks_names = False
        self._instead = ""
        """What has come in place of voltage, and what to do about it."""

    def _await_whole_round(self) -> list[Message]:
        """Nothing states the number of channels, and we may have joined in mid-round."""
        rounds: list[list[Message]] = []
        skips_at_start: list[int] = []
        while time.monotonic() < self._subscribed + ANSWER_TIME:
            skips_before = self._skips
            if (message := self._receive()) is None:
                continue
            self._early.append(message)
            if not rounds or rounds[-1][0].first != message.first:
                if len(rounds) > 1 and skips_at_start[-1] == self._skips:
                    whole = sorted({each.channel: each for each in rounds[-1]}.values())
                    self._message_rate = 4 * len(whole) * whole[0].rate / len(whole[0].samples)
                    return whole
                rounds.append([])
                skips_at_start.append(skips_before)
            rounds[-1].append(message)
            if len(rounds[-1]) > MOST_UNITS:
                break
        if self._instead and not rounds:
            raise ConnectionError(
                f"The Open Ephys GUI at {self._host}:{self._port} {self._instead}"
            )
        raise ConnectionError(
            f"No whole round of channels came from {self._host}:{self._port}. Press the play "
            f"button to start acquiring. {ADD_THE_PLUG_IN}"
        )

    def _receive(self) -> Message | None:
        """The next of our stream's data. Digital events on the way are kept for their round."""
        try:
            return self._parsed()
        except self._zmq.Again:
            if self._monitor.poll(0):
                raise ConnectionError(
                    f"The Open Ephys GUI at {self._host}:{self._port} has closed the connection, "
                    f"or sent something that its ZMQ Interface never would. {ADD_THE_PLUG_IN}"
                ) from None
            return None
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError):
            self.say(
                "The Open Ephys GUI sent a message that can't be read, or whose size isn't the one "
                "it declares. A round that lacks it is counted as lost."
            )
            return None

    def _parsed(self) -> Message | None:
        # Asking ZeroMQ whether a message has more frames costs as much as reading them. So frames
        # are taken one by one, and a message is known by its envelope.
        next_frame = self._socket.recv
        frame = self._envelope or next_frame()
        self._envelope = b""
        if frame not in ENVELOPES:
            raise ValueError
        if (frame := next_frame()) in ENVELOPES:
            self._envelope = frame
            raise ValueError
        # A probe sends 16,000 headers a second. Their parts for the channel and for the round are
        # both known from earlier ones, nearly always, and then the JSON needn't be parsed.
        channel_part, _, rest = frame.partition(b",")[2].partition(b'"num_samples"')
        round_part = rest.partition(b"}")[0]
        if round_part == self._round_part and (known := self._channel_parts.get(channel_part)):
            self._number += 1
            first, rate, size = self._round_facts
            if len(data := next_frame()) != size:
                self._envelope = data if data in ENVELOPES else b""
                raise ValueError
            return Message(known[0], known[1], first, rate, data)
        header = json.loads(frame)
        data = next_frame() if header.get("data_size") or "spike" in header else b""
        if data in ENVELOPES:
            self._envelope, data = data, b""
        if "message_no" in header:
            self._instead = TOO_OLD
            return None
        number, content = int(header["message_num"]), header.get("content")
        self._skips += number != self._number + 1
        self._number = number
        if content is None:
            self._instead = ONLY.format("spikes")
            return None
        if header["type"] == "data":
            self._stream = self._stream or str(content["stream"])
        if content["stream"] != (self._stream or content["stream"]):
            self._instead = (
                f"sends the stream {quoted(content['stream'])}, and not {self._stream!r}. Choose "
                "the stream in its ZMQ Interface, or leave the name out of the address."
            )
            self.say(
                f"Open Ephys also sends the stream {quoted(content['stream'])}, which isn't read."
            )
        elif header["type"] == "data":
            if not 0 < 4 * content["num_samples"] == len(data):
                raise ValueError
            channel, first = int(content["channel_num"]), int(content["sample_num"])
            # A guess at the GUI's own name might later lead a decoder to another channel.
            self._lacks_names = "channel_name" not in content
            name = f"channel{channel + 1}" if self._lacks_names else str(content["channel_name"])
            rate = float(content["sample_rate"])
            is_usual = b'"sample_num"' in round_part and b'"channel_num"' in channel_part
            if is_usual and len(self._channel_parts) < MOST_UNITS:
                self._channel_parts[channel_part] = channel, name
                self._round_part, self._round_facts = round_part, (first, rate, len(data))
            return Message(channel, name, first, rate, data)
        elif content.get("type") == DIGITAL_EVENT and data:
            self._instead = self._instead or ONLY.format("events")
            line, state = data[:2]
            self._changes.append(DigitalChange(int(content["sample_num"]), line, min(state, 1)))
        return None

    def _add_to_round(self, message: Message) -> Chunk | None:
        """The round's chunk, if this completes it. One that stays short leaves a gap."""
        channel, name, first, rate, samples = message
        if channel not in self._names:
            if channel not in self._others:
                self.say(f"Open Ephys's channel {quoted(name)} was switched on, and isn't used.")
            return None
        if name != self._names[channel] or rate != self._rate:
            self._odd_messages += 1  # One alone costs only its round.
            if self._odd_messages < SHORT_ROUNDS:
                return None
            raise ConnectionError("The Open Ephys GUI now sends other channels, or another rate.")
        if first != self._first:
            self._begin_round(first)
        self._round[channel] = samples
        if len(self._round) < len(self._names):
            return None
        rows = [self._round[number] for number in self._names]
        self._round = {}
        if len(set(map(len, rows))) > 1:
            return None
        values = np.frombuffer(b"".join(rows), "<f4").reshape(len(rows), -1)
        changes, self._changes = self._changes, []
        self._short_rounds = self._odd_messages = 0
        voltage, inputs = values[: self._electrodes].T, values[self._electrodes :].T
        auxiliary = inputs if inputs.size else None
        return Chunk(np.ascontiguousarray(voltage), first, changes=changes, auxiliary=auxiliary)

    def _begin_round(self, first: int) -> None:
        if self._round:
            self._short_rounds = 0 if self._skips else self._short_rounds + 1
        self._round, self._first, self._skips = {}, first, 0
        if self._short_rounds >= SHORT_ROUNDS:
            raise ConnectionError("The Open Ephys GUI has stopped sending some of its channels.")
