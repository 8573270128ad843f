"""A session's side signals, from their connections to each tick's input and the log.

Those with a connection of their own are received in another process. The loop only copies each
one's latest sample from shared memory, and the rest reaches the log in batches.
"""

import time
from collections.abc import Callable, Sequence
from threading import Event
from typing import TYPE_CHECKING, Any, Self

from ..core.errors import InputError
from ..core.supervision import Supervisor
from ..decoding.base import LawName
from ..loop.frame import Frame, Input, InputSource
from ..loop.signals import require_signals, signals_needed
from ..paradigm.signals import Readings, spelling_in
from ..sources.address import parse_address
from ..sources.array_consumer import ArrayConsumer
from ..sources.clock import clock
from ..sources.receiver import Receiver
from ..sources.signals.process import SignalProcess
from ..sources.signals.tap import Tap, check_same, health_of
from .outputs import note_lsl_clock
from .plan import Plan
from .run import Run
from .signal_maps import SignalMaps
from .watched_signal import WatchedSignal

if TYPE_CHECKING:
    from ..devices.hand import Hand

KEEP_PERIOD, HEALTH_PERIOD = 0.1, 0.5
"""How often the log gets the auxiliary channels' samples, and each signal's health, in seconds."""
FIRST_SAMPLES = 0.5
"""The first tick waits this many seconds at most for them."""
RESTART_PAUSE = 1.0
_FOR_SPIKES_ONLY = ("stream-rate", "stream-clock")
"""After its first sentence, a message of these kinds is about decoding and its settings."""


