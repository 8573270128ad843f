"""The loop's one step. It reads no clock and does no I/O: the same inputs give the same frames."""

import math
from collections.abc import Sequence

from ..decoding.base import Decoder
from ..seeds import generator
from ..settings.session import Settings
from .blocks import Block
from .cursor import Cursor
from .decoding import LoopDecoder
from .frame import Decoded, Frame, Input, Status, from_fields
from .guide import REACTION_TIME, guidance
from .judges import Judge
from .referee import Referee
from .trial import CUT_OFF, VOIDED, Event, Trial

NO_INPUT = Input(status="waiting")


class Engine:
    """``hand_law`` is the cursor's law under hand control, unless the settings name one."""

    def __init__(self, settings: Settings, blocks: Sequence[Block], hand_law: str) -> None:
        self.tick = 0
        self.done = False
        self.awaits_decoder = blocks[0].control == "decoder"
        """While this is true, the task waits for `install`."""
        self.decoding: LoopDecoder | None = None
        self._settings, self._blocks, self._hand_law = settings, blocks, hand_law
        self._loop = settings.loop
        self._referee = Referee(self._loop)
        self._status: Status = "waiting"
        self._assistance = 0.0
        self._decoder_ticks = 0
        self._reaction = self._loop.ticks(REACTION_TIME)
        self._guided = 0j
        adaptation = settings.adaptation
        lasts = 0 if adaptation.method == "none" else adaptation.duration or math.inf
        self._adapts_until = lasts / self._loop.tick
        self._begin(0)

    def first_frame(self) -> Frame:
        """The screen before the first tick. Its events come out with that tick."""
        return self._frame(NO_INPUT, None, drain=False)

    def install(self, decoder: Decoder) -> None:
        """Decode with this from the next tick on."""
        self.decoding = LoopDecoder(decoder, self._settings.adaptation)
        self.awaits_decoder = False
        self._referee.close(VOIDED)
        self._referee.events.append(
            Event("decoder", {"name": decoder.name, "units": decoder.units})
        )
        self._cursor: Cursor = self._new_cursor(self._cursor.position)

    def step(self, given: Input) -> Frame:
        referee = self._referee
        status = given.status
        if status == "running" and self.awaits_decoder:
            status = "fitting"
        if status != self._status:
            self._status = status
            referee.close(VOIDED)
            self._cursor.stop()
            referee.events.append(Event("status", {"status": status}))
        if status == "running" and referee.judge is None:
            self._show()
        judge = referee.judge
        decoded = None if given.counts is None else self._decode(given, judge)
        self.tick += 1
        if judge is not None:
            self._move(given, judge)
            referee.step(judge, self._cursor.position, given.click)
            self._elapsed += 1
            if self._elapsed >= self._length:
                return self._end_block(given, decoded)
            if referee.judge is None:
                self._show()
        if self._exhausted:
            return self._end_block(given, decoded)
        return self._frame(given, decoded)

    def open_trial(self) -> Trial | None:
        """The row that the present target would get if the session ended now."""
        judge = self._referee.judge
        return None if judge is None else self._referee.row(judge)

    def _begin(self, index: int) -> None:
        block = self._block = self._blocks[index]
        self._index, self._elapsed, self._exhausted = index, 0, False
        self._length = math.inf if block.duration is None else self._loop.ticks(block.duration)
        self._cursor = self._new_cursor(0j)
        # Numbered within its kind, so that calibrating or not leaves the test's targets alone.
        ordinal = sum(earlier.kind == block.kind for earlier in self._blocks[:index])
        random = generator(self._settings.seed, "targets", block.kind, ordinal)
        self._referee.begin(block, index, random)
        detail = {"index": index, "kind": block.kind, "control": block.control}
        self._referee.events.append(Event("block", detail | {"task": block.task.name}))

    def _end_block(self, given: Input, decoded: Decoded | None) -> Frame:
        self._referee.close(CUT_OFF)
        frame = self._frame(given, decoded)
        self.awaits_decoder = self._block.fits
        self.done = self._index + 1 == len(self._blocks)
        if not self.done:
            self._begin(self._index + 1)
        return frame

    def _new_cursor(self, position: complex) -> Cursor:
        settings = self._block.cursor
        law = self._hand_law if self._block.control == "hand" else "velocity"
        if self._block.control == "decoder" and self.decoding is not None:
            law, springs = self.decoding.decoder.default_law, self.decoding.decoder.springs
            if springs and settings.dynamics == "auto":
                fitted = {"mass": 1.0, "stiffness": springs[0], "viscosity": springs[1]}
                settings = settings.model_copy(update=fitted)
        return Cursor(settings, self._loop, law, position)

    def _show(self) -> None:
        assisted = self._block.control == "decoder" and self._assist_level() > 0
        shown = self._referee.show(self.tick, self._elapsed, self._cursor.position, assisted)
        self._exhausted = not shown

    def _assist_level(self) -> float:
        assist = self._settings.assist
        return assist.level * max(1 - self._decoder_ticks * self._loop.tick / assist.fade, 0)

    def _decode(self, given: Input, judge: Judge | None) -> Decoded | None:
        decoding, cursor = self.decoding, self._cursor.position
        if decoding is None or given.counts is None:
            return None
        restarts = decoding.restarts
        decoded = decoding.decode(given.counts, cursor, judge)
        if decoding.restarts > restarts:
            self._referee.events.append(Event("decoder-restart", {}))
        elif judge is not None and self._decoder_ticks < self._adapts_until:
            decoding.adapt(given.counts, cursor, judge, self._loop.tick)
        return decoded

    def _move(self, given: Input, judge: Judge) -> None:
        cursor, control = self._cursor, self._block.control
        if control == "hand":
            position, velocity = cursor.perturbed(given.position, given.velocity)
            cursor.move(position, velocity)
        elif control == "watch":
            # A watching subject responds late, and the fit is better if the cursor does too.
            if judge.age >= self._reaction or judge.target.path is not None:
                self._guided = guidance(judge, cursor.position)
            cursor.move(judge.position, self._guided)
        elif self.decoding is not None:
            _, velocity, moving, position = self.decoding.latest
            position, velocity = cursor.perturbed(position, velocity)
            if self._assistance or not self._decoder_ticks:
                self._assistance = self._assist_level()
            self._decoder_ticks += 1
            if share := self._assistance:
                position += share * (judge.position - position)
                velocity = (
                    share * guidance(judge, cursor.position) + (1 - share) * moving * velocity
                )
            if moving or share:
                cursor.move(position, velocity)

    def _frame(self, given: Input, decoded: Decoded | None, *, drain: bool = True) -> Frame:
        referee = self._referee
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
            self._index,
            self._block,
            self._elapsed,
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
        )
        return from_fields(Frame, fields)
