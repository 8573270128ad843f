import math

import pytest

import bmitask
from bmitask import Goal, InputError, Line, Reading, Step, Target
from bmitask.loop.blocks import Block
from bmitask.loop.engine import Engine
from bmitask.loop.frame import Command, Input
from bmitask.loop.signals import point_to_look_at
from bmitask.session.plan import make_plan
from bmitask.session.replay import verify
from bmitask.settings.control import CursorSettings
from bmitask.settings.session import Settings
from bmitask.settings.trials import TrialSettings
from support.scripted import Listed


def gaze(x, y=0.0, age=0.0, stalled=False):
    return Reading((x, y), age, (x, y), stalled)


ON, AWAY, SHUT, GONE = gaze(1.0), gaze(3.1), gaze(math.nan), gaze(1.0, stalled=True)


def frames_of(readings, *steps, hand=0j, commands=None, **rules):
    steps = steps or [Target(8, 2, timeout=1.0) for _ in range(9)]
    trial = TrialSettings(**rules)
    block = Block("test", "hand", None, Listed(*steps), CursorSettings(), trial=trial)
    engine = Engine(Settings(), [block], "position")
    return [
        engine.step(Input(hand, signals={"Eye": each}, commands=(commands or {}).get(tick, ())))
        for tick, each in enumerate(readings)
        if not engine.done
    ]


def endings(frames):
    return [(row.outcome, row.end_s) for frame in frames for row in frame.finished]


@pytest.mark.parametrize("out", [AWAY, SHUT])
def test_leaving_for_a_blink_is_forgiven_and_longer_breaks_fixation(out):
    blink = frames_of([ON] * 10 + [out] * 30 + [ON] * 60, fixate="eye")
    longer = frames_of([ON] * 10 + [out] * 31 + [ON] * 59, fixate="eye")
    assert endings(blink) == [("timeout", 1.0)]
    assert endings(longer) == [("broke-fixation", 0.41)]


def test_fixation_counts_before_the_go_cue_and_about_its_own_point():
    rules = {"fixate": "eye", "go_delay": 0.9, "fixation_point": (5, 0), "blink": 0}
    assert endings(frames_of([AWAY] * 10 + [ON], **rules)) == [("broke-fixation", 0.11)]


def test_a_trial_waits_for_the_eyes_but_a_subject_who_never_looks_still_fails():
    late = frames_of([AWAY] * 50 + [ON] * 100, fixate="eye")
    assert late[20].target is None
    cross = late[20].drawing.changing
    assert [sum(line.points) for line in cross] == [0j, 0j]
    assert late[-1].drawing.changing[-2:] == cross, "A target would hide it."
    assert late[-1].target_number == 1
    assert late[50].target is not None
    never = endings(frames_of([SHUT] * 500, fixate="eye"))
    assert [outcome for outcome, _ in never] == ["broke-fixation"] * 2


def test_a_tracker_that_stalls_in_a_blink_voids_the_trial_and_fails_nobody():
    silent = [gaze(math.nan, age=tick / 100, stalled=tick > 25) for tick in range(100)]
    frames = frames_of([ON] * 10 + [SHUT] * 15 + silent + [ON] * 10, fixate="eye")
    assert [outcome for outcome, _ in endings(frames)] == ["voided"]
    assert (frames[100].status, frames[-1].status) == ("no-signal", "running")
    assert frames[100].elapsed == frames[60].elapsed


def test_a_blink_is_timed_by_the_tracker_when_the_loop_hurries_after_a_hitch():
    def shut(ticks, seconds):
        return [SHUT._replace(taken=7 + seconds * tick / ticks) for tick in range(ticks)]

    hurried = frames_of([ON] * 10 + shut(50, 0.29) + [ON] * 40, fixate="eye")
    assert endings(hurried) == [("timeout", 1.0)]
    held_up = frames_of([ON] * 10 + shut(5, 0.5) + [ON] * 5, fixate="eye")
    assert endings(held_up) == [("broke-fixation", 0.14)]


class Squeeze(Step):
    def judge(self, now):
        return "success" if now.signal("eye").values[0] > 0 and now.time >= 0.2 else None


def test_a_stall_voids_only_the_trials_that_read_the_signal():
    steps = Target(8, 2, timeout=0.2), Squeeze(), Squeeze(), Target(8, 2, timeout=0.2)
    frames = frames_of([GONE] * 60 + [ON] * 25 + [GONE] * 20, *steps)
    outcomes = [outcome for outcome, _ in endings(frames)]
    assert outcomes == ["timeout", "voided", "success", "timeout"]


def test_no_verdict_rests_on_a_stalled_signal():
    class Peek(Step):
        def judge(self, now):
            return "success" if now.signal("eye").values else None

    assert endings(frames_of([GONE] * 5, Peek(), Peek())) == [("voided", 0.01)]


def test_the_operator_can_go_on_without_a_dead_tracker_but_not_name_an_absent_one():
    commands = {
        5: (Command("set", "eey", "trial.fixate"),),
        9: (Command("set", "", "trial.fixate"),),
    }
    frames = frames_of([GONE] * 12, commands=commands, fixate="eye")
    assert frames[8].block.trial.fixate == "eye"
    assert (frames[8].status, frames[9].status) == ("no-signal", "running")
    shown = [[type(shape) for shape in frame.drawing.changing] for frame in frames[8:10]]
    assert shown == [[Line, Line], [Goal]]


class Squeezes(bmitask.Task):
    def targets(self, random, progress):
        while True:
            yield Squeeze()


def test_a_task_that_reads_a_signal_is_told_how_to_get_one():
    with pytest.raises(InputError, match=r"--signal eye=ADDRESS.*gaze\.signal=eye"):
        bmitask.simulate(Squeezes, duration=1)
    assert bmitask.simulate(Squeezes, duration=2, settings={"gaze.signal": "eye"}).rows[0].succeeded


@pytest.mark.parametrize("task", ["center-out", "fingers"])
def test_fixation_can_be_piloted_with_simulated_gaze_and_replays(task):
    settings = {"trial.fixate": "eye", "gaze.blinks": 30}
    steady = bmitask.simulate(task, duration=20, settings=settings | {"gaze.glances": 0})
    roving = bmitask.simulate(task, duration=20, settings=settings | {"gaze.glances": 20})
    eye = steady.signal("eye")
    assert list(eye) == ["time_s", "x", "y"]
    assert eye["time_s"].equals(steady.ticks["time_s"])
    assert eye["x"].isna().any()
    assert "broke-fixation" not in set(steady.trials["outcome"])
    assert {"broke-fixation", "success"} <= set(roving.trials["outcome"])
    assert verify(roving).identical


@pytest.mark.parametrize(("follows", "fits"), [(True, [True]), (False, [False] * 3)])
def test_the_dots_are_shown_until_they_fit_and_the_task_follows_on_its_own_axes(follows, fits):
    plan = make_plan("fingers", settings={"signals.eye.calibrate": True}, signals="eye=Gaze")
    engine, found = Engine(plan.settings, plan.blocks, "position"), []
    frame = engine.first_frame()
    while not frame.block_index:
        at = 40 * point_to_look_at(frame) * follows + 500
        frame = engine.step(
            Input(signals={"eye": gaze(at.real, at.imag, stalled=frame.tick == 90)})
        )
        found += [detail["fit"] for kind, detail in frame.events if kind == "signal-map"]
    assert [fit is not None for fit in found] == fits
    assert frame.block.task.name == "fingers"
    if follows:
        assert found[0]["offset"] == pytest.approx([-12.5, 0])
