"""The loop that `play`, `simulate` and `live` share: read, step, write."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

from ..analysis.scores import Tally
from ..decoding.base import Decoder
from ..decoding.stored import decoder_to_bytes
from ..errors import InputError
from ..loop.engine import Engine
from ..loop.frame import Sink, Source
from ..recording import Recording
from ..storage.log import SessionLog
from ..threads import one_thread
from .fitting import Collector, Fitted, fitted, start
from .plan import Plan

THREAD_SWITCH = 0.0002
"""The longest that the window, the log or a fit can keep the interpreter from the loop, in s."""


class _Abandoned(BaseException):
    """Breaks out of a fit. Not a KeyboardInterrupt, which scikit-learn would swallow."""


class Run:
    """One session. `run` blocks; `stop`, `swap`, `frame` and `tally` suit any other thread.

    Args:
        sinks: They get each frame before the log does, in this order.
        log: `run` closes it, however it ends.
        real_time: Fit in the background, and pause rather than fail when the disk is full.
        channels: Gives the labels of the channels that a decoder is being fitted on.
    """

    def __init__(
        self,
        plan: Plan,
        source: Source,
        sinks: Sequence[Sink] = (),
        log: SessionLog | None = None,
        *,
        real_time: bool = False,
        channels: Callable[[], tuple[str, ...] | None] = lambda: None,
    ) -> None:
        self.plan, self.log = plan, log
        self.engine = Engine(plan.settings, plan.blocks, plan.hand_law)
        self.frame = self.engine.first_frame()
        """The latest."""
        self.tally = Tally(plan.settings.loop.tick)
        self.calibration = plan.calibration
        """The data of the latest fit."""
        self.stopping = False
        self.at_end: list[Callable[[], None]] = []
        """Called after the last tick, however it ends, while the log is still open."""
        self.sinks = list(sinks)
        self._source, self._finished = source, False
        self._real_time, self._channels = real_time, channels
        self._collector = Collector(plan.settings.loop.bin_width)
        self._fit: Future[Fitted] | None = None
        self._fitting_thread: threading.Thread | None = None

    @property
    def decoder(self) -> Decoder | None:
        """The one in the loop."""
        return None if self.engine.decoding is None else self.engine.decoding.decoder

    def stop(self) -> None:
        self.stopping = True

    def swap(self, decoder: Decoder, units: int) -> Future[Fitted]:
        """Fit ``decoder`` on the first ``units`` of the calibration data, and then change to it.

        If the fit fails, the future holds the error and the session goes on as it was.
        """
        if self.calibration is None:
            raise InputError("This session has no calibration data to fit another decoder on.")
        data = self.calibration.with_units(slice(units))
        self._fit = start(partial(fitted, decoder, data), in_background=self._real_time)
        return self._fit

    def run(self) -> None:
        with one_thread, self._quick_thread_switches():
            try:
                with suppress(_Abandoned):
                    self._loop()
            finally:
                self.finish()

    def finish(self) -> None:
        """Call each of ``at_end``, and complete the log. A second call does nothing."""
        finished, self._finished = self._finished, True
        with ExitStack() as ending:
            for callback in () if finished else (self._close_log, *reversed(self.at_end)):
                ending.callback(callback)

    @contextmanager
    def stopped_by_signals(self, wanted: bool = True) -> Iterator[None]:
        """Make Ctrl-C, or a request to terminate, end the session in good order."""
        if not wanted or threading.current_thread() is not threading.main_thread():
            yield
            return
        names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
        numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
        # A hang-up that the user chose to ignore, with nohup, stays ignored.
        numbers = [
            n for n in numbers if n == signal.SIGINT or signal.getsignal(n) != signal.SIG_IGN
        ]
        before = {number: signal.signal(number, self._on_signal) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def _on_signal(self, *_: object) -> None:
        self.stop()
        if self._fitting_thread is threading.current_thread():
            self._fitting_thread = None
            raise _Abandoned

    def _loop(self) -> None:
        engine, log, read = self.engine, self.log, self._source.read
        writes = [sink.write for sink in (*self.sinks, self.tally)]
        while not (engine.done or self.stopping):
            given = read(self.frame)
            if given is None:
                break
            if engine.awaits_decoder or self._fit is not None:
                self._tend_fit()
            if log is not None and log.trouble:
                given = given._replace(status="disk-full")
            frame = self.frame = engine.step(given)
            try:
                for write in writes:
                    write(frame)
            finally:
                if log is not None:
                    shown = frame.events and any(event.kind == "target" for event in frame.events)
                    log.write(frame, engine.open_trial() if shown else None)
            if given.counts is not None:
                self._collector.write(frame)

    def _tend_fit(self) -> None:
        if self._fit is None:
            self._fitting_thread = threading.current_thread()
            try:
                self._fit = self._start_fit()
            finally:
                self._fitting_thread = None
        fit = self._fit
        if not fit.done():
            return
        self._fit = None
        if fit.exception() and not self.engine.awaits_decoder:
            return
        decoder, stored = fit.result()
        self.engine.install(decoder)
        if self.log is not None:
            self.log.add_decoder(self.engine.tick, stored)

    def _start_fit(self) -> Future[Fitted]:
        decoder = self.plan.decoder
        assert decoder is not None
        if not self.engine.tick:
            # Nothing is running yet, and the first bin must already be decoded.
            return start(partial(fitted, decoder, self.calibration), in_background=False)
        collected, self._collector = self._collector, Collector(self.plan.settings.loop.bin_width)

        def fit() -> Fitted:
            data: Recording = collected.recording(self._channels())
            self.calibration = data
            return fitted(decoder, data)

        return start(fit, in_background=self._real_time)

    def _close_log(self) -> None:
        last = self.engine.open_trial()
        if last is not None:
            self.tally.trials.append(last)
        if self.log is None:
            return
        try:
            if self.decoder is not None and self.plan.settings.adaptation.method != "none":
                self.log.add_decoder(None, decoder_to_bytes(self.decoder))
        finally:
            self.log.close(last)

    @contextmanager
    def _quick_thread_switches(self) -> Iterator[None]:
        before = sys.getswitchinterval()
        sys.setswitchinterval(THREAD_SWITCH if self._real_time else before)
        try:
            yield
        finally:
            sys.setswitchinterval(before)
