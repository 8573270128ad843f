"""What the simulated monkey does: trends, adaptation and twins. The results are deterministic.

The twins need the real recordings, in the folder that BMITASK_DATA names.
"""

import os
from pathlib import Path
from statistics import fmean, stdev

from scipy.io import loadmat

from bmitask import Recording
from bmitask.analysis.scores import score
from bmitask.running.plan import make_plan
from bmitask.simulation import run_unlogged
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


def tallies(decoder, settings):
    plans = (make_plan("center-out", decoder, settings, duration=DURATION, seed=s) for s in SEEDS)
    return [run_unlogged(plan).tally for plan in plans]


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
    heading("Array", "`adaptation.method`", "Targets in the fifth minute")
    for drift, method in ((0, "none"), (80, "none"), (80, "smoothbatch"), (80, "rml")):
        settings = {"faults.drift": drift, "adaptation.method": method}
        counts = [
            score([r for r in tally.trials if r.end_s > tally.trials[-1].end_s - 60], 60)[
                "acquired"
            ]
            for tally in tallies("kalman", settings)
        ]
        row(f"`faults.drift={drift}`", f"`{method}`", spread(counts, 1))


def twins(data):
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


if __name__ == "__main__":
    trends()
    adaptation()
    if os.environ.get("BMITASK_DATA"):
        twins(Path(os.environ["BMITASK_DATA"]))
