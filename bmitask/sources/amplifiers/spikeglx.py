"""SpikeGLX, through its command server, which is asked for samples and never pushes them.

A command is a line. Its answer is some lines and then ``OK``, or one that begins with ``ERROR``.
"""

import re
import socket
import time
from collections.abc import Iterator

import numpy as np

from ...core.errors import InputError
from ..address import Address
from ..base import Chunk, Source, SourceInfo
from .sockets import READ_TIME, host_of, open_socket, quoted

COMMAND_PORT = 4142
NI, ONEBOX, PROBE = 0, 1, 2
"""The kinds of stream."""
INPUT_KINDS = {NI: ("MN", "MA", "XA", "XD"), ONEBOX: ("XA", "XD", "SY")}
"""The groups of channels that each has, in their order."""
DIGITAL_WORDS = ("XD", "SY")
SYNC_INPUT = 1 << 6
"""The sync word's other bits are the probe's status."""
LARGEST_FETCH = 0.1
"""In seconds."""
LONGEST_LINE = 4096
MOST_CHANNELS = 8192
ENABLE_THE_SERVER = (
    "In SpikeGLX, choose Options > Command Server Settings, and check Enable Remote Command "
    "Server. From another machine, press My Address there too."
)

_HEADER = re.compile(r"BINARY_DATA (\d{1,19}) (\d{1,19}) uint64\((\d{1,19})\)")


class Refused(ConnectionError):
    """SpikeGLX answered with ``ERROR``."""


