"""Side signals in real sessions, from real LSL outlets."""

import json
import math
import time
from contextlib import ExitStack

import numpy as np
import pandas as pd
import psutil
import pytest
from scipy.io import loadmat

import bmitask
from support.amplifiers import acquiring
from support.amplifiers.intan import IntanRhx, analogue_input
from support.command import refusal, run
from support.lsl import PATIENT, UNITS, background, poisson, result_of, unique_name
from support.playing import play, statuses, unseen  # noqa: F401
from support.screen import wait_for
from support.signals import SignalSender, steady

pytestmark = pytest.mark.slow

EMG = ["time_s", "=biceps", "", "triceps"]
CALM = [f"--set=signals.{name}.stall=5" for name in ("emg", "arm")]


def ramp(numbers, _):
    return (numbers[:, None] + np.arange(len(EMG))) % 30_000


def counts(numbers, _):
    return poisson(100)[numbers % 100]


def live(folder, *options, task="center-out"):
    own = "--headless", "--decoder=hand", "--input=signal:arm", "--json", *PATIENT
    return background("live", task, "--out", folder, *own, *options)


def so_far(folder):
    time.sleep(0.1)
    wait_for((folder / "session.db").exists)
    return bmitask.load_session(folder)


def is_back(folder, times):
    return lambda: statuses(so_far(folder))[-2 * times :] == ["no-signal", "running"] * times


def eventful(folder):
    """The EMG falls silent, the tracker restarts, and the subject then looks away."""
    out, eye = folder / "s", unique_name()
    with ExitStack() as stack:
        senders = {
            "spikes": SignalSender(counts, 20),
            "EMG": SignalSender(ramp, 2000, "int16", EMG),
            "arm": SignalSender(steady(0.0, 0.0), 100),
            "lick": SignalSender(lambda _, times: times[:, None], 0, "double64", pace=0.7),
            "said": SignalSender(steady("=hello é"), 0, "string", pace=2),
            "eye": SignalSender(steady(1.0, 0.0), 100, name=eye),
        }
        names = {name: stack.enter_context(each).name for name, each in senders.items()}
        options = [f"--stream={names.pop('spikes')}", "--set=trial.fixate=eye", CALM[1]]
        options += ["--set=signals.emg.stall=1", "--set=signals.eye.stall=5"]
        with live(out, *options, *(f"--signal={n}={a}" for n, a in names.items())) as session:
            wait_for(lambda: so_far(out).tables.last > 100)
            senders["EMG"].is_silent = True
            wait_for(lambda: so_far(out).logged("signal-EMG-fault"))
            senders["EMG"].is_silent = False
            wait_for(lambda: so_far(out).logged("recovered"))
            senders["eye"].__exit__()
            wait_for(lambda: so_far(out).logged("signal-eye-fault"))
            with SignalSender(steady(1.0, 0.0), 100, name=eye) as again:
                wait_for(is_back(out, 1))
                again.values = steady(math.nan, math.nan)
                wait_for(lambda: "broke-fixation" in set(so_far(out).trials["outcome"]))
                bmitask.connect(out).stop()
                (folder / "scores.json").write_text(json.dumps(result_of(session)))


@pytest.fixture
def session(made_once):
    return bmitask.load_session(made_once(eventful) / "s")


def test_a_signal_is_logged_whole_at_its_own_rate_and_a_gap_is_counted(session):
    emg = session.signal("emg")
    assert list(emg) == ["time_s", "time_s_0", "=biceps", "channel_2", "triceps"]
    numbers = emg["time_s_0"].to_numpy()
    steps = np.diff(numbers) % 30_000
    assert numbers[0] == 0
    assert (steps != 1).sum() == 1
    assert (emg["triceps"] == (numbers + 3) % 30_000).all()
    assert np.median(np.diff(emg["time_s"])) == pytest.approx(1 / 2000, rel=0.02)
    assert emg["time_s"].iloc[-1] == pytest.approx(session.ticks["time_s"].iloc[-1], abs=0.5)
    health = json.loads((session.path.parent / "scores.json").read_text())["signals"]["EMG"]
    assert (health["samples"], health["stalls"]) == (len(emg), 1)
    assert health["lost_samples"] == pytest.approx(steps.max() - 1, abs=1)
    assert session.spikes.shape[1] == UNITS


def test_an_irregular_signal_is_on_the_sessions_clock_and_may_be_silent(session):
    lick = session.signal("lick", clock=True)
    sent = lick["channel_0"] - session.info["lsl_clock_s"]
    assert lick["clock_s"].to_numpy() == pytest.approx(sent, abs=0.005)
    ticks = session.ticks
    # However late a busy machine makes some ticks, it lies among those around it.
    behind = (ticks["clock_s"] - ticks["time_s"]).to_numpy()
    for time_s, clock_s in zip(lick["time_s"], lick["clock_s"], strict=True):
        around = behind[(ticks["time_s"] - time_s).abs() < 0.3]
        assert around.min() <= clock_s - time_s <= around.max()
    assert not session.logged("signal-lick-fault")
    assert set(session.signal("said")["channel_0"]) == {"=hello é"}


