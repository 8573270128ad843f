"""The loop's one step. It reads no clock and does no I/O: the same inputs give the same frames."""

import math
from collections.abc import Sequence

from ..channels import Channels
from ..decoding.base import Decoder
from ..settings.session import Settings
from .blocks import Block
from .course import Course
from .cursor import Cursor
from .decoding import LoopDecoder
from .frame import Decoded, Frame, Input, Phase, Response, Status, from_fields
from .guide import REACTION_TIME, guidance
from .judges import Judge
from .operator import Operator
from .referee import Referee
from .trial import CUT_OFF, VOIDED, Event, Trial

NO_INPUT = Input(status="waiting")
WATCHED_CLICK = 0.6
"""A cursor that moves by itself clicks after this many seconds on its target."""
_STANDING = Phase()


class Engine:
    """``hand_law`` is the cursor's law under hand control, unless the settings name one."""

    def __init__(
        self,
        settings: Settings,
        blocks: Sequence[Block],
        hand_law: str,
        channels: Channels = Channels(),  # noqa: B008 (it is immutable)
    ) -> None:
        self.tick = 0
        self.done = False
        self.decoding: LoopDecoder | None = None
        self.course = Course(settings, blocks, channels)
        self.operator = Operator(self.course, channels, settings.loop.tick)
        self.awaits_decoder = blocks[0].control == "decoder"
        """While this is true, the task waits for `install`."""
        self._hand_law, self._loop, self._channels = hand_law, settings.loop, channels
        self._referee = Referee(self._loop)
        self._status: Status = "waiting"
        self._installed = ""
        self._assistance = 0.0
        self._assisted_ticks = self._adapted_ticks = 0
        """Of decoder control, since the settings of each last changed."""
        self._reaction = self._loop.ticks(REACTION_TIME)
        self._guided, self._ticks_inside = 0j, 0
        self.block = self.course.leg.block
        """The one that the next tick is in, with its rules as they stand."""
        self._begin()

    def first_frame(self) -> Frame:
        """The screen before the first tick. Its events come out with that tick."""
        return self._frame(NO_INPUT, None, drain=False)

    def install(self, decoder: Decoder) -> None:
        """Decode with this from the next tick on."""
        self.decoding = LoopDecoder(decoder, self._channels)
        self.decoding.follow(self.block)
        self.awaits_decoder, self._installed = False, self.block.decoder
        self._referee.close(VOIDED)
        self._referee.events.append(
            Event("decoder", {"name": decoder.name, "units": decoder.units})
        )
        self._cursor: Cursor = self._new_cursor(self._cursor.position)

    def step(self, given: Input) -> Frame:
        referee, leg = self._referee, self.course.leg
        if given.commands:
            self._obey(given)
        status = given.status
        if self.operator.paused and status != "disk-full":
            status = "paused"
        elif status == "running" and self.awaits_decoder:
            status = "fitting"
        if status != self._status:
            self._status = status
            referee.close(VOIDED)
            self._cursor.stop()
            referee.events.append(Event("status", {"status": status}))
        if status == "running" and referee.judge is None and not referee.resting:
            self._show(given)
        judge = None if referee.waiting else referee.judge
        decoded = None if given.counts is None else self._decode(given, judge)
        self.tick += 1
        if judge is not None:
            self._move(given, judge)
            click = judge.target.select == "click" and self._clicks(given, judge)
            referee.step(judge, self._cursor.position, click)
        elif status != "running" or not self._pass_time(given):
            return self._end_block(given, decoded) if self._ending else self._frame(given, decoded)
        leg.elapsed += 1
        if referee.verdicts:
            self._count()
        if leg.elapsed >= leg.length:
            return self._end_block(given, decoded)
        if referee.judge is None and not referee.resting:
            self._show(given)
        return self._end_block(given, decoded) if self._ending else self._frame(given, decoded)

    def open_trial(self) -> Trial | None:
        """The row that the present target would get if the session ended now."""
        judge = self._referee.judge
        return None if judge is None else self._referee.row(judge)

    def _pass_time(self, given: Input) -> bool:
        """A tick of a wait or a rest. False if there is neither."""
        referee = self._referee
        if referee.judge is not None:
            if not referee.pinned:
                self._move(given, None)
            referee.wait(referee.judge, self._cursor.position)
        elif referee.resting:
            self._move(given, None)
            referee.rest()
        else:
            return False
        return True

    def _clicks(self, given: Input, judge: Judge) -> bool:
        block, decoding, by, click = self.block, self.decoding, "hand", given.click
        if block.click.source == "neurons":
            if block.control == "watch":
                self._ticks_inside = self._ticks_inside + 1 if judge.inside else 0
                by, click = "guide", self._ticks_inside >= self._loop.ticks(WATCHED_CLICK)
            elif block.control == "decoder" and decoding and decoding.clicker:
                by, click = "decoder", given.counts is not None and decoding.clicked
        if click:
            self._referee.events.append(Event("click", {"by": by}))
        return click

    def _obey(self, given: Input) -> None:
        referee = self._referee
        effects = self.operator.obey(given.commands, self.tick, self.awaits_decoder)
        referee.events += effects.events
        self._adopt_rules()
        if effects.recentres:
            referee.close(VOIDED)  # Or it could carry the cursor into the target.
            self._recentre()
        self._ending |= effects.ends_block
        self.done |= effects.stops

    def _count(self) -> None:
        for verdict in self._referee.verdicts:
            if step := self.course.count(*verdict):
                self._referee.events.append(step)
                self._adopt_rules()
        self._referee.verdicts.clear()

    def _begin(self) -> None:
        leg = self.course.leg
        self._ending = False
        self._referee.begin(leg.block, leg.index, leg.sequence, leg.draws)
        if leg.elapsed:
            leg.sequence.previous, leg.sequence.previous_acquired = None, False
        self._adopt_rules(afresh=True)
        block = self.block
        detail = {"index": leg.index, "kind": block.kind, "control": block.control}
        named = {key: value for key in ("name", "stage") if (value := getattr(block, key))}
        self._referee.events.append(Event("block", detail | {"task": block.task.name} | named))

    def _end_block(self, given: Input, decoded: Decoded | None) -> Frame:
        self._referee.close(CUT_OFF)
        frame, ended = self._frame(given, decoded), self.block
        self.done = self.done or not self.course.advance()
        if not self.done:
            self._begin()
            block = self.block
            stale = ended.fits or self.decoding is None or block.decoder != self._installed
            self.awaits_decoder = block.control == "decoder" and stale
        return frame

    def _adopt_rules(self, *, afresh: bool = False) -> None:
        old, new = self.block, self.course.leg.block
        if new is old and not afresh:
            return
        self.block = self._referee.block = new
        if new.assist != old.assist or (afresh and any(k.startswith("assist.") for k in new.own)):
            self._assisted_ticks = 0
            self._referee.assisted |= new.control == "decoder" and new.assist.level > 0
        if new.adaptation != old.adaptation:
            self._adapted_ticks = 0
        adapts = new.control == "decoder" and new.adaptation.method != "none"
        self._adapts_until = (
            (new.adaptation.duration or math.inf) / self._loop.tick if adapts else 0
        )
        if new.control != "decoder":
            self._assistance = 0.0
        elif afresh and self._assisted_ticks:
            self._assistance = self._assist_level()
        if self.decoding is not None:
            self.decoding.follow(new)
        if afresh:
            self._cursor = self._new_cursor(0j)
        elif new.cursor != old.cursor:
            before, self._cursor = self._cursor, self._new_cursor(self._cursor.position)
            self._cursor.take_over(before)

    def _new_cursor(self, position: complex) -> Cursor:
        settings = self.block.cursor
        law = self._hand_law if self.block.control == "hand" else "velocity"
        if self.block.control == "decoder" and self.decoding is not None:
            law, springs = self.decoding.decoder.law, self.decoding.decoder.springs
            if springs and settings.dynamics == "auto":
                fitted = {"mass": 1.0, "stiffness": springs[0], "viscosity": springs[1]}
                settings = settings.model_copy(update=fitted)
        cursor = Cursor(settings, self._loop, law, position)
        self._response, self._pivots = Response(settings.gain, cursor.lag), False
        if self.block.control == "decoder" and (decoding := self.decoding) is not None:
            gain, lag = (1.0, 0.0) if cursor.follows_position else (decoding.gain, decoding.lag)
            self._response = Response(settings.gain * gain, cursor.lag + lag, gain)
            self._pivots = bool(decoding.decoder.springs) and settings.pivot == "cursor"
        return cursor

    def _recentre(self) -> None:
        self._cursor.recentre()
        self._referee.start_from_centre()
        self._referee.events.append(Event("reset", {}))

    def _show(self, given: Input) -> None:
        referee, block, cursor = self._referee, self.block, self._cursor
        if self._ending or self.course.leg.over:
            self._ending = True
            return
        rests_at = cursor.position
        if referee.between_trials and block.trial.reset is not False:
            self._recentre()
            rests_at = cursor.rests_at(given.position) if block.control == "hand" else 0j
        assisted = block.control == "decoder" and self._assist_level() > 0
        self._ending = not referee.show(self.tick, cursor.position, rests_at, assisted)

    def _assist_level(self) -> float:
        assist = self.block.assist
        return assist.level * max(1 - self._assisted_ticks * self._loop.tick / assist.fade, 0)

    def _decode(self, given: Input, judge: Judge | None) -> Decoded | None:
        decoding, cursor = self.decoding, self._cursor.position
        if decoding is None or given.counts is None:
            return None
        restarts = decoding.restarts
        decoded = decoding.decode(given.counts, cursor, judge)
        if decoding.restarts > restarts:
            self._referee.events.append(Event("decoder-restart", {}))
        elif self._adapted_ticks < self._adapts_until and self._status == "running":
            decoding.adapt(given.counts, cursor, judge, self._loop.tick)
        return decoded

    def _move(self, given: Input, judge: Judge | None) -> None:
        """Without a ``judge`` there is nothing to reach for, so nothing guides the cursor."""
        cursor, control, twist = self._cursor, self.block.control, self._referee.twist
        moving = True
        if control == "hand":
            position, velocity = given.position, given.velocity
        elif control == "watch":
            if judge is None:
                self._guided = 0j
                return
            # A watching subject responds late, and the fit is better if the cursor does too.
            if judge.age >= self._reaction or judge.target.path is not None:
                self._guided = guidance(judge, cursor.position)
            cursor.move(judge.position, self._guided)
            return
        elif self.decoding is not None:
            _, velocity, moving, position = self.decoding.latest
            if self._pivots:
                position -= self.decoding.pivot
        else:
            return
        if twist is not None and judge is not None:
            position, velocity = position * twist, velocity * twist
        position, velocity = cursor.perturbed(position, velocity)
        if control == "decoder":
            if self._pivots and self.decoding is not None:
                position += self.decoding.pivot
            if self._assistance or not self._assisted_ticks:
                self._assistance = self._assist_level()
            self._assisted_ticks += 1
            self._adapted_ticks += 1
            if share := self._assistance:
                goal = cursor.position if judge is None else judge.position
                guided = 0j if judge is None else guidance(judge, cursor.position)
                position += share * (goal - position)
                velocity, moving = share * guided + (1 - share) * moving * velocity, True
        if moving:
            cursor.move(position, velocity)

    def _frame(self, given: Input, decoded: Decoded | None, *, drain: bool = True) -> Frame:
        referee, leg = self._referee, self.course.leg
        events: tuple[Event, ...] = ()
        finished: tuple[Trial, ...] = ()
        if referee.events and drain:
            events, finished = tuple(referee.events), tuple(referee.finished)
            referee.events.clear()
            referee.finished.clear()
        judge = referee.judge
        if judge is None:
            target, position, inside, fill = None, 0j, False, 0.0
        else:
            target, position, inside, fill = judge.target, judge.position, judge.inside, judge.fill
        fields = (
            self.tick,
            self._status,
            leg.index,
            self.block,
            leg.elapsed,
            self._cursor.position,
            referee.trial,
            referee.target_number,
            target,
            position,
            inside,
            fill,
            self._assistance,
            given,
            decoded,
            events,
            finished,
            referee.phase if self._status == "running" else _STANDING,
            self._response,
        )
        return from_fields(Frame, fields)
