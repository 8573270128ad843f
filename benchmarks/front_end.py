"""The voltage front end beside the same steps in ezmsg, in one run, on one thread.

    pip install ezmsg-sigproc ezmsg-event
    python benchmarks/front_end.py [--beside CHECKOUT] [--channels 256 1024]

Every side gets the same second of a simulated array, as float32 at 30 kHz, and gives crossings and
power in 50 ms bins. Each time is the median of several rounds, in turns. With --beside, the front
end of another checkout takes its turns too, in a process of its own.
"""

import argparse
import multiprocessing
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

RATE, BIN, ROUNDS = 30_000, 0.05, 7
SIDE = {}
"""In a side's process: its voltage, and the function that is given each chunk."""


def voltage(channels):
    from bmitask.settings.voltage import ArraySettings
    from bmitask.subject.electrodes import Electrodes

    random = np.random.default_rng(0)
    array = Electrodes(channels, ArraySettings(artefacts=0, offset=0), random)
    return np.vstack([array.record(random.poisson(0.15, channels), 0.01) for _ in range(100)])


def calibrated(data, reference):
    from bmitask import FrontEnd

    front = FrontEnd(data.shape[1], RATE, BIN, reference=reference, features="both")
    front.calibrate(data)
    return front


def bmitask(front):
    return lambda chunk, _: front.push(chunk), lambda bins: bins[:, : front.channels].sum()


def ezmsg(front):
    """It has one threshold for all channels, so each is first divided by its RMS."""
    from ezmsg.event.binned import BinnedEventAggregator
    from ezmsg.event.peak import ThresholdCrossingTransformer
    from ezmsg.sigproc import affinetransform
    from ezmsg.sigproc.binned_aggregate import BinnedAggregateTransformer
    from ezmsg.sigproc.butterworthfilter import ButterworthFilterTransformer
    from ezmsg.sigproc.math.pow import PowTransformer
    from ezmsg.util.messages.axisarray import AxisArray, replace
    from scipy.linalg import block_diag

    refer = affinetransform.CommonRereferenceTransformer(mode="mean", axis="ch")
    if front.settings.reference == "regression":
        refer = affinetransform.AffineTransformTransformer(
            weights=block_diag(*front._regression._weights), axis="ch"
        )
    band = ButterworthFilterTransformer(order=4, cuton=250, cutoff=5000, coef_type="sos")
    cross = ThresholdCrossingTransformer(threshold=-4.5, refrac_dur=0.001)
    count = BinnedEventAggregator(bin_duration=BIN)
    square, mean = PowTransformer(exponent=2), BinnedAggregateTransformer(bin_duration=BIN)
    scale = (1 / front.noise).astype(np.float32)

    def push(chunk, first):
        axes = {"time": AxisArray.TimeAxis(fs=RATE, offset=first / RATE)}
        filtered = band(
            refer(AxisArray(chunk, dims=["time", "ch"], axes=axes, key="array", stream_dim="time"))
        )
        mean(square(filtered))
        return count(cross(replace(filtered, data=filtered.data * scale)))

    return push, lambda rates: rates.data.sum() * BIN


def use_checkout(checkout):
    if checkout is not None:
        sys.path.insert(0, str(checkout))
        import bmitask

        assert Path(bmitask.__file__).is_relative_to(checkout), f"No bmitask in {checkout}."


def set_up(side, data, reference):
    SIDE["data"], SIDE["work"] = data, side(calibrated(data, reference))


def one_second(size, turn):
    """The processor time that it took, and the crossings that it found."""
    data, (push, count) = SIDE["data"], SIDE["work"]
    with threadpool_limits(1):
        began = time.process_time()
        results = [push(data[at : at + size], turn * RATE + at) for at in range(0, RATE, size)]
        return time.process_time() - began, round(sum(map(count, results)))


def race(sides, data, reference, milliseconds):
    """The cells of one row."""
    for side, process in sides:
        process.submit(set_up, side, data, reference).result()
    size = RATE * milliseconds // 1000
    rounds = [
        [process.submit(one_second, size, turn).result() for _, process in sides]
        for turn in range(ROUNDS + 1)
    ]
    # In the first round, ezmsg compiles.
    ours, *others = (
        statistics.median(each[n][0] for each in rounds[1:]) for n in range(len(sides))
    )
    compared = (f"{other:.3f} | {other / ours:.1f} ×" for other in others)
    return f"{ours:.4f}", *compared, ", ".join(str(found) for _, found in rounds[-1])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--beside", type=lambda text: Path(text).resolve(), metavar="CHECKOUT")
    parser.add_argument("--channels", type=int, nargs="+", default=[256, 1024])
    asked = parser.parse_args()
    wanted = [(bmitask, None), (ezmsg, None)] + [(bmitask, asked.beside)] * bool(asked.beside)
    heads = ["Channels", "Reference", "Chunk (ms)", "Ours (s for 1 s)", "ezmsg", "Ratio"]
    heads += ["Beside", "Ratio"] * bool(asked.beside) + ["Crossings of each"]
    print("|", " | ".join(heads), "|\n" + "|---" * len(heads) + "|")
    spawn = multiprocessing.get_context("spawn")
    with ExitStack() as stack:
        sides = [
            (side, stack.enter_context(ProcessPoolExecutor(1, spawn, use_checkout, (checkout,))))
            for side, checkout in wanted
        ]
        for channels in asked.channels:
            data = voltage(channels)
            for reference in ("average", "regression"):
                for milliseconds in (1, 10):
                    cells = race(sides, data, reference, milliseconds)
                    print(f"| {channels} | {reference} | {milliseconds} |", end=" ")
                    print(" | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
