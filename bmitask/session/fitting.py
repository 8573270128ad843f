"""Collecting calibration data, and fitting decoders on it without holding up the loop."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import NamedTuple, TypeVar

import numpy as np

from ..core.arrays import Array
from ..core.channels import Channels
from ..core.errors import InputError
from ..core.priority import drop_priority
from ..core.recording import Recording
from ..core.supervision import start_thread
from ..decoding.base import Decoder
from ..decoding.loading import copy_decoder, restored
from ..decoding.update import carry_memory
from ..loop.blocks import Block
from ..loop.frame import Frame
from ..paradigm.geometry import Point
from ..paradigm.space import THE_PLANE
from ..storage.bins import as_recording, compact
from ..storage.phases import JUMPS
from .plan import Plan

Result = TypeVar("Result")


class Collector:
    """A sink that keeps the bins of the blocks that a decoder is fitted on, or of every block."""

    def __init__(self, bin_width: float, *, every_block: bool = False) -> None:
        self._bin_width, self._every_block = bin_width, every_block
        self._counts: list[Array] = []
        self._rows: list[tuple[Point, Point, int, bool, int, bool, bool]] = []
        self._segment, self._clicked, self._space = 0, False, THE_PLANE

    def __len__(self) -> int:
        return len(self._rows)

    def write(self, frame: Frame) -> None:
        for kind, _ in frame.events:
            self._segment += kind in JUMPS
            self._clicked |= kind == "click"
        if frame.input.counts is not None and (frame.block.fits or self._every_block):
            self._counts.append(frame.input.counts)
            if not self._rows:
                self._space = frame.block.space
            usable = frame.phase.name == "reach" and frame.aim is not None
            self._rows.append(
                (
                    frame.cursor,
                    self._space.zero if frame.aim is None else frame.aim.position,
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
            raise InputError(
                "No spikes arrived during calibration, so there is nothing to fit. Check the "
                "signal with: bmitask doctor ADDRESS"
            )
        count = len(self._rows)  # The loop may be adding more.
        cursor, target, *others = zip(*self._rows[:count], strict=True)
        columns = self._space.array(cursor), self._space.array(target), *map(np.array, others)
        spikes = compact(np.array(self._counts[:count]))
        return as_recording(
            spikes,
            *columns,
            bin_width=self._bin_width,
            channels=channels or Channels(),
            space=self._space,
        )


class Fitted(NamedTuple):
    decoder: Decoder
    stored: bytes
    """What the log keeps. Unless it is unstored, ``decoder`` came from it, so a replay is exact."""


def fitted(decoder: Decoder, data: Recording | None) -> Fitted:
    """A copy of ``decoder``, fitted on ``data`` if there is any."""
    if data is not None:
        return _stored(decoder.remade().fit(data))
    return _stored(copy_decoder(decoder) if decoder.unstored else decoder)


def _stored(decoder: Decoder) -> Fitted:
    stored = decoder.to_bytes()
    if decoder.unstored:
        return Fitted(decoder, stored)
    return Fitted(restored(stored, decoder.blueprint), stored)


def start(work: Callable[[], Result], *, in_background: bool) -> Future[Result]:
    future: Future[Result] = Future()

    def run() -> None:
        if in_background:
            drop_priority()
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    if in_background:
        start_thread("The fit", run)  # Quitting doesn't wait for it.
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
        self._left = dict(plan.kept)
        self._key = ""
        self._last_collector = self.collector

    def as_left(self, present: Decoder | None) -> dict[str, Decoder]:
        return self._left | ({self._key: present} if present else {})

    def keep_last_calibration(self) -> None:
        """Have the calibration that begins now add to the last one, in place of replacing it."""
        self.collector = self._last_collector

    def next_fit(
        self, block: Block, last_block: Block, present: Decoder | None, channels: Channels
    ) -> Callable[[], Fitted]:
        """After a calibration, the ``present`` one is fitted again if there is one."""
        refit = last_block.fits and present is not None
        collected, self.collector = self.collector, Collector(self._plan.settings.loop.bin_width)
        if len(collected):
            self._last_collector = collected
        planned, key, self._key = self._plan.decoder_of(block), self._key, block.decoder
        assert planned is not None
        if present is not None and not refit:
            self._left[key] = present
        left = None if refit else self._left.get(block.decoder)
        decoder = present if refit and present is not None else planned
        earlier = self._plan.earlier if planned is self._plan.decoder else None
        is_second_fit = refit and last_block.control == "decoder"

        def work() -> Fitted:
            if left is not None:
                return fitted(left, None)
            if len(collected) or refit or not (decoder.units or self.calibration):
                self.calibration = collected.recording(channels)
            if decoder.units and not refit:
                return fitted(decoder, None)
            assert self.calibration is not None
            data = self.calibration.without(block.channels.exclude)
            if earlier is not None and (earlier.updates or not is_second_fit):
                return _stored(earlier.fit(decoder, data))
            new = decoder.remade().fit(data)
            if is_second_fit:
                carry_memory(decoder, new)
            return _stored(new)

        return work
