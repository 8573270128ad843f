"""The time from pushing a bin's last sample to the cursor's update, beside bare pylsl.

    python benchmarks/latency.py [SECONDS]

Each row lasts SECONDS (default 60), on a stream of 1,024 channels at 1 kHz from another process.
`live` is the real command, with `ukf2`, its log and its published streams, and the figures are
those of its own log. Bare pylsl only waits for each bin's 50 samples. The last row's display
blocks for 100 ms in every flip, which must not change the control rate.
"""

import itertools
import json
import re
import sys
import time
from contextlib import suppress
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import pylsl
from live_load import RATE, SAMPLES_IN_BIN, bench, sender

import bmitask

SLOW_DISPLAY = """
import time
from bmitask.cli.app import main
from bmitask.display.window import Window
flip = Window.flip
Window.flip = lambda window: (flip(window), time.sleep(0.1))
main()
"""


def bare(seconds):
    with sender() as name:
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=30)[0], recover=False)
        inlet.info(5)
        inlet.open_stream(5)
        delays = []
        for _ in range(round(seconds * RATE / SAMPLES_IN_BIN)):
            _, stamps = inlet.pull_chunk(5, SAMPLES_IN_BIN, as_numpy=True)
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


def live(setup, seconds, out, *options, **how):
    with sender() as name:
        task = setup.live(name, seconds, out, *options, **how)
        if "--console" in options:
            assert operate(task, setup.folder / out) > 0.7 * seconds
        result = json.loads(task.communicate()[0])
    ticks = bmitask.load_session(result["session"]).ticks.query("status == 'running'")
    period = np.polyfit(ticks["tick"], ticks["clock_s"], 1)[0]
    return *(result["stream"][f"latency_{k}_ms"] for k in ("median", "p99", "max")), 1 / period


def main(seconds=60.0):
    with bench() as setup:
        rows = {
            "bare pylsl push and pull": bare(seconds),
            "`live`, window open": live(setup, seconds, "window"),
            "the same, with the console": live(setup, seconds, "console", "--console"),
            "`live --headless`": live(setup, seconds, "headless", "--headless"),
            "`live`, 100 ms flips": live(setup, seconds, "slow", python=("-c", SLOW_DISPLAY)),
        }
    print(f"{seconds:g} s a row, on {setup.display}. The goal is a p99 of 3 ms with the window.\n")
    print("| Path | Median (ms) | p99 (ms) | Max (ms) | p99 / bare | Ticks a second |")
    print("|---|---|---|---|---|---|")
    peer = next(iter(rows.values()))[1]
    for path, (median, p99, largest, rate) in rows.items():
        figures = f"{median:.2f} | {p99:.2f} | {largest:.2f} | {p99 / peer:.1f}"
        print(f"| {path} | {figures} | {'' if rate is None else f'{rate:.2f}'} |")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
