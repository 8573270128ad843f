"""Do spike events from an independent sender, neural-data-simulator, arrive with none lost?

An optional check, for Linux. The simulator needs an environment of its own:

    python3.11 -m venv nds
    nds/bin/pip install neural-data-simulator==0.2.10 pylsl==1.16.2
    python benchmarks/nds_check.py nds [SECONDS]

The simulator ignores LSLAPICFG, so the check moves itself into a new network namespace that has
only a loopback interface, and gives the simulator a scratch home with a loopback configuration.
A plain pylsl inlet reads the same stream as a witness. The session's spikes must be exactly one
unbroken run of the witness's events. The exit status is 1 if they aren't.

Use a quiet machine. The simulator buffers only 100 events for each reader, so after a hitch of its
own, which shows here as a stall, it drops different events for the two.
"""

import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pylsl

import bmitask
from bmitask.running.verify import verify
from bmitask.streams.network import LOOPBACK, QUIET, as_text

STREAM = "NDS-SpikeEvents"
ELECTRODES = 20


def isolate():
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        if os.environ.get("NDS_CHECK_ISOLATED"):
            sys.exit("The new network namespace has more than a loopback interface.")
        os.environ["NDS_CHECK_ISOLATED"] = "1"
        unshare = ["unshare", "--net", "--map-root-user", sys.executable, *sys.argv]
        os.execvp(unshare[0], unshare)
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)


def start_simulator(environment, home):
    (settings,) = environment.glob("lib/*/site-packages/neural_data_simulator/config/settings.yaml")
    shutil.copy(settings, home / ".nds")
    library = Path(pylsl.__file__).with_name("lib") / "liblsl.so"
    overrides = ["input.type=testing", f"input.testing.n_channels={ELECTRODES}"]
    return subprocess.Popen(
        [environment / "bin/ephys_generator", "-o", *(f"ephys_generator.{o}" for o in overrides)],
        env=os.environ | {"HOME": str(home), "PYLSL_LIB": str(library)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def run_beside_witness(folder, seconds):
    found = pylsl.resolve_byprop("name", STREAM, timeout=120)
    if not found:
        sys.exit(f"{STREAM} never appeared. Does ephys_generator run in that environment?")
    witness = pylsl.StreamInlet(found[0], max_buflen=10_000, recover=False, as_numpy=True)
    witness.info(10)
    witness.open_stream(10)
    command = [sys.executable, "-m", "bmitask", "live", "center-out", "--stream", STREAM, "--json"]
    command += ["--decoder", "kalman.bmi", "--headless", "--duration", str(seconds)]
    live = subprocess.Popen([*command, "--out", "session"], cwd=folder, stdout=subprocess.PIPE)
    channels = []
    while live.poll() is None:
        channels.append(witness.pull_chunk(0.2, 10_000)[0][:, 0].copy())
    channels.append(witness.pull_chunk(0.2, 10_000)[0][:, 0])
    return json.loads(live.communicate()[0]), np.concatenate(channels)


def is_an_unbroken_run(totals, channels):
    so_far = np.vstack([np.zeros(ELECTRODES, int), np.eye(ELECTRODES, dtype=int)[channels]])
    so_far, count = so_far.cumsum(axis=0), totals.sum()
    return bool(count and (so_far[count:] - so_far[:-count] == totals).all(axis=1).any())


def main(environment, seconds=30):
    isolate()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        config = folder / ".nds/lsl.config"
        config.parent.mkdir()
        config.write_text(as_text(QUIET | LOOPBACK))
        os.environ["LSLAPICFG"] = str(config)
        pylsl.set_config_content(config.read_text())
        calibration = bmitask.simulate(settings={"neurons.count": ELECTRODES})
        bmitask.create_decoder("kalman").fit(calibration.recording()).save(folder / "kalman.bmi")
        with start_simulator(Path(environment).absolute(), folder) as simulator:
            try:
                result, channels = run_beside_witness(folder, seconds)
            finally:
                simulator.kill()
        session = bmitask.load_session(folder / "session")
        totals, health = session.spikes.sum(axis=0), result["stream"]
        whole, identical = is_an_unbroken_run(totals, channels), verify(session).identical
    print("| Measure | Value |\n|---|---|")
    print(f"| Spikes logged | {totals.sum()} |")
    print(f"| They are an unbroken run of the witness's {len(channels)} | {whole} |")
    for key in ("form", "late_samples", "lost_samples", "invalid_samples", "stalls"):
        print(f"| {key.replace('_', ' ').capitalize()} | {health[key]} |")
    print(f"| Replay is identical | {identical} |")
    sys.exit(not (whole and identical))


if __name__ == "__main__":
    main(*sys.argv[1:])
