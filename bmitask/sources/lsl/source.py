"""LSL as a source: finding a stream by its name, and later, one that takes its place."""

import math
from collections import deque
from contextlib import suppress
from statistics import median_low
from typing import Any, Self

from pylsl.util import InternalError, LostError
from pylsl.util import TimeoutError as LslTimeout

from ...core.errors import InputError
from ..address import Address
from ..base import Chunk, Source, SourceInfo
from ..clock import clock
from ..contract import ConnectionLost, NotThereYet
from ..description import Description
from ..liblsl import pylsl
from .discovery import LOOK, Found, Wanted, describe, described, listed, visible
from .network import configure

TIMEOUT = 3.0
"""For each step of connecting, in seconds."""
READ_TIME = 0.1
SILENCE = 1.0
"""After this many seconds without a sample, it looks for a sender to take over."""
LARGEST_READ = 4096
"""In samples."""
BUFFERED_TIME = 60
BUFFERED_SAMPLES = 300_000
"""A full buffer drops samples silently, so it has room for the time or this, whichever is more."""
MOST_BUFFERED_VALUES = 400_000_000
"""13 s of 1,024 channels at 30 kHz."""
OFFSETS = 5

_FAULTS = (LostError, LslTimeout, InternalError)


class Lsl(Source):
    """Any Lab Streaming Layer stream of voltage, spikes or features."""

    address_form = "NAME, or lsl://NAME"
    longest_retry_pause = 0.05  # A search takes a second by itself.

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        options = address.options
        self._wanted = Wanted(address.path, options.get("source_id"), options.get("host"))
        self._any_successor = False
        self._inlet: Any = None
        self._search: tuple[Any, float] | None = None
        """While the sender is silent: a resolver, and when it will have heard every answer."""
        self._passed_over: set[str] = set()
        self._in_use: tuple[Description, float] | None = None
        """The latest stream that gave a sample, and when it last did."""

    @classmethod
    def following(cls, wanted: Wanted) -> Self:
        """For a stream that a session publishes, which any later session may take over."""
        source = cls(Address(wanted.name, "lsl", path=wanted.name))
        source._wanted, source._any_successor = wanted, True
        return source

    @property
    def is_punctual(self) -> bool:
        """Not once a silence may soon begin a search, whose steps take their time."""
        return clock() < self._last_data_at + SILENCE / 2

    def connect(self) -> SourceInfo:
        streams = visible()
        if (found := self._choose(streams)) is None:
            absent = (
                f"No stream called {self._wanted} was found. Visible streams: {listed(streams)}. "
                f"{configure().advice}"
            )
            raise NotThereYet(absent)
        self._inlet, stream, self._offset = self._reach(found)
        self._stream, self._offsets = stream, deque([self._offset], maxlen=OFFSETS)
        return SourceInfo(stream.width, stream.rate, "auto", stream.labels, stream=stream)

    def start(self) -> None:
        try:
            self._inlet.open_stream(TIMEOUT)
        except _FAULTS as error:
            raise _no_answer(self._stream) from error
        self._last_data_at = self._offset_due = clock()

    def read(self) -> list[Chunk]:
        inlet, (wanted, until), now = self._inlet, self.reader_demand, clock()
        if now > self._offset_due:
            self._offset_due = now + READ_TIME
            self._refresh_offset()
        waiting = inlet.samples_available()
        count = min(max(wanted, waiting), LARGEST_READ)
        try:
            samples, stamps = inlet.pull_chunk(min(max(until - now, 0.0), READ_TIME), count)
        except _FAULTS:
            gone = f"The sender of {self._stream.name!r} has gone."
            raise ConnectionLost(gone, withheld=inlet.samples_available()) from None
        if not len(stamps):
            self._look_for_successor()
            return []
        self._last_data_at, self._search = clock(), None
        self._in_use = self._stream, self._last_data_at
        backlog = max(waiting - count, 0)
        return [Chunk(samples, stamps=stamps, clock_offset=self._offset, backlog=backlog)]

    def disconnect(self) -> None:
        self._inlet = self._search = None

    def pass_over_sender(self) -> None:
        self._passed_over.add(self._stream.uid)

    def _choose(self, streams: list[Found]) -> Found | None:
        return self._wanted.among(
            [f for f in streams if f.description.uid not in self._passed_over]
        )

    def _reach(self, found: Found) -> tuple[Any, Description, float]:
        """An inlet that isn't open yet, the whole description, and the offset of its clock."""
        # With recovery on, a dead sender would look like a silent one.
        inlet = pylsl.StreamInlet(
            found.info, _buffer_length(found.description), recover=False, as_numpy=True
        )
        try:
            # Until the description is cached, even a pull with no time-out can block for ever.
            stream, offset = describe(inlet.info(TIMEOUT)), inlet.time_correction(TIMEOUT)
        except _FAULTS as error:
            raise _no_answer(found.description) from error
        if self._in_use is not None and not self._any_successor:
            # A source id can change in a restart, but two that ran side by side are two devices.
            used, used_until = self._in_use
            if stream.created + offset < used_until and stream.source_id != used.source_id:
                self._passed_over.add(stream.uid)
                raise InputError(
                    f"The stream {stream} ran beside the one in use, so it is another source "
                    "and doesn't take its place. If it should, restart it."
                )
        return inlet, stream, offset

    def _refresh_offset(self) -> None:
        """A probe that meets a hitch can be 70 ms out, so take the median of the latest."""
        with suppress(*_FAULTS):
            if (estimate := self._inlet.time_correction(0.0)) != self._offsets[-1]:
                self._offsets.append(estimate)
                if len(self._offsets) > 2:
                    self._offset = median_low(self._offsets)

    def _look_for_successor(self) -> None:
        """A frozen sender keeps its connection. The search doesn't keep its samples waiting."""
        if self._search is None and clock() > self._last_data_at + SILENCE:
            self._search = pylsl.ContinuousResolver(), clock() + LOOK
        if self._search is None or clock() < self._search[1]:
            return
        streams, self._search = described(self._search[0].results()), None
        try:
            if (found := self._choose(streams)) is None or found[0].uid == self._stream.uid:
                return
            self._reach(found)
        except (InputError, ConnectionError) as error:
            self.say(str(error))
            return
        raise ConnectionError(f"The sender of {self._stream.name!r} is silent. Another has come.")


def _buffer_length(stream: Description) -> int:
    """liblsl counts in seconds of the declared rate, or else in hundreds of samples."""
    length = math.ceil(max(BUFFERED_TIME, BUFFERED_SAMPLES / max(stream.rate or 100, 1)))
    if stream.rate * stream.width * length > MOST_BUFFERED_VALUES:
        return math.ceil(MOST_BUFFERED_VALUES / (stream.rate * stream.width))
    return length


def _no_answer(stream: Description) -> ConnectionError:
    return ConnectionError(
        f"The stream {stream} doesn't answer. Restart its sender, and check the firewalls between."
    )
