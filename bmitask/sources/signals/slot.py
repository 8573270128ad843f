"""A signal's latest sample, where the loop can read it without waiting for whoever writes it."""

import math
import mmap
import struct
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

_CHECKSUM = struct.Struct("<I")


class Latest(NamedTuple):
    values: tuple[float, ...]
    taken: float = -math.inf
    """On our clock, as ``arrived`` is."""
    arrived: float = -math.inf
    chunk_length: float = 0.0
    """The seconds that arrived at once."""
    is_connected: bool = True


class Slot:
    """It takes no lock. A reader who meets half a write knows by the checksum.

    Args:
        path: A file through which two processes share it. It is made if it isn't there.
    """

    def __init__(self, channels: int, path: Path | None = None) -> None:
        self._layout = struct.Struct(f"<ddd?{channels}d")
        self._latest, size = Latest((math.nan,) * channels), _CHECKSUM.size + self._layout.size
        if path is None:
            self._memory = mmap.mmap(-1, size)
            return
        if not path.exists():
            path.write_bytes(bytes(size))
        with path.open("r+b") as file:
            self._memory = mmap.mmap(file.fileno(), size)

    def write(self, values: Sequence[float], *about: float) -> None:
        """With the rest of `Latest`'s fields."""
        body = self._layout.pack(*about, *values)
        self._memory[:] = _CHECKSUM.pack(zlib.crc32(body)) + body

    def read(self) -> Latest:
        """The one before, if a write is under way."""
        whole = self._memory[:]
        if _CHECKSUM.pack(zlib.crc32(body := whole[4:])) == whole[:4]:
            fields = self._layout.unpack(body)
            self._latest = Latest(fields[4:], *fields[:4])
        return self._latest
