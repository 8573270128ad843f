"""The fitted monkey, and adaptation without labels, on Degenhart et al. 2020's recording.

    BMITASK_DATA=FOLDER python benchmarks/degenhart.py

Everything is fitted on trials 160 to 319. Trials 320 to 909 had an artificial instability: swapped,
silenced and offset channels. The file holds the counts from before it was applied, so a block's
recovered decoder includes it. The results are deterministic.
"""

import os
from pathlib import Path

import numpy as np
from scipy.io import loadmat
from sklearn.linear_model import RidgeCV

import bmitask
from bmitask.subject.reaches import Reaches

TRAINING, ADAPTING = (160, 319), (517, 644)
BLOCKS = {"the same decoder": (910, 1267), "stabilised": (645, 779), "perturbed": (780, 909)}
METHODS = "normalise", "stabilise", "auto"
PUSHING = slice(4, 14)
"""The bins of a trial in which the monkey pushes straight at the target."""


class Data:
    def __init__(self, path):
        whole = bmitask.load_recording(path, bin_width=0.045, unit="mm")
        self._whole, self._file = whole.replace(centre=(0, 0)), loadmat(path, squeeze_me=True)

    def part(self, span):
        return self._whole[(self._whole.trial >= span[0]) & (self._whole.trial <= span[1])]

    def perturbed(self, counts):
        """As the experiment altered them, by its own parameters."""
        made = self._file["pertParams"][()]
        channels, sources = made["swapElectrodesMap"].astype(int).T - 1
        altered = counts.astype(float)
        altered[:, channels] = (counts[:, sources] + made["offsets"]) * (1 - made["silentChs"])
        return altered.clip(0)

    def decoder_of(self, span):
        """From counts to the velocity that they would settle at, in cm/s, as x + iy."""
        trials = self._file["trialData"][span[0] : span[1] + 1]
        counts = np.vstack([trial["binCounts"][1:] for trial in trials])
        velocities = [trial["decodedVl"] @ (0.1, -0.1j) for trial in trials]
        now, before = (np.hstack([v[part] for v in velocities]) for part in np.s_[1:, :-1])
        design = np.column_stack([before, counts, np.ones(len(counts))])
        weights = np.linalg.lstsq(design, now, rcond=None)[0]
        assert np.var(now - design @ weights) < 0.01 * np.var(now), "not recovered"
        return lambda values: (values @ weights[1:-1] + weights[-1]) / (1 - weights[0].real)


def trial_means(recording, counts):
    """With each trial's target."""
    spans = [span for span in recording.segments if span.stop - span.start >= PUSHING.stop]
    targets = recording.target[[span.start for span in spans]]
    return np.array([counts[span][PUSHING].mean(axis=0) for span in spans]), targets


def distortion(data, span):
    """What a block's decoder would have made of the training trials' activity."""
    training = data.part(TRAINING)
    means, _ = trial_means(training, training.spikes)
    usual, altered = data.decoder_of(TRAINING)(means), data.decoder_of(span)(means)
    design = np.column_stack([usual.real, usual.imag, np.ones(len(usual))])
    x, y, bias = np.linalg.lstsq(design, altered, rcond=None)[0].tolist()
    return lambda output: x * output.real + y * output.imag + bias


def predictions(data):
    monkey, training = bmitask.fit_monkey(data.part(TRAINING)), Reaches(data.part(TRAINING))
    timeout = Reaches(data.part(BLOCKS["perturbed"])).rules().timeout
    rules, results = monkey.rules._replace(timeout=timeout), {}
    for name, span in BLOCKS.items():
        through = complex if name == "the same decoder" else distortion(data, span)
        results[name] = monkey.predict(data.part(span), rules, through)
    return results, float(np.nanmean(training.movement_times(rules)))


def direction_errors(data, alter):
    """Of a ridge decoder of the target's direction, in degrees. ``alter`` is the instability."""
    training = data.part(TRAINING)
    ridge = RidgeCV(np.logspace(-1, 3, 9)).fit(*trial_means(training, training.spikes))

    def error(span, method=None):
        test, counts = data.part(span), data.part(span).spikes.astype(float)
        counts = alter(counts) if span == BLOCKS["stabilised"] else counts
        if method:
            decoder = bmitask.create_decoder("kalman").fit(training)
            counts = decoder.realign(alter(data.part(ADAPTING).spikes), method).input_steps.apply(
                counts
            )
        means, targets = trial_means(test, counts)
        turns = (ridge.predict(means) @ (1, 1j)) / (targets @ (1, 1j))
        return float(np.abs(np.angle(turns, deg=True)).mean())

    perturbed = {method: error(BLOCKS["stabilised"], method) for method in METHODS}
    return error(BLOCKS["the same decoder"]), error(BLOCKS["stabilised"]), perturbed


def main():
    data = Data(Path(os.environ["BMITASK_DATA"], "degenhart2020", "20160325.mat"))
    results, training_mean = predictions(data)
    print(
        "| Trials | Success, real | Predicted | Time, real (s) | Predicted | KS | Training mean |"
    )
    print("|---" * 7 + "|")
    for name, found in results.items():
        rates = (f"{found[f'{kind}_success_rate']:.0%}" for kind in ("real", "predicted"))
        keys = "real_movement_time_s", "predicted_movement_time_s", "ks_distance"
        times = ("–" if found[key] is None else f"{found[key]:.3f}" for key in keys)
        label = "{}–{}, {}".format(*BLOCKS[name], name)
        print("|", " | ".join([label, *rates, *times, f"{training_mean:.3f}"]), "|")
    print(
        "\n| Counts of 645–779 | Error, 910–1267 | 645–779 | `normalise` | `stabilise` | `auto` |"
    )
    print("|---" * 6 + "|")
    for label, alter in (("as stored", np.asarray), ("with the instability", data.perturbed)):
        sound, spoiled, adapted = direction_errors(data, alter)
        cells = (f"{e:.1f}° ({(spoiled - e) / (spoiled - sound):.0%})" for e in adapted.values())
        print(f"| {label} | {sound:.1f}° | {spoiled:.1f}° | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
