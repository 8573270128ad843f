"""Blackrock's signal processors and hubs, through their makers' library, pycbsdk."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from threading import Event
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, unknown
from ..address import Address
from ..base import Chunk, DigitalChange, Source, SourceInfo
from .sockets import ANSWER_TIME, READ_TIME, counter_step, require, split_at_gaps

DEVICES = ("legacy-nsp", "nsp", "hub1", "hub2", "hub3", "nplay")
GROUPS = ("SR_30kHz", "SR_RAW")
RATE = 30_000
MILLIVOLTS = {"uV": 1e-3, "mV": 1.0, "V": 1e3}
QUEUED_BATCHES = 10_000
"""A batch is about a millisecond. Older ones are dropped, which the timestamps then show."""
SILENCE = 5.0
"""A device that sends nothing for this many seconds gets a new session."""
LOOK_AGAIN = 0.02
"""The list of channels is read this often, in seconds, since padding can hide a new one."""


class Blackrock(Source):
    """A Blackrock NSP or Gemini hub, or nPlay: its 30 kHz or raw channels."""

    address_form = f"blackrock://{'|'.join(DEVICES)}"
    latency_advice = "Connect the device straight to this machine, on a network port of its own."
    auxiliary_advice = "In Central, sample an analogue input at the same rate as the electrodes."

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        address.allow_only("form")
        if (device := address.host.replace("_", "-")) not in DEVICES:
            raise unknown("Blackrock device", device, DEVICES)
        self._sdk = require("pycbsdk", "pycbsdk", "Reading a Blackrock device")
        self._device = device.upper().replace("-", "_")
        self._session: Any = None

    def connect(self) -> SourceInfo:
        session = self._session = self._open_session()
        groups = {}
        for name in GROUPS:
            group = getattr(self._sdk.SampleRate, name)
            channels = session.get_group_channels(group)
            groups[group] = channels, self._electrodes_among(channels)
        group = self._group = max(groups, key=lambda each: len(groups[each][1]))
        self._channels, electrodes = groups[group]
        if not electrodes:
            raise InputError(
                f"{self.address} samples no electrode at 30 kHz. In Central, open Hardware "
                "Configuration, and set the channels' continuous sampling to 30 kS/s or Raw."
            )
        columns, labels, microvolts = zip(*electrodes, strict=True)
        self._columns = slice(len(columns)) if columns[-1] < len(columns) else np.array(columns)
        self._batches: deque[tuple[Array, Array]] = deque(maxlen=QUEUED_BATCHES)
        self._changes: deque[DigitalChange] = deque(maxlen=QUEUED_BATCHES)
        self._arrived = Event()
        session.on_group_batch(group)(self._on_batch)
        try:
            session.on_event(self._sdk.ChannelType.DIGITAL_IN)(self._on_digital_input)
        except (RuntimeError, AttributeError):
            self.say("pycbsdk doesn't give this device's digital inputs, so they aren't logged.")
        self._step = self._await_counter_step()
        name, inputs = self._device.lower(), self._choose_inputs(columns)
        info = SourceInfo(len(labels), RATE, "voltage", labels, microvolts, self._step, name=name)
        return info._replace(auxiliary=inputs, auxiliary_unit="mV")

    def start(self) -> None:
        while len(self._batches) > 2000:  # What came long before the session is of no use to it.
            self._batches.popleft()
        self._last_data_at = self._looked_at = time.monotonic()

    def read(self) -> Iterator[Chunk]:
        if not self._arrived.wait(READ_TIME):
            if time.monotonic() - self._last_data_at > SILENCE:
                raise self._silent()
            return
        self._arrived.clear()
        self._last_data_at = time.monotonic()
        width = len(self._channels)
        if self._last_data_at > self._looked_at + LOOK_AGAIN:
            self._looked_at = self._last_data_at
            if (channels := self._session.get_group_channels(self._group)) != self._channels:
                raise self._changed(len(channels))
        while self._batches:
            samples, stamps = self._batches.popleft()
            # A packet holds pairs of values, so an odd number of channels is padded with one more.
            if samples.shape[1] not in (width, width + width % 2):
                raise self._changed(len(self._session.get_group_channels(self._group)))
            for whole in split_at_gaps(samples, stamps, self._step):
                changes = [self._changes.popleft() for _ in range(len(self._changes))]
                rows = whole.samples
                inputs = rows[:, self._inputs] * self._millivolts if self._inputs else None
                yield Chunk(rows[:, self._columns], whole.first, changes=changes, auxiliary=inputs)

    def disconnect(self) -> None:
        session, self._session = self._session, None
        if session is not None:
            session.close()

    def _open_session(self) -> Any:
        try:
            return self._sdk.Session(getattr(self._sdk.DeviceType, self._device))
        except OSError as error:
            raise InputError(
                f"pycbsdk can't load its library ({str(error).splitlines()[0]}). Its wheels for "
                "Linux need a recent system. Otherwise build CereLink, and set CBSDK_LIB_PATH."
            ) from None
        except RuntimeError as error:
            raise ConnectionError(
                f"{self.address} doesn't answer ({error}). Check that it is switched on, and that "
                "this machine's network port has an address in 192.168.137.x."
            ) from None

    def _electrodes_among(self, channels: list[int]) -> list[tuple[int, str, float]]:
        """Each one's column, label and µV in a step. Analogue inputs are in mV."""
        found = []
        for column, channel in enumerate(channels):
            label, size, unit = self._describe(channel)
            if unit == "uV" and not label.lower().startswith("ainp"):
                found.append((column, label, size))
        return found

    def _choose_inputs(self, electrodes: Sequence[int]) -> list[str]:
        """The labels of the other channels that are sampled with them, if those are wanted."""
        columns = range(len(self._channels) * self.wants_auxiliary)
        others = {n: self._describe(self._channels[n]) for n in columns if n not in electrodes}
        others = {column: each for column, each in others.items() if each[2] in MILLIVOLTS}
        sizes = [size * MILLIVOLTS[unit] for _, size, unit in others.values()]
        self._inputs, self._millivolts = list(others), np.array(sizes, np.float32)
        return [label for label, _, _ in others.values()]

    def _describe(self, channel: int) -> tuple[str, float, str]:
        """Its label, and the size and the unit of a step."""
        label = self._session.get_channel_label(channel) or f"chan{channel}"
        if not (scaling := self._session.get_channel_scaling(channel)):
            return label, 1.0, ""
        steps = scaling["digmax"] - scaling["digmin"]
        size = (scaling["anamax"] - scaling["anamin"]) / steps if steps else 0
        return label, size or 1.0, scaling["anaunit"]

    def _await_counter_step(self) -> float:
        """Older devices count samples, and Gemini's count nanoseconds."""
        give_up = time.monotonic() + ANSWER_TIME
        while time.monotonic() < give_up:
            stamps = [each for _, each in self._batches.copy()]
            if sum(map(len, stamps)) > 8 and (step := counter_step(np.concatenate(stamps), RATE)):
                return step
            time.sleep(0.01)
        raise self._silent()

    def _changed(self, count: int) -> ConnectionError:
        before = len(self._channels)
        what = "other channels" if count == before else f"{count} channels, and not {before}"
        return ConnectionError(f"{self.address} now sends {what}.")

    def _silent(self) -> ConnectionError:
        return ConnectionError(
            f"{self.address} sends no samples. In Central, check that the system is running."
        )

    def _on_batch(self, samples: Array, stamps: Array) -> None:
        if len(stamps):
            self._batches.append((samples, stamps))
            self._arrived.set()

    def _on_digital_input(self, header: Any, data: Any) -> None:
        """Its packet holds the port's value, and then the bits that changed, as 32-bit words."""
        try:
            value, changed = np.frombuffer(bytes(data[0:8]), "<u4").tolist()
        except (ValueError, TypeError, IndexError):  # On pycbsdk's thread, nobody would see it.
            self.say(f"{self.address} sent a digital input that can't be read. It isn't logged.")
            return
        for line in range(changed.bit_length()):
            if changed >> line & 1:
                self._changes.append(DigitalChange(int(header.time), line, value >> line & 1))
