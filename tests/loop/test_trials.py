"""Rests, penalties, go cues, catch trials, retries and resets, in every task."""

import numpy as np
import pytest

import bmitask
from bmitask import InputError, Target
from bmitask.loop.engine import Engine
from bmitask.loop.frame import Input
from bmitask.session.plan import make_plan
from bmitask.session.replay import verify
from bmitask.settings.presets import presets
from support.playing import details

TASKS = ["center-out", "random-target", "square-path", "grid", "fitts-ring", "pursuit"]
STRUCTURE = {
    "trial.rest": [0.2, 0.5],
    "trial.penalty": 0.7,
    "trial.go_delay": [0.4, 0.8],
    "trial.catch": 0.2,
    "trial.retries": 1,
}


class Pair(bmitask.Task):
    def targets(self, random, progress):
        while True:
            yield Target(9, 2, timeout=0.5)
            yield Target(-9, 2, timeout=0.5)


def frames_of(path, task=f"{__name__}:Pair", **trial):
    """The hand sets the cursor's position, in ticks of 10 ms."""
    settings = {"trial": trial, "perturbation.kind": "none"}
    plan = make_plan(task, settings=settings, hand_law="position")
    engine = Engine(plan.settings, plan.blocks, plan.hand_law)
    return [engine.step(Input(complex(point))) for point in path]


def rows_of(frames):
    return [row for frame in frames for row in frame.finished]


def count(frames, kind):
    return sum(event.kind == kind for frame in frames for event in frame.events)


@pytest.mark.parametrize("trial", [{}, {"reset": 0.2, "go_delay": 0.3, "retries": 2}])
@pytest.mark.parametrize("task", [*TASKS, *presets()])
def test_doing_nothing_acquires_nothing_and_earns_nothing(task, trial):
    frames = frames_of([0] * 12_000, task, **trial)
    assert len(rows_of(frames)) >= 3
    assert "success" not in {row.outcome for row in rows_of(frames)}
    assert count(frames, "reward") == 0


def test_a_sessions_progress_counts_blocks_of_trials_too():
    blocks = [{"duration": 8}, {"trials": 4}]
    plan = make_plan(f"{__name__}:Pair", settings={"blocks": blocks}, hand_law="position")
    engine, shares = Engine(plan.settings, plan.blocks, plan.hand_law), []
    while not engine.done:
        engine.step(Input(0j))
        shares.append(engine.schedule.share_done)
    assert shares == sorted(shares)
    assert (shares[399], shares[-1]) == (0.25, 1)


def test_a_hand_that_rests_off_centre_gains_nothing_from_a_reset():
    frames = frames_of([9] * 500, reset=True)
    assert {row.outcome for row in rows_of(frames)} == {"start", "timeout"}


def test_the_earlier_rule_is_a_setting():
    frames = frames_of([0] * 1200, "center-out", under_cursor="counts")
    assert [row.outcome for row in rows_of(frames)] == ["success", "timeout", "success"]
    assert count(frames, "reward") == 2


def test_a_start_is_not_counted_but_the_reach_from_it_is_scored():
    session = bmitask.simulate("center-out", duration=3)
    assert session.trials.outcome[:2].tolist() == ["start", "success"]
    assert session.trials.scored[:2].tolist() == [0, 1]
    assert session.scores()["acquired"] == session.scores()["targets"] == 1


def test_a_rest_follows_each_trial_and_a_penalty_a_failure():
    frames = frames_of([9] + [0] * 200, rest=0.2, penalty=0.3)
    first, second, third = rows_of(frames)
    assert (first.end_s, second.onset_s, second.end_s, third.onset_s) == (0.01, 0.21, 0.71, 1.21)
    names = [frame.phase.name for frame in frames]
    assert names[:120] == ["rest"] * 20 + ["reach"] * 50 + ["penalty"] * 30 + ["rest"] * 20
    assert all((frame.target is None) == (frame.phase.name != "reach") for frame in frames)


def test_movement_time_starts_at_the_go_cue_and_leaving_sooner_is_early():
    path = [0] * 30 + [0.5] * 5 + [4] * 5 + [9] + [9] * 10 + [6]
    success, early = rows_of(frames_of(path, go_delay=0.3))
    assert (success.go_s, success.reaction_time_s, success.movement_time_s) == (0.3, 0.06, 0.11)
    assert (success.onset_s, success.acquired_s, success.end_s) == (0, 0.41, 0.41)
    assert (early.outcome, early.go_s, early.end_s, early.end_x_cm) == ("early", None, 0.52, 6)


