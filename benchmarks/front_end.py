"""The voltage front end beside the same steps in ezmsg, in one run, on one thread.

    pip install ezmsg-sigproc ezmsg-event
    python benchmarks/front_end.py

Both sides get the same second of a simulated array, 1,024 channels of float32 at 30 kHz, and give
crossings and power in 50 ms bins. Each time is the median of several rounds, in turns.
"""

import statistics
import time

import numpy as np
from ezmsg.event.binned import BinnedEventAggregator
from ezmsg.event.peak import ThresholdCrossingTransformer
from ezmsg.sigproc.affinetransform import AffineTransformTransformer, CommonRereferenceTransformer
from ezmsg.sigproc.binned_aggregate import BinnedAggregateTransformer
from ezmsg.sigproc.butterworthfilter import ButterworthFilterTransformer
from ezmsg.sigproc.math.pow import PowTransformer
from ezmsg.util.messages.axisarray import AxisArray, replace
from scipy.linalg import block_diag
from threadpoolctl import threadpool_limits

from bmitask import FrontEnd
from bmitask.settings.voltage import ArraySettings
from bmitask.subject.electrodes import Electrodes

CHANNELS, RATE, BIN, ROUNDS = 1024, 30_000, 0.05, 7


def voltage():
    random = np.random.default_rng(0)
    array = Electrodes(CHANNELS, ArraySettings(artefacts=0, offset=0), random)
    return np.vstack([array.record(random.poisson(0.15, CHANNELS), 0.01) for _ in range(100)])


def ours(data, reference):
    front = FrontEnd(CHANNELS, RATE, BIN, reference=reference, features="both")
    front.calibrate(data)
    return front, lambda chunk, _: front.push(chunk)[:, :CHANNELS].sum()


def ezmsg(front):
    """It has one threshold for all channels, so each is first divided by its RMS."""
    refer = CommonRereferenceTransformer(mode="mean", axis="ch")
    if front.settings.reference == "regression":
        refer = AffineTransformTransformer(
            weights=block_diag(*front._regression._weights), axis="ch"
        )
    band = ButterworthFilterTransformer(order=4, cuton=250, cutoff=5000, coef_type="sos")
    cross = ThresholdCrossingTransformer(threshold=-4.5, refrac_dur=0.001)
    count = BinnedEventAggregator(bin_duration=BIN)
    square, mean = (
        PowTransformer(exponent=2),
        BinnedAggregateTransformer(bin_duration=BIN),
    )
    scale = (1 / front.noise).astype(np.float32)

    def push(chunk, first):
        axes = {"time": AxisArray.TimeAxis(fs=RATE, offset=first / RATE)}
        filtered = band(
            refer(AxisArray(chunk, dims=["time", "ch"], axes=axes, key="array", stream_dim="time"))
        )
        mean(square(filtered))
        rates = count(cross(replace(filtered, data=filtered.data * scale)))
        return rates.data.sum() * BIN

    return push


def race(data, reference, milliseconds):
    front, push = ours(data, reference)
    size, sides = RATE * milliseconds // 1000, (push, ezmsg(front))
    times, spikes = ([], []), [0, 0]
    for turn in range(ROUNDS + 1):
        for side, work in enumerate(sides):
            began = time.process_time()
            found = [work(data[at : at + size], turn * RATE + at) for at in range(0, RATE, size)]
            times[side].append(time.process_time() - began)
            spikes[side] = round(sum(found))
    fast, slow = (statistics.median(each[1:]) for each in times)  # The first round compiles.
    cells = reference, milliseconds, f"{fast:.3f}", f"{slow:.3f}", f"{slow / fast:.1f} ×", *spikes
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def main():
    print("| Reference | Chunk (ms) | Ours (s for 1 s) | ezmsg | Ratio | Crossings, ours | ezmsg |")
    print("|---|---|---|---|---|---|---|")
    data = voltage()
    for reference in ("average", "regression"):
        for milliseconds in (1, 10):
            race(data, reference, milliseconds)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
