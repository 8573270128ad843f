"""How good a short calibration is: in a closed loop, and offline on real recordings cut short.

    BMITASK_DATA=FOLDER python benchmarks/calibration.py

The closed loop is `center-out-realistic` with `kalman`, calibrated by watching, and scored for
120 s. Its seeds weren't used to choose any default.
"""

import sys
from itertools import repeat
from pathlib import Path

import numpy as np

import bmitask
from bmitask.analysis.accuracy import r_squared
from bmitask.analysis.offline import assess
from bmitask.analysis.uncertainty import movement_of
from bmitask.decoding.fit_extras import offline_fits
from bmitask.decoding.later_day.report import has_moved
from bmitask.session.simulate import run_unlogged, simulation_plan
from bmitask.settings.control import AdaptationSettings

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support import real_data

SEEDS = range(2000, 2008)
LENGTHS = (20, 40, 80, 300)
METHODS = {"The default": {}, "With `adaptation.method=none`": {"adaptation.method": "none"}}
DRIFTS = (0, 40, 80)
"""The SD of each neuron's turn overnight, in degrees."""


def run(decoder, settings, seed, duration=120, task="center-out-realistic"):
    watched = {"calibration.mode": "watch"} | settings
    return run_unlogged(simulation_plan(task, decoder, watched, duration=duration, seed=seed))


def bit_rate(done):
    return done.tally.scores()["bit_rate"] or 0


def closed_loop(settings):
    """For each seed: the bit rate, and the seconds that the calibration took."""
    runs = (run("kalman", settings, seed) for seed in SEEDS)
    return np.array([(bit_rate(done), done.calibration.duration) for done in runs]).T


def next_day():
    """With no new calibration: yesterday's decoder, which had 300 s, on neurons that drifted."""
    yesterday = [run("kalman", {}, seed, duration=1).decoder for seed in SEEDS]
    heading("Yesterday's decoder (bit/s)", [f"{drift}°" for drift in DRIFTS])
    for method in ("none", "rml"):
        days = [{"repeat": 1, "faults.drift": n, "adaptation.method": method} for n in DRIFTS]
        rates = [list(map(bit_rate, map(run, yesterday, repeat(day), SEEDS))) for day in days]
        row(f"`adaptation.method={method}`", map(mean_and_error, rates))


def updated_next_day():
    """Yesterday's decoder, updated with 20 s as by --resume, beside a new one that had 300 s."""
    yesterday = [run("kalman", {}, seed, duration=1).decoder for seed in SEEDS]
    days = [{"repeat": 1, "faults.drift": n, "faults.overnight": True} for n in DRIFTS]
    update = {"calibration.update": True, "calibration.duration": 20}
    heading("The next day (bit/s)", [f"{drift}°" for drift in DRIFTS])
    full = [closed_loop(day)[0] for day in days]
    row("A new decoder, 300 s", map(mean_and_error, full))
    for label, settings in METHODS.items():
        runs = [list(map(run, yesterday, repeat(day | update | settings), SEEDS)) for day in days]
        rates = np.array([list(map(bit_rate, each)) for each in runs])
        row(f"Updated with 20 s: {label[0].lower()}{label[1:]}", map(mean_and_error, rates))
        row("Its share of the first row", (f"{n:.0%}" for n in rates.mean(1) / np.mean(full, 1)))
    reports = [[done.decoder.since_earlier_day for done in each] for each in runs]
    weights = ([report["prior_weight"] for report in each] for each in reports)
    row("The earlier day's weight", map(mean_and_error, weights))
    row("Said to have moved", (f"{sum(map(has_moved, each))} of {len(SEEDS)}" for each in reports))


def updated_by_hand():
    """In plain `center-out`, calibrated by hand, after which a decoder doesn't learn on."""
    day = {"repeat": 1, "faults.drift": 40, "faults.overnight": True}
    update = day | {"calibration.update": True, "calibration.duration": 20}

    def by_hand(decoder, settings, seed, duration=120):
        return run(decoder, {"calibration.mode": "auto"} | settings, seed, duration, "center-out")

    yesterday = [by_hand("kalman", {}, seed, duration=1).decoder for seed in SEEDS]
    full, updated, frozen = (
        np.mean(list(map(bit_rate, map(by_hand, decoders, repeat(settings), SEEDS))))
        for decoders, settings in ((repeat("kalman"), day), (yesterday, update), (yesterday, day))
    )
    print(
        f"\nBy hand, at 40°: updated {updated / full:.0%} and frozen {frozen / full:.0%} of full."
    )


def offline(parts, seconds, adaptation):
    """The mean R² in velocity, over five stretches of the training part."""
    training, test = parts
    length = min(round(seconds / training.bin_width), len(training))
    firsts = np.linspace(0, len(training) - length, 5).astype(int)
    with offline_fits():
        fits = [bmitask.create_decoder("kalman").fit(training[n : n + length]) for n in firsts]
    scored = (assess(decoder, test, adaptation) for decoder in fits)
    return np.mean([r_squared(*movement_of(each, "velocity")[:2]) for each in scored])


def mean_and_error(values):
    return f"{np.mean(values):.2f} ± {np.std(values, ddof=1) / len(values) ** 0.5:.2f}"


def row(label, cells):
    print(f"| {label} | {' | '.join(cells)} |", flush=True)


def heading(title, columns):
    print()
    row(title, columns)
    print("|---" * (len(columns) + 1) + "|")


def main():
    lengths = [f"{n} s" for n in LENGTHS]
    heading("Bit rate (bit/s)", lengths)
    for label, settings in METHODS.items():
        rates = [closed_loop(settings | {"calibration.duration": n})[0] for n in LENGTHS]
        row(label, map(mean_and_error, rates))
    rates, took = closed_loop({"calibration.ends": "plateau"})
    print(f"\nUntil a plateau: {rates.mean():.2f} bit/s, after {np.sort(took).round()} s.")
    next_day()
    updated_next_day()
    updated_by_hand()
    heading("R² in velocity", lengths)
    for name, parts in (("stevenson2011", real_data.stevenson()), ("reaches", real_data.reaches())):
        for label, adaptation in (("", None), (", learning on", AdaptationSettings(method="rml"))):
            row(f"`{name}`{label}", (f"{offline(parts, n, adaptation):.2f}" for n in LENGTHS))


if __name__ == "__main__":
    main()
