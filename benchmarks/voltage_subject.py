"""The simulated subject on voltage, beside the same subject on counts.

    python benchmarks/voltage_subject.py [SECONDS]

First, how many of an array's true spikes the front end finds. Then a `live` session of `center-out`
for each form, with 96 channels from another process: `kalman` is calibrated for SECONDS (default
120), and controls the cursor for as long.
"""

import json
import subprocess
import sys
import uuid
from contextlib import ExitStack

import numpy as np
from live_load import on_loopback

from bmitask import FrontEnd
from bmitask.settings.voltage import ArraySettings
from bmitask.subject.electrodes import Electrodes

CHANNELS, RATE, BASELINE, SECONDS, SPIKE_RATE = 96, 30_000, 5, 30, 15
BMITASK = sys.executable, "-m", "bmitask"
SESSIONS = {
    "counts": ("counts", "crossings"),
    "voltage, crossings": ("voltage", "crossings"),
    "voltage, crossings and power": ("voltage", "both"),
}


def detection(reference):
    """A crossing is true if its channel has a trough in that millisecond, or one beside it."""
    random = np.random.default_rng(0)
    array = Electrodes(CHANNELS, ArraySettings(), random)
    front = FrontEnd(CHANNELS, RATE, 0.001, reference=reference, baseline=BASELINE)
    true, found = np.zeros((1000 * (BASELINE + SECONDS) + 2, CHANNELS), int), []
    for _ in range(10 * (BASELINE + SECONDS)):
        found.append(front.push(array.record(random.poisson(SPIKE_RATE / 10, CHANNELS), 0.1)))
        samples, channels = array.latest_spikes
        np.add.at(true, (samples * 1000 // RATE, channels), 1)
    found, true = np.vstack(found), true[1000 * BASELINE - 1 :]
    unmatched, left = found.copy(), true.copy()
    for shift in (1, 2, 0):
        matched = np.minimum(unmatched, left[shift:][: len(found)])
        unmatched -= matched
        left[shift:][: len(found)] -= matched
    hits, false = found.sum() - unmatched.sum(), unmatched.sum()
    total = true[1:][: len(found)].sum()
    return f"{hits / total:.1%} of {total}", f"{false} ({false / found.sum():.2%} of crossings)"


def closed_loop(folder, seconds):
    """The sessions run side by side."""
    with ExitStack() as stack:
        tasks = {}
        for label, (form, features) in SESSIONS.items():
            name = f"subject-{uuid.uuid4().hex[:8]}"
            serve = [*BMITASK, "stream", "--name", name, "--form", form]
            subject = stack.enter_context(subprocess.Popen(serve, stdout=subprocess.DEVNULL))
            stack.callback(subject.terminate)
            live = [*BMITASK, "live", "center-out", "--stream", name, "--decoder=kalman", "--json"]
            live += ["--headless", "--seed=0", f"--duration={seconds}", f"--out={folder / name}"]
            live += [f"--set=calibration.duration={seconds}", f"--set=voltage.features={features}"]
            tasks[label] = subprocess.Popen(live, stdout=subprocess.PIPE)
        return {label: json.loads(task.communicate()[0]) for label, task in tasks.items()}


def main(seconds=120.0):
    print("| Reference | True spikes found | False |\n|---|---|---|")
    for reference in ("average", "regression", "none"):
        print("|", " | ".join([f"`{reference}`", *detection(reference)]), "|", flush=True)
    with on_loopback() as folder:
        results = closed_loop(folder, seconds)
    print(
        "\n| Stream | Targets acquired | Bit rate (bit/s) | Of that on counts |\n|---|---|---|---|"
    )
    for label, scores in results.items():
        rate, share = scores["bit_rate"], scores["bit_rate"] / results["counts"]["bit_rate"]
        print(
            f"| {label} | {scores['acquired']} of {scores['targets']} | {rate:.2f} | {share:.0%} |"
        )


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