class SpikeGlx(Source):
    """SpikeGLX: the action-potential band of one Neuropixels probe."""

    address_form = "spikeglx://HOST[:4142][/imec0]"
    latency_advice = (
        "In SpikeGLX, check Low latency on the IM Setup tab, and run it on this machine."
    )
    auxiliary_advice = "End its address in /nidq for the NI card, or in /obx0 for a OneBox."

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        address.allow_only("form")
        named = re.fullmatch(r"(?:(imec|obx)(\d{1,3})|(nidq))?", address.path.lower())
        if named is None:
            raise InputError(
                f"{address} names no probe. Write /imec0 or /imec1, and for several probes, give "
                "a --stream for each. A --signal takes /nidq or /obx0."
            )
        self._host, self._probe = host_of(address), int(named[2] or 0)
        self._kind = NI if named[3] else ONEBOX if named[1] == "obx" else PROBE
        self._stream = f"{self._kind} {self._probe}"
        self._socket: socket.socket | None = None

    def connect(self) -> SourceInfo:
        if self.wants_spikes and self._kind != PROBE:
            raise InputError(f"{self.address} names no probe. Give it as a --signal.")
        self._open()
        if not self._ask_number("ISRUNNING"):
            raise ConnectionError(
                "SpikeGLX isn't running. Start a run with File > New Acquisition."
            )
        if self._kind != PROBE:
            return self._connect_to_inputs()
        probes = round(self._ask_number(f"GETSTREAMNP {PROBE}"))
        if self._probe >= probes:
            raise InputError(
                f"SpikeGLX has no imec{self._probe}: it runs {probes} probes, counted from imec0. "
                "Name one of those, or enable the probe on its Devices tab."
            )
        if probes > 1 and not self.address.path:
            self.say(
                f"SpikeGLX runs {probes} probes. For another, add --stream {self.address}/imec1"
            )
        counts = self._ask_rate_and_counts(3)
        self._electrodes, field_potentials, sync_words = counts
        sync = [self._electrodes + field_potentials] if sync_words else []
        wanted = [*range(self._electrodes), *sync]
        self._width = len(wanted)
        self._subset = "-1#" if len(wanted) == sum(counts) else "".join(f"{n}#" for n in wanted)
        microvolts = [1e6 * self._ask_volts(channel) for channel in range(self._electrodes)]
        labels = [f"AP{channel}" for channel in range(self._electrodes)]
        name = f"imec{self._probe}"
        return SourceInfo(len(labels), self._rate, "voltage", labels, microvolts, name=name)

    def start(self) -> None:
        self._open()  # The server drops a client that has said nothing for ten seconds.
        self._next, self._last_data_at = self._sample_count(), time.monotonic()

    def read(self) -> Iterator[Chunk]:
        most = max(round(LARGEST_FETCH * self._rate), 1)
        try:
            header = self._ask_line(f"FETCH {self._stream} {self._next} {most} {self._subset} 1")
        except Refused as error:
            if "too late" not in str(error).lower():
                raise
            self.say("bmitask fell behind SpikeGLX's buffer, and goes on from its newest sample.")
            self._next = self._sample_count()
            return
        found = _HEADER.fullmatch(header)
        if (
            found is None
            or int(found[2]) > most
            or (int(found[2]) and int(found[1]) != self._width)
        ):
            raise self._garbled(header)
        length, first = int(found[2]), int(found[3])
        words = np.empty((length, self._width), "<i2")
        if length and self._answers.readinto(words.data.cast("B")) < words.nbytes:
            raise self._closed()
        self._expect_ok()
        if not length:
            self._check_for_new_run()
            return
        self._next, self._last_data_at = first + length, time.monotonic()
        if self._kind != PROBE:
            values = np.where(self._is_digital, words.view("<u2"), words * self._volts)
            yield Chunk(values, first)
            return
        sync = words[:, -1] & SYNC_INPUT if self._width > self._electrodes else None
        yield Chunk(words[:, : self._electrodes], first, sync)

    def disconnect(self) -> None:
        if self._socket is not None:
            self._answers.close()
            self._socket.close()
            self._socket = None

    def _connect_to_inputs(self) -> SourceInfo:
        """Analogue ones are in volts, and digital words stay as they are."""
        if self._probe >= self._ask_number(f"GETSTREAMNP {self._kind}"):
            raise InputError(f"SpikeGLX has no {self.address.path}. Enable it on its Devices tab.")
        groups = INPUT_KINDS[self._kind]
        counts = zip(groups, self._ask_rate_and_counts(len(groups)), strict=True)
        labels = [f"{group}{number}" for group, count in counts for number in range(count)]
        self._width, self._subset = len(labels), "-1#"
        self._is_digital = [label.startswith(DIGITAL_WORDS) for label in labels]
        sizes = [1 if digital else self._ask_volts(n) for n, digital in enumerate(self._is_digital)]
        self._volts = np.array(sizes, np.float32)
        return SourceInfo(len(labels), self._rate, "features", labels, name=self.address.path)

    def _ask_rate_and_counts(self, groups: int) -> list[int]:
        self._rate = self._ask_number(f"GETSTREAMSAMPLERATE {self._stream}")
        answer = self._ask(f"GETSTREAMACQCHANS {self._stream}")
        counts = [int(word) for word in answer.split() if word.isdecimal()]
        needed = counts[:1] if self._kind == PROBE else counts
        if len(counts) != groups or not any(needed) or sum(counts) > MOST_CHANNELS:
            raise self._garbled(answer)
        return counts

    def _ask_volts(self, channel: int) -> float:
        return self._ask_number(f"GETSTREAMI16TOVOLTS {self._stream} {channel}")

    def _check_for_new_run(self) -> None:
        """In a new run, our next sample lies in the future, and asking for it is no error."""
        if time.monotonic() - self._last_data_at > READ_TIME:
            self._last_data_at = time.monotonic()
            if self._sample_count() < self._next:
                raise ConnectionError("SpikeGLX has begun a new run.")

    def _open(self) -> None:
        self.disconnect()
        self._port = self.address.port or COMMAND_PORT
        self._socket = open_socket(self._host, self._port, ENABLE_THE_SERVER)
        self._answers = self._socket.makefile("rb")

    def _sample_count(self) -> int:
        return round(self._ask_number(f"GETSTREAMSAMPLECOUNT {self._stream}"))

    def _ask_number(self, command: str) -> float:
        answer = self._ask(command)
        if not re.fullmatch(r"\d{1,19}(\.\d*)?([eE][-+]?\d{1,2})?", answer):
            raise self._garbled(answer)
        return float(answer)

    def _ask(self, command: str) -> str:
        answer = self._ask_line(command)
        self._expect_ok()
        return answer

    def _ask_line(self, command: str) -> str:
        assert self._socket is not None
        self._socket.sendall(f"{command}\n".encode())
        if (line := self._line()).startswith("ERROR"):
            raise Refused(f"SpikeGLX answered {quoted(line)}. Check that its run is going.")
        return line

    def _expect_ok(self) -> None:
        if (line := self._line()) != "OK":
            raise self._garbled(line)

    def _line(self) -> str:
        try:
            line = self._answers.readline(LONGEST_LINE)
        except TimeoutError:
            raise ConnectionError(
                f"The program at {self._host}:{self._port} doesn't answer as SpikeGLX's command "
                "server would. Check the address, and that SpikeGLX isn't frozen."
            ) from None
        if not line:
            raise self._closed()
        return line.decode("latin-1").strip()

    def _closed(self) -> ConnectionError:
        return ConnectionError(f"SpikeGLX has closed the connection. {ENABLE_THE_SERVER}")

    def _garbled(self, answer: str) -> ConnectionError:
        return ConnectionError(
            f"The program at {self._host}:{self._port} answered {quoted(answer)}, which isn't "
            "what was asked of SpikeGLX. Check the address."
        )
