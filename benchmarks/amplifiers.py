"""What each amplifier's source costs, on 384 channels at 30 kHz from a stand-in in another process.

    python benchmarks/amplifiers.py [SOURCE ...]                 CPU time, beside a bare read
    python benchmarks/amplifiers.py --soak SECONDS [SOURCE ...]  a long `live`: losses and memory

CPU time is that of every thread of the reading process, for each second of samples. A bare read
takes the same bytes from the same socket, and throws them away.
"""

import argparse
import json
import os
import socket
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path
from statistics import median

import numpy as np
import psutil
import redis
import zmq
from live_load import on_loopback

import bmitask
from bmitask.core.threads import one_thread
from bmitask.settings.session import Settings
from bmitask.sources.address import parse_address
from bmitask.sources.array_feed import ArrayFeed
from bmitask.sources.connecting import create_source, open_connection
from bmitask.sources.health import Health
from bmitask.sources.receiver import Consumer

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.amplifiers import PROGRAMS, elsewhere
from support.amplifiers.blackrock import SDK

sys.path.insert(0, str(SDK))  # Never the real pycbsdk, which would send to fixed addresses.

CHANNELS, ROUNDS, SECONDS, SETTLING = 384, 3, 4, 60


def stand_in(kind):
    options = {"blocks_per_write": 1} if kind == "intan" else {}
    return elsewhere(kind, "load", channels=CHANNELS, **options)


def cpu_share(step):
    """Of one core, while ``step`` is called over and over. The first second is left out."""
    for seconds in (1, SECONDS):
        began, used = time.monotonic(), time.process_time()
        while time.monotonic() < began + seconds:
            step()
    return (time.process_time() - used) / (time.monotonic() - began)


def bare(kind, address):
    time.sleep(0.2)  # Until the stand-in for RHX listens again.
    place, buffer = parse_address(address), bytearray(1 << 22)
    if kind == "open-ephys":
        with zmq.Context() as context, context.socket(zmq.SUB) as subscriber:
            subscriber.subscribe(b"")
            subscriber.connect(f"tcp://{place.host}:{place.port}")
            return cpu_share(subscriber.recv)
    if kind == "redis":
        with redis.Redis(place.host, place.port, protocol=2) as client:
            last = {place.path: "$"}
            return cpu_share(lambda: last.update(nsp=client.xread(last, block=0)[0][1][-1][0]))
    if kind == "blackrock":
        port = int(os.environ["STAND_IN_BLACKROCK_PORT"])
        with socket.create_connection(("127.0.0.1", port)) as connection:
            return cpu_share(lambda: connection.recv_into(buffer))
    with closing(create_source(address)) as source:
        source.connect()
        source.start()
        try:
            if kind == "intan":
                return cpu_share(lambda: source._waveform_port.recv_into(buffer))

            def fetch():
                header = source._ask_line(f"FETCH 2 0 {source._next} 3000 {source._subset} 1")
                _, width, length, _ = header.split()
                source._answers.read(2 * int(width) * int(length) + len("OK\n"))
                source._next += int(length)

            return cpu_share(fetch)
        finally:
            source.disconnect()


class Discard(Consumer):
    def take(self, received):
        pass


@one_thread
def ours(address, front_end):
    settings = Settings.from_table({"voltage": {"baseline": 0.5}})
    connection = open_connection(address, settings.stream, lambda _: None)
    feed = ArrayFeed(connection, settings, Health())
    with feed.receiver.start(feed.binner if front_end else Discard(), feed.health):
        share = cpu_share(lambda: time.sleep(0.1))
    assert not feed.health.lost
    return share


def cpu_table(kinds):
    print(
        "| Source | Bare read | Source | With the front end | Source ÷ bare |\n" + "|---" * 5 + "|"
    )
    for kind in kinds:
        shares = {"bare": [], "source": [], "front end": []}
        with stand_in(kind) as program:
            os.environ.update(program["env"])
            for _ in range(ROUNDS):
                shares["bare"].append(bare(kind, program["address"]))
                shares["source"].append(ours(program["address"], front_end=False))
                shares["front end"].append(ours(program["address"], front_end=True))
        plain, source, whole = map(median, shares.values())
        print(f"| {kind} | {plain:.3f} | {source:.3f} | {whole:.3f} | {source / plain:.1f} |")


def soak_table(kinds, seconds, folder):
    calibration = bmitask.simulate(duration=120, settings={"neurons.count": CHANNELS}).recording()
    bmitask.create_decoder("kalman").fit(calibration).save(folder / "kalman.bmi")
    print(
        "| Source | Samples | Lost | Stalls | Cores | Memory after a minute, and at the end (MB) |"
    )
    print("|---" * 6 + "|")
    for kind in kinds:
        with stand_in(kind) as program:
            command = [
                sys.executable,
                "-m",
                "bmitask",
                "live",
                "center-out",
                "--headless",
                "--json",
            ]
            command += ["--stream", program["address"], "--decoder", folder / "kalman.bmi"]
            command += ["--duration", str(seconds), "--out", folder / kind]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
            live = subprocess.Popen(command, env=os.environ | program["env"], **pipes)
            process, began, readings = psutil.Process(live.pid), time.monotonic(), []
            while live.poll() is None and time.monotonic() - began < seconds:
                used = sum(process.cpu_times()[:2])
                readings.append((time.monotonic(), used, process.memory_info().rss / 1e6))
                time.sleep(1)
            health = json.loads(live.communicate()[0])["stream"]
        first, last = np.array(readings)[[min(SETTLING, len(readings) // 2), -1]]
        cores = (last[1] - first[1]) / (last[0] - first[0])
        counts = " | ".join(f"{health[key]:,}" for key in ("samples", "lost_samples", "stalls"))
        print(f"| {kind} | {counts} | {cores:.2f} | {first[2]:.0f}, {last[2]:.0f} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("sources", nargs="*", default=list(PROGRAMS))
    parser.add_argument("--soak", type=float)
    arguments = parser.parse_args()
    with on_loopback() as scratch:
        if arguments.soak:
            soak_table(arguments.sources, arguments.soak, scratch)
        else:
            cpu_table(arguments.sources)
