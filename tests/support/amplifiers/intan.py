"""Intan RHX 3.4.0. A test checks its answers against a real conversation."""

import re
import socket
import time
from contextlib import suppress
from threading import Timer

import numpy as np

from .program import Program, free_port, hang_up

UNKNOWN = "Unrecognized parameter"
SPIKE = np.dtype([("magic", "<u4"), ("name", "S5"), ("sample", "<u4"), ("id", "u1")])
READ_AT_ONCE = 8 * 128
"""It takes this many samples from the controller at a time, however few it writes at a time."""
CHANNEL_FLAGS = {
    "enabled": "Enabled",
    "tcpdataoutputenabled": "TCPDataOutputEnabled",
    "tcpdataoutputenabledspike": "TCPDataOutputEnabledSpike",
}


def analogue_input(number, samples):
    """In volts: a sawtooth, which begins at minus the input's number."""
    return samples % 3200 / 3200 - number


class IntanRhx(Program):
    def __init__(self, channels=12, on_a_port=128, disabled=(), blocks_per_write=10, **options):
        super().__init__(channels, **options)
        self.names = [f"{'abcdefgh'[n // on_a_port]}-{n % on_a_port:03}" for n in range(channels)]
        self.on = {f"{name}.enabled" for name in self.names if name not in disabled}
        self.custom, self.heard, self.recording = {}, [], False
        self.blocks_per_write = blocks_per_write
        self.slowness = 0.05
        """Another thread opens a data port, and takes a client, each after this many seconds."""
        self.spike_delay = 0.004
        """Its thread may be held up for this long between a burst's last block and its spikes."""
        self.saved_spikes = np.empty(0, SPIKE)
        """As in spike.dat, which has them whether or not they were sent."""
        self.unknown_actions = set()
        self.attended = False
        """Whether someone presses Connect again each time that a client has left."""
        self.ports = {"waveform": free_port(), "spike": free_port()}
        self.status = dict.fromkeys(self.ports, "Disconnected")
        self.clients, self.port = {}, 0
        self.press_connect()
        self.address = f"intan://127.0.0.1:{self.port}"

    def press_connect(self):
        self.port = self.listen(self._obey, self.port, once=True)

    def send(self, samples, numbers, digital):
        self._held.append((samples, numbers, digital))
        held = [np.concatenate(part) for part in zip(*self._held, strict=True)]
        size = 128 * self.blocks_per_write
        whole = max(len(held[0]) - (numbers[-1] + 1) % READ_AT_ONCE, 0) // size * size
        self._held = [tuple(part[whole:] for part in held)]
        for first in range(0, whole, size):
            samples, numbers, digital = (part[first : first + size] for part in held)
            self.write("waveform", self._blocks(samples, numbers, digital))
            if spikes := self._spikes(samples, numbers):
                time.sleep(self.spike_delay * (first + size == whole))
                self.write("spike", spikes)

    def write(self, kind, data):
        if kind in self.clients:
            with suppress(OSError):
                self.clients[kind].sendall(data)

    def _blocks(self, samples, numbers, digital):
        columns = self._switched_on("tcpdataoutputenabled")
        words = (samples[:, columns].astype(np.int32) + 32768).astype("<u2")
        for number in range(1, 9):
            if f"analog-in-{number}.tcpdataoutputenabled" in self.on:
                volts = analogue_input(number, numbers)
                words = np.column_stack([words, (np.rint(volts * 3200) + 32768).astype("<u2")])
        if "digital-in-01.tcpdataoutputenabled" in self.on:
            words = np.column_stack([words, digital.astype("<u2")])
        counter = numbers.astype("<u4")[:, None].view("<u2")
        frames = np.hstack([counter, words]).reshape(len(numbers) // 128, -1)
        return np.hstack([np.tile(np.uint16([0x7A08, 0x2EF0]), (len(frames), 1)), frames]).tobytes()

    def _spikes(self, samples, numbers):
        if not (columns := self._switched_on("tcpdataoutputenabledspike")):
            return b""
        below = samples[:, columns] * self.microvolts < -40
        rows, found = np.nonzero(below[1:] & ~below[:-1])
        spikes = np.ones(len(rows), SPIKE)
        spikes["magic"], spikes["sample"] = 0x3AE2710F, numbers[rows + 1]
        spikes["name"] = [self.names[columns[each]].upper() for each in found]
        self.saved_spikes = np.append(self.saved_spikes, spikes)
        return spikes.tobytes()

    def _switched_on(self, flag):
        return [n for n, name in enumerate(self.names) if f"{name}.{flag}" in self.on]

    def _obey(self, connection):
        while text := connection.recv(65_536).decode():
            for number, command in enumerate(text.removesuffix(";").split(";"), 1):
                # Each reply is written by itself, with nothing after it.
                connection.sendall(self.answer(command, number).encode())
        if self.attended:
            self.press_connect()

    def answer(self, command, number=1):
        self.heard.append(command.lower())
        verb, *words = command.lower().split() or [""]
        with self.lock:
            if verb == "get" and len(words) == 1:
                found = self._get(*words)
                return UNKNOWN if found is None else f"Return: {found}"
            if verb == "set" and len(words) == 2:
                return self._set(*words)
            if verb == "execute" and len(words) == 1:
                return self._execute(*words)
        return f"Error - Command {number}: Unrecognized command"

    def _is_channel(self, name):
        return name in self.names or re.fullmatch(r"digital-in-0[1-9]|analog-in-[1-8]", name)

    def _get(self, parameter):
        name, _, key = parameter.partition(".")
        if key == "numberamplifierchannels" and name in list("abcdefgh"):
            return f"NumberAmplifierChannels {sum(each[0] == name for each in self.names)}"
        if key in CHANNEL_FLAGS and self._is_channel(name):
            return f"{CHANNEL_FLAGS[key]} {parameter in self.on}"
        if key == "customchannelname" and self._is_channel(name):
            return f"CustomChannelName {self.custom.get(name, name.upper())}"
        values = {
            "Version": "3.4.0",
            "Type": "ControllerRecordUSB3",
            "Synthetic": True,
            "SampleRateHertz": 30_000,
            "RunMode": "Stop" if not self.running else "Record" if self.recording else "Run",
            "TCPNumberDataBlocksPerWrite": self.blocks_per_write,
        }
        for kind, port in self.ports.items():
            prefix = f"TCP{kind.title()}DataOutput"
            values |= {f"{prefix}Port": port, f"{prefix}Host": "127.0.0.1"}
            values[f"{prefix}ConnectionStatus"] = self.status[kind]
        return next((f"{k} {v}" for k, v in values.items() if k.lower() == parameter), None)

    def _set(self, parameter, value):
        name, _, key = parameter.partition(".")
        if key in CHANNEL_FLAGS and self._is_channel(name):
            (self.on.add if value == "true" else self.on.discard)(parameter)
        elif parameter == "tcpnumberdatablocksperwrite":
            if self.running:
                return "TCPNumberDataBlocksPerWrite cannot be set while controller is running."
            self.blocks_per_write = int(value)
        elif parameter != "runmode":
            return UNKNOWN
        elif value == "stop":
            self.stop()
        elif self.running:
            return "Board must be stopped in order to start running"
        else:
            self.recording = value == "record"
            self.start()
        return ""

    def _execute(self, action):
        if action == "clearalldataoutputs":
            self.on = {each for each in self.on if each.endswith(".enabled")}
            return ""
        found = re.fullmatch(r"connecttcp(waveform|spike)dataoutput", action)
        if not found or action in self.unknown_actions:
            return "Unrecognized action"
        self._later(self.open_data_port, found[1])
        return ""

    def open_data_port(self, kind):
        """As the button on the Data Output tab does. It says so before it listens."""
        self.status[kind] = "Pending"
        self._later(self.listen, lambda client: self.serve_data(kind, client), self.ports[kind], 1)

    def _later(self, action, *arguments):
        if not self.slowness:
            action(*arguments)
            return
        timer = Timer(self.slowness, lambda: self.is_closed or action(*arguments))
        timer.daemon = True
        timer.start()

    def serve_data(self, kind, client):
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 0)  # So small writes wait.
        time.sleep(self.slowness)
        with self.lock:
            self.clients[kind], self.status[kind] = client, "Connected"
        with suppress(OSError):
            client.recv(1)
        hang_up(client)
        time.sleep(0.05)  # It takes a moment to notice.
        with self.lock:
            del self.clients[kind]
            self.status[kind] = "Disconnected"
