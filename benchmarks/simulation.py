"""How fast a logged simulation runs, and how its time and memory grow with its length.

The peer is the wall clock: each figure is simulated time over the time that the whole command
took, from starting Python to printing the scores. With --beside, it is another install's Python.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

CALIBRATION = 300


def measure(seconds: float, python: str = sys.executable) -> tuple[float, float]:
    """The wall time, in seconds, and the peak memory, in MB, of this much simulated time."""
    with tempfile.TemporaryDirectory() as folder:
        options = ["--duration", str(seconds - CALIBRATION), "--out", str(Path(folder, "session"))]
        command = [python, "-P", "-m", "bmitask", "simulate", "center-out", "--decoder", "kalman"]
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
    parser.add_argument("--beside", metavar="PYTHON", help="Take turns with this one's bmitask.")
    short, other = (options := parser.parse_args()).seconds, options.beside
    print("| Simulated (s) | Wall (s) | × real time | Peak memory (MB) |\n|---|---|---|---|")
    results = []
    for seconds in (short, 10 * short):
        turns = [(measure(seconds), other and measure(seconds, other)) for _ in range(3)]
        wall, memory = sorted(ours for ours, _ in turns)[1]
        if other:
            print(f"({wall / sorted(theirs for _, theirs in turns)[1][0]:.2f} × the other's time)")
        results.append((wall, memory))
        print(f"| {seconds:g} | {wall:.2f} | {seconds / wall:.0f} | {memory:.0f} |")
    time_ratio, memory_ratio = (long / first for first, long in zip(*results, strict=True))
    print(f"\nTen times as long: {time_ratio:.1f} × the time and {memory_ratio:.2f} × the memory.")


if __name__ == "__main__":
    main()
