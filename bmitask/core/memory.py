"""How much memory there is, so that work which needs more is refused, and isn't killed."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

if sys.platform == "linux":
    import resource

_GROUP_LIMITS = {"": ("", "memory.max"), "memory": ("memory", "memory.limit_in_bytes")}
"""For each version of Linux's control groups, by its controller: its folder, and its file."""


def free_memory() -> int:
    """The bytes that this process could still take, with swap, and within a job's own limit."""
    free = psutil.virtual_memory().available
    if sys.platform == "darwin":  # Its swap grows as needed, to about this.
        return int(free + 2 * psutil.virtual_memory().total)
    used = psutil.Process().memory_info().rss
    # Windows can't tell of its swap while its performance counters are turned off.
    with suppress(RuntimeError, OSError):
        free += psutil.swap_memory().free
    return int(min([free, *(each - used for each in _job_limits())]))


@contextmanager
def within_free_memory() -> Iterator[None]:
    """Make asking for more than is free a `MemoryError`.

    Linux would grant it, and then kill some process when the memory is used, perhaps that of a
    running session. Other systems refuse by themselves.
    """
    if sys.platform != "linux":
        yield
        return
    before = resource.getrlimit(resource.RLIMIT_DATA)
    most = psutil.Process().memory_info().data + free_memory()
    most = min([most, *(each for each in before if each != resource.RLIM_INFINITY)])
    resource.setrlimit(resource.RLIMIT_DATA, (most, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_DATA, before)


def _job_limits() -> Iterator[int]:
    """Those of a container or of a cluster's job, which the machine's own figures don't show."""
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text("utf-8").splitlines():
            _, controller, group = line.split(":", 2)
            if controller in _GROUP_LIMITS:
                folder, name = _GROUP_LIMITS[controller]
                own = Path(group.lstrip("/"))
                for level in (own, *own.parents):
                    with suppress(OSError, ValueError):  # Without a limit, the file says "max".
                        yield int(Path("/sys/fs/cgroup", folder, level, name).read_text("utf-8"))
