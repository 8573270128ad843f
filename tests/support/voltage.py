"""Voltage for tests, and the front end's steps in plain SciPy and double precision."""

import numpy as np
from scipy.signal import butter, sosfilt, sosfilt_zi

from bmitask.settings.voltage import ArraySettings
from bmitask.subject.electrodes import Electrodes

RATE = 30_000
QUIET = {"field": 0, "hum": 0, "offset": 0, "artefacts": 0}


def array_voltage(channels=16, seconds=1.5, spikes=20, seed=0, **settings):
    """``spikes`` is each channel's rate."""
    random = np.random.default_rng(seed)
    array = Electrodes(channels, ArraySettings(**QUIET | settings), random)
    return array.record(random.poisson(spikes * seconds, channels), seconds)


def plain_front_end(samples, rate, baseline, width, reference, band=(250, 5000)):
    """Each channel's RMS, and the crossings and the power of each whole bin. Times are samples."""
    values = samples.astype(float)
    if reference == "average":
        values = values - values.mean(axis=1, keepdims=True)
    sections = butter(4, band, "bandpass", fs=rate, output="sos")
    signal, _ = sosfilt(sections, values, axis=0, zi=sosfilt_zi(sections)[:, :, None] * values[0])
    if reference == "regression":
        weights = np.eye(signal.shape[1])
        for channel in range(len(weights)):
            others = np.arange(len(weights)) != channel
            first = signal[:baseline]
            weights[others, channel] = -np.linalg.lstsq(first[:, others], first[:, channel])[0]
        signal = signal @ weights
    rms = np.sqrt((signal[:baseline] ** 2).mean(axis=0))
    bins = (len(signal) - baseline) // width
    signal = signal[: baseline + bins * width]
    below, counts = signal < -4.5 * rms, np.zeros((bins, len(rms)), int)
    for channel, column in enumerate(below.T):
        last = -np.inf
        for time in np.flatnonzero(column & ~np.append(False, column[:-1])):
            if time - last > round(rate / 1000):
                last = time
                if time >= baseline:
                    counts[(time - baseline) // width, channel] += 1
    return rms, counts, (signal[baseline:] ** 2).reshape(bins, width, -1).mean(axis=1)
