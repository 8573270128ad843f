"""Run the main commands as a user would, with the bmitask of the Python that runs this.

Run it in an empty folder, with a display, and with nothing else on this machine's loopback. The
stand-in for an amplifier is the tests' own, so it needs pytest.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from threading import Thread

import h5py
import numpy as np
import psutil
from sklearn.linear_model import Ridge

import bmitask
from bmitask.sources.lsl.network import LOOPBACK, as_text

TESTS = Path(__file__).parents[1] / "tests"
BACKGROUND_LOG = Path("background.log")
BMITASK = [sys.executable, "-m", "bmitask"]
DIARY = """
import bmitask

class Diary(bmitask.Output):
    def send(self, command):
        self.stop("move")

    def stop(self, reason):
        with open("diary.txt", "a") as diary:
            print(reason, file=diary)
"""


def run(line):
    """Its output goes through a pipe, which on Windows is cp1252."""
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    process, output, errors = (
        subprocess.Popen([*BMITASK, *line.split()], bufsize=0, **pipes),
        [],
        [],
    )
    readers = [
        Thread(target=lines.extend, args=[pipe], daemon=True)
        for lines, pipe in ((output, process.stdout), (errors, process.stderr))
    ]
    for reader in readers:
        reader.start()
    process.wait()
    for reader in readers:
        reader.join(10)  # Wine's desktop can inherit a pipe, which then never ends.
    if process.returncode:
        said = b"".join(errors).decode(errors="replace")
        if BACKGROUND_LOG.exists():
            said += f"In the background:\n{BACKGROUND_LOG.read_text(errors='replace')[-2000:]}"
        sys.exit(f"Failed with status {process.returncode:#x}: bmitask {line}\n{said}")
    print(f"ok  bmitask {line}", flush=True)
    return b"".join(output)


def result(line):
    return json.loads(run(f"{line} --json"))


def start(line):
    quiet = dict.fromkeys(("stdin", "stdout"), subprocess.DEVNULL)
    with BACKGROUND_LOG.open("ab") as log:
        return psutil.Popen([*BMITASK, *line.split()], stderr=log, **quiet)


def simulate_and_verify():
    assert result("simulate center-out --duration 60 --out s")["success_rate"] > 0.9
    assert result("replay s --verify")["identical"]
    for session in TESTS.glob("fixtures/format-1/sessions/*"):
        from bmitask.session.replay import verify

        assert verify(bmitask.load_session(session)).verified, session
    run("fit s --out s.bmi")
    assert min(result("decode s --decoder kalman --decoder ukf2")["results"][0]["cc"]) > 0.5


def report_and_export():
    run("report s --out s.html")
    assert "Fitts bit rate" in Path("s.html").read_text("utf-8")
    for kind in ("nwb", "mat", "csv"):
        run(f"export s --out s.{kind}")
        assert bmitask.load_recording(f"s.{kind}").units == 96


def read_a_labs_files():
    made, folder = bmitask.load_recording("s"), Path("sorted").resolve()
    bins, units = np.nonzero(made.spikes)
    repeats = made.spikes[bins, units].astype(int)
    folder.mkdir()
    np.save(folder / "spike_times.npy", np.repeat(bins * 1500 + 750, repeats).astype(np.uint64))
    np.save(folder / "spike_clusters.npy", np.repeat(units, repeats))
    (folder / "params.py").write_text("sample_rate = 30000.0\n")
    np.savetxt("hand.csv", made.position, delimiter=",")
    hand = f"{Path('hand.csv').resolve()}:columns"
    decoded = result(f"decode {folder} --position {hand} --bin-width 50ms --unit cm")
    assert min(decoded["results"][0]["cc"]) > 0.5
    with h5py.File("s.nwb"):
        assert bmitask.load_recording("s.nwb").units == 96


def use_it_from_python():
    assert bmitask.simulate("center-out", Ridge(), duration="30s").scores()["success_rate"] > 0.9

    class Own(type(bmitask.create_decoder("kalman"))):
        pass

    short = {"sessions": 2, "duration": 10, "settings": {"calibration.duration": 30}}
    assert "Own" in repr(bmitask.compare("center-out", [Own, Ridge()], workers=2, **short))
    print("ok  a script's own class and a scikit-learn model", flush=True)


def compare_on_two_workers():
    line = "compare center-out --decoder kalman --decoder wiener --workers 2"
    run(f"{line} --sessions 3 --duration 20 --set calibration.duration=60 --out c")
    assert Path("c/report.html").exists()
    parent = start(f"{line} --sessions 50 --duration 3000 --out killed")

    def workers():
        return [child for child in parent.children(recursive=True) if child.num_threads() > 1]

    deadline = time.monotonic() + 120
    while len(busy := [w for w in workers() if w.cpu_times().user > 4]) < 2:
        assert time.monotonic() < deadline, "The workers never started."
        time.sleep(0.5)
    parent.kill()
    psutil.wait_procs(busy, timeout=10)
    left = [w for w in busy if w.is_running() and w.status() != psutil.STATUS_ZOMBIE]
    assert not left, "Workers outlived their parent."
    print("ok  workers end with their parent", flush=True)


def play_in_a_window():
    line = "play center-out --input mouse --duration 2 --set display.countdown=0 --out p"
    assert result(line)["duration_s"] == 2
    assert result("replay p --verify")["identical"]


def stream_with_live():
    sender = start("stream --name array --gaze eyes")
    Path("diary.py").write_text(DIARY)
    try:
        patient = "--set stream.wait=90 --set stream.stall=2"
        reward = "--set reward.port=loop:// --set reward.settle=0"
        line = f"live center-out --stream array --decoder s.bmi --duration 10 {patient} {reward}"
        line += " --signal eye=eyes --output diary.py"
        scores = result(f"{line} --set realtime.priority=true --set realtime.cores=[0,1] --out l")
    finally:
        sender.kill()
    assert scores["acquired"] >= 3, scores
    assert scores["rewards"]["delivered"] >= 3, scores
    assert scores["rewards"]["missed"] == 0, scores
    assert scores["signals"]["eye"]["samples"] > 500, scores
    told = Path("diary.txt").read_text().split()
    assert (told.count("move") > 100, told[-1]) == (True, "ended"), told[-20:]
    assert result("replay l --verify")["identical"]


def operate_on_voltage():
    sender = start("stream --name amplifier --form voltage --set neurons.count=32")
    patient = "--set stream.wait=90 --set stream.stall=2 --set voltage.baseline=1"
    line = f"live center-out --stream amplifier --headless --console {patient} --out v"
    task = start(f"{line} --decoder kalman --set calibration.duration=6")
    try:
        deadline = time.monotonic() + 120
        while not (Path("v/control.key").exists() and len(bmitask.load_session("v").spikes) > 160):
            assert time.monotonic() < deadline, "The session never got going."
            time.sleep(1)
        for command in ("set task.diameter=6", "thresholds", "exclude 3", "stop"):
            run(f"send v {command}")
        assert task.wait(60) == 0
    finally:
        sender.kill()
    assert result("replay v --verify")["identical"]
    session = bmitask.load_session("v")
    assert len(session.spike_times()) == session.spikes.sum() > 0
    run("export v --out v.nwb")
    run("history . --out history.html")


def read_an_amplifier_and_its_file():
    sys.path.append(str(TESTS))
    from support.amplifier_files import save_intan
    from support.amplifiers import IntanRhx, acquiring

    with acquiring(IntanRhx(channels=8)) as program:
        program.attended = True
        run(f"doctor {program.address}")
        short = "--set stream.stall=2 --set voltage.baseline=1 --set calibration.duration=6"
        run(f"live center-out --stream {program.address} --headless --duration 1 {short} --out a")
    save_intan("a.rhd", program.cycle[np.arange(program.counter) % len(program.cycle)])
    live, offline = bmitask.load_recording("a"), bmitask.load_recording("a.rhd", position="a")
    assert live.spikes.any()
    np.testing.assert_array_equal(offline.spikes, live.spikes)
    run("export a.rhd --position a --out a.nwb")


if __name__ == "__main__":
    Path("lsl_api.cfg").write_text(as_text(LOOPBACK))
    os.environ["LSLAPICFG"] = str(Path("lsl_api.cfg").resolve())
    print(f"Python {sys.version.split()[0]} on {sys.platform}", flush=True)
    simulate_and_verify()
    report_and_export()
    read_a_labs_files()
    use_it_from_python()
    compare_on_two_workers()
    play_in_a_window()
    stream_with_live()
    operate_on_voltage()
    read_an_amplifier_and_its_file()
    print("The main commands all work.")
