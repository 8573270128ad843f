"""Collecting calibration data, and fitting decoders on it without holding up the loop."""

from collections.abc import Callable
from concurrent.futures import Future
from threading import Thread
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..channels import Channels
from ..decoding.base import Decoder
from ..decoding.stored import decoder_from_bytes, decoder_to_bytes
from ..errors import InputError
from ..loop.blocks import Block
from ..loop.frame import Frame
from ..recording import Recording
from ..storage.bins import as_recording, compact
from ..storage.phases import JUMPS
from .plan import Plan


class Collector:
    """A sink that keeps the bins of the blocks that a decoder is fitted on, or of every block."""

    def __init__(self, bin_width: float, *, every_block: bool = False) -> None:
        self._bin_width, self._every_block = bin_width, every_block
        self._counts: list[Array] = []
        self._rows: list[tuple[complex, complex, int, bool, int, bool, bool]] = []
        self._segment, self._clicked = 0, False

    def __len__(self) -> int:
        return len(self._rows)

    def write(self, frame: Frame) -> None:
        for kind, _ in frame.events:
            self._segment += kind in JUMPS
            self._clicked |= kind == "click"
        if frame.input.counts is not None and (frame.block.fits or self._every_block):
            self._counts.append(frame.input.counts)
            usable = frame.phase.name == "reach"
            self._rows.append(
                (
                    frame.cursor,
                    frame.target_position,
                    frame.trial,
                    frame.inside,
                    self._segment,
                    usable,
                    self._clicked,
                )
            )
        self._clicked &= frame.input.counts is None

    def recording(self, channels: Channels | None = None) -> Recording:
        if not self._rows:
            raise InputError("No spikes arrived during calibration, so there is nothing to fit.")
        columns = (np.array(column) for column in zip(*self._rows, strict=True))
        spikes = compact(np.array(self._counts))
        return as_recording(
            spikes, *columns, bin_width=self._bin_width, channels=channels or Channels()
        )


class Fitted(NamedTuple):
    decoder: Decoder
    stored: bytes
    """What the log keeps. ``decoder`` was loaded from it, so that a replay is exact."""


def fitted(decoder: Decoder, data: Recording | None) -> Fitted:
    """A copy of ``decoder``, fitted on ``data`` if there is any."""
    if data is not None:
        decoder = type(decoder)(**decoder.settings.model_dump(exclude_unset=True)).fit(data)
    stored = decoder_to_bytes(decoder)
    return Fitted(decoder_from_bytes(stored), stored)


def start(work: Callable[[], Fitted], *, in_background: bool) -> Future[Fitted]:
    future: Future[Fitted] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    if in_background:
        # A daemon, so that quitting doesn't wait for a long fit.
        Thread(target=run, name="fit", daemon=True).start()
    else:
        run()
    return future


class Decoders:
    """Gets each block its decoder: fitted on the latest calibration, or as it was left."""

    def __init__(self, plan: Plan) -> None:
        self.collector = Collector(plan.settings.loop.bin_width)
        self.calibration = plan.calibration
        """The data of the latest fit."""
        self._plan = plan
        self._left: dict[str, bytes] = {}
        self._key = ""

    def work_for(
        self, block: Block, present: Decoder | None, anew: bool, channels: Channels
    ) -> Callable[[], Fitted]:
        """``anew`` fits the ``present`` one again, on the calibration that has just ended."""
        collected, self.collector = self.collector, Collector(self._plan.settings.loop.bin_width)
        planned, key, self._key = self._plan.decoder_of(block), self._key, block.decoder
        assert planned is not None
        if present is not None and not anew:
            self._left[key] = present.to_bytes()
        left = None if anew else self._left.get(block.decoder)
        decoder = present if anew and present is not None else planned

        def work() -> Fitted:
            if left is not None:
                return Fitted(decoder_from_bytes(left), left)
            if len(collected) or anew or not (decoder.units or self.calibration):
                self.calibration = collected.recording(channels)
            if decoder.units and not anew:
                return fitted(decoder, None)
            assert self.calibration is not None
            return fitted(decoder, self.calibration.without(block.channels.exclude))

        return work
