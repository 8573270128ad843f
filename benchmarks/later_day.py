"""Keeping a decoder working on a later day: real arrays beside simulated ones.

    BMITASK_DATA=FOLDER python benchmarks/later_day.py [muscles] [sound] [simulated] [speed]

`muscles` scores the real later day. Don't choose methods by it: add each run of it to
later_day_looks.md, whose lines it counts. All but `speed` are deterministic.
"""

import sys
import time
from functools import cache
from pathlib import Path

import numpy as np

import bmitask
from bmitask.analysis.offline import assess, evaluate, evaluate_update, split
from bmitask.core.threads import one_thread
from bmitask.decoding.fit_extras import fits_without
from bmitask.decoding.loading import copy_decoder
from bmitask.session.simulate import run_unlogged, simulation_plan
from bmitask.settings.control import AdaptationSettings

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support import real_data

LOOKS = Path(__file__).with_name("later_day_looks.md")
UNLABELLED = ("normalise", "stabilise", "auto")
RECORDINGS = "pinball", "stevenson", "reaches", "fingers", "degenhart"
SEEDS = range(4000, 4004)
"""No default was chosen on these."""
FAULTS = [
    {},
    {"faults.baseline_shift": 4},
    {"faults.baseline_shift": 8},
    {"faults.dead": 0.3},
    {"faults.noisy": 0.2},
    {"faults.drift": 40},
    {"faults.drift": 80},
    {"faults.rotation": 45},
    {"faults.shuffle": True},
]


def row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def heading(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def fitted(name, recording):
    with fits_without("quality"):
        return bmitask.create_decoder(name).fit(recording)


def adapted(decoder, test, method):
    return assess(decoder, test, AdaptationSettings(method=method))


def as_release_0_3(decoder):
    """Without the statistics of windows, `stabilise` is the earlier method."""
    copy = copy_decoder(decoder)
    stored = copy.loop_parameters
    copy.loop_parameters = {k: v for k, v in stored.items() if not k.startswith("window_")}
    return copy


def muscle_day(name, axes="all"):
    path = real_data.data_path("muscles", f"{name}.mat")
    return bmitask.load_recording(path, position="emgdatabin", axes=axes)


def mean_r2(run):
    errors = np.mean((run.estimate.position - run.test.position) ** 2, axis=0)
    return f"{np.mean(1 - errors / run.test.position.var(axis=0)):.3f}"


def muscles():
    ways = "Frozen", "`normalise`", "`stabilise`", "`auto`", "`stabilise` of 0.3"
    heading("R² on the later day", *ways, "`--calibrate 20`", "Fitted that day")
    for axes, names in (("all", ("wiener", "kalman", "auto")), ("0,1", ("wiener", "kalman"))):
        first, later = muscle_day("Day0", axes), muscle_day("Day16_first_half", axes)
        for name in names:
            decoder = fitted(name, first)
            runs = [assess(decoder, later), *(adapted(decoder, later, m) for m in UNLABELLED)]
            runs.append(adapted(as_release_0_3(decoder), later, "stabilise"))
            runs += [evaluate_update(decoder, later, 20), evaluate(decoder, *split(later))]
            row(f"`{name}`, {len(first.axes)} muscles", *map(mean_r2, runs))
    looks = [line for line in LOOKS.read_text("utf-8").splitlines() if line.startswith("- ")]
    print(f"\nThe later day has been looked at {len(looks)} times.")


def sound():
    """The test part is from the same day as the training part."""
    parts = {name: getattr(real_data, name)() for name in RECORDINGS}
    train, test = parts["muscles"] = split(muscle_day("Day0"))
    effort = np.convolve((test.position / train.position.std(axis=0)).mean(axis=1), np.ones(8))
    effort = effort[4:-3]
    for label, kept in (
        ("least", effort < np.quantile(effort, 0.3)),
        ("most", effort > np.quantile(effort, 0.7)),
    ):
        # As one unbroken stretch, so that the decoder isn't restarted at every cut.
        stretch = bmitask.Recording(
            test.spikes[kept], test.position[kept], test.bin_width, axes=test.axes
        )
        parts[f"muscles, {label} effort"] = train, stretch
    heading("Change in MSE, `kalman` and `wiener`", *(f"`{method}`" for method in UNLABELLED))
    fits = {}
    for label, (train, test) in parts.items():
        if id(train) not in fits:
            fits[id(train)] = [fitted(name, train) for name in ("kalman", "wiener")]
        frozen = [assess(decoder, test).position.mse for decoder in fits[id(train)]]
        cells = (
            ", ".join(
                f"{adapted(decoder, test, method).position.mse / mse - 1:+.1%}"
                for decoder, mse in zip(fits[id(train)], frozen, strict=True)
            )
            for method in UNLABELLED
        )
        row(label, *cells)


def session(decoder, settings, seed, task="center-out", duration=120):
    settings = {"loop.tick": 0.025} | settings
    return run_unlogged(simulation_plan(task, decoder, settings, duration=duration, seed=seed))


@cache
def yesterdays(seed):
    return session("kalman", {}, seed, duration=1).decoder


def simulated():
    methods = "none", *UNLABELLED
    heading("Targets in 120 s", *(f"`{method}`" for method in methods))
    cases = [("center-out", fault) for fault in FAULTS] + [("square-path", {})]
    for task, fault in cases:
        cells = []
        for method in methods:
            settings = fault | {"repeat": 1, "adaptation.method": method}
            runs = (session(yesterdays(seed), settings, seed, task) for seed in SEEDS)
            counts = [run.tally.scores()["acquired"] for run in runs]
            cells.append(f"{np.mean(counts):.0f} ± {np.std(counts, ddof=1):.0f}")
        label = " ".join(f"`{key}={str(value).lower()}`" for key, value in fault.items())
        row(label or ("sound" if task == "center-out" else f"sound, on `{task}`"), *cells)


def speed():
    """Realigning a bin and learning from it, on a changed array, once the memory is full."""
    heading("Channels", "`normalise`, median (µs)", "`auto`, median", "`auto`, p99")
    for units in (96, 1024):
        random = np.random.default_rng(0)
        position = np.sin(np.arange(6000)[:, None] / (7, 11))
        spikes = random.poisson(2 + position @ random.uniform(-1, 1, (2, units))).astype(float)
        decoder, times = fitted("population-vector", bmitask.Recording(spikes, position, 0.05)), {}
        spikes[:, ::4] = 0
        for method in ("normalise", "auto"):
            copy, settings = copy_decoder(decoder), AdaptationSettings(method=method)
            times[method] = []
            with one_thread:
                for counts in spikes:
                    began = time.thread_time()
                    copy.input_steps.apply(counts)
                    copy.realign_bin(counts, settings)
                    times[method].append(1e6 * (time.thread_time() - began))
        found = np.median(times["normalise"]), *np.percentile(times["auto"][4000:], [50, 99])
        row(f"{units:,}", *(f"{each:,.0f}" for each in found))


if __name__ == "__main__":
    tables = {each.__name__: each for each in (muscles, sound, simulated, speed)}
    for name in sys.argv[1:] or tables:
        tables[name]()
