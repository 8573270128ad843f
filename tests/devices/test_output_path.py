"""The speed limit, which holds between the commands that are really sent."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bmitask import Axis, OutputSettings
from bmitask.devices.output_path import OutputPath, Request
from bmitask.paradigm.space import THE_PLANE, space_of

TICK = 0.01
HAND_AND_ARM = space_of(["x", Axis("grip", "", 0, 1), Axis("wrist", "deg", -90, 90)])


def request(tick, cursor, velocity=None):
    return Request(0.0, tick, cursor, None, velocity, 1, "reach", None, False, [])


def path(space=THE_PLANE, **settings):
    return OutputPath(OutputSettings(**settings), space, TICK)


def test_a_cursor_under_the_limit_is_passed_on_as_it_is():
    sent = path()
    for tick in range(1, 50):
        command = sent.command(request(tick, [0.03 * tick, -0.04 * tick]), tick * TICK)
        assert command.position == pytest.approx([0.03 * tick, -0.04 * tick])
        assert command.velocity == pytest.approx([3, -4])
        assert not command.limited


def test_a_jump_becomes_a_straight_glide_whose_velocities_add_up_to_it():
    sent = path(max_speed=5)
    commands = [sent.command(request(tick, [3, 4]), tick * TICK) for tick in range(1, 121)]
    assert commands[49].position == pytest.approx([1.5, 2])
    assert commands[49].limited
    assert commands[-1].position == pytest.approx([3, 4])
    assert sum(each.velocity for each in commands) * TICK == pytest.approx([3, 4])


def test_a_pause_earns_no_distance_and_the_path_leads_on_from_the_device():
    sent = path()
    sent.command(request(1, [0, 0]), 0.0)
    sent.begin(None)
    assert sent.command(request(5000, [10, 0]), 50.0).position == pytest.approx([0.1, 0])
    sent.begin([-7, 0])
    assert sent.command(request(6000, [10, 0]), 60.0).position == pytest.approx([-6.9, 0])
    sent.begin(None)
    assert sent.command(request(6001, [10, 0]), 60.001).position == pytest.approx([-6.89, 0])


POINTS = st.tuples(*[st.floats(-1e6, 1e6)] * 3)
TICKS = st.tuples(st.integers(1, 40), st.floats(0, 0.5), POINTS, st.none() | POINTS)


@given(st.lists(TICKS, min_size=2, max_size=12))
def test_the_limit_holds_by_the_ticks_and_by_the_clock_on_any_axes(ticks):
    sent, tick, now = path(HAND_AND_ARM, max_speed=4), 0, 0.0
    scales, last = np.array([1, 25, 25 / 180]), np.array([0, 0.5, 0])
    for skipped, took, cursor, velocity in ticks:
        allowed = 4 * (min(skipped * TICK, took) if tick else TICK)
        tick, now = tick + skipped, now + took
        command = sent.command(request(tick, cursor, velocity), now)
        assert np.linalg.norm(command.velocity * scales) <= 4 + 1e-9
        assert np.linalg.norm((command.position - last) * scales) <= allowed + 1e-9
        last = command.position.copy()
        command.position[:] = math.nan  # Whatever an output does to its arrays stays with it.


def test_a_device_that_is_held_back_is_never_left_far_behind():
    sent = path(max_lead=1.5)
    for tick in range(1, 300):
        command = sent.command(request(tick, [0, 0], [8, 0]), tick * TICK)
    assert command.position == pytest.approx([1.5, 0])
    assert command.velocity == pytest.approx([8, 0])


def test_a_device_is_not_led_out_of_the_workspace():
    sent = path()
    sent.begin([12.4, 14])
    for tick in range(1, 20):
        command = sent.command(request(tick, [12.4, 14], [5, 5]), tick * TICK)
    assert command.position == pytest.approx([12.5, 14])


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf, 1e308])
@pytest.mark.parametrize("field", ["cursor", "device", "velocity", "target"])
def test_a_number_that_is_not_finite_is_found_wherever_it_is(field, bad):
    assert request(1, [0, 0]).is_finite
    assert not request(1, [0, 0])._replace(**{field: [0, bad]}).is_finite
