"""A pseudo-terminal, in place of a serial device."""

import os
import select

import pytest


class Terminal:
    def __enter__(self):
        if not hasattr(os, "openpty"):
            pytest.skip("This system has no pseudo-terminals.")
        self._ends = list(os.openpty())
        self.name = os.ttyname(self._ends[1])
        return self

    def __exit__(self, *_):
        self.unplug()

    def unplug(self):
        while self._ends:
            os.close(self._ends.pop())

    def read(self, count, timeout=90):
        """That many bytes, or fewer if no more come in time."""
        data = b""
        while len(data) < count and select.select(self._ends[:1], [], [], timeout)[0]:
            data += os.read(self._ends[0], count - len(data))
        return data
