"""`history` over 200 sessions of 30 minutes, beside loading each one's counts and ticks.

    python benchmarks/history.py

The sessions are copies of one simulation with 96 neurons, and take 6 GB of scratch space. The
plain way is timed on ten of them.
"""

import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import bmitask

SESSIONS = 200


def timed(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def main():
    with tempfile.TemporaryDirectory() as scratch:
        days = Path(scratch, "days")
        command = [sys.executable, "-m", "bmitask"]
        simulate = [*command, "simulate", "center-out", "--duration=1500", f"--out={days / '0'}"]
        subprocess.run(simulate, check=True, capture_output=True)
        for number in range(1, SESSIONS):
            shutil.copytree(days / "0", days / str(number))

        def history(number):
            line = [*command, "history", days, f"--out={scratch}/{number}.html"]
            subprocess.run(line, check=True, capture_output=True)

        ours = statistics.median(timed(lambda n=n: history(n)) for n in range(3))
        memory = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1000

        def plain(number):
            session = bmitask.load_session(days / str(number))
            return session.spikes.mean(axis=0), session.ticks, session.events

        theirs = SESSIONS * statistics.median(timed(lambda n=n: plain(n)) for n in range(10))
    print("| `history` (s) | Its peak memory (MB) | Loading each session (s) | Ratio |")
    print(
        "|---|---|---|---|\n"
        f"| {ours:.1f} | {memory:.0f} | {theirs:.0f} | {theirs / ours:.0f} × faster |"
    )


if __name__ == "__main__":
    main()
