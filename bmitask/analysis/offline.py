"""Fitting a decoder on one part of a recording, and scoring it on another."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.recording import Recording
from ..core.threads import one_thread
from ..decoding.base import Decoder, Estimate
from ..decoding.fit_extras import fits_without, offline_fits
from ..decoding.loading import copy_decoder
from ..decoding.matching import require_match as require_match
from ..decoding.matching import require_targets
from ..decoding.realign import METHODS
from ..decoding.realignment_choice import Choice
from ..decoding.types import Adaptive
from ..decoding.update import update_decoder
from ..settings.control import AdaptationSettings
from .accuracy import Accuracy, accuracy, on_one_scale

TRAINING_SHARE = 0.8
FEWEST_TEST_BINS = 2


@dataclass(frozen=True)
class Evaluation:
    """What a fitted decoder made of a test recording."""

    decoder: Decoder
    test: Recording
    estimate: Estimate
    position: Accuracy
    velocity: Accuracy
    choices: Sequence[Choice] = ()
    """How `adaptation.method=auto` realigned the channels."""


def evaluate(
    decoder: Decoder,
    train: Recording,
    test: Recording,
    *,
    adaptation: AdaptationSettings | None = None,
) -> Evaluation:
    """Fit a fresh decoder of the same kind and settings on ``train``, and score it on ``test``."""
    # Realigning needs the statistics that a fit keeps for a closed loop.
    with offline_fits() if adaptation is None else fits_without("quality"):
        return assess(unfitted(decoder).fit(train), test, adaptation)


def evaluate_update(
    earlier: Decoder, later: Recording, seconds: float, adaptation: AdaptationSettings | None = None
) -> Evaluation:
    """Update a fitted decoder with the first ``seconds`` of ``later``, and score it on the rest."""
    calibration = first_seconds(later, seconds)
    if len(later) - len(calibration) < FEWEST_TEST_BINS:
        raise InputError(
            f"--calibrate {seconds:g} leaves nothing to score, since the recording has "
            f"{later.duration:g} s. Calibrate on less."
        )
    with fits_without("quality"):
        updated = update_decoder(earlier, calibration)
    return assess(updated, later[len(calibration) :], adaptation)


def first_seconds(recording: Recording, seconds: float) -> Recording:
    """Whole bins, with nothing that comes from later ones."""
    if not 0 < seconds < math.inf:
        raise InputError(f"--calibrate takes a positive time, such as 20, and not {seconds:g}.")
    bins = math.floor(seconds / recording.bin_width + 1e-3)
    if bins > len(recording):
        raise InputError(
            f"--calibrate {seconds:g} is longer than the recording, which has "
            f"{recording.duration:g} s. Calibrate on less."
        )
    if bins == len(recording):
        return recording
    return _hold_out(recording, max(bins, 1), len(recording))[0].replace(clicks=None)


def shuffled(recording: Recording, seed: int = 0) -> Recording:
    """With its bins of spikes in a random order, so that they say nothing of the movement."""
    return recording.replace(spikes=np.random.default_rng(seed).permutation(recording.spikes))


def unfitted(decoder: Decoder, **changes: Any) -> Decoder:
    """A new decoder of the same kind, with the same settings but for ``changes``."""
    return decoder.remade(**changes)


@one_thread
def assess(
    decoder: Decoder, test: Recording, adaptation: AdaptationSettings | None = None
) -> Evaluation:
    """Score a fitted decoder. It is told the joins, and the target if it needs it, but no more."""
    require_match(decoder, test, f"'{decoder.name}' was fitted on")
    require_targets(decoder, test)
    target = test.target if decoder.uses_target else None
    choices: Sequence[Choice] = ()
    if adaptation is None:
        estimate = decoder.decode(test.spikes, target=target, starts=test.starts)
    else:
        estimate = _decode_while_adapting(adapted := copy_decoder(decoder), test, adaptation)
        choices = adapted.realignment.choices if adapted.realignment else ()
    # A segment's first bin has no true velocity, since there is nothing to difference it with.
    known = ~test.starts
    position = on_one_scale(test.axes, test.position, estimate.position)
    velocity = on_one_scale(test.axes, test.velocity[known], estimate.velocity[known])
    return Evaluation(
        decoder,
        test,
        estimate,
        position=accuracy(*position, test.starts),
        velocity=accuracy(*velocity, test.age[known] == 1),
        choices=choices,
    )


def check_adapts(decoder: Decoder, method: str) -> None:
    if not decoder.causal:
        raise InputError(
            f"'{decoder.name}' uses later bins, so it can't adapt as it goes. Leave the adaptation "
            "out, or choose a causal decoder."
        )
    if method in METHODS:
        decoder.check_realigns(method)
    elif not isinstance(decoder, Adaptive):
        raise InputError(
            f"{method} needs a Kalman decoder, and '{decoder.name}' isn't one. Use auto, "
            "normalise or stabilise."
        )


def _decode_while_adapting(
    decoder: Decoder, test: Recording, settings: AdaptationSettings
) -> Estimate:
    """Each bin is decoded first, and learned from afterwards, as in a session."""
    steps, position, velocity = [], test.position - decoder.centre, test.velocity
    last = math.inf if settings.duration is None else settings.duration / test.bin_width
    for index, counts in enumerate(test.spikes.astype(float)):
        if test.starts[index]:
            decoder.reset()
        steps.append(
            decoder.step(counts, target=None if test.target is None else test.target[index])
        )
        if index >= last:
            continue
        if settings.method in METHODS:
            decoder.realign_bin(counts, settings)
        elif isinstance(decoder, Adaptive) and not test.starts[index]:
            decoder.adapt_bin(counts, position[index], velocity[index], settings)
    return Estimate(np.array([s.position for s in steps]), np.array([s.velocity for s in steps]))


def joined(recordings: Mapping[str, Recording]) -> Recording:
    """One after another, by name, with a join between them. They must have the same channels."""
    (name, first), *others = recordings.items()
    for other, part in others:
        require_match(first, part, f"{name} has", other)
    if not others:
        return first
    parts = list(recordings.values())
    per_bin = {
        key: np.concatenate(values) if all(v is not None for v in values) else None
        for key in ("spikes", "position", "target", "holding", "starts")
        for values in [[getattr(part, key) for part in parts]]
    }
    trial = None
    if all(part.trial is not None for part in parts):
        # Each has its own trial 1.
        changes = [
            np.append(True, part.trial[1:] != part.trial[:-1])
            for part in parts
            if part.trial is not None
        ]
        trial = np.concatenate(changes).cumsum()
    notes = [line for part in parts for line in part.notes]
    if per_bin["target"] is None and any(part.target is not None for part in parts):
        notes.append("Some of the recordings have no targets, so none were used.")
    centre = np.average([part.centre for part in parts], axis=0, weights=[len(p) for p in parts])
    some = [part.clicks for part in parts if part.clicks is not None]
    clicks = np.concatenate(some) if some else None
    return first.replace(**per_bin, trial=trial, centre=centre, clicks=clicks, notes=notes)


def split(recording: Recording, share: float = TRAINING_SHARE) -> tuple[Recording, Recording]:
    """The first ``share`` for training and the rest for testing, cut between separate trials."""
    return _hold_out(recording, _cut(recording, share), len(recording))


def folds(recording: Recording, count: int) -> Iterator[tuple[Recording, Recording]]:
    """Training and test parts for each of ``count`` contiguous test blocks."""
    if not 2 <= count <= len(recording) // 2:
        raise InputError(
            f"{len(recording)} bins can't be cut into {count} folds. "
            "Use at least 2 folds, and far fewer than there are bins."
        )
    cuts = [_cut(recording, fold / count, 0.5 / count) for fold in range(1, count)]
    for first, last in pairwise([0, *cuts, len(recording)]):
        yield _hold_out(recording, first, last)


def cross_validate(decoder: Decoder, recording: Recording, count: int = 5) -> list[Evaluation]:
    """Test on each of ``count`` contiguous blocks, after fitting on all the others."""
    return [evaluate(decoder, train, test) for train, test in folds(recording, count)]


def mean_accuracy(scores: Sequence[Accuracy]) -> Accuracy:
    """Each measure's mean, as over folds."""
    with np.errstate(invalid="ignore"):
        return Accuracy(*(np.mean(values, axis=0) for values in zip(*scores, strict=True)))


def _cut(recording: Recording, share: float, longest_trial: float = 0.1) -> int:
    """The bin at ``share``, or the nearer end of its segment if that is as short as a trial."""
    cut = int(len(recording) * share)
    for part in recording.segments:
        if part.start < cut < part.stop <= part.start + longest_trial * len(recording):
            return int(min(part.start, part.stop, key=lambda edge: abs(edge - cut)))
    return cut


def _hold_out(recording: Recording, first: int, last: int) -> tuple[Recording, Recording]:
    if not 0 < last - first < len(recording):
        raise InputError(
            f"{len(recording)} bins are too few to split into training and test parts. "
            "Use a longer recording."
        )
    # A slice shares the recording's memory.
    train = recording[
        slice(first) if last == len(recording) else np.r_[:first, last : len(recording)]
    ]
    if np.array_equal(recording.centre, recording.position.mean(axis=0)):
        # That mean includes the test positions, which a decoder must never learn from.
        train = train.replace(centre=None)
    return train, recording[first:last]
