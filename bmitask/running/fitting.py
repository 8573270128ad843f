"""Collecting calibration data, and fitting decoders on it without holding up the loop."""

from collections.abc import Callable
from concurrent.futures import Future
from threading import Thread
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..decoding.base import Decoder
from ..decoding.stored import decoder_from_bytes, decoder_to_bytes
from ..errors import InputError
from ..loop.frame import Frame
from ..recording import Recording
from ..storage.bins import as_recording, compact


class Collector:
    """A sink that keeps the bins of the blocks that a decoder is fitted on, or of every block."""

    def __init__(self, bin_width: float, *, every_block: bool = False) -> None:
        self._bin_width, self._every_block = bin_width, every_block
        self._counts: list[Array] = []
        self._rows: list[tuple[complex, complex, int, bool, int, bool]] = []

    def write(self, frame: Frame) -> None:
        if frame.input.counts is not None and (frame.block.fits or self._every_block):
            self._counts.append(frame.input.counts)
            usable = frame.target is not None
            self._rows.append(
                (
                    frame.cursor,
                    frame.target_position,
                    frame.trial,
                    frame.inside,
                    frame.block_index,
                    usable,
                )
            )

    def recording(self, channels: tuple[str, ...] | None = None) -> Recording:
        if not self._rows:
            raise InputError("No spikes arrived during calibration, so there is nothing to fit.")
        columns = (np.array(column) for column in zip(*self._rows, strict=True))
        spikes = compact(np.array(self._counts))
        return as_recording(spikes, *columns, bin_width=self._bin_width, channels=channels)


class Fitted(NamedTuple):
    decoder: Decoder
    stored: bytes
    """What the log keeps. ``decoder`` was loaded from it, so that a replay is exact."""


def fitted(decoder: Decoder, data: Recording | None) -> Fitted:
    """A copy of ``decoder``, fitted on ``data`` if there is any."""
    if data is not None:
        decoder = type(decoder)(**decoder.settings.model_dump()).fit(data)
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
