"""Staying connected to a stream whose sender may die, freeze or restart."""

from collections import deque
from collections.abc import Callable
from threading import Event, Thread
from typing import Self

from ..errors import InputError
from .discovery import Description, Wanted, visible
from .inlet import Inlet, clock

POLL = 0.05
SILENCE = 1.0
"""After this many seconds without a sample, it looks for a successor."""


class Link:
    """A thread does all that is slow, and the reader only asks for the `current` inlet.

    Args:
        say: Gets a message for each connection, and each new reason for not connecting.
        check: Raises `InputError` for a stream that won't do.
        first: An inlet to begin with, which isn't open yet.
    """

    def __init__(
        self,
        wanted: Wanted,
        say: Callable[[str], None],
        check: Callable[[Description], object] = lambda _: None,
        first: Inlet | None = None,
        *,
        any_successor: bool = False,
    ) -> None:
        self._wanted, self._say, self._check, self._first = wanted, say, check, first
        self._any_successor = any_successor
        self._inlet: Inlet | None = None
        self._fresh: deque[Inlet] = deque()
        self._retired: deque[Inlet] = deque()
        self._refused: set[str] = set()
        self._said = ""
        self._closing = Event()
        self._thread = Thread(target=self._keep, name="link", daemon=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        if self._thread.ident is not None:
            self._thread.join()
        for inlet in (self._first, self._inlet, *self._fresh, *self._retired):
            if inlet is not None:
                inlet.close()

    def current(self) -> Inlet | None:
        """The inlet to read. The first call starts the flow, so nothing piles up before it."""
        if self._thread.ident is None:
            self._thread.start()
        if self._fresh:
            if self._inlet is not None:
                self._retired.append(self._inlet)
            self._inlet = self._fresh[0]
            self._fresh.clear()
        return self._inlet

    def refuse(self, inlet: Inlet) -> None:
        """Stop reading this stream, and never connect to it again."""
        self._refused.add(inlet.description.uid)
        inlet.lost = True

    def _keep(self) -> None:
        while True:
            # Inlets are closed here, since that can take half a second.
            while self._retired:
                self._retired.popleft().close()
            if not self._fresh and self._in_want():
                try:
                    self._connect()
                except (InputError, ConnectionError) as error:
                    if str(error) != self._said:
                        self._said = str(error)
                        self._say(self._said)
            if self._inlet is not None:
                self._inlet.refresh_offset()
            if self._closing.wait(POLL):
                return

    def _in_want(self) -> bool:
        inlet = self._inlet
        return inlet is None or inlet.lost or clock() - inlet.heard > SILENCE

    def _connect(self) -> None:
        inlet, self._first = self._first or self._successor(), None
        if inlet is None or not self._in_want() or self._closing.is_set():
            return
        inlet.open()
        self._said = ""
        self._fresh.append(inlet)
        self._say(f"Connected to {inlet.description}.")

    def _successor(self) -> Inlet | None:
        old = self._inlet
        found = self._wanted.among([f for f in visible() if f.description.uid not in self._refused])
        if found is None or self._closing.is_set():
            return None
        if old is not None and not old.lost and found.description.uid == old.description.uid:
            return None
        new = Inlet(found)
        try:
            self._check(new.description)
            if old is not None and not self._any_successor:
                _check_succession(old, new)
        except InputError:
            self._refused.add(new.description.uid)
            raise
        return new


def _check_succession(old: Inlet, new: Inlet) -> None:
    """A source id can change in a restart, but two that ran side by side are two devices."""
    overlapped = new.description.created + new.offset < old.heard
    if overlapped and new.description.source_id != old.description.source_id:
        raise InputError(
            f"The stream {new.description} ran beside the one in use, so it is another source "
            "and doesn't take its place. If it should, restart it."
        )
