"""The states of a trial: step, go cue, outcome and rest. Each step gets a row."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..paradigm.geometry import Point, coordinates
from ..paradigm.shapes import Drawing, Shape, as_amount
from ..paradigm.signals import SignalsInUse
from ..paradigm.space import Space
from ..paradigm.step import SUCCESS, Event, Outcome, Step, as_outcome
from ..paradigm.target import EARLY
from ..settings.control import LoopSettings
from ..settings.trials import Span
from .attempt import Attempt
from .blocks import Block
from .catch_trials import Catch, CatchDealer
from .cursor_dynamics import OwnCursor
from .error_clamp import ErrorClamp
from .fixation import BROKE_FIXATION, Fixation
from .frame import Phase
from .reach_angles import ReachAngles
from .step_sequence import StepSequence
from .trial import CUT_OFF, DECIMALS, NEITHER_SUCCESS_NOR_FAILURE, START, VOIDED, Trial

REACTION_DISTANCE = 1.0
"""In cm. The subject has reacted when the cursor is this much nearer than at the go cue."""
DRAWS = ("rest", "penalty", "go_delay", "reset")
"""Each has a generator of its own, so that turning one on changes none of the others."""

_NO_PHASE, _REACH, _UNSEEN_REACH = Phase(), Phase("reach"), Phase("reach", hidden=True)
_NO_ANGLES: tuple[float | None, float | None] = None, None
_START = Outcome(START, success=True, counted=False)
_INTERRUPTIONS = {name: Outcome(name, counted=False) for name in (CUT_OFF, VOIDED)}

Shapes = tuple[Shape, ...]


class TrialStates:
    """Appends to ``events``, ``finished`` and ``results``, which the engine empties."""

    def __init__(self, loop: LoopSettings, space: Space) -> None:
        self.attempt: Attempt | None = None
        self.phase, self.drawing = _NO_PHASE, Drawing()
        self._changing: Shapes = ()
        """The step's own share of the drawing's top layer."""
        self.trial = 1
        self.target_number = 0
        self.waiting = self.resting = 0
        """Ticks that are left before the go cue, and before the next trial."""
        self.catch: Catch | None = None
        self.clamp: ErrorClamp | None = None
        self.own_cursor: OwnCursor | None = None
        """The subject's own output, if anything may come between that and the cursor."""
        self.rotation = 0.0
        """The block's, as far as a ramp has brought it."""
        self.signals = SignalsInUse()
        self.fixation: Fixation | None = None
        self.between_trials = True
        self.assisted = False
        self.events: list[Event] = []
        self.finished: list[Trial] = []
        self.results: list[tuple[bool, bool]] = []
        """For each trial that has ended: whether it succeeded, and whether it was a catch."""
        self._loop, self._space = loop, space
        self._penalty = 0
        self._reaction: int | None = None

    def begin(
        self,
        block: Block,
        index: int,
        sequence: StepSequence,
        draws: Mapping[str, np.random.Generator],
        catches: CatchDealer,
    ) -> None:
        self._catches = catches
        self.block, self._index, self._sequence, self._draws = block, index, sequence, draws
        self.resting = self._penalty = 0
        self.signals.forget()
        self.phase, self.between_trials, self.catch = _NO_PHASE, True, None

    def follow(self, block: Block) -> None:
        """Go by these rules from now on."""
        self.block, old = block, self.fixation
        if old is None or old.rules != block.trial:
            self.fixation = Fixation(block.trial, self._loop.tick) if block.trial.fixate else None
        if self.fixation is not old:
            self._show(self.drawing.scenery, self.drawing.fixed, self._changing)

    def waits_for_fixation(self, fixation: Fixation) -> bool:
        """Between trials: if the subject isn't looking yet, the rest lasts another tick."""
        gaze = self.signals.read(fixation.rules.fixate)
        self.resting = int(not fixation.lets_trial_begin(gaze))
        return bool(self.resting)

    def start_from(self, cursor: Point) -> None:
        self._sequence.previous, self._sequence.previous_acquired = cursor, True

    def show(self, tick: int, cursor: Point, rests_at: Point, assisted: bool) -> bool:
        """Show the next step. False means that the task has no more.

        ``rests_at`` is where the cursor will be if the subject does nothing.
        """
        sequence, rules = self._sequence, self.block.trial
        sequence.progress.cursor = cursor
        sequence.progress.time = sequence.open_ticks * self._loop.tick
        try:
            step, self._tries = sequence.retry or (sequence.next(), 1)
            if step is None:
                return False
            delay = as_amount(step.go_delay, "A step's go_delay")
            attempt = self._attempt(step, cursor, delay)
            self._under_cursor = rules.under_cursor == "start" and bool(
                step.covers(cursor) or step.covers(rests_at)
            )
            details, self._labels = attempt.details(), attempt.labels()
        except Exception as error:
            raise self._sequence.failure(error) from error
        self.attempt, sequence.retry = attempt, None
        self._draw(attempt)
        self.target_number += 1
        self._onset = self._go = tick
        self._origin, self.assisted = cursor, assisted
        self._cued, self._reaction, self._react_within = False, None, 0.0
        if self.between_trials:
            self.between_trials = self._prepared = self._dealt = False
        self._pinned_ticks = 0
        if step.is_reach and not self._under_cursor:
            if rules.catch and not self._dealt:
                self._deal_catch(step.scored)
            if not self._prepared:
                self._prepare_trial(cursor)
        if ticks := self._loop.ticks(delay):
            self.waiting, self.phase = max(self.waiting, ticks), Phase("wait", cursor, rules.stay)
        hidden = step.hides_cursor or (self.catch is not None and self.catch.hides)
        self._reach = _UNSEEN_REACH if hidden else _REACH
        self._measure_beyond, self._angles, self._clamped = 0.0, _NO_ANGLES, False
        self.events.append(Event("target", self._target_event(details)))
        if not self.waiting:  # Otherwise it starts afresh at the go cue.
            self.phase = self._reach
            self._begin_reach(attempt, cursor)
            self._pass_on_events(attempt)
        return True

    def step(self, attempt: Attempt, cursor: Point, click: bool) -> None:
        now, step, was_inside = attempt.now, attempt.step, attempt.inside
        now.ticks += 1
        now.before, now.cursor, now.click = now.cursor, cursor, click
        try:
            verdict = step.judge(now)
            if step.steady and step.inside is not None:
                attempt.inside, attempt.fill = step.inside, step.fill
            else:
                attempt.look()
                if attempt.changing is not self._changing:
                    self._draw(attempt)
            if self._react_within and (
                attempt.inside or self._distance(attempt, cursor) <= self._react_within
            ):
                self._reaction, self._react_within = now.ticks, 0.0
            if self._measure_beyond and (
                abs(self._space.in_cm(cursor - self._line.start)) >= self._measure_beyond
            ):
                self._angles = self._line.measure(cursor, self.own_cursor)
                self._measure_beyond = 0.0
            if attempt.inside != was_inside:
                kind = "enter" if attempt.inside else "leave"
                self.events.append(Event(kind, {"target": self.target_number}))
            if now.events:
                self._pass_on_events(attempt)
            if self.fixation is not None and self._breaks(self.fixation):
                verdict = BROKE_FIXATION
            # One that rests on a stalled signal is dropped, and the next tick voids the step.
            if verdict is not None and not self.signals.awaited:
                if (outcome := as_outcome(verdict)).name in NEITHER_SUCCESS_NOR_FAILURE:
                    raise InputError(f"bmitask gives the outcome '{outcome.name}'. Use another.")
                self._close(attempt, outcome)
        except Exception as error:
            raise self._sequence.failure(error) from error

    def wait(self, attempt: Attempt, cursor: Point) -> None:
        """Take in one tick before the go cue."""
        self.waiting -= 1
        self._go += 1
        attempt.now.cursor, step, phase = cursor, attempt.step, self.phase
        try:
            if self.fixation is not None and self._breaks(self.fixation):
                self._close(attempt, Outcome(BROKE_FIXATION))
            elif phase.name == "wait" and (
                (step.covers(cursor) and cursor != phase.anchor)
                or abs(self._space.in_cm(cursor - phase.anchor)) > phase.radius
            ):
                self._close(attempt, Outcome(EARLY))
            elif not self.waiting:
                attempt = self._attempt(step, cursor)
                self.attempt, self.phase, self._cued = attempt, self._reach, True
                if (distance := self._distance(attempt, cursor)) < math.inf:
                    self._react_within = max(distance - REACTION_DISTANCE, 1e-9)
                self._begin_reach(attempt, cursor)
                self.events.append(Event("go", {"target": self.target_number}))
                self._pass_on_events(attempt)
                self._draw(attempt)
            elif not step.steady:
                attempt.now.until_go = round(self.waiting * self._loop.tick, DECIMALS)
                attempt.look()
                attempt.inside = False
                self._draw(attempt)
        except Exception as error:
            raise self._sequence.failure(error) from error

    def rest(self) -> None:
        """Take in one tick between trials."""
        self.resting -= 1
        if self._penalty:
            self._penalty -= 1
            if self.resting and not self._penalty:
                self._announce("rest", self.resting)

    def interrupt(self, outcome: str) -> None:
        """End the present step, if there is one, as `VOIDED` or `CUT_OFF`."""
        if self.attempt is not None:
            self._close(self.attempt, _INTERRUPTIONS[outcome])

    def open_row(self) -> Trial | None:
        """The row that the present step would get if the session ended now."""
        return None if self.attempt is None else self._row(self.attempt, _INTERRUPTIONS[CUT_OFF])

    @property
    def pinned(self) -> bool:
        """Whether the cursor is still held in the centre. It is asked only during a wait."""
        return self._go - self._onset < self._pinned_ticks

    def _attempt(self, step: Step, cursor: Point, until_go: float = 0.0) -> Attempt:
        came_from, tick = self._sequence.previous, self._loop.tick
        return Attempt(step, self._space, tick, cursor, came_from, self.signals, until_go)

    def _draw(self, attempt: Attempt) -> None:
        self._show(attempt.scenery, attempt.fixed, attempt.changing)

    def _show(self, scenery: Shapes, fixed: Shapes = (), changing: Shapes = ()) -> None:
        """A fixation cross lies on top, or a target in its place would hide it."""
        self._changing, cross = changing, () if self.fixation is None else self.fixation.cross
        self.drawing = Drawing(scenery, fixed, changing + cross)

    def _breaks(self, fixation: Fixation) -> bool:
        return fixation.is_broken(self.signals.read(fixation.rules.fixate))

    def _close(self, attempt: Attempt, outcome: Outcome) -> None:
        step, sequence, rules = attempt.step, self._sequence, self.block.trial
        succeeded, interrupted = outcome.success, outcome.name in _INTERRUPTIONS
        ends_trial = outcome.ends_trial
        if ends_trial is None:
            ends_trial = step.ends_trial or not succeeded
        if succeeded and rules.under_cursor == "start" and not step.moved:
            self._under_cursor = True
        if succeeded and self._under_cursor:
            outcome = _START
        elif succeeded and not step.counted:
            outcome = replace(outcome, counted=False)
        self.finished.append(self._row(attempt, outcome))
        detail = {"target": self.target_number, "outcome": outcome.name}
        self.events.append(Event("outcome", detail))
        self.attempt, self.phase, self.waiting = None, _NO_PHASE, 0
        self.clamp = None
        self._show(self.drawing.scenery)
        if succeeded or interrupted or not ends_trial or self._tries > rules.retries:
            sequence.progress.succeeded, sequence.progress.outcome = succeeded, outcome.name
            sequence.open_ticks += attempt.now.ticks
            if step.is_reach:
                sequence.previous = attempt.ended_at
        else:
            sequence.retry = step, self._tries + 1
        sequence.previous_acquired = succeeded and (step.is_reach or sequence.previous_acquired)
        earned = attempt.reward * (ends_trial and succeeded and outcome.counted)
        self._reward(earned if outcome.reward is None else outcome.reward)
        if ends_trial:
            if not interrupted and outcome is not _START:
                self._end_trial(outcome)
            elif self._dealt:
                self._catches.put_back(self.catch is not None)
            self.trial += 1
            self.signals.used.clear()
            self.between_trials, self.catch = True, None

    def _row(self, attempt: Attempt, outcome: Outcome) -> Trial:
        step, tick, go = attempt.step, self._loop.tick, self._go
        columns = attempt.columns(outcome)
        columns.update(zip(self._space.columns("start"), coordinates(self._origin), strict=True))
        won = outcome.success and outcome.counted
        scored = step.scored and self.block.kind == "test" and not (self.assisted or self.catch)
        timed = None not in (columns.get("id_bits"), columns.get("movement_time_s"))
        acquired = step.acquired if outcome.success else None
        rotation = float(self.rotation + (self.catch.rotation if self.catch else 0))
        columns.update(
            trial=self.trial,
            block=self.block.kind,
            outcome=outcome.name,
            onset_s=self._onset * tick,
            acquired_s=None if acquired is None else float((go + acquired) * tick),
            end_s=(go + attempt.now.ticks) * tick,
            scored=int(bool(scored and timed and won and self._sequence.previous_acquired)),
            target=self.target_number,
            block_index=self._index,
            assisted=int(self.assisted),
            go_s=go * tick if self._cued else None,
            reaction_time_s=self._reaction and self._reaction * tick,
            attempt=self._tries,
            catch=int(self.catch is not None),
            under_cursor=int(self._under_cursor),
            block_name=self.block.name or None,
            rotation_deg=None if self._clamped else rotation,
            clamped=int(self._clamped),
            hand_angle_deg=None if self.block.control == "watch" else self._angles[0],
            cursor_angle_deg=self._angles[1],
        )
        if outcome.name in NEITHER_SUCCESS_NOR_FAILURE:
            return Trial.of(columns, self._labels)
        # These two are only there for a task whose words don't say them.
        if outcome.success != (outcome.name == SUCCESS):
            columns["success"] = 1
        if not outcome.counted:
            columns["counted"] = 0
        return Trial.of(columns, attempt.labels())

    def _distance(self, attempt: Attempt, cursor: Point) -> float:
        """From the cursor to the step's goal, in cm."""
        goal = attempt.ended_at if attempt.position is not None else attempt.aim and attempt.aim[0]
        return math.inf if goal is None else float(abs(self._space.in_cm(goal - cursor)))

    def _pass_on_events(self, attempt: Attempt) -> None:
        self.events += attempt.now.events
        attempt.now.events.clear()

    def _begin_reach(self, attempt: Attempt, cursor: Point) -> None:
        """Lay down the line to the target, from which angles are measured and clamped."""
        step, aim, own, catch = attempt.step, attempt.aim, self.own_cursor, self.catch
        goal = attempt.position if attempt.position is not None else aim and aim.position
        if goal is None or goal == cursor or not step.is_reach or self._under_cursor:
            return
        self._line = ReachAngles(self._space, cursor, goal, own)
        self._measure_beyond = self._line.distance
        angle = catch.clamp if catch and catch.clamp is not None else self.block.cursor.clamp
        if angle is not None and own is not None:
            gain, self._clamped = catch.gain if catch else 1.0, True
            self.clamp = ErrorClamp(self._space, cursor, goal, own.position, angle, gain)

    def _deal_catch(self, scored: bool) -> None:
        rules = self.block.trial
        # By chance, it is drawn at the trial's first reach, even one back to the centre.
        may_be = scored if rules.catch_order == "balanced" else not self._prepared
        if may_be and self.block.kind == "test":
            self._dealt = True
            self.catch = Catch.under(rules) if self._catches.deal(rules) else None

    def _prepare_trial(self, cursor: Point) -> None:
        """Draw a trial's delays, at its first step that has to be reached for."""
        rules, self._prepared = self.block.trial, True
        self._pinned_ticks = (
            0 if isinstance(rules.reset, bool) else self._ticks("reset", rules.reset)
        )
        delay = self._ticks("go_delay", rules.go_delay)
        self.waiting = max(self._pinned_ticks, delay)
        if self.waiting:
            self.phase = Phase("wait" if delay else "held", cursor, rules.stay)

    def _reward(self, size: float) -> None:
        if size and (reward := self.block.reward).automatic:
            duration = min(
                round(size * reward.duration, DECIMALS), max(reward.cap, reward.duration)
            )
            self.events.append(Event("reward", {"trial": self.trial, "duration": duration}))

    def _end_trial(self, outcome: Outcome) -> None:
        rules = self.block.trial
        if outcome.counted and not self._under_cursor:
            self.results.append((outcome.success, self.catch is not None))
        failed = outcome.counted and not outcome.success
        self._penalty = self._ticks("penalty", rules.penalty) if failed else 0
        self.resting = self._penalty + self._ticks("rest", rules.rest)
        if self.resting:
            self._announce("penalty" if self._penalty else "rest", self._penalty or self.resting)

    def _announce(self, name: Any, ticks: int) -> None:
        self.phase = Phase(name)
        self.events.append(Event(name, {"duration": round(ticks * self._loop.tick, DECIMALS)}))

    def _ticks(self, name: str, span: Span) -> int:
        if isinstance(span, tuple):
            span = self._draws[name].uniform(*span)
        return self._loop.ticks(span) if span else 0

    def _target_event(self, details: dict[str, Any]) -> dict[str, Any]:
        rare = {
            "labels": self._labels,
            "attempt": self._tries > 1 and self._tries,
            "under_cursor": self._under_cursor,
            "catch": self.catch is not None,
            "hidden": self._reach.hidden,
            "phase": self.waiting and self.phase.name,
            "stay": self.waiting and [*coordinates(self._origin), self.phase.radius],
        }
        numbers = {"target": self.target_number, "trial": self.trial}
        return numbers | details | numbers | {key: value for key, value in rare.items() if value}
