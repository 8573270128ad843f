"""The session's end of the process that receives side signals."""

import os
import pickle
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from threading import Event
from typing import Any

from ...core.errors import InputError
from ...core.launching import launch_main
from ...core.supervision import start_thread
from ..lsl.network import configure
from . import helper
from .slot import Slot
from .tap import About
from .wanted import WantedSignal

EXIT_WAIT = 6.0
"""How long it gets to send its last samples, and then to let go of its sources, in seconds."""
_IN_MEMORY = Path("/dev/shm")


class SignalProcess:
    """It begins to connect at once, and takes samples from `start` on.

    Args:
        handle: Gets each ``say``, ``report`` and ``samples``, on a thread of its own.
    """

    def __init__(
        self,
        signals: Sequence[WantedSignal],
        steering: Sequence[str],
        wait: float,
        handle: Callable[..., None],
    ) -> None:
        self.about: dict[str, About] = {}
        self.slots: dict[str, Slot] = {}
        self.failure: str | None = None
        self._handle, self._answered, self._finished = handle, Event(), Event()
        in_memory = _IN_MEMORY if os.access(_IN_MEMORY, os.W_OK) else None
        self._folder = Path(tempfile.mkdtemp(prefix="bmitask-signals-", dir=in_memory))
        self._process: Any = launch_main(helper.__name__)
        orders = helper.Orders(signals, steering, wait, not configure().local, self._folder)
        self._tell(pickle.dumps(orders))
        self._reader = start_thread("The side signals' reader", self._read)

    @property
    def has_answered(self) -> bool:
        """Whether it has connected, or failed."""
        return self._answered.is_set()

    def await_connection(self, meanwhile: Callable[[], None]) -> None:
        while not self._answered.wait(0.05):
            meanwhile()
        if self.failure is not None:
            raise InputError(self.failure)

    def start(self) -> None:
        self._tell(b"\n")

    def finish(self) -> None:
        """Have it send the samples that it still holds."""
        with suppress(OSError):
            self._process.stdin.close()
        if self.has_answered and not self._finished.wait(EXIT_WAIT):
            self._process.kill()

    def close(self) -> None:
        self.finish()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(EXIT_WAIT * self.has_answered)
        self._process.kill()
        self._process.wait()
        self._reader.join(EXIT_WAIT)
        shutil.rmtree(self._folder, ignore_errors=True)

    def _tell(self, data: bytes) -> None:
        with suppress(OSError):  # The reader tells of its death.
            self._process.stdin.write(data)
            self._process.stdin.flush()

    def _read(self) -> None:
        with self._process.stdout as messages, suppress(EOFError, pickle.UnpicklingError):
            while True:
                kind, *values = pickle.load(messages)
                if kind == "connected":
                    self._open_slots(*values)
                elif kind == "failed":
                    (self.failure,) = values
                elif kind == "finished":
                    self._finished.set()
                elif kind != "alive":
                    self._handle(kind, *values)
        if not self._finished.is_set():
            self.failure = self.failure or "The process that receives the side signals has died."
        self._answered.set()
        self._finished.set()

    def _open_slots(self, about: dict[str, About]) -> None:
        self.about = about
        self.slots = {name: Slot(len(about[name].labels), self._folder / name) for name in about}
        # Where open files can be deleted, not even a crash then leaves them behind.
        shutil.rmtree(self._folder, ignore_errors=True)
        self._answered.set()
