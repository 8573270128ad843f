"""Fitting each decoder that the loop waits for, and handing it the cursor."""

from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from threading import Lock

from ..core.channels import Channels
from ..core.errors import InputError
from ..core.plugin_errors import explained
from ..core.supervision import Supervisor, end_session
from ..decoding.base import Decoder
from ..decoding.later_day.report import describe_report
from ..loop.blocks import Block
from ..loop.engine import Engine
from ..loop.perturbations.choice import screen_ahead
from .fitting import Decoders, Fitted, fitted, start
from .plan import Plan


class Handover:
    """Only `swap` suits another thread than the loop's.

    Args:
        in_background: Whether the loop goes on during a fit.
    """

    def __init__(
        self, plan: Plan, engine: Engine, supervisor: Supervisor, *, in_background: bool
    ) -> None:
        self.decoders = Decoders(plan)
        self.swapping: Future[Fitted] | None = None
        """The fit of the latest `swap`, until the loop takes it."""
        self.on_fit: Callable[[Decoder], None] = lambda decoder: None
        """Gets each decoder that has just been calibrated, as it takes over."""
        self.on_failure: Callable[[BaseException], None] = end_session
        """Gets the error of a calibration that leaves no decoder. It may have one repeated."""
        self.failed = False
        """Whether the loop waits for a decoder that only another calibration can give."""
        self.blocks_loop = False
        """Whether the loop's own thread is in a fit."""
        self._engine, self._supervisor, self._in_background = engine, supervisor, in_background
        self._fit: Future[Fitted] | None = None
        self._calibrated = self._recalibrated = False
        self._swap_lock, self._seed = Lock(), plan.settings.seed

    def swap(self, decoder: Decoder, units: int) -> Future[Fitted]:
        if (calibration := self.decoders.calibration) is None:
            raise InputError(
                "This session has no calibration data to fit another decoder on. Start it with a "
                "decoder's name, and not a file."
            )
        work = partial(fitted, decoder, calibration.with_units(slice(units)))
        fit = start(partial(self._with_mappings, work), in_background=self._in_background)
        with self._swap_lock:
            self.swapping = fit
        return fit

    def advance(self, last_block: Block, channels: Channels) -> Fitted | None:
        """Give the decoder that takes over in this tick, if one does."""
        if (swap := self._take_swap()) is not None:
            self._engine.install(swap.decoder)
            return swap
        if not self._engine.awaits_decoder or self.failed:
            return None
        fit = self._fit = self._fit or self._start_fit(last_block, channels)
        if not fit.done():
            return None
        self._fit = None
        if (error := fit.exception()) is not None:
            return self._after_failure(error)
        result = fit.result()
        self._engine.install(result.decoder)
        if self._calibrated:
            if self._in_background and (report := result.decoder.since_earlier_day):
                self._supervisor.report("fit-quality", describe_report(report))
            self.on_fit(result.decoder)
        return result

    def _take_swap(self) -> Fitted | None:
        """A swap is dropped if it fails, or if the schedule has a decoder of its own to fit."""
        with self._swap_lock:
            fit, outranked = self.swapping, self._engine.awaits_decoder
            if fit is None or not (outranked or fit.done()):
                return None
            self.swapping = None
        return None if outranked or fit.exception() else fit.result()

    def _start_fit(self, last_block: Block, channels: Channels) -> Future[Fitted]:
        engine, present = self._engine, self._present()
        self._calibrated, self._recalibrated = last_block.fits, last_block.inserted
        work = self.decoders.next_fit(engine.block, last_block, present, channels)
        work = partial(self._with_mappings, work)
        self.blocks_loop = True
        try:
            # Before the first tick nothing is running, and the first bin must be decoded.
            return start(work, in_background=self._in_background and engine.tick > 0)
        finally:
            self.blocks_loop = False

    def _with_mappings(self, work: Callable[[], Fitted]) -> Fitted:
        """Screening a mapping takes longer than a tick, so in real time it is part of the fit."""
        result = work()
        if self._in_background:
            blocks = self._engine.schedule.foreseen_mappings({})
            screen_ahead(blocks, result.decoder, self._seed)
        return result

    def _after_failure(self, error: BaseException) -> Fitted | None:
        if self._recalibrated and (present := self._present()) is not None:
            self._supervisor.report(
                "fit-fault", f"The recalibration failed, so the decoder stays. {explained(error)}"
            )
            kept = fitted(present, None)
            self._engine.install(kept.decoder)
            return kept
        self.failed = True
        (self.on_failure if self._calibrated else end_session)(error)
        return None

    def _present(self) -> Decoder | None:
        return None if self._engine.decoding is None else self._engine.decoding.decoder
