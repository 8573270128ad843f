"""Work with default threads, beside the same work with the libraries held to one thread.

    python benchmarks/threads.py

Each time is the median of three new processes, in turns, with start-up. Needs BMITASK_DATA.
"""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

PINBALL = Path(os.environ["BMITASK_DATA"], "pinball", "midterm_train.mat")
LOAD = f"import bmitask as b; r = b.load_recording({str(PINBALL)!r}, bin_width=0.07, unit='cm'); "
READING = [str(PINBALL), "--bin-width=0.07", "--unit=cm", "--json"]
STEPS = "d = b.create_decoder('auto', updates=3).fit(r); [d.step(c) for c in r.spikes[:1000]]"
WORK = {
    "Python: fit `auto` on `pinball`": ["-c", LOAD + "b.create_decoder('auto').fit(r)"],
    "Python: 1,000 steps of `auto`": ["-c", LOAD + STEPS],
    "Python: `simulate` with `ukf2`, on a twin": [
        "-c",
        LOAD + "b.simulate('center-out', 'ukf2', duration=100, neurons_from=r)",
    ],
    "`decode` with `ukf2` and `mlp`": [
        *("-m", "bmitask", "decode", *READING),
        *("--decoder=ukf2", "--decoder=mlp"),
    ],
}
VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


def seconds(arguments, limits):
    plain = {key: value for key, value in os.environ.items() if key not in VARIABLES}
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, *arguments], env=plain | limits, check=True, capture_output=True
    )
    return time.perf_counter() - began


def main():
    print("| Work | Default (s) | One thread (s) | Ratio |\n|---|---|---|---|")
    for name, arguments in WORK.items():
        sides = {}, dict.fromkeys(VARIABLES, "1")
        rounds = [[seconds(arguments, limits) for limits in sides] for _ in range(3)]
        default, one = map(statistics.median, zip(*rounds, strict=True))
        print(f"| {name} | {default:.1f} | {one:.1f} | {default / one:.2f} |", flush=True)


if __name__ == "__main__":
    main()
