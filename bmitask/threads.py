"""Keeping the numerical libraries to one thread.

At a decoder's sizes more threads are slower, up to fifteen times, since NumPy's and SciPy's pools
spin against each other. They also change the last bits of a result, which a replay compares.
"""

import sys
import threading
from contextlib import ContextDecorator
from typing import Any

from threadpoolctl import ThreadpoolController


class _OneThread(ContextDecorator):
    """The limit is the whole process's, so it lasts until the last thread has left it."""

    def __init__(self) -> None:
        self.users = 0
        self._lock = threading.Lock()
        self._pools: list[Any] = []
        self._modules = 0
        self._lowered: dict[str, tuple[Any, int]] = {}

    def __enter__(self) -> None:
        with self._lock:
            self.users += 1
            # Looking takes milliseconds, and only an import can have brought in another library.
            imported = len(sys.modules) != self._modules
            if imported:
                self._modules = len(sys.modules)
                self._pools = ThreadpoolController().lib_controllers
            if imported or self.users == 1:
                for pool in self._pools:
                    if (threads := pool.get_num_threads() or 1) > 1:
                        self._lowered.setdefault(pool.filepath, (pool, threads))
                        pool.set_num_threads(1)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self.users -= 1
            while self._lowered and not self.users:
                pool, threads = self._lowered.popitem()[1]
                pool.set_num_threads(threads)


one_thread = _OneThread()
"""A context manager and a decorator. Afterwards, the caller's own threads are as they were."""
