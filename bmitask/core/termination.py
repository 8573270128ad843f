"""A request to terminate ends a process at once, with no ``finally``. This tidies up first."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_NAMES = ("SIGTERM", "SIGHUP", "SIGBREAK")
REQUESTS_TO_TERMINATE = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
ENDING_SIGNALS = [signal.SIGINT, *REQUESTS_TO_TERMINATE]


@contextmanager
def undone_if_terminated(undo: Callable[[], None]) -> Iterator[None]:
    """Call ``undo`` before such a signal ends the process."""

    def end(number: int) -> None:
        try:
            undo()
        finally:
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)

    with _handled(end):
        yield


@contextmanager
def finished_before_terminating() -> Iterator[None]:
    """Put such a signal off, for brief work that is of no use in part."""
    received: list[int] = []
    try:
        with _handled(received.append):
            yield
    finally:
        for number in received:
            signal.raise_signal(number)


@contextmanager
def _handled(handle: Callable[[int], None]) -> Iterator[None]:
    """A signal that is already handled or ignored, as by a session or by nohup, is left alone."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [
        n for n in REQUESTS_TO_TERMINATE if is_main and signal.getsignal(n) == signal.SIG_DFL
    ]
    for each in numbers:
        signal.signal(each, lambda number, _: handle(number))
    try:
        yield
    finally:
        for each in numbers:
            signal.signal(each, signal.SIG_DFL)
