"""An earlier day's encoding for a decoder that doesn't remember one, such as an older release's.

It decodes made-up firing, with that day's statistics as far as they were stored. How the firing
goes with the estimates is then the encoding that the decoder takes for granted.
"""

import math

import numpy as np

from ..core.arrays import Array, signed_root
from ..core.recording import Recording
from .base import Decoder
from .later_day.encoding import SHARED_FACTORS, Day, noise_floor, shared_factors
from .later_day.memory import Memory, memory_of

DURATION, SEGMENT = 300.0, 10.0
UNEXPLAINED = 0.2
"""The share of a movement's variance that a good decoder misses."""
ROOT_VARIANCE = 0.33
"""That of the square root of a Poisson count of a few spikes."""
SHARED_TIME = 0.4
"""How long the activity that the units share takes to change, in seconds."""


def imagined_memory(decoder: Decoder, today: Recording) -> Memory:
    """``today`` is as the model sees it, and stands in for what wasn't stored."""
    from scipy.signal import lfilter  # Only now, since importing it takes over half a second.

    rooted, random = decoder.takes_root, np.random.default_rng(0)
    mean, loadings, noise = _statistics(decoder, today)
    bins = min(round(DURATION / today.bin_width), 6000)
    keep = math.exp(-today.bin_width / SHARED_TIME)
    pushes = random.standard_normal((bins, len(loadings)))
    values = mean + lfilter([math.sqrt(1 - keep**2)], [1, -keep], pushes, axis=0) @ loadings
    values += noise * random.standard_normal(values.shape)
    values = values if decoder.takes_features else np.maximum(values, 0)
    counts = values * np.abs(values) if rooted else values
    again, length = np.arange(bins) % len(today), max(round(SEGMENT / today.bin_width), 2)
    targets = today.target[again] if today.target is not None and decoder.uses_target else None
    decoded = []
    for first in range(0, bins, length):
        part = slice(first, first + length)
        decoder.start()
        estimate = decoder.run(counts[part], None if targets is None else targets[part])
        decoded.append(np.hstack(estimate[:2]))
    decoder.start()
    # A movement is its estimate plus an error, for which today's unrelated movement stands in.
    movement = Day.of(today).states
    states = np.vstack(decoded) + math.sqrt(UNEXPLAINED) * (movement - movement.mean(axis=0))[again]
    return memory_of(Day(counts, states, np.arange(bins) % length, today.bin_width), rooted=rooted)


def _statistics(decoder: Decoder, today: Recording) -> tuple[Array, Array, Array]:
    """One bin's mean, shared loadings and noise SDs, of square roots if the decoder takes them."""
    stored = decoder.loop_parameters
    if "loadings" in stored:
        return stored["mean"], stored["loadings"].T, np.sqrt(stored["private"])
    values = today.spikes.astype(float)
    values = signed_root(values) if decoder.takes_root else values
    mean = values.mean(axis=0)
    count = min(SHARED_FACTORS, today.units // 4)
    loadings, noise = shared_factors(values - mean, count, noise_floor(values))
    neutral = decoder.neutral_counts()
    if neutral is not None and neutral.any() and decoder.form == "counts":
        # The earlier means are known, and the noise of counts is about Poisson.
        mean = np.sqrt(neutral) if decoder.takes_root else neutral
        poisson = np.sqrt(np.minimum(neutral, ROOT_VARIANCE) if decoder.takes_root else neutral)
        loadings, noise = loadings * poisson / noise, poisson
    return mean, loadings, noise
