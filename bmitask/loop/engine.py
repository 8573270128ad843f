"""The loop's one step. It reads no clock and does no I/O: the same inputs give the same frames."""

import math
from collections.abc import Callable, Sequence

from ..core.channels import Channels
from ..decoding.base import Decoder
from ..paradigm.geometry import Point
from ..paradigm.space import Space
from ..paradigm.step import Event
from ..settings.control import LoopSettings
from ..settings.session import Settings
from .assistance import ASSISTANCE
from .attempt import Attempt
from .blocks import Block
from .commands import CommandHandler
from .cursor_dynamics import Cursor, OwnCursor
from .external_cursor import ExternalCursor
from .frame import UNDECODED, Decoded, Frame, Input, Phase, Response, Status, from_fields
from .ideal_reach import REACTION_TIME, ideal_velocity
from .loop_decoder import LoopDecoder
from .perturbations.choice import check_channel_count
from .schedule import Schedule
from .signals import signals_needed
from .trial import CUT_OFF, VOIDED, Trial
from .trial_states import TrialStates

NO_INPUT = Input(status="waiting")
WATCHED_CLICK = 0.6
"""A cursor that moves by itself clicks after this many seconds on its target."""
_NOT_RUNNING = Phase()


class Engine:
    """``hand_law`` is the cursor's law under hand control, unless the settings name one."""

    def __init__(
        self,
        settings: Settings,
        blocks: Sequence[Block],
        hand_law: str,
        channels: Channels = Channels(),  # noqa: B008 (it is immutable)
        trial_states: Callable[[LoopSettings, Space], TrialStates] = TrialStates,
    ) -> None:
        for block in blocks:
            check_channel_count(block, channels.units)
        self.tick, self._seed = 0, settings.seed
        self.done = False
        self.space = space = blocks[0].space
        self.decoding: LoopDecoder | None = None
        self.schedule = Schedule(settings, blocks, channels)
        self.awaits_decoder = blocks[0].control == "decoder"
        """While this is true, the task waits for `install`."""
        self._hand_law, self._loop, self._channels = hand_law, settings.loop, channels
        self.trials = trial_states(self._loop, space)
        self.operator = CommandHandler(
            self.schedule, channels, settings.loop.tick, self.trials.signals
        )
        self._status: Status = "waiting"
        self._installed = ""
        self._device: ExternalCursor | None = None
        self._assistance = 0.0
        self._assisted_ticks = self._adapted_ticks = 0
        """Ticks of decoder control since the assistance, or the adaptation, last changed."""
        self._reaction = self._loop.ticks(REACTION_TIME)
        self._watched_velocity, self._ticks_inside = space.zero, 0
        self.block = self.schedule.current.block
        """The block that the next tick is in, with its settings as they stand."""
        self._begin_block()

    def first_frame(self) -> Frame:
        """The screen before the first tick. Its events come out with that tick."""
        return self._frame(NO_INPUT, None, False)

    def install(self, decoder: Decoder) -> None:
        """Decode with this from the next tick on."""
        self.decoding = LoopDecoder(decoder, self._channels, self.space)
        self.decoding.follow(self.block)
        self.awaits_decoder, self._installed = False, self.block.decoder
        self.trials.interrupt(VOIDED)
        self.trials.events.append(Event("decoder", {"name": decoder.name, "units": decoder.units}))
        self.trials.events += self.decoding.perturb(self.block, self._seed)
        self._make_cursor(self._cursor.position)

    def step(self, tick_input: Input) -> Frame:
        trials, current = self.trials, self.schedule.current
        if not self.space.is_plane and isinstance(tick_input.position, complex):
            tick_input = self._on_axes(tick_input)
        if tick_input.commands:
            self._apply_commands(tick_input)
        status = tick_input.status
        if tick_input.signals:
            trials.signals.update(tick_input.signals, self._needed_signals)
            if status == "running" and trials.signals.awaited:
                status = "no-signal"
        if self._device is not None:
            self._device.see(trials.signals.read(self._device.signal))
        if self.operator.paused and status not in ("disk-full", *UNDECODED):
            status = "paused"
        elif status == "running" and self.awaits_decoder:
            status = "fitting"
        if status != self._status:
            self._status = status
            trials.interrupt(VOIDED)
            self._cursor.stop()
            if trials.own_cursor is not None:
                trials.own_cursor.stop()
            trials.events.append(Event("status", {"status": status}))
        if status == "running" and trials.attempt is None and not trials.resting:
            self._show_step(tick_input)
        attempt = None if trials.waiting else trials.attempt
        decoded = None if tick_input.counts is None else self._decode(tick_input, attempt)
        self.tick += 1
        if attempt is not None:
            self._move(tick_input, attempt)
            click = attempt.step.takes_clicks and self._clicks(tick_input, attempt)
            trials.step(attempt, self._cursor.position, click)
        elif status != "running" or not self._wait_or_rest(tick_input):
            return (self._end_block if self._block_is_ending else self._frame)(tick_input, decoded)
        current.elapsed += 1
        if trials.results:
            self._count_results()
        if current.elapsed >= current.length:
            return self._end_block(tick_input, decoded)
        if trials.attempt is None and not trials.resting:
            self._show_step(tick_input)
        if self._block_is_ending:
            return self._end_block(tick_input, decoded)
        return self._frame(tick_input, decoded)

    def finish_tick(self) -> None:
        """Adapt the decoder, which `step` leaves until the cursor has been passed on.

        Otherwise that happens before the next bin, with the same result.
        """
        if self.decoding is not None:
            self.decoding.finish_adapting()

    def open_trial(self) -> Trial | None:
        """The row that the present target would get if the session ended now."""
        return self.trials.open_row()

    def _on_axes(self, hand: Input) -> Input:
        """A hand that moves in two directions drives the first axes."""
        position, velocity = (self.space.from_screen(each) for each in hand[:2])
        return hand._replace(position=self.space.centre + position, velocity=velocity)

    def _wait_or_rest(self, tick_input: Input) -> bool:
        """A tick of a wait or a rest. False if there is neither."""
        trials = self.trials
        if trials.attempt is not None:
            if not trials.pinned:
                self._move(tick_input, None)
            trials.wait(trials.attempt, self._cursor.position)
        elif trials.resting:
            self._move(tick_input, None)
            trials.rest()
        else:
            return False
        return True

    def _clicks(self, tick_input: Input, attempt: Attempt) -> bool:
        block, decoding, by, click = self.block, self.decoding, "hand", tick_input.click
        if block.click.source == "neurons":
            if block.control == "watch":
                aims_to_click = attempt.inside and attempt.aim is not None and attempt.aim.click
                self._ticks_inside = self._ticks_inside + 1 if aims_to_click else 0
                by, click = "guide", self._ticks_inside >= self._loop.ticks(WATCHED_CLICK)
            elif block.control == "decoder" and decoding and decoding.clicker:
                by, click = "decoder", tick_input.counts is not None and decoding.clicked
        if click:
            self.trials.events.append(Event("click", {"by": by}))
        return click

    def _apply_commands(self, tick_input: Input) -> None:
        trials = self.trials
        # After a fit that failed, the task is held, and the operator may calibrate again.
        fitting = self.awaits_decoder and tick_input.status != "fault"
        effects = self.operator.apply_commands(tick_input.commands, self.tick, fitting)
        trials.events += effects.events
        self._adopt_rules()
        if effects.recentres:
            trials.interrupt(VOIDED)  # Or it could carry the cursor into the target.
            if self._device is None:
                self._recentre()
            else:
                self._device.is_sent_home = True
        self._block_is_ending |= effects.ends_block
        self.done |= effects.stops

    def _count_results(self) -> None:
        for result in self.trials.results:
            if step := self.schedule.count(*result):
                self.trials.events.append(step)
                self._adopt_rules()
        self.trials.results.clear()
        if self.schedule.current.ramp.present is not self.block.cursor:
            self._follow_cursor_settings()

    def _begin_block(self) -> None:
        current = self.schedule.current
        self._block_is_ending = False
        self.trials.begin(
            current.block, current.index, current.sequence, current.draws, current.catches
        )
        if current.elapsed:
            current.sequence.previous, current.sequence.previous_acquired = None, False
        self._adopt_rules(afresh=True)
        block = self.block
        detail = {"index": current.index, "kind": block.kind, "control": block.control}
        named = {key: value for key in ("name", "stage") if (value := getattr(block, key))}
        named["changes"] = dict(self.schedule.changes)
        self.trials.events.append(Event("block", detail | {"task": block.task.name} | named))

    def _end_block(self, tick_input: Input, decoded: Decoded | None) -> Frame:
        self.trials.interrupt(CUT_OFF)
        frame, ended = self._frame(tick_input, decoded), self.block
        self.done = self.done or not self.schedule.advance()
        if not self.done:
            self._begin_block()
            block = self.block
            needs_decoder = ended.fits or self.decoding is None or block.decoder != self._installed
            self.awaits_decoder = block.control == "decoder" and needs_decoder
        return frame

    def _adopt_rules(self, *, afresh: bool = False) -> None:
        old, new = self.block, self.schedule.current.block
        if new is old and not afresh:
            return
        self.block = new
        self.trials.follow(new)
        self._needed_signals = signals_needed(new)
        if self._needed_signals != signals_needed(old):
            self.trials.signals.forget()
        if new.assist != old.assist or (afresh and any(k.startswith("assist.") for k in new.own)):
            self._assisted_ticks = 0
            self.trials.assisted |= new.control == "decoder" and new.assist.level > 0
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
            # A decoder that is about to be replaced isn't perturbed first.
            stays = new.decoder == self._installed and not old.fits
            self.trials.events += self.decoding.perturb(new, self._seed, steers=stays)
        self._follow_cursor_settings(afresh=afresh)

    def _follow_cursor_settings(self, *, afresh: bool = False) -> None:
        current, trials = self.schedule.current, self.trials
        before = current.ramp.present
        current.ramp.advance(self.block.cursor, current.trials)
        settings = current.ramp.present
        if self.block.cursor.ramp and settings != before:
            trials.events.append(Event("ramp", settings.model_dump(include={"rotation", "gain"})))
        if afresh:
            stays = self._device is not None and settings.dynamics == "external"
            self._make_cursor(self._cursor.position if stays else self.space.centre)
        elif settings != before or (trials.own_cursor is None and self.block.redirects):
            old, old_own = self._cursor, trials.own_cursor
            self._make_cursor(old.position, old_own and old_own.position)
            self._cursor.take_over(old)
            if trials.own_cursor is not None:
                trials.own_cursor.take_over(old_own or old)

    def _make_cursor(self, position: Point, own_position: Point | None = None) -> None:
        """``own_position`` is that of the subject's own output, if it has been followed so far."""
        settings = self.schedule.current.ramp.present
        law = self._hand_law if self.block.control == "hand" else "velocity"
        if self.block.control == "decoder" and self.decoding is not None:
            law, springs = self.decoding.decoder.law, self.decoding.decoder.springs
            if springs and settings.dynamics in ("auto", "external"):
                fitted = {"mass": 1.0, "stiffness": springs[0], "viscosity": springs[1]}
                settings = settings.model_copy(update=fitted)
        kind = ExternalCursor if settings.dynamics == "external" else Cursor
        cursor = self._cursor = kind(settings, self._loop, law, position, self.space)
        self._device = cursor if isinstance(cursor, ExternalCursor) else None
        self.trials.rotation, self.trials.own_cursor = settings.rotation, None
        if own_position is not None or settings.rotation or self.block.redirects:
            at = position if own_position is None else own_position
            self.trials.own_cursor = OwnCursor(settings, self._loop, law, at, self.space)
        self._response, self._pivots = Response(settings.gain, cursor.lag), False
        if self.block.control == "decoder" and (decoding := self.decoding) is not None:
            gain, lag = (1.0, 0.0) if cursor.follows_position else (decoding.gain, decoding.lag)
            self._response = Response(settings.gain * gain, cursor.lag + lag, gain)
            self._pivots = bool(decoding.decoder.springs) and settings.pivot == "cursor"

    def _recentre(self) -> None:
        self._cursor.recentre()
        if self.trials.own_cursor is not None:
            self.trials.own_cursor.recentre()
        self.trials.start_from(self._cursor.position)
        self.trials.events.append(Event("reset", {}))

    def _show_step(self, tick_input: Input) -> None:
        trials, block, cursor = self.trials, self.block, self._cursor
        if self._block_is_ending or self.schedule.current.over:
            self._block_is_ending = True
            return
        resets = trials.between_trials and block.trial.reset is not False
        if (device := self._device) is not None and (resets or device.is_sent_home):
            resets = device.steer_home(self.tick)
            if not resets:
                return
        fixation = trials.fixation
        if fixation and trials.between_trials and trials.waits_for_fixation(fixation):
            return
        rests_at = cursor.position
        if resets:
            self._recentre()
            by_hand = block.control == "hand"
            rests_at = cursor.rests_at(tick_input.position) if by_hand else cursor.position
        assisted = block.control == "decoder" and self._assist_level() > 0
        self._block_is_ending = not trials.show(self.tick, cursor.position, rests_at, assisted)

    def _assist_level(self) -> float:
        assist = self.block.assist
        return assist.level * max(1 - self._assisted_ticks * self._loop.tick / assist.fade, 0)

    def _decode(self, tick_input: Input, attempt: Attempt | None) -> Decoded | None:
        decoding, cursor = self.decoding, self._cursor.position
        if decoding is None or tick_input.counts is None or self._status in UNDECODED:
            return None
        restarts = decoding.restarts
        decoded = decoding.decode(tick_input.counts, cursor, attempt)
        if decoding.restarts > restarts:
            self.trials.events.append(Event("decoder-restart", {}))
        elif self._adapted_ticks < self._adapts_until and self._status == "running":
            decoding.adapt(tick_input.counts, cursor, attempt, self._loop.tick)
        return decoded

    def _move(self, tick_input: Input, attempt: Attempt | None) -> None:
        """Without an aim there is nothing to reach for, so nothing guides the cursor."""
        cursor, control = self._cursor, self.block.control
        moving = True
        if control == "hand":
            position, velocity = tick_input.position, tick_input.velocity
        elif control == "watch":
            if attempt is None or (aim := attempt.aim) is None:
                self._watched_velocity = self.space.zero
                return
            # A watching subject responds late, and the fit is better if the cursor does too.
            if attempt.now.ticks >= self._reaction or aim.velocity is not None:
                self._watched_velocity = ideal_velocity(aim, cursor.position, self.space)
            cursor.move(aim.position, self._watched_velocity)
            return
        elif self.decoding is not None:
            # A slice is a plain tuple, which unpacks faster than a named one.
            velocity, moving, position = self.decoding.latest[1:]
            if self._pivots:
                position -= self.decoding.pivot - self.space.centre
        else:
            return
        if (own := self.trials.own_cursor) is not None:
            own.follow(position, velocity, moving, self._pivots)
            if (catch := self.trials.catch) is not None and attempt is not None:
                position, velocity = cursor.scaled(position, velocity, catch.factor)
        if cursor.is_perturbed:
            position, velocity = cursor.perturbed(position, velocity)
        if control == "decoder":
            if self._pivots and self.decoding is not None:
                position += self.decoding.pivot - self.space.centre
            if self._assistance or not self._assisted_ticks:
                self._assistance = self._assist_level()
            self._assisted_ticks += 1
            self._adapted_ticks += 1
            if share := self._assistance:
                position, velocity, moving = ASSISTANCE[self.block.assist.kind](
                    (position, velocity, moving),
                    share,
                    attempt.aim if attempt else None,
                    cursor.position,
                    self.space,
                )
        if moving:
            cursor.move(position, velocity)
        if own is not None and (clamp := self.trials.clamp) is not None:
            cursor.place(clamp.place(own.position))

    def _frame(self, tick_input: Input, decoded: Decoded | None, drain: bool = True) -> Frame:
        trials, current = self.trials, self.schedule.current
        events: tuple[Event, ...] = ()
        finished: tuple[Trial, ...] = ()
        if trials.events and drain:
            events, finished = tuple(trials.events), tuple(trials.finished)
            trials.events.clear()
            trials.finished.clear()
        if (attempt := trials.attempt) is None:
            step, aim, inside, fill = None, None, False, 0.0
        else:
            step, aim, inside, fill = attempt.step, attempt.aim, attempt.inside, attempt.fill
        fields = (
            self.tick,
            self._status,
            current.index,
            self.block,
            current.elapsed,
            self._cursor.position,
            trials.trial,
            trials.target_number,
            step,
            aim,
            inside,
            fill,
            self._assistance,
            tick_input,
            decoded,
            events,
            finished,
            trials.phase if self._status == "running" else _NOT_RUNNING,
            self._response,
            trials.drawing,
            self._cursor.drive,
        )
        return from_fields(Frame, fields)
