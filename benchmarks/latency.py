"""The time from pushing a bin's last sample to the cursor and to the picture, beside bare pylsl.

    python benchmarks/latency.py [SECONDS] [--rounds N] [--voltage [MS]] [--breakdown]

Each row lasts SECONDS (default 20) in each of N rounds (default 3), and each figure is the median
of the rounds. On a virtual machine, the host may keep the cores for others. So with more rounds, a
second table has only each row's three rounds in which the host took least.

The stream comes from another process: 1,024 channels of counts at 1 kHz, or 256 of voltage at 30
kHz in chunks of MS (default 10). `live` is the real command, with `ukf2`, its log and its published
streams, and the figures are those of its own log. Bare pylsl only waits for each bin's samples.
With voltage, one more row has the session headless, while another process draws the same game in a
window. That takes as much of the cores as the session's own window, but not its interpreter's lock.
With --breakdown, it times each stage of the way instead.
"""

import argparse
import itertools
import json
import re
import subprocess
import sys
import time
from contextlib import suppress
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import psutil
import pylsl
from live_load import BINS_A_SECOND, COUNTS, bench, running, sender, voltage

import bmitask

QUIETEST = 3
APART = "Headless, with a window in another process"
STAGES = {
    "pulled": "Until LSL has handed the last sample over",
    "binned": "Checking it, and finishing the bin",
    "judged": "Judging the bin",
    "decoded": "Decoding",
    "moved": "Moving the cursor, and hold detection",
    "passed on": "After the cursor: publishing, and queueing for the log",
    "flipped": "Drawing and flipping",
}
TIMED = """
import atexit, json, sys
from pylsl import StreamInlet, local_clock
from bmitask.cli.app import main
from bmitask.decoding.base import Decoder
from bmitask.display.window import Window
from bmitask.loop.engine import Engine
from bmitask.session.run import Run
from bmitask.sources.binning.regular import RegularBinner
from bmitask.sources.session_input import StreamSource

bins, latest = [{}], {}

def timed(owner, name, note):
    original = getattr(owner, name)
    def call(*arguments, **options):
        result = original(*arguments, **options)
        note(result, local_clock())
        return result
    setattr(owner, name, call)

def begin(given, now):
    if given is not None and given.counts is not None:
        bins.append({"pushed": given.stamp, **latest["bin"], "judged": now})

def emit(*arguments, original=RegularBinner._emit, **options):
    latest["bin"] = {"pulled": latest["pulled"], "binned": local_clock()}
    original(*arguments, **options)

RegularBinner._emit = emit
timed(StreamInlet, "pull_chunk", lambda _, now: latest.update(pulled=now))
timed(StreamSource, "read", begin)
for owner, name, stage in (
    (Decoder, "step_centred", "decoded"),
    (Engine, "step", "moved"),
    (Run, "_after_bin", "passed on"),
    (Window, "flip", "flipped"),
):
    timed(owner, name, lambda _, now, stage=stage: bins[-1].setdefault(stage, now))
atexit.register(lambda: print(json.dumps(bins[20:-1])))
main()
"""


def bare(load, seconds):
    with sender(load) as name:
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=30)[0], recover=False)
        inlet.info(5)
        inlet.open_stream(5)
        delays, place = [], np.empty((load.samples_in_bin, load.channels), np.float32)
        for _ in range(round(seconds * BINS_A_SECOND)):
            _, stamps = inlet.pull_chunk(5, len(place), place, as_numpy=True)
            delays.append(pylsl.local_clock() - stamps[-1])
    return *np.quantile(1000 * np.array(delays), [0.5, 0.99]), *[np.nan] * 4


def operate(task, folder):
    """Ask for the state ten times a second, as an open page does, and give a command a second."""
    lines = (re.search(rb"(http://\S+/)\?token=(\S+)", line) for line in task.stderr)
    address, token = (part.decode() for part in next(filter(None, lines)).groups())
    ask, headers = build_opener(ProxyHandler({})).open, {"Authorization": f"Bearer {token}"}
    commands = itertools.cycle(
        [
            ("set", "task.diameter=6"),
            ("reward", None),
            ("exclude", 7),
            ("note", "A note"),
            ("set", "cursor.gain=1.1"),
            ("include", 7),
            ("set", "task.diameter=5"),
        ]
    )
    version = ""
    with suppress(OSError):  # The session has ended.
        for number in itertools.count():
            time.sleep(0.1)
            version = json.load(ask(Request(f"{address}state?slow={version}", None, headers)))[
                "version"
            ]
            if number % 10 == 0:
                body = json.dumps(dict(zip(("command", "value"), next(commands), strict=True)))
                ask(Request(f"{address}command", body.encode(), headers)).close()
    return len(bmitask.load_session(folder).logged("command"))


