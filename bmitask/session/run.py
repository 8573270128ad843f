"""The loop that `play`, `simulate` and `live` share: read, step, write."""

import gc
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import partial
from typing import Any

from ..analysis.scores import Tally
from ..core.arrays import Array
from ..core.channels import Channels
from ..core.plugins import is_built_in
from ..core.priority import real_time_priority
from ..core.recording import Recording
from ..core.supervision import Supervisor
from ..core.threads import one_thread
from ..decoding.base import Decoder
from ..loop.engine import Engine
from ..loop.frame import Decoded, Frame, InputSource, Sink
from ..loop.trial import Trial
from ..loop.trial_states import TrialStates
from ..paradigm.geometry import coordinates
from ..storage.log import SessionLog
from ..storage.stored_session import StoredSession
from .calibration_checks import PlateauWatch
from .command_queue import CommandQueue
from .decoder_restarts import DecoderRestarts
from .fitting import Fitted
from .handover import Handover
from .pacing import PauseGate
from .plan import Plan
from .shuffled_control import shuffled_control_scores
from .task_check import TimedTrialStates

THREAD_SWITCH = 0.0002
"""The longest that the window, the log or a fit can keep the interpreter from the loop, in s."""
RARE_COLLECTIONS = 50_000
"""A simulation's frames hold no cycles, so looking through each batch for some is wasted time."""
BRIEF_COLLECTIONS = 700
"""In real time, no search for garbage may be long."""

_CHANGES = {"block", "command", "staircase"}


