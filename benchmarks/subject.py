"""What the simulated monkey does. The results are deterministic.

    python benchmarks/subject.py [trends] [adaptation] [clicks] [likeness] [twins]

The twins need the real recordings, in the folder that BMITASK_DATA names.
"""

import os
import sys
from pathlib import Path
from statistics import fmean, stdev

from scipy.io import loadmat

from bmitask import Recording, create_decoder, fit_monkey, simulate
from bmitask.analysis.scores import score
from bmitask.session.plan import make_plan
from bmitask.session.simulate import run_unlogged
from bmitask.subject.twin import fit_twin, twin_fit

SEEDS = range(5)
DURATION = 300
CHANGES = [
    {},
    *({"neurons.count": count} for count in (8, 32, 256)),
    {"monkey.delay": 0.4},
    *({"cursor.gain": gain} for gain in (0.4, 2, 5)),
    {"faults.shuffle": True},
]
UNUSUAL_MONKEYS = [
    {"monkey.speed": 32, "monkey.delay": 0.28},
    {"monkey.speed": 13, "monkey.delay": 0.35},
    {"monkey.speed": 24, "monkey.easing": 5, "monkey.delay": 0.14},
]
PREDICTED_GAINS = {0.5: 300, 1.7: 1200}
"""With the seconds to simulate. Times vary more at a high gain."""


def tallies(decoder, settings, task="center-out", tuning=None):
    plans = (make_plan(task, decoder, settings, duration=DURATION, seed=s) for s in SEEDS)
    return [run_unlogged(plan, tuning=tuning).tally for plan in plans]


def row(*cells):
    print("|", " | ".join(cells), "|")


def heading(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def spread(values, digits):
    present = [value for value in values if value is not None]
    if len(present) < len(SEEDS):
        return "too few reaches"
    return f"{fmean(present):.{digits}f} ± {stdev(present):.{digits}f}"


def trends():
    heading("Decoder", "Change", "Bit rate (bit/s)", "Success rate")
    for decoder, change in [("hand", {}), *(("kalman", change) for change in CHANGES)]:
        scores = [tally.scores() for tally in tallies(decoder, change)]
        label = " ".join(f"`{key}={str(value).lower()}`" for key, value in change.items())
        columns = (spread([s[key] for s in scores], 2) for key in ("bit_rate", "success_rate"))
        row(f"`{decoder}`", label, *columns)


def adaptation():
    heading("Array", "`adaptation.method`", "Targets in the fifth minute", "In all five")
    cases = [("drift", 0, "none")]
    cases += [("drift", 80, method) for method in ("none", "smoothbatch", "rml")]
    cases += [("baseline_shift", 8, method) for method in ("none", "rml")]
    for fault, size, method in cases:
        settings = {f"faults.{fault}": size, "adaptation.method": method}
        runs = tallies("kalman", settings)
        counts = [
            score([r for r in tally.trials if r.end_s > tally.trials[-1].end_s - 60], 60)[
                "acquired"
            ]
            for tally in runs
        ]
        array = f"`faults.{fault}={size}`" if size else "sound"
        in_all = spread([tally.scores()["acquired"] for tally in runs], 1)
        row(array, f"`{method}`", spread(counts, 1), in_all)


def clicks():
    heading("Selection", "Correct selections", "Grid bit rate (bit/s)")
    for label, settings in {
        "dwell": {"task.select": "dwell"},
        "decoded click": {},
        "the same, calibrated by watching": {"calibration.mode": "watch"},
        "the same, `neurons.click_depth=0`": {"neurons.click_depth": 0},
        "the hand's click": {"click.source": "hand"},
    }.items():
        runs = tallies("kalman", {"task.select": "click"} | settings, "grid")
        outcomes = [t.outcome for tally in runs for t in tally.trials if t.block == "test"]
        right, wrong = outcomes.count("success"), outcomes.count("miss")
        rates = [tally.scores()["grid_bit_rate"] for tally in runs]
        row(label, f"{right} of {right + wrong}", spread(rates, 2))


def prediction_errors(decoder, monkey, seed):
    """For each gain, the relative error in movement time of a monkey fitted at a gain of 1."""

    def movement_time(own, gain):
        settings = own | {"cursor.gain": gain, "repeat": 1}
        plan = make_plan("center-out", decoder, settings, duration=PREDICTED_GAINS[gain], seed=seed)
        return run_unlogged(plan).tally.scores()["movement_time_s"]

    fitted = fit_monkey(simulate("center-out", decoder, settings=monkey, seed=seed)).settings
    return {g: movement_time(fitted, g) / movement_time(monkey, g) - 1 for g in PREDICTED_GAINS}


def likeness():
    heading("Control", "Gain", "Mean error", "Mean absolute error", "Range")
    for decoder in ("hand", "kalman"):
        cases = enumerate(2 * UNUSUAL_MONKEYS, start=300)
        fits = [prediction_errors(decoder, monkey, seed) for seed, monkey in cases]
        for gain in PREDICTED_GAINS:
            errors = [each[gain] for each in fits]
            means = f"{fmean(errors):+.1%}", f"{fmean(map(abs, errors)):.1%}"
            row(f"`{decoder}`", f"× {gain}", *means, f"{min(errors):+.0%} to {max(errors):+.0%}")


def twins():
    data = Path(os.environ["BMITASK_DATA"])
    pinball = loadmat(data / "pinball" / "midterm_train.mat")
    stevenson = loadmat(data / "stevenson2011" / "m1_stevenson_2011.mat")
    recordings = {
        "pinball": Recording(pinball["rate"], pinball["kin"], 0.07),
        "stevenson2011": Recording(stevenson["spikes"].T, stevenson["handPos"].T * 100, 0.05),
    }
    heading("Recording", "Mean rate, real (spikes/s)", "Twin", "Kalman CC, real", "Twin")
    for name, recording in recordings.items():
        fit = twin_fit(fit_twin(recording), recording)
        keys = (f"{of}_{what}" for what in ("mean_rate_hz", "kalman_cc") for of in ("real", "twin"))
        row(f"`{name}`", *(f"{fit[key]:.2f}" for key in keys))
    heading("`kalman`, fitted on `pinball`", "Resting drift (cm/s)", "Success on its twin")
    for lag in ("likeliest", 0):
        decoder = create_decoder("kalman", lag=lag).fit(recordings["pinball"])
        runs = tallies(decoder, {}, tuning=fit_twin(recordings["pinball"]))
        rates = spread([tally.scores()["success_rate"] for tally in runs], 2)
        row(f"`lag={lag}`", f"{decoder.resting_drift:.1f}", rates)


if __name__ == "__main__":
    tables = {each.__name__: each for each in (trends, adaptation, clicks, likeness, twins)}
    for name in sys.argv[1:] or tables:
        tables[name]()
