"""How fast a logged simulation runs, and how its time and memory grow with its length.

The peer is the wall clock: each figure is simulated time over the time that the whole command
took, from starting Python to printing the scores.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

CALIBRATION = 300


def measure(seconds: float) -> tuple[float, float]:
    """The wall time, in seconds, and the peak memory, in MB, of this much simulated time."""
    with tempfile.TemporaryDirectory() as folder:
        options = ["--duration", str(seconds - CALIBRATION), "--out", str(Path(folder, "session"))]
        command = [sys.executable, "-m", "bmitask", "simulate", "center-out", "--decoder", "kalman"]
        start, peak = time.perf_counter(), 0
        process = psutil.Popen([*command, *options], stdout=subprocess.DEVNULL)
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.01)
        if process.returncode:
            sys.exit("The simulation failed.")
        return time.perf_counter() - start, peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600, help="The shorter run's length.")
    short = parser.parse_args().seconds
    print("| Simulated (s) | Wall (s) | × real time | Peak memory (MB) |\n|---|---|---|---|")
    results = []
    for seconds in (short, 10 * short):
        wall, memory = sorted(measure(seconds) for _ in range(3))[1]
        results.append((wall, memory))
        print(f"| {seconds:g} | {wall:.2f} | {seconds / wall:.0f} | {memory:.0f} |")
    time_ratio, memory_ratio = (long / first for first, long in zip(*results, strict=True))
    print(f"\nTen times as long: {time_ratio:.1f} × the time and {memory_ratio:.2f} × the memory.")


if __name__ == "__main__":
    main()