def live(setup, load, seconds, out, *options, **how):
    with sender(load) as name:
        task = setup.live(name, seconds, out, *options, **how)
        if "--console" in options:
            assert operate(task, setup.folder / out) > 0.7 * seconds
        result = json.loads(task.communicate()[0])
    names = (f"{kind}_{k}_ms" for kind in ("latency", "flip_latency") for k in ("median", "p99"))
    figures = (result["stream"][key] for key in (*names, "late_ticks", "dropped_frames"))
    return [np.nan if figure is None else figure for figure in figures]


def beside_a_window(*arguments):
    game = [sys.executable, "-m", "bmitask", "simulate", "center-out", "--watch", "--decoder=hand"]
    game += ["--duration=600", "--out", arguments[0].folder / f"game {arguments[3]}"]
    with running(game, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
        return live(*arguments)


def breakdown(setup, load, seconds, options):
    with sender(load) as name:
        task = setup.live(name, seconds, "timed", *options, python=("-c", TIMED))
        bins = json.loads(task.communicate()[0].splitlines()[-1])
    keys = ["pushed", *STAGES]
    times = np.array([[each[key] for key in keys] for each in bins if set(keys) <= each.keys()])
    print("| Stage | Median (ms) | p99 (ms) |\n|---|---|---|")
    for title, spent in zip(STAGES.values(), 1000 * np.diff(times).T, strict=True):
        print(f"| {title} | {np.median(spent):.2f} | {np.quantile(spent, 0.99):.2f} |")


def with_steal(measure, *arguments):
    """Its figures, and the percentage of the cores' time that the host kept for others."""
    psutil.cpu_times_percent()
    return [*measure(*arguments), getattr(psutil.cpu_times_percent(), "steal", 0.0)]


def print_table(paths, rows):
    print("| Path | Median | p99 | Median ÷ bare | p99 ÷ bare | To the flip, median | p99 ", end="")
    print("| Late ticks | Dropped frames | Host's share |\n" + "|---" * 10 + "|")
    for path, row in zip(paths, rows, strict=True):
        cells = [f"{figure:.2f}" for figure in (*row[:2], *row[:2] / rows[0, :2], *row[2:4])]
        cells += [f"{count:.0f}" for count in row[4:6]] + [f"{row[6]:.1f}%"]
        print(f"| {path} | {' | '.join(cells).replace('nan', '')} |")


def compare(setup, load, seconds, options, rounds):
    flags = {"Headless": ["--headless"], "Window": [], "Window and console": ["--console"]}
    if load.is_voltage:
        flags = {"Headless": ["--headless"], "Window": [], APART: ["--headless"]}

    def one_round(number):
        yield with_steal(bare, load, seconds)
        for path, own in flags.items():
            measure = beside_a_window if path == APART else live
            yield with_steal(measure, setup, load, seconds, f"{number} {path}", *own, *options)

    paths, figures = ["Bare pylsl", *flags], np.array([list(one_round(n)) for n in range(rounds)])
    print_table(paths, np.median(figures, axis=0))
    if rounds > QUIETEST:
        quietest = figures[:, :, -1:].argsort(axis=0, kind="stable")[:QUIETEST]
        print(f"\nIn each row's {QUIETEST} quietest rounds:\n")
        print_table(paths, np.median(np.take_along_axis(figures, quietest, axis=0), axis=0))
    print("\nEach round's p99:", figures[:, :, 1].T.round(2).tolist())
    print("The host's share:", figures[:, :, -1].T.tolist())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seconds", type=float, nargs="?", default=20)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--voltage", type=int, nargs="?", const=10)
    parser.add_argument("--breakdown", action="store_true")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    asked = parser.parse_args()
    load = voltage(256)._replace(chunk=30 * asked.voltage) if asked.voltage else COUNTS
    options = [word for setting in asked.set for word in ("--set", setting)]
    with bench(load) as setup:
        print(f"{asked.seconds:g} s a row, on {setup.display}. Times are in ms.\n")
        if asked.breakdown:
            breakdown(setup, load, asked.seconds, options)
        else:
            compare(setup, load, asked.seconds, options, asked.rounds)


if __name__ == "__main__":
    main()