class SideSignals:
    """It begins to connect at once. `connect` waits for that, and `attach` joins a run.

    Args:
        hand: The signal that is the hand, if one is.
        streams: The addresses of the spikes, whose connections may bring signals too.
    """

    def __init__(
        self, plan: Plan, supervisor: Supervisor, hand: str | None, streams: Sequence[str] = ()
    ) -> None:
        require_signals(filter(None, [hand]), plan.signals)
        self._plan, self._supervisor = plan, supervisor
        self._signals: dict[str, WatchedSignal] = {}
        self._steering = self._names(
            hand, *(b.cursor.signal for b in plan.blocks if b.cursor.dynamics == "external")
        )
        self._hand = hand
        self.arrays = {
            name: number
            for name, wanted in plan.signals.items()
            for number, stream in enumerate(streams)
            if wanted.comes_with(parse_address(stream))
        }
        """For each signal that comes with an array's spikes, the number of that array."""
        self._taps: list[tuple[Tap, ArrayConsumer]] = []
        self._own = [wanted for name, wanted in plan.signals.items() if name not in self.arrays]
        self._process = self._launch(plan.settings.stream.wait) if self._own else None
        self._for_hand: tuple[Frame, Readings] | None = None
        self._ending = Event()
        self.fitted: dict[str, Any] = {}
        """The settings of each signal that has been calibrated."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._process is not None:
            self._process.close()

    def hand(self) -> "Hand":
        from ..devices.signal_hand import SignalHand

        (name,) = self._names(self._hand)
        law: LawName = self._plan.settings.signal(name).gives
        return SignalHand(
            name, lambda frame: self._hand_readings(frame)[name], self._plan.space, law
        )

    def connect(
        self,
        meanwhile: Callable[[], None] = lambda: None,
        arrays: Sequence[tuple[Receiver, ArrayConsumer]] = (),
    ) -> None:
        """Wait for the senders, and refuse a signal that can't do what the plan asks of it."""
        plan, process = self._plan, self._process
        if process is not None:
            process.await_connection(meanwhile)
        for name, wanted in plan.signals.items():
            if name in self.arrays:
                receiver, consumer = arrays[self.arrays[name]]
                tap = Tap(wanted, receiver.description, advice=receiver.source.auxiliary_advice)
                consumer.taps.append(tap)
                self._taps.append((tap, consumer))
                about, slot = tap.about, tap.slot
            else:
                assert process is not None
                about, slot = process.about[name], process.slots[name]
            settings = plan.settings.signal(name)
            signal = WatchedSignal(name, about, slot, settings, wanted.address.text)
            self._signals[name] = signal
            if name in self._steering:
                signal.require_axes(len(plan.space), "The cursor")
                signal.steers = len(plan.space)
            if name in self._names(*(block.trial.fixate for block in plan.blocks)):
                signal.require_axes(2, "trial.fixate")
            if settings.calibrate:
                signal.require_axes(2, "The calibration")
            needed = (each for block in plan.blocks for each in signals_needed(block))
            signal.is_relied_on = settings.calibrate or name in self._names(self._hand, *needed)

    def attach(self, run: Run) -> None:
        if not self._signals:
            return
        assert run.log is not None
        self._log, origin = run.log, note_lsl_clock(run.log)
        for signal in self._signals.values():
            signal.begin(run.log, self._supervisor, clock(), origin)
        if self._process is not None:
            self._process.start()
            self._await_first_samples()
        self._keeper = self._supervisor.start_thread("The side signals' keeper", self._keep)
        run.source = WithSignals(run.source, self)
        run.sinks.append(SignalMaps(run, self._signals, self.fitted))
        run.at_end.append(self._finish)

    def readings(self, frame: Frame) -> Readings:
        """For the tick after this frame. If the hand has moved the cursor by them, the same."""
        if self._for_hand is not None and self._for_hand[0] is frame:
            return self._for_hand[1]
        now, fixated = clock(), frame.block.trial.fixate.lower()
        return {name: s.read(now, name.lower() == fixated) for name, s in self._signals.items()}

    def _hand_readings(self, frame: Frame) -> Readings:
        readings = self.readings(frame)
        self._for_hand = (frame, readings) if frame.block.control == "hand" else None
        return readings

    def _names(self, *names: str | None) -> list[str]:
        """As ``--signal`` spelled them."""
        return [
            found for name in names if name and (found := spelling_in(self._plan.signals, name))
        ]

    def _launch(self, wait: float) -> SignalProcess:
        return SignalProcess(self._own, self._steering, wait, self._handle)

    def _await_first_samples(self) -> None:
        give_up = time.monotonic() + FIRST_SAMPLES
        for signal in (self._signals[wanted.name] for wanted in self._own):
            expected = signal.about.rate or signal.is_relied_on
            while expected and signal.slot.read().arrived < 0 and time.monotonic() < give_up:
                time.sleep(0.002)

    def _handle(self, kind: str, *values: Any) -> None:
        """A message from the process."""
        if kind == "samples":
            self._supervisor.bin_due.wait()
            self._signals[values[0]].keep(*values[1:])
        elif kind == "say":
            self._supervisor.say(*values)
        else:
            name, about, message = values
            if about in _FOR_SPIKES_ONLY:
                message = message.partition(". ")[0] + "."
            kind = about.replace("stream", "signal")
            self._supervisor.report(kind, f"The signal '{name}': {message}", signal=name)

    def _keep(self) -> None:
        health_due = restart_due = 0.0
        is_restarting = False
        while not self._ending.wait(KEEP_PERIOD):
            self._supervisor.bin_due.wait()
            self._keep_auxiliary()
            if (now := time.monotonic()) > health_due and not self._log.write_error:
                health_due = now + HEALTH_PERIOD
                for signal in self._signals.values():
                    signal.describe()
            if (process := self._process) is None or not process.has_answered:
                continue
            if process.failure is None and is_restarting:
                is_restarting = not self._resume(process)
            elif process.failure is not None and now > restart_due:
                self._supervisor.begin("signal-fault", f"{process.failure} It is tried again.")
                process.close()
                self._process = self._launch(self._plan.settings.stream.wait)
                is_restarting, restart_due = True, now + RESTART_PAUSE

    def _resume(self, process: SignalProcess) -> bool:
        try:
            for name, about in process.about.items():
                check_same(name, about, self._signals[name].about)
        except InputError as error:
            process.failure = str(error)
            return False
        for name, slot in process.slots.items():
            self._signals[name].resume(slot)
        process.start()
        self._supervisor.end("signal-fault", "The side signals are being received again.")
        return True

    def _keep_auxiliary(self) -> None:
        for tap, consumer in self._taps:
            self._signals[tap.wanted.name].keep(tap.drain(), health_of(consumer.health))

    def _finish(self) -> None:
        self._ending.set()
        self._keeper.join()
        if self._process is not None:
            self._process.finish()
        self._keep_auxiliary()
        for signal in self._signals.values():
            signal.describe()


class WithSignals:
    """They are read last, so that they are as fresh as the tick."""

    def __init__(self, source: InputSource, signals: SideSignals) -> None:
        self._source, self._signals = source, signals

    def read(self, frame: Frame) -> Input | None:
        tick_input = self._source.read(frame)
        return tick_input and tick_input._replace(signals=self._signals.readings(frame))
