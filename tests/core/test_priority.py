import gc
import os
import re
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from bmitask.core import priority
from bmitask.core.priority import BinDue, drop_priority, real_time_priority

linux = pytest.mark.skipif(sys.platform != "linux", reason="optional: these are Linux's calls")


def test_other_threads_and_the_collector_wait_while_a_bin_is_due():
    order, bin_due = [], BinDue()
    waiter = threading.Thread(target=lambda: (bin_due.wait(60), order.append("log")))
    bin_due.begin()
    try:
        waiter.start()
        waiter.join(0.05)
        order.append(("cursor", gc.isenabled()))
        bin_due.wait()  # A bin that never comes holds nobody up for good.
    finally:
        bin_due.end()
    waiter.join()
    assert (order, gc.isenabled()) == ([("cursor", False), "log"], True)


@linux
def test_a_pin_lasts_for_the_loop_alone_and_a_fit_lets_go_of_it():
    usual, seen = os.sched_getaffinity(0), []
    fit = threading.Thread(target=lambda: (drop_priority(), seen.append(os.sched_getaffinity(0))))
    with real_time_priority(False, [max(usual)]) as refusals:
        fit.start()
        fit.join()
        assert (refusals, os.sched_getaffinity(0)) == ([], {max(usual)})
    assert seen == [usual] == [os.sched_getaffinity(0)]


def time_slice():
    """The calling thread's, or None if the kernel has none that can be set."""
    report = Path("/proc/thread-self/sched")
    if not report.exists() or [*map(int, re.findall(r"\d+", os.uname().release)[:2])] < [6, 12]:
        return None
    found = re.search(r"se\.slice\s*:\s*(\d+)", report.read_text())
    return found and int(found[1])


@pytest.mark.skipif(not time_slice(), reason="optional: needs Linux 6.12")
def test_the_loop_and_its_readers_have_a_short_time_slice_and_a_fit_has_not():
    def on_new_thread(work):
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(work).result()

    def loop():
        nice = os.nice(1)
        with real_time_priority(False, []):
            fit = on_new_thread(lambda: drop_priority() or time_slice())
            during = time_slice(), on_new_thread(time_slice), fit
        assert os.nice(0) == nice
        return *during, time_slice()

    short, usual = priority.SHORT_SLICE, time_slice()
    assert on_new_thread(loop) == (short, short, usual, usual)
    assert short < usual


@linux
def test_priority_is_either_taken_or_explained_and_then_given_back():
    with real_time_priority(True, []) as refusals:
        taken = os.sched_getscheduler(0) == os.SCHED_FIFO
    assert taken != ("rtprio" in " ".join(refusals))
    assert os.sched_getscheduler(0) == os.SCHED_OTHER


@linux
def test_a_user_without_the_right_is_told_how_to_get_it():
    code = (
        "import os, resource; from bmitask.core.priority import real_time_priority as raised\n"
        "resource.setrlimit(resource.RLIMIT_RTPRIO, (0, 0)); os.getuid() or os.setuid(65534)\n"
        "with raised(True, [4000]) as refusals: print(*refusals)"
    )
    said = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert "Choose realtime.cores from [" in said
    assert f"rtprio {priority.LINUX_PRIORITY}" in said
