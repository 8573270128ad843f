"""One connection to one stream, on which no call waits without limit."""

import math
import time
from collections import deque
from contextlib import suppress
from statistics import median_low

import numpy as np
import pylsl
from pylsl.util import InternalError, LostError
from pylsl.util import TimeoutError as LslTimeout

from ..arrays import Array
from .discovery import Found, describe

TIMEOUT = 3.0
"""For each step of connecting, in seconds."""
BUFFERED_TIME = 60
BUFFERED_SAMPLES = 300_000
"""A full buffer drops samples silently, so it has room for the time or this, whichever is more."""
MOST_BUFFERED_VALUES = 400_000_000
"""13 s of 1,024 channels at 30 kHz."""
LARGEST_PULL = 4096
OFFSETS = 5

_FAULTS = (LostError, LslTimeout, InternalError)
_NOTHING = np.empty((0, 0)), np.empty(0)


def clock() -> float:
    """LSL's clock on this machine, in seconds."""
    return float(pylsl.local_clock())


def sleep_until(moment: float) -> None:
    if (left := moment - clock()) > 0:
        time.sleep(left)


class Inlet:
    """Making, opening and closing one are slow, so they belong off the control path.

    Making and opening raise `ConnectionError` if the sender doesn't answer.
    """

    def __init__(self, found: Found) -> None:
        declared = found.description.rate
        # liblsl counts in seconds of the declared rate, or else in hundreds of samples.
        length = math.ceil(max(BUFFERED_TIME, BUFFERED_SAMPLES / max(declared or 100, 1)))
        if declared * found.description.width * length > MOST_BUFFERED_VALUES:
            length = math.ceil(MOST_BUFFERED_VALUES / (declared * found.description.width))
        # With recovery on, a dead sender would look like a silent one.
        self._inlet = pylsl.StreamInlet(found.info, length, recover=False, as_numpy=True)
        try:
            # Until the description is cached, even a pull with no time-out can block for ever.
            self.description = describe(self._inlet.info(TIMEOUT))
            self.offset: float = self._inlet.time_correction(TIMEOUT)
            """What turns the sender's clock into ours, in seconds."""
        except _FAULTS as error:
            raise ConnectionError(f"The stream {found.description} doesn't answer.") from error
        self._offsets = deque([self.offset], maxlen=OFFSETS)
        self.lost = False
        self.heard = clock()
        """When it was opened, or last gave a sample."""

    def open(self) -> None:
        """Samples are queued from now on."""
        try:
            self._inlet.open_stream(TIMEOUT)
        except _FAULTS as error:
            raise ConnectionError(f"The stream {self.description} doesn't answer.") from error
        self.heard = clock()

    def close(self) -> None:
        self.lost, self._inlet = True, None

    def refresh_offset(self) -> None:
        """A probe that meets a hitch can be 70 ms out, so take the median of the latest."""
        if not self.lost:
            with suppress(*_FAULTS):
                if (estimate := self._inlet.time_correction(0.0)) != self._offsets[-1]:
                    self._offsets.append(estimate)
                    if len(self._offsets) > 2:
                        self.offset = median_low(self._offsets)

    def backlog(self) -> int:
        """How many samples are queued. Once the stream is lost, liblsl withholds them."""
        return int(self._inlet.samples_available())

    def pull(self, count: int = LARGEST_PULL, until: float = 0.0) -> tuple[Array, Array]:
        """Samples × channels, with timestamps on the sender's clock.

        It returns as soon as it has ``count`` samples, or else with fewer at the time ``until``.
        """
        if self.lost:
            sleep_until(until)
            return _NOTHING
        try:
            samples, stamps = self._inlet.pull_chunk(max(until - clock(), 0.0), count)
        except _FAULTS:
            self.lost = True
            return _NOTHING
        if len(stamps):
            self.heard = clock()
        return samples, stamps
