"""Giving the loop the processor when a bin ends: before our other threads, and other programs."""

import ctypes
import gc
import os
import platform
import struct
import sys
import threading
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress

LONGEST_WAIT = 0.015
"""In seconds. If a bin is later than this, the other threads go on without it."""
LINUX_PRIORITY = 40
"""Below that of the kernel's interrupt threads, 50, which deliver the samples."""
SHORT_SLICE = 300_000
"""In ns, and below any default. From Linux 6.12, a thread that wakes can take the core from one
with a longer time slice. That needs no rights, and gives it no greater share of the processor."""
_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}
"""The system call's number. Python has no function for it."""
_WINDOWS_HIGH_CLASS, _WINDOWS_TIME_CRITICAL = 0x80, 15


class BinDue:
    """The last tick of a live bin, in which nothing but the loop should run.

    Python runs one thread at a time, so a log or a window that is at work when the last sample
    arrives would delay the cursor. Each calls `wait` before it begins a piece of work.
    """

    def __init__(self) -> None:
        self._over = threading.Event()
        self._over.set()
        self._collected = False

    def begin(self) -> None:
        if self._over.is_set():
            self._over.clear()
            self._collected = gc.isenabled()
            gc.disable()

    def end(self) -> None:
        if not self._over.is_set():
            if self._collected:
                gc.enable()
            self._over.set()

    def wait(self, longest: float = LONGEST_WAIT) -> None:
        self._over.wait(longest)


@contextmanager
def real_time_priority(priority: bool, cores: Collection[int]) -> Iterator[list[str]]:
    """Raise and pin the calling thread. It yields a sentence for each thing that was refused.

    On Linux it also gets a short time slice, and the threads that it starts meanwhile inherit all
    three. Those read the streams.
    """
    refusals = []
    with ExitStack() as undo:
        _set_time_slice(SHORT_SLICE)
        undo.callback(_set_time_slice, 0)
        try:
            if cores:
                _pin(cores, undo)
        except OSError as error:
            refusals.append(f"Can't pin the loop to those cores, so it may use any. {error}")
        try:
            if priority:
                _raise_priority(undo)
        except OSError as error:
            refusals.append(f"Can't give the loop real-time priority, so it runs without. {error}")
        yield refusals


def drop_priority() -> None:
    """For a thread that the loop starts for long work, which mustn't inherit its priority."""
    if sys.platform == "linux":
        with suppress(OSError):
            if os.sched_getscheduler(0) == os.SCHED_FIFO:
                os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
            os.sched_setaffinity(0, _USUAL_CORES)
        _set_time_slice(0)


_USUAL_CORES = (
    os.sched_getaffinity(0) if sys.platform == "linux" else set(range(os.cpu_count() or 1))
)


def _set_time_slice(nanoseconds: int) -> None:
    """For the calling thread, with 0 for the default. An older kernel ignores it."""
    if sys.platform != "linux":
        return
    number = _SCHED_SETATTR.get(platform.machine()) if sys.maxsize > 2**32 else None
    if number and os.sched_getscheduler(0) == os.SCHED_OTHER:
        nice = os.getpriority(os.PRIO_PROCESS, 0)
        # Its size, policy, flags, nice value, priority, runtime, deadline and period.
        attributes = struct.pack("IIQiIQQQ", 48, os.SCHED_OTHER, 0, nice, 0, nanoseconds, 0, 0)
        ctypes.CDLL(None).syscall(ctypes.c_long(number), 0, attributes, 0)


def _pin(cores: Collection[int], undo: ExitStack) -> None:
    if not set(cores) <= _USUAL_CORES:
        raise OSError(f"Choose realtime.cores from {sorted(_USUAL_CORES)}.")
    if sys.platform == "linux":
        undo.callback(os.sched_setaffinity, 0, os.sched_getaffinity(0))
        os.sched_setaffinity(0, cores)
    else:
        mask = ctypes.c_size_t(sum(1 << core for core in set(cores)))
        before = _windows("SetThreadAffinityMask", _this_thread(), mask)
        undo.callback(_windows, "SetThreadAffinityMask", _this_thread(), ctypes.c_size_t(before))


def _raise_priority(undo: ExitStack) -> None:
    if sys.platform == "linux":
        before = os.sched_getscheduler(0), os.sched_getparam(0)
        try:
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(LINUX_PRIORITY))
        except PermissionError:
            raise OSError(
                f"Add the line 'YOUR_NAME - rtprio {LINUX_PRIORITY}' to /etc/security/limits.conf, "
                "and log in again."
            ) from None
        undo.callback(os.sched_setscheduler, 0, *before)
    else:
        process = ctypes.c_void_p(-1)
        before_class = _windows("GetPriorityClass", process)
        _windows("SetPriorityClass", process, _WINDOWS_HIGH_CLASS)
        undo.callback(_windows, "SetPriorityClass", process, before_class)
        _windows("SetThreadPriority", _this_thread(), _WINDOWS_TIME_CRITICAL)
        undo.callback(_windows, "SetThreadPriority", _this_thread(), 0)


def _this_thread() -> ctypes.c_void_p:
    """Windows takes the handle −2 for the calling thread, and −1 for its process."""
    return ctypes.c_void_p(-2)


def _windows(name: str, *arguments: object) -> int:
    if sys.platform == "win32":
        function = getattr(ctypes.WinDLL("kernel32", use_last_error=True), name)
        function.restype = ctypes.c_size_t if name.endswith("Mask") else ctypes.c_uint32
        if result := function(*arguments):
            return int(result)
        raise OSError(f"Windows refused: {ctypes.FormatError(ctypes.get_last_error())}")
    raise OSError("That works only on Linux and Windows.")
