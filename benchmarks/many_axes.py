"""How the time to fit `auto` grows with the number of axes, beside `wiener`'s, and their accuracy.

Usage: python benchmarks/many_axes.py [REPEATS [UPDATES]]

The axes wander independently, which is the hardest case for a small network. Each time is
processor time, and each figure is the median over the repeats, which have different seeds.
UPDATES is the setting `decoder.updates` of `auto`.
"""

import sys
import time

import numpy as np
from scipy.ndimage import gaussian_filter1d

import bmitask
from bmitask.analysis.accuracy import r_squared_by_axis
from bmitask.analysis.offline import split
from bmitask.core.progress import shown_if_slow
from bmitask.decoding.fit_extras import offline_fits

AXES, DECODERS = (2, 14, 64, 256), ("auto", "wiener")
UNITS, BINS, BIN_WIDTH = 96, 6000, 0.05


def made_up(axes, seed):
    random = np.random.default_rng(seed)
    values = gaussian_filter1d(random.normal(size=(BINS, axes)), 4, axis=0)
    values /= values.std(axis=0)
    tuning = random.normal(0, 0.5 / axes**0.5, (axes, UNITS))
    spikes = random.poisson(np.exp(0.5 + values @ tuning))
    return bmitask.Recording(spikes, values, BIN_WIDTH, axes=[f"joint_{n}" for n in range(axes)])


def seconds_and_score(name, recording, updates):
    training, test = split(recording)
    settings = {"updates": updates} if name == "auto" else {}
    began = time.process_time()
    with offline_fits(), shown_if_slow(None):
        decoder = bmitask.create_decoder(name, **settings).fit(training)
    seconds = time.process_time() - began
    return seconds, r_squared_by_axis(test.position, decoder.decode(test.spikes).position).mean()


def main(repeats=3, updates=500):
    header = ["Axes", "Fit of `auto` (s)", "÷ that on 2 axes", "÷ `wiener`'s"]
    header += [f"R² of `{name}`" for name in DECODERS]
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    first = None
    for axes in AXES:
        runs = [
            [seconds_and_score(name, made_up(axes, seed), updates) for name in DECODERS]
            for seed in range(repeats)
        ]
        (ours, peer), scores = np.median(runs, axis=0).T
        first = first or ours
        cells = [axes, f"{ours:.0f}", f"{ours / first:.2f}", f"{ours / peer:.1f}"]
        cells += [f"{score:.3f}" for score in scores]
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
