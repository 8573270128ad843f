"""A cursor that is a device, which here is slow, and can be held or lose its signal."""

import math

import pytest

import bmitask
from bmitask import InputError
from bmitask.loop.engine import Engine
from bmitask.loop.frame import Command, Input
from bmitask.paradigm.signals import Reading
from bmitask.session.plan import make_plan

EXTERNAL = {"cursor.dynamics": "external", "cursor.signal": "Arm"}


class Rig:
    def __init__(self, settings=None, hand_law="velocity", at=0j):
        plan = make_plan("center-out", settings=EXTERNAL | (settings or {}), hand_law=hand_law)
        self.engine = Engine(plan.settings, plan.blocks, plan.hand_law)
        self.at, self.is_held, self.frames = at, False, []

    def step(self, ticks=1, *, seen=True, stalled=False, **hand):
        """The arm goes at half the speed that it is asked for, and at 10 cm/s at most."""
        for _ in range(ticks):
            values = (self.at.real, self.at.imag) if seen else (math.nan, math.nan)
            signals = {"arm": Reading(values, 0.0, values, stalled)}
            self.frames.append(frame := self.engine.step(Input(signals=signals, **hand)))
            if frame.drive and not self.is_held:
                self.at += 0.01 * frame.drive * min(0.5, 10 / abs(frame.drive))
        return frame

    def reach(self):
        frame = self.step()
        while not frame.finished:
            frame = self.step(velocity=8 * (frame.aim.position - frame.cursor))
        return frame.finished[0]


def test_the_cursor_is_the_device_and_the_input_only_asks_it_to_move():
    rig = Rig({"cursor.rotation": 90, "cursor.gain": 2}, at=5 + 0j)
    frame = rig.step(101, velocity=2 + 0j)
    assert frame.drive == pytest.approx(4j)
    assert frame.cursor == pytest.approx(5 + 2j)


def test_a_trial_is_judged_by_what_the_device_did():
    rig = Rig(at=6j)
    assert rig.reach().outcome == "success"
    rig.is_held = True
    assert rig.reach().outcome == "timeout"


def test_a_hand_that_gives_a_position_steers_it_there():
    rig = Rig(hand_law="position")
    assert rig.step(600, position=4 - 3j).cursor == pytest.approx(4 - 3j, abs=0.01)


@pytest.mark.parametrize(("at", "drive"), [(12.5 + 0j, 3j), (15 + 0j, 3j), (-15 + 0j, 3 + 3j)])
def test_it_is_not_asked_past_the_edge_nor_pulled_in_from_beyond_it(at, drive):
    frame = Rig(at=at).step(velocity=3 + 3j)
    assert (frame.cursor, frame.drive) == (at, pytest.approx(drive))


def test_it_is_never_driven_blind():
    rig = Rig(at=5j)
    last = rig.step(velocity=3 + 0j).cursor
    frame = rig.step(seen=False, velocity=3 + 0j)
    assert (frame.status, frame.cursor, frame.drive) == ("running", last, 0)
    frame = rig.step(stalled=True, velocity=3 + 0j)
    assert (frame.status, frame.finished[0].outcome, frame.drive) == ("no-signal", "voided", 0)


@pytest.mark.parametrize("by", ["trial.reset", "recentre"])
def test_it_is_steered_to_the_centre_before_the_next_target(by):
    rig = Rig({"trial.reset": by == "trial.reset"}, at=8j)
    if by == "recentre":
        rig.step()
        rig.step(commands=(Command("recentre"),))
    while (frame := rig.step(velocity=20j)).target is None:
        assert frame.drive.imag <= 0
    assert 0 < abs(frame.cursor) <= 0.3
    assert [kind for each in rig.frames for kind, _ in each.events].count("reset") == 1
    assert rig.step(velocity=20j).drive == pytest.approx(20j)


def test_one_that_cannot_get_there_is_waited_for_only_a_second():
    rig = Rig({"trial.reset": True}, at=8j)
    rig.is_held = True
    assert rig.step(100).target is None
    assert rig.step(3).target is not None
    assert rig.engine.open_trial().start_y_cm == 8


def test_a_block_begins_wherever_it_is():
    rig = Rig({"blocks": [{"duration": 0.05}, {"duration": 5}]}, at=8j)
    rig.step(5)
    assert (rig.step(seen=False).block_index, rig.frames[-1].cursor) == (1, 8j)


def test_a_clamp_steers_it_along_the_line():
    rig = Rig({"cursor.clamp": 0}, at=8j)
    frame = rig.step(60, velocity=5 + 0j)
    assert frame.cursor.real == pytest.approx(0)
    assert 5 < frame.cursor.imag < 7.5


def test_a_calibration_has_the_screens_own_cursor():
    plan = make_plan("center-out", "refit", EXTERNAL)
    assert [block.cursor.dynamics for block in plan.blocks] == ["auto", "auto", "external"]


def test_it_needs_its_signal():
    with pytest.raises(InputError, match=r"Set cursor\.signal=NAME"):
        make_plan("center-out", settings={"cursor.dynamics": "external"})
    with pytest.raises(InputError, match="no signal called 'Arm'"):
        bmitask.simulate(settings=EXTERNAL, duration=1)
