import sys
import time
from types import SimpleNamespace

import pytest

from bmitask.errors import InputError
from bmitask.loop.trial import Event
from bmitask.rig.reward import RewardLine
from bmitask.settings.rig import RewardSettings
from support.screen import wait_for
from support.terminal import Terminal

REWARD = SimpleNamespace(events=[Event("outcome", {}), Event("reward", {"trial": 1})])


def line(port, faults=None, **settings):
    faults = [] if faults is None else faults
    return RewardLine(RewardSettings(port=port, **settings), lambda _, text: faults.append(text))


def test_a_reward_is_one_pulse_of_the_set_length():
    with Terminal() as port, line(port.name, duration=0.3, high=65, low=66) as valve:
        valve.write(SimpleNamespace(events=[Event("outcome", {})]))
        began = time.monotonic()
        valve.write(REWARD)
        assert port.read(3) == b"BAB"
        assert time.monotonic() - began >= 0.29


def test_rewards_in_a_rush_neither_lengthen_a_pulse_nor_pile_up():
    faults = []
    with Terminal() as port, line(port.name, faults, duration=0.5) as valve:
        valve.write(REWARD)
        assert port.read(2) == b"\0\1"
        for _ in range(5):
            valve.write(REWARD)
        assert port.read(3) == b"\0\1\0"
        assert len(faults) == 4


def test_an_error_in_mid_pulse_lowers_the_line_at_once():
    def crash(port):
        with line(port.name, duration=10, cap=10) as valve:
            valve.write(REWARD)
            assert port.read(2) == b"\0\1"
            raise ZeroDivisionError

    with Terminal() as port:
        began = time.monotonic()
        with pytest.raises(ZeroDivisionError):
            crash(port)
        assert port.read(1) == b"\0"
        assert time.monotonic() - began < 9


@pytest.mark.parametrize(("output", "wired_to"), [("dtr", "dsr"), ("rts", "cts")])
def test_a_control_line_on_pyserials_loopback(output, wired_to):
    with line("loop://", line=output, duration=0.5) as valve:
        assert not getattr(valve._port, wired_to)
        valve.write(REWARD)
        wait_for(lambda: getattr(valve._port, wired_to))
        wait_for(lambda: not getattr(valve._port, wired_to))


def test_an_unplugged_port_is_reported_and_lowered_when_it_is_back(tmp_path):
    faults, name = [], tmp_path / "valve"
    with Terminal() as first, Terminal() as second:
        name.symlink_to(first.name)
        with line(str(name), faults) as valve:
            name.unlink()
            first.unplug()
            valve.write(REWARD)
            assert "wasn't given" in wait_for(lambda: faults)[0]
            name.symlink_to(second.name)
            assert second.read(1) == b"\0"
            valve.write(REWARD)
            assert second.read(2) == b"\1\0"


def test_mistakes_are_refused(monkeypatch, tmp_path):
    with pytest.raises(InputError, match=r"above reward\.cap"):
        RewardSettings.parse({"duration": 100}, "reward")
    with pytest.raises(InputError, match="Can't use the reward port"):
        line(str(tmp_path / "missing"))
    monkeypatch.setitem(sys.modules, "serial", None)
    with pytest.raises(InputError, match="pip install pyserial"):
        line("loop://")
