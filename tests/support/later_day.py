"""Made-up days of one array, and what can happen to it overnight."""

import numpy as np

from bmitask.decoding.made_up_data import square_trials

UNITS = 24


def day(trials, seed, axes=2):
    """A trial takes about 2.4 s."""
    return square_trials(trials, units=UNITS, seed=seed, axes=axes)


def changed(recording):
    """Four channels swap, two are lost, six lose most of their spikes and six gain others."""
    random, spikes = np.random.default_rng(5), recording.spikes.copy()
    spikes[:, :4] = spikes[:, [2, 3, 0, 1]]
    spikes[:, 4:6] = 0
    spikes[:, 6:12] = random.binomial(spikes[:, 6:12], 0.3)
    spikes[:, 12:18] += random.poisson(3, (len(spikes), 6))
    return recording.replace(spikes=spikes)


def unrelated(recording):
    return recording.replace(spikes=recording.spikes[:, np.roll(np.arange(UNITS), 7)])


def r_squared(decoder, test):
    """In position, as the mean over the axes."""
    decoded = decoder.decode(test.spikes, target=test.target, starts=test.starts).position
    return 1 - np.mean(np.square(decoded - test.position).mean(axis=0) / test.position.var(axis=0))
