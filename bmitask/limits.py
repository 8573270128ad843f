"""Sizes beyond which a file is refused, checked before any memory is set aside for it."""

from .errors import InputError

LARGEST_DATA = 16 << 30
"""In bytes, unpacked. Five hours of 1,024 channels in 10 ms bins of doubles take 15 GB."""
LARGEST_CSV = 1 << 30
MOST_ARRAYS = 5_000_000
"""In one file, counting each cell and each trial's field."""
MOST_UNITS = 100_000
DEEPEST_NESTING = 32


def require_room(size: float, what: str) -> None:
    """Refuse ``what`` if its ``size`` in bytes is over the limit."""
    if not size <= LARGEST_DATA:
        raise InputError(
            f"{what} would take {size / 2**30:,.0f} GiB, and the limit is {LARGEST_DATA >> 30} "
            "GiB. Check the file and the options, or save a part of the recording by itself."
        )


class Budget:
    """Adds up what one file has claimed so far."""

    def __init__(self) -> None:
        self._size = self._arrays = 0

    def claim(self, size: int, name: str, depth: int = 0, arrays: int = 1) -> None:
        self._size += size
        self._arrays += arrays
        require_room(self._size, f"Reading as far as {name!r}")
        if self._arrays > MOST_ARRAYS or depth > DEEPEST_NESTING:
            raise InputError(
                f"It holds over {MOST_ARRAYS:,} arrays, or nests them over {DEEPEST_NESTING} deep. "
                "Save the spikes and the kinematics in a file by themselves."
            )
