"""Whether 16 channels at 2 kHz beside the spikes lose a sample, or delay the cursor.

    python benchmarks/signal_load.py [SECONDS] [--rounds N] [--voltage] [--chunk SAMPLES] [--window]

Each of N rounds (default 1) runs `live` for SECONDS (default 300) without the signal, and as long
with it. The spikes are those of latency.py, and the signal comes in pushes of --chunk samples
(default 20). Every logged value is compared with what was sent. Latencies are the log's own.
"""

import argparse
import json

import numpy as np
from live_load import COUNTS, Load, bench, sender, voltage

import bmitask

CHANNELS, RATE = 16, 2000


def measure(setup, spikes, emg, seconds, out, options):
    """The latency's median and p99, and with ``emg``, its samples and how many are wrong."""
    with sender(spikes) as name, sender(emg or Load(1, 1, 1)) as signal:
        options = [*options, f"--signal=emg={signal}"] if emg else options
        result = json.loads(setup.live(name, seconds, out, *options).communicate()[0])
    latency = [result["stream"][f"latency_{key}_ms"] for key in ("median", "p99")]
    if emg is None:
        return [*latency, 0, 0]
    session = bmitask.load_session(setup.folder / out)
    table, cycle = session.signal("emg"), emg.cycle().astype(np.float32)
    times, values = table.pop("time_s").to_numpy(), table.to_numpy()
    assert times[0] < 0.1, "It began late."
    assert times[-1] > session.tables.last * session.tick - 0.1, "It ended early."
    # After a lost sample, every later one would differ.
    wrong = (values != cycle[np.arange(len(values)) % len(cycle)]).any(axis=1).sum()
    return [*latency, len(values), wrong + (result["signals"]["emg"]["lost_samples"] or 0)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seconds", type=float, nargs="?", default=300)
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--chunk", type=int, default=20)
    parser.add_argument("--voltage", action="store_true")
    parser.add_argument("--window", action="store_true")
    given = parser.parse_args()
    spikes = voltage(256) if given.voltage else COUNTS
    signals = {"None": None, "16 channels at 2 kHz": Load(CHANNELS, RATE, given.chunk, False)}
    options = ["--set=stream.wait=60", *["--headless"] * (not given.window)]
    options += ["--set=stream.check_labels=false", "--set=voltage.baseline=1"] * given.voltage
    with bench(spikes) as setup:
        figures = np.array(
            [
                [
                    measure(setup, spikes, emg, given.seconds, f"{number} {title}", options)
                    for title, emg in signals.items()
                ]
                for number in range(given.rounds)
            ]
        )
    latencies, counts = np.median(figures[..., :2], axis=0), figures[..., 2:].sum(axis=0)
    print("| Side signal | Median (ms) | p99 (ms) | Median ÷ none | p99 ÷ none | Samples | Lost |")
    print("|---" * 7 + "|")
    for title, own, (samples, wrong) in zip(signals, latencies, counts, strict=True):
        cells = " | ".join(f"{figure:.2f}" for figure in (*own, *own / latencies[0]))
        print(f"| {title} | {cells} | {samples:.0f} | {wrong:.0f} |")


if __name__ == "__main__":
    main()