def test_only_the_stall_of_a_needed_signal_voids_a_trial_and_it_all_replays(session):
    (emg_stalled, _, _), (eye_stalled, _, _) = session.logged(
        "signal-EMG-fault", "signal-eye-fault"
    )
    voided = session.trials.query("outcome == 'voided'")
    assert voided["end_s"].tolist() == pytest.approx([eye_stalled * session.tick], abs=0.03)
    assert emg_stalled < eye_stalled
    assert session.info["signals"]["eye"]["reconnections"] == 1
    assert session.verify().identical


def test_every_export_and_the_report_have_the_signals(session, tmp_path):
    from pynwb import NWBHDF5IO

    emg = session.signal("EMG")
    for kind in ("nwb", "mat", "csv"):
        assert run("export", session.path, "--out", tmp_path / f"s.{kind}").returncode == 0
        assert bmitask.load_recording(tmp_path / f"s.{kind}").units == UNITS
    with NWBHDF5IO(tmp_path / "s.nwb") as file:
        series = file.read().acquisition
        assert set(series) == set(session.signals)
        from_nwb = np.column_stack([series["EMG"].get_timestamps(), series["EMG"].data])
    mat = loadmat(tmp_path / "s.mat", simplify_cells=True)["signals"]
    from_mat = np.column_stack([mat["EMG"]["time_s"], mat["EMG"]["values"]])
    csv = pd.read_csv(tmp_path / "s-EMG.csv")
    from_csv = csv[["time_s", "time_s_0", "'=biceps", "channel_2", "triceps"]]
    for exported in (from_nwb, from_mat, from_csv):
        np.testing.assert_allclose(exported, emg, rtol=0, atol=2e-6)
    assert pd.read_csv(tmp_path / "s-said.csv")["channel_0"][0] == "'=hello é"
    assert mat["said"]["values"][0] == "=hello é"
    assert list(session.to_pynapple()["signals"]["EMG"].columns) == list(emg)[1:]
    assert {"signal-emg", "fixation"} <= session.report().figures.keys()


def test_the_receiving_process_is_replaced_and_a_crash_loses_next_to_nothing(tmp_path):
    with (
        SignalSender(counts, 20) as spikes,
        SignalSender(ramp, 2000) as emg,
        live(
            out := tmp_path / "s",
            *(f"--stream={spikes.name}", f"--signal=arm={emg.name}", "--set=signals.arm.stall=0.5"),
        ) as started,
    ):

        def helper():
            children = psutil.Process(started.pid).children()
            return next(each for each in children if "signals.helper" in each.cmdline()[-1])

        wait_for(lambda: so_far(out).tables.last > 100)
        helper().kill()
        wait_for(is_back(out, 1))
        time.sleep(1)
        orphan = helper()
        started.kill()
        wait_for(lambda: not orphan.is_running() or orphan.status() == psutil.STATUS_ZOMBIE)
    session = bmitask.load_session(out)
    arm, health = session.signal("arm"), session.info["signals"]["arm"]
    assert arm["time_s"].iloc[-1] > session.ticks["time_s"].iloc[-1] - 0.5
    missing = (np.diff(arm["channel_0"]) % 30_000 - 1).sum()
    assert health["lost_samples"] == pytest.approx(missing, abs=10)
    assert missing > 0
    assert session.verify().identical


def test_the_spikes_own_amplifier_gives_the_hand_over_its_one_connection(tmp_path):
    rhx = IntanRhx()
    rhx.on |= {"analog-in-1.enabled", "analog-in-3.enabled"}
    signals = f"--signal=arm={rhx.address}", f"--signal=emg={rhx.address}?only=ANALOG-IN-3"
    options = f"--stream={rhx.address}", "--set=voltage.baseline=0.5", "--duration=1", *CALM
    with acquiring(rhx), live(tmp_path / "s", *signals, *options) as started:
        result_of(started)
    session = bmitask.load_session(tmp_path / "s")
    arm, emg = session.signal("arm"), session.signal("emg")
    first = round((arm["ANALOG-IN-1"][0] + 1) * 3200)
    expected = analogue_input(3, first + np.arange(len(emg)))
    assert emg["ANALOG-IN-3"].to_numpy() == pytest.approx(expected, abs=1e-5)
    assert len(emg) > 30_000
    assert session.channels.labels == tuple(name.upper() for name in rhx.names)
    moved = session.ticks.query("status == 'running'")
    assert moved["cursor_y_cm"].between(-3, -2).all()


@pytest.mark.parametrize(("gives", "end"), [("position", [3, -1, 6]), ("velocity", [1.5, -0.5, 3])])
def test_a_signal_is_the_hand_on_three_axes(play, gives, end):  # noqa: F811
    own = {"channels": '["c", "a", "b"]', "scale": "[100, 100, 200]", "offset": "[0, -2, 2]"}
    settings = {f"signals.arm.{k}": v for k, v in (own | {"gives": gives, "stall": 5}).items()}
    with SignalSender(steady(0.01, 0.02, 0.03, 9), 200, "double64", list("abcd")) as arm:
        options = {"device": "signal:arm", "signals": [f"arm={arm.name}"], "duration": 0.5}
        session = play("center-out-3d", settings=settings, **options)
    assert session.points("cursor")[-1] == pytest.approx(end)
    assert session.verify().identical


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--set=trial.fixate=eye"], "--signal eye=ADDRESS"),
        (["--input=signal:arm"], "--signal arm=ADDRESS"),
    ],
)
def test_a_missing_signal_is_refused_before_any_wait(options, said):
    assert said in refusal("live", "center-out", "--stream=absent", "--headless", *options)
