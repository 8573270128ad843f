"""The parts that receive a side signal. Whole sessions are in session/test_side_signals.py."""

import math
import time

import numpy as np
import pytest

from bmitask import InputError
from bmitask.sources.address import parse_address
from bmitask.sources.connecting import create_source
from bmitask.sources.description import Description
from bmitask.sources.health import Health
from bmitask.sources.receiver import Receiver
from bmitask.sources.signals.slot import Slot
from bmitask.sources.signals.tap import Tap, Taps
from bmitask.sources.signals.wanted import wanted_signals
from bmitask.sources.timing import Received
from support.amplifiers import PROGRAMS, acquiring
from support.amplifiers.blackrock import SDK
from support.screen import wait_for


def wanted(address):
    return wanted_signals({"s": address})["s"]


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ("GazeStream", "NAME=ADDRESS"),
        ("eye=", "NAME=ADDRESS"),
        ("../eye=Gaze", "NAME=ADDRESS"),
        ("intan://localhost?only=A", "NAME=ADDRESS"),
        (["eye=A", "EYE=B"], "Two signals"),
        ({"Output": "A"}, "uses the name"),
    ],
)
def test_a_slip_in_the_option_is_refused(given, said):
    with pytest.raises(InputError, match=said):
        wanted_signals(given)


@pytest.mark.parametrize(
    ("signal", "stream", "shared"),
    [
        ("intan://localhost?only=A", "intan://127.0.0.1:5000/spikes", True),
        ("intan://rig:5100", "intan://rig:5000", False),
        ("spikeglx://rig/nidq", "spikeglx://rig", False),
        ("rig.py?port=1", "rig.py?port=2", False),
        ("spikes", "spikes", False),
    ],
)
def test_only_the_same_amplifier_shares_the_spikes_connection(signal, stream, shared):
    assert wanted(signal).comes_with(parse_address(stream)) == shared


def test_a_reader_who_meets_half_a_write_keeps_the_sample_before(tmp_path):
    writer, reader = Slot(2, tmp_path / "s"), Slot(2, tmp_path / "s")
    assert all(map(math.isnan, reader.read().values))
    writer.write((1, 2), 5.0, 5.1, 0, True)
    assert reader.read()[:3] == ((1, 2), 5.0, 5.1)
    with (tmp_path / "s").open("r+b") as file:
        file.seek(-8, 2)
        file.write(np.float64(9).tobytes())
    assert reader.read().values == (1, 2)


def test_times_only_go_forward_and_a_wild_stamp_costs_nothing_after_it():
    tap = Tap(wanted("Gaze"), Description("Gaze", "", 1, 100))
    for stamps in ([1.0, 1.01], [1.005, 1.015], [1e9, math.nan], [1.2, 1.21]):
        arrived = 1.21 if stamps[0] == 1.2 else 1.05
        tap.take(Received(np.ones((2, 1)), arrived, 0.0, np.array(stamps)))
    times, samples = tap.drain()
    assert len(samples) == 8
    assert (np.diff(times) >= 0).all()
    assert times[[0, 1, 6, 7]].tolist() == [1.0, 1.01, 1.2, 1.21]


def test_a_later_sender_with_other_channels_is_not_read():
    tap = Tap(wanted("Gaze"), Description("Gaze", "", 2, 100, labels=("x", "y")))
    with pytest.raises(InputError, match="other channels"):
        tap.accept(Description("Gaze", "", 2, 100, labels=("y", "x")))
    tap.take(Received(np.ones((1, 2)), 1.0, 0.0, np.ones(1)))
    assert tap.drain() is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "suffix", "labels", "values"),
    [
        ("intan", "", ("ANALOG-IN-2", "ANALOG-IN-5"), [-1.5, -4.5]),
        ("intan", "/spikes?only=analog-in-5", ("ANALOG-IN-5",), [-4.5]),
        ("intan", "?only=A-003", ("A-003",), None),
        ("open-ephys", "", ("ADC1", "AUX1"), [5e6, 5e6]),
        ("spikeglx", "/nidq", ("XA0", "XA1", "XD0"), [1, -2, 0x8001]),
        ("blackrock", "", ("lever",), [9999 * 5000 / 32764]),
    ],
)
def test_an_amplifiers_inputs_come_in_their_units(kind, suffix, labels, values, monkeypatch):
    program = PROGRAMS[kind]()
    if kind == "intan":
        program.on |= {"analog-in-2.enabled", "analog-in-5.enabled"}
    if kind == "blackrock":
        monkeypatch.syspath_prepend(SDK)
        monkeypatch.setenv("STAND_IN_BLACKROCK_PORT", str(program.port))
    signal = wanted(program.address + suffix)
    source = create_source(signal.address.text.partition("?")[0])
    source.wants_auxiliary, source.wants_spikes = True, False
    with acquiring(program, np.zeros((300, 12))), Receiver(source) as receiver:
        tap, health = Tap(signal, receiver.connect(30)), Health()
        receiver.start(Taps([tap], 0.005), health)
        wait_for(lambda: health.samples > 9600)
        time.sleep(0.01)
        receiver.stop()
    times, samples = tap.drain()
    assert tap.about.labels == labels
    assert (len(samples), health.lost) == (health.samples, 0)
    assert (np.diff(times) > 0).all()
    assert samples[:9600].mean(axis=0, dtype=float) == pytest.approx(values or [0], rel=1e-3)
