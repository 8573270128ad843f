"""Which thread reads a connection: its own, or one that would only be waiting for the samples."""

import math
from collections.abc import Callable
from threading import Event, Lock

from .clock import clock

LOAN = 0.1
"""After another thread has read, the connection's own stands aside for this many seconds."""


class Turns:
    """Waking a second thread for each bin would add about a third to the cursor's latency.

    Args:
        read: Gets the moment by which to return, and whether another thread has borrowed the turn.
    """

    def __init__(self, read: Callable[[float, bool], None]) -> None:
        self.is_open = False
        """Whether there is a connection to read. Setting it to False ends `serve`."""
        self._read, self._reading, self._given_back = read, Lock(), Event()
        self._lent_until = -math.inf

    def serve(self, stopping: Event) -> None:
        """On the connection's own thread. When this returns, no other is reading."""
        self.is_open = True
        while self.is_open and not stopping.is_set():
            if clock() < self._lent_until or not self._read_if_free(math.inf, is_borrowed=False):
                self._given_back.wait(LOAN)
                self._given_back.clear()
        with self._reading:
            self.is_open = False

    def borrow(self, until: float) -> None:
        """Read once, or else wait for the read that is under way, which may bring enough."""
        self._lent_until = clock() + LOAN
        if self._read_if_free(until, is_borrowed=True):
            self._lent_until = clock() + LOAN
        elif self._reading.acquire(timeout=max(until - clock(), 0)):
            self._reading.release()
        if not self.is_open:
            self.give_back()

    def give_back(self) -> None:
        if self._lent_until > -math.inf:
            self._lent_until = -math.inf
            self._given_back.set()

    def _read_if_free(self, until: float, *, is_borrowed: bool) -> bool:
        if not self._reading.acquire(blocking=False):
            return False
        try:
            if self.is_open:
                self._read(until, is_borrowed)
        finally:
            self._reading.release()
        return True
