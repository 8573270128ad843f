"""The time from pushing a bin's last sample to the cursor's update, beside bare pylsl.

    python benchmarks/latency.py [SECONDS] [--voltage]

Each row lasts SECONDS (default 60), on a stream from another process: 1,024 channels of counts at
1 kHz, or 256 of voltage at 30 kHz. `live` is the real command, with `ukf2`, its log and its
published streams, and the figures are those of its own log. Bare pylsl only waits for each bin's
samples. One row's display blocks for 100 ms in every flip, which must not change the control rate.
"""

import itertools
import json
import re
import sys
import time
from contextlib import suppress
from functools import partial
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import pylsl
from live_load import BINS_A_SECOND, COUNTS, bench, sender, voltage

import bmitask

SLOW_DISPLAY = """
import time
from bmitask.cli.app import main
from bmitask.display.window import Window
flip = Window.flip
Window.flip = lambda window: (flip(window), time.sleep(0.1))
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
    return *np.quantile(1000 * np.array(delays), [0.5, 0.99, 1]), None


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
    ticks = bmitask.load_session(result["session"]).ticks.query("status == 'running'")
    period = np.polyfit(ticks["tick"], ticks["clock_s"], 1)[0]
    return *(result["stream"][f"latency_{k}_ms"] for k in ("median", "p99", "max")), 1 / period


def main(load, seconds=60.0):
    with bench(load) as setup:
        row = partial(live, setup, load, seconds)
        rows = {
            "bare pylsl push and pull": bare(load, seconds),
            "`live`, window open": row("window"),
            "the same, with the console": row("console", "--console"),
        }
        if not load.is_voltage:
            rows["`live --headless`"] = row("headless", "--headless")
            rows["`live`, 100 ms flips"] = row("slow", python=("-c", SLOW_DISPLAY))
    print(f"{seconds:g} s a row, on {setup.display}.\n")
    print("| Path | Median (ms) | p99 (ms) | Max (ms) | p99 / bare | Ticks a second |")
    print("|---|---|---|---|---|---|")
    peer = next(iter(rows.values()))[1]
    for path, (median, p99, largest, rate) in rows.items():
        figures = f"{median:.2f} | {p99:.2f} | {largest:.2f} | {p99 / peer:.1f}"
        print(f"| {path} | {figures} | {'' if rate is None else f'{rate:.2f}'} |")


if __name__ == "__main__":
    words = [word for word in sys.argv[1:] if word != "--voltage"]
    main(voltage(256) if "--voltage" in sys.argv else COUNTS, *map(float, words))
