"""A process that commits a simulation's rows, while the simulation makes the next ones.

A thread would do so far more slowly. It needs the interpreter's lock to hand each value to SQLite,
and passing that lock between two cores costs even more than the work. This module imports next to
nothing, to start quickly.
"""

import os
import pickle
import sqlite3
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..core.launching import launch_python
from .batch import Batch

PIPE_SIZE = 1 << 18
"""In bytes, on Linux. A usual batch fits, so sending it needn't wait for the process to wake."""
_COMMITTED = b"\0"


class CommitProcess:
    """It only saves time. If it fails in any way, it ends, and the caller commits the rows."""

    def __init__(self, path: Path) -> None:
        self._process: Any = launch_python(
            *("-m", __name__, path),
            stderr=subprocess.DEVNULL,
            pipesize=PIPE_SIZE,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )

    def send(self, batch: Batch) -> None:
        """Have it committed. Call `wait` before sending more."""
        with suppress(OSError):
            self._process.stdin.write(pickle.dumps(batch, pickle.HIGHEST_PROTOCOL))
            self._process.stdin.flush()

    def wait(self) -> bool:
        """Wait for the batch that was sent last. After False, the process is of no more use."""
        # Any other answer is something that this Python prints as it starts.
        return bool(self._process.stdout.read(1) == _COMMITTED)

    def close(self) -> None:
        """A commit that is under way is either whole or absent afterwards."""
        self._process.kill()
        self._process.communicate()


def _commit_what_is_sent(path: str) -> None:
    database = sqlite3.connect(path, cached_statements=32)
    try:
        database.execute("PRAGMA synchronous = NORMAL")
        while True:
            pickle.load(sys.stdin.buffer).commit(database)
            os.write(sys.stdout.fileno(), _COMMITTED)
    finally:
        # Closing the database would remove its journal, which is how a crashed session is known.
        os._exit(1)


if __name__ == "__main__":
    _commit_what_is_sent(sys.argv[1])
