"""The peak memory and the time of reading 100 minutes of 96 units, beside each format's library.

Every reading is a new process, so Python and its imports are counted. Linux only.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
from pynwb import NWBHDF5IO, NWBFile, TimeSeries

SECONDS, UNITS, WIDTH, RATE, ROUNDS = 6000, 96, 0.02, 20, 3
PEAK = "print(next(l.split()[1] for l in open('/proc/self/status') if l.startswith('VmHWM')))"
OURS = f"import bmitask; bmitask.load_recording(path, bin_width={WIDTH})"
DECODE = OURS.replace("load_recording", "decode")
PANDAS = "import pandas; pandas.read_csv(path).to_numpy()"
PYNWB = (
    "import pynwb; file = pynwb.NWBHDF5IO(path).read(); "
    "kept = [(s.data[:], s.timestamps[:]) for s in file.acquisition.values()]; "
    "trains = file.units and file.units['spike_times'][:]"
)


def hand_at(times):
    return np.column_stack([8 * np.sin(1.3 * times), 6 * np.cos(0.9 * times)])


def save_all(folder):
    random, bins = np.random.default_rng(0), round(SECONDS / WIDTH)
    times, fast = (np.arange(bins) + 0.5) * WIDTH, np.arange(SECONDS * 1000) / 1000
    counts = random.poisson(RATE * WIDTH, (bins, UNITS))
    table = pd.DataFrame(counts).add_prefix("unit_")
    table[["time_s", "x_cm", "y_cm"]] = np.column_stack([times, hand_at(times)]).round(3)
    table.to_csv(folder / "counts.csv", index=False)
    for name in ("times", "counts"):
        file = NWBFile("made up", name, datetime(2020, 1, 1, tzinfo=UTC))
        file.add_acquisition(
            TimeSeries(name="hand_pos", data=hand_at(fast), unit="cm", timestamps=fast)
        )
        if name == "counts":
            file.add_acquisition(
                TimeSeries(name="spikes", data=counts, unit="count", timestamps=times)
            )
        for _ in range(UNITS * (name == "times")):
            file.add_unit(spike_times=np.sort(random.uniform(0, SECONDS, RATE * SECONDS)))
        with NWBHDF5IO(folder / f"{name}.nwb", "w") as io:
            io.write(file)


def measured(code, path):
    start = time.perf_counter()
    program = f"path = {str(path)!r}\n{code}\n{PEAK}"
    peak = subprocess.check_output([sys.executable, "-c", program], text=True)
    return int(peak) * 1024 / 1e6, time.perf_counter() - start


def main():
    titles = "File", "Size (MB)", "Peak (MB)", "With `kalman`", "Time (s)", "Beside"
    print("| " + " | ".join([*titles, "× its memory", "× its time"]) + " |\n" + "|---" * 8 + "|")
    with tempfile.TemporaryDirectory() as folder:
        save_all(Path(folder))
        for title, name, peer, code in (
            ("CSV, 20 ms counts", "counts.csv", "pandas", PANDAS),
            ("NWB, spike times", "times.nwb", "PyNWB", PYNWB),
            ("NWB, 20 ms counts", "counts.nwb", "PyNWB", PYNWB),
        ):
            path = Path(folder, name)
            turns = [(*measured(OURS, path), *measured(code, path)) for _ in range(ROUNDS)]
            peak, took, their_peak, their_time = map(statistics.median, zip(*turns, strict=True))
            print(
                f"| {title} | {path.stat().st_size / 1e6:.0f} | {peak:.0f} "
                f"| {measured(DECODE, path)[0]:.0f} | {took:.1f} | {peer} "
                f"| {peak / their_peak:.2f} | {took / their_time:.2f} |"
            )


if __name__ == "__main__":
    main()
