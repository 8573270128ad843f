"""The clock that every source's samples are put on. It is LSL's, which recorders use too."""

import sys
import time
from collections.abc import Callable

from .liblsl import pylsl


def _lsl_clock() -> Callable[[], float]:
    """Python's own call if it reads the same clock. Each of liblsl's lets another thread cut in."""
    is_same = time.perf_counter() <= pylsl.local_clock() <= time.perf_counter()
    # On macOS, the two part once the computer has slept.
    return time.perf_counter if is_same and sys.platform != "darwin" else pylsl.local_clock


clock = _lsl_clock()
"""In seconds."""


def sleep_until(moment: float) -> None:
    if (left := moment - clock()) > 0:
        time.sleep(left)