def test_a_failed_target_is_shown_again_as_often_as_asked():
    rows = rows_of(frames_of([0] * 200, retries=2))
    assert [(row.target_x_cm, row.attempt) for row in rows] == [(9, 1), (9, 2), (9, 3), (-9, 1)]


def test_a_reset_holds_the_cursor_in_the_centre_and_is_a_join_in_the_recording():
    settings = {"trial.reset": 0.3, "task.hold": 0}
    session = bmitask.simulate("center-out", duration=20, settings=settings)
    held = session.ticks.query("phase == 'held'")
    assert len(held) > 200
    assert not held[["cursor_x_cm", "cursor_y_cm"]].to_numpy().any()
    assert set(session.trials.query("outcome == 'success'").distance_cm) == {9}
    for reset in (0.3, True):
        settings["trial.reset"] = reset
        data = bmitask.simulate("center-out", duration=20, settings=settings).recording()
        assert np.abs(data.velocity).max() < 40


def test_a_catch_trial_hides_or_turns_the_cursor_and_is_not_scored():
    hidden = frames_of([1] * 5, catch=1)[-1]
    assert (hidden.phase.hidden, hidden.cursor) == (True, 1)
    turned = frames_of([1] * 5, catch=1, catch_rotation=90)[-1]
    assert (turned.phase.hidden, turned.cursor) == (False, pytest.approx(1j))
    settings = {"trial.catch": 0.25, "trial.catch_order": "random"}
    session = bmitask.simulate("center-out", duration=400, settings=settings)
    trials, scores = session.trials.query("outcome not in ('start', 'cut-off')"), session.scores()
    catch, plain = trials.query("catch == 1"), trials.query("catch == 0")
    assert 0.15 < len(catch) / len(trials) < 0.35
    assert (catch.scored.sum(), scores["targets"]) == (0, len(plain.query("under_cursor == 0")))

    def error(rows):
        return np.hypot(rows.end_x_cm - rows.target_x_cm, rows.end_y_cm - rows.target_y_cm).mean()

    assert error(catch) > 1.3 * error(plain), "The monkey can't see a hidden cursor."


@pytest.mark.parametrize("task", TASKS)
def test_the_monkey_obeys_it_in_every_task_and_the_session_replays(task):
    session = bmitask.simulate(task, duration=90, settings=STRUCTURE)
    scores = session.scores()
    assert scores["acquired"] >= 3
    assert scores["early_targets"] <= 0.1 * scores["targets"]
    if task != "pursuit":
        assert 0.2 < scores["reaction_time_s"] < 0.45
    rests = [detail["duration"] for detail in details(session, "rest")]
    assert 0.2 <= min(rests) < max(rests) <= 0.5
    assert {"wait", "reach", "rest"} <= set(session.ticks.phase)
    assert verify(session).identical


def test_drawing_the_times_leaves_the_targets_alone():
    plain = bmitask.simulate("center-out", duration=30).trials
    timed = bmitask.simulate("center-out", duration=90, settings=STRUCTURE).trials
    assert timed.query("attempt == 1").target_x_cm.tolist()[:15] == plain.target_x_cm.tolist()[:15]


def test_a_decoder_calibrates_through_rests_and_waits():
    settings = STRUCTURE | {"calibration.duration": 200, "trial.catch": 0}
    scores = bmitask.simulate("center-out", "kalman", duration=100, settings=settings).scores()
    assert scores["success_rate"] > 0.85


@pytest.mark.parametrize("value", [-1, [2, 1], [1], "soon", True, [0, 1, 2], float("nan")])
def test_a_time_that_cant_be_is_refused(value):
    with pytest.raises(InputError, match=r"trial\.rest can't be .* or a range"):
        make_plan("center-out", settings={"trial.rest": value})


@pytest.mark.parametrize(
    ("settings", "in_calibration"),
    [
        ({}, True),
        ({"calibration.mode": "watch"}, 0.3),
        ({"trial.go_delay": 0.5}, 0.3),
        ({"trial.holds_in_calibration": True}, 0.3),
    ],
)
def test_a_cursor_that_would_be_pushed_at_is_not_held_in_a_calibration(settings, in_calibration):
    calibration, test = make_plan("center-out", "kalman", {"trial.reset": 0.3} | settings).blocks
    assert (calibration.trial.reset, test.trial.reset) == (in_calibration, 0.3)
    assert calibration.changed({"trial.reset": 0.3}).trial.reset == in_calibration