class Run:
    """One session. `run` blocks; `stop`, `swap`, `requests`, `frame` and `tally` suit any thread.

    Args:
        sinks: They get each frame before the log does, in this order.
        log: `run` closes it, however it ends.
        real_time: Fit in the background.
        channels: The channels of the input source. By default they are the simulated neurons.
    """

    def __init__(
        self,
        plan: Plan,
        source: InputSource,
        sinks: Sequence[Sink] = (),
        log: SessionLog | None = None,
        *,
        real_time: bool = False,
        channels: Channels | None = None,
        gate: PauseGate | None = None,
        supervisor: Supervisor | None = None,
    ) -> None:
        self.plan, self.sinks = plan, list(sinks)
        self.log: SessionLog | None = None
        self.channels = Channels(plan.settings.neurons.count) if channels is None else channels
        self.real_time, self.supervisor = real_time, supervisor or Supervisor()
        are_built_in = all(is_built_in("task", type(block.task)) for block in plan.blocks)
        timed = partial(TimedTrialStates, partial(self.supervisor.report, "task-fault"))
        states = TrialStates if are_built_in else timed
        self.engine = Engine(plan.settings, plan.blocks, plan.hand_law, self.channels, states)
        if log is not None:
            self.keep_log(log)
        self.handover = Handover(plan, self.engine, self.supervisor, in_background=real_time)
        self.restarts = DecoderRestarts(self.supervisor, plan.settings.loop.ticks_per_bin)
        self.requests = CommandQueue(plan, self.engine, self.handover)
        self.frame = self.engine.first_frame()
        """The latest frame."""
        self.tally = Tally(plan.settings.loop.tick, plan.scoring)
        self.stopping = False
        self.awaits_input = self.scores_control = False
        """What the loop's thread is at, if it is something that may take long."""
        self.abandoned = False
        """Whether the loop's thread was given up in the middle of its work."""
        self.after_ticks: list[Callable[[], None]] = []
        """Called on the loop's thread as soon as it has stopped, unless it is stuck."""
        self.at_end: list[Callable[[], None]] = []
        """Called after the last tick, however it ends, while the log is still open."""
        self.source, self._gate = source, gate
        self._finished = self._logs_extras = False
        self._logged_blocks = len(plan.blocks)
        self._decoders = self.handover.decoders
        self.uninformed: dict[str, Any] | None = None
        """At the end, for a decoder that is told the target: its scores on shuffled spikes."""
        uses_target = any(decoder.uses_target for decoder in plan.decoders)
        self._recent: deque[Array] = deque(maxlen=1000 * uses_target)

    @property
    def decoder(self) -> Decoder | None:
        """The decoder that is in the loop now."""
        return None if self.engine.decoding is None else self.engine.decoding.decoder

    @property
    def calibration(self) -> Recording | None:
        """The data of the latest fit."""
        return self._decoders.calibration

    @property
    def decoders(self) -> dict[str, Decoder]:
        """Each decoder that has been in the loop, by its blocks' ``decoder``."""
        return self._decoders.as_left(self.decoder)

    @property
    def is_ending(self) -> bool:
        return self.stopping or self.supervisor.failure is not None

    def keep_log(self, log: SessionLog) -> None:
        self.log, self.supervisor.add_event = log, log.add_event

    def session(self) -> StoredSession:
        """Open the log of a run that has ended."""
        assert self.log is not None
        session = StoredSession(self.log.folder)
        if self.decoder is not None and self.decoder.unstored:
            session.unstored_decoder = self.decoder
        return session

    def stop(self) -> None:
        self.stopping = True

    def describe_channels(self, channels: Channels) -> None:
        """Log the channels. Call this again whenever their thresholds change."""
        self.channels = channels
        keys = ("units", "channels", "form", "voltage", "skipped")
        for key, value in zip(keys, channels, strict=True):
            if self.log is not None and value not in (None, ()):
                self.log.add_info(key, value)

    def swap(self, decoder: Decoder, units: int) -> Future[Fitted]:
        """Fit ``decoder`` on the first ``units`` of the calibration data, and then change to it.

        If the fit fails, the future holds the error and the session goes on as it was.
        """
        return self.handover.swap(decoder, units)

    def run(self) -> None:
        """`play` and `finish` on this thread."""
        try:
            self.play()
        finally:
            self.finish()
        self.raise_failure()

    def play(self) -> None:
        """Go through the ticks. The supervisor gets whatever goes wrong."""
        try:
            with one_thread, self._tuned_interpreter(), self._priority() as refusals:
                for refusal in refusals:
                    self.supervisor.report("realtime", refusal)
                deque(self.ticks(), maxlen=0)
                self._after_ticks()
                self.engine.finish_tick()
                self._score_shuffled_control()
        except BaseException as error:
            if not self.abandoned:
                self.supervisor.fail(error)
            self._after_ticks()

    def finish(self) -> None:
        """Call each of ``at_end``, and complete the log. A second call does nothing."""
        finished, self._finished = self._finished, True
        self.supervisor.bin_due.end()
        with ExitStack() as ending:
            for callback in () if finished else (self._close_log, *reversed(self.at_end)):
                ending.callback(callback)

    def raise_failure(self) -> None:
        if self.supervisor.failure is not None:
            raise self.supervisor.failure

    def ticks(self) -> Iterator[Frame]:
        """The loop itself. Whoever goes through it in place of `run` must call `finish`."""
        engine, log, read, gate = self.engine, self.log, self.source.read, self._gate
        requests, waiting = self.requests, self.requests.waiting
        supervisor, handover = self.supervisor, self.handover
        if self.plan.settings.calibration.ends == "plateau" and self.plan.decoders:
            self.sinks.append(
                PlateauWatch(
                    self.plan,
                    self._decoders,
                    requests,
                    self.channels,
                    in_background=self.real_time,
                )
            )
        writes = [sink.write for sink in (*self.sinks, self.tally)]
        if log is not None:
            self.describe_channels(self.channels)
            log.open_trial = engine.open_trial
        while not (engine.done or self.stopping or supervisor.failure):
            self.awaits_input = True
            tick_input = read(self.frame)
            self.awaits_input = False
            if tick_input is None:
                break
            if engine.awaits_decoder or handover.swapping is not None:
                self._hand_over()
            if gate is not None:
                tick_input = gate.admit(tick_input, engine.block, engine.operator.paused)
            if supervisor.holds:
                tick_input = tick_input._replace(status="fault")
            if log is not None and log.write_error:
                tick_input = tick_input._replace(status="disk-full")
            if waiting:
                tick_input = requests.join(tick_input)
            frame = self.frame = engine.step(tick_input)
            events = frame.events
            try:
                for write in writes:
                    write(frame)
            finally:
                if log is not None and events:
                    self._log_frame_with_events(log, frame)
                elif log is not None:
                    log.write(frame, None)
                if tick_input.commands:
                    requests.answer(frame)
                    if _extends_calibration(frame):
                        self._decoders.keep_last_calibration()
            if tick_input.counts is not None:
                self._after_bin(frame, tick_input.counts)
            elif events:
                self._decoders.collector.write(frame)
            yield frame

    def anticipate_bin(self) -> None:
        """A live source calls this, on the loop's thread, shortly before a bin ends."""
        if (decoder := self.decoder) is not None:
            decoder.anticipate_bin()

    def _after_ticks(self) -> None:
        while self.after_ticks:
            self.after_ticks.pop()()

    def _after_bin(self, frame: Frame, counts: Array) -> None:
        """What can wait until the cursor has moved, and the sinks have it."""
        self.engine.finish_tick()
        self._decoders.collector.write(frame)
        self._recent.append(counts)
        if self._logs_extras and self.log is not None and frame.decoded is not None:
            _log_extras(self.log, frame.decoded)
        if frame.events and self.decoder and any(k == "decoder-restart" for k, _ in frame.events):
            self.restarts.add(frame.tick, self.decoder, in_control=frame.block.control == "decoder")
        if self.log is not None and self.decoder and self.decoder.realignment:
            for choice in self.decoder.realignment.untold():
                self.supervisor.report("realignment", choice.sentence(), **choice._asdict())

    def _score_shuffled_control(self) -> None:
        decoder, block = self.decoder, self.frame.block
        if self.supervisor.failure is not None:
            return
        if decoder and decoder.uses_target and self._recent and block.control == "decoder":
            self.scores_control = True
            self.uninformed = shuffled_control_scores(
                self.plan.settings, self.frame, decoder, list(self._recent), self.channels
            )
            if self.log is not None:
                self.log.add_info("uninformed", self.uninformed)

    def _log_frame_with_events(self, log: SessionLog, frame: Frame) -> None:
        kinds = {event.kind for event in frame.events}
        # Before the frame, so that no tick is saved without the block that it belongs to.
        if len(blocks := self.engine.schedule.blocks) > self._logged_blocks:
            self._logged_blocks = len(blocks)
            log.add_info("blocks", [block.to_json() for block in blocks])
        if log.real_time and (kinds & _CHANGES or (frame.finished and frame.block.advance)):
            self._log_state(log)
        log.write(frame, self.engine.open_trial() if log.real_time and "target" in kinds else None)

    def _log_state(self, log: SessionLog) -> None:
        log.add_info("state", self.engine.schedule.state())

    def _hand_over(self) -> None:
        taken = self.handover.advance(self.frame.block, self.channels)
        if taken is None or self.log is None:
            return
        decoder = taken.decoder
        self.log.add_decoder(self.engine.tick, taken.stored)
        if decoder.fit_quality is not None:
            self.log.add_info("fit_quality", decoder.fit_quality)
        self._logs_extras = not is_built_in("decoder", type(decoder))
        if decoder.unstored:
            self.log.add_info(
                "unstored",
                f"{decoder.name} isn't stored, since {decoder.unstored}. The session "
                "replays from its logged estimates.",
            )

    def _last_trial(self) -> Trial | None:
        """A tick that broke off may have shown a target that no frame has."""
        last = self.engine.open_trial()
        return last if last is not None and last.target == self.frame.target_number else None

    def _close_log(self) -> None:
        self.requests.close()
        self.restarts.finish()
        if (last := self._last_trial()) is not None:
            self.tally.trials.append(last)
        if self.log is None:
            return
        try:
            if (ended_by := self.supervisor.ended_by) is not None:
                self.log.add_event("session-fault", message=ended_by)
                self.log.add_info("ended_by", ended_by)
            self._log_state(self.log)
            decoding = self.engine.decoding
            stuck_in_step = self.abandoned and self.supervisor.failure is not None
            if decoding is not None and decoding.adapted and not stuck_in_step:
                self.engine.finish_tick()
                self.log.add_decoder(None, decoding.decoder.to_bytes())
        finally:
            self.log.close(last)

    def _priority(self) -> AbstractContextManager[list[str]]:
        if not self.real_time:
            return nullcontext([])
        wanted = self.plan.settings.realtime
        return real_time_priority(wanted.priority, wanted.cores)

    @contextmanager
    def _tuned_interpreter(self) -> Iterator[None]:
        interval, thresholds = sys.getswitchinterval(), gc.get_threshold()
        sys.setswitchinterval(THREAD_SWITCH)
        if self.real_time:
            gc.set_threshold(min(thresholds[0], BRIEF_COLLECTIONS), *thresholds[1:])
        elif thresholds[0]:
            gc.set_threshold(max(thresholds[0], RARE_COLLECTIONS), *thresholds[1:])
        try:
            yield
        finally:
            sys.setswitchinterval(interval)
            gc.set_threshold(*thresholds)


def _extends_calibration(frame: Frame) -> bool:
    details = (detail for kind, detail in frame.events if kind == "command")
    return any(each["command"] == "recalibrate" and "extends" in each["value"] for each in details)


def _log_extras(log: SessionLog, decoded: Decoded) -> None:
    """With the bins' own columns, this lets a session replay without its decoder."""
    if not decoded.moving or decoded.rest != decoded.position:
        log.add_event("estimate", moving=decoded.moving, rest=coordinates(decoded.rest))
