"""Frames as rows of a session's tables, until they are saved."""

import json
import struct
from typing import get_args

import numpy as np

from ..core.arrays import Array
from ..loop.frame import Frame, Status
from ..loop.trial import Trial
from ..paradigm import shapes
from ..paradigm.space import Space
from .batch import NULL, Batch, to_json
from .bins import compact
from .schema import columns_of, stored_trial
from .signals import reading_row
from .spike_times import spikes_row

_STATUSES = get_args(Status)
_PLACES = {status: place for place, status in enumerate(_STATUSES)}


class Rows:
    """Takes each frame apart at once, which is much faster than coming back to it later."""

    def __init__(self, space: Space) -> None:
        self._space, self._is_plane = space, space.is_plane
        self._nowhere = space.of([NULL] * len(space))
        self._drawing, self._pictures = shapes.Drawing(), set[str]()
        self.clear()
        self._pack = struct.Struct(self._batch.tick_format).pack

    def clear(self) -> None:
        """Begin a new batch."""
        self._batch = Batch(_STATUSES, columns_of(self._space))
        self._counts: list[Array] = []

    def add(self, frame: Frame, open_trial: Trial | None, clock: float = NULL) -> None:
        # A slice is a plain tuple, which unpacks several times as fast as a named one.
        tick, status, block, _, _, cursor, trial, number, step, aim, inside, fill = frame[:12]
        hand, velocity, counts, _, click, stamp, _, samples, signals = frame.input[:9]
        target = self._nowhere if aim is None else aim[0]
        if step is None:
            number = 0
        batch = self._batch
        if self._is_plane:
            batch.ticks += self._pack(
                tick, _PLACES[status], block, trial, number,
                hand.real, hand.imag, velocity.real, velocity.imag, click,
                cursor.real, cursor.imag, target.real, target.imag, inside, fill, clock,
            )  # fmt: skip
        else:
            batch.ticks += self._pack(
                tick, _PLACES[status], block, trial, number,
                *hand, *velocity, click, *cursor, *target, inside, fill, clock,
            )  # fmt: skip
        if counts is not None:
            position, velocity = (frame.decoded or [self._nowhere] * 2)[:2]
            if self._is_plane:
                estimate = position.real, position.imag, velocity.real, velocity.imag
            else:
                estimate = *position, *velocity
            self._counts.append(counts)
            batch.tables["bins"] += (
                tick,
                len(counts),
                None,
                NULL if stamp is None else stamp,
                *estimate,
                samples[0] if samples else NULL,
                json.dumps(samples[1:]) if len(samples) > 1 else NULL,
            )
            for spikes in frame.input.spikes:
                batch.tables["spike_times"] += spikes_row(tick, spikes)
        if signals:
            for name, reading in signals.items():
                batch.tables["readings"] += reading_row(tick, name, reading)
        if frame.drawing is not self._drawing:
            self._add_drawing(tick, frame.drawing)
        if frame.events:
            for kind, detail in frame.events:
                batch.tables["events"] += tick, kind, to_json(detail)
            for row in filter(None, (*frame.finished, open_trial)):
                for table, values in stored_trial(row):
                    batch.tables[table] += values

    def batch(self) -> Batch:
        """All that was added. The counts' type is chosen for many bins at once."""
        if self._counts:
            stored = compact(np.array(self._counts))
            self._batch.counts.append((stored.tobytes(), len(stored)))
            self._counts.clear()
        return self._batch

    def _add_drawing(self, tick: int, drawing: shapes.Drawing) -> None:
        """Only the layers that have changed, and each picture once."""
        tables = self._batch.tables
        for layer, (new, old) in enumerate(zip(drawing, self._drawing, strict=True)):
            if new != old:
                tables["shapes"] += layer, tick, json.dumps([shapes.to_json(each) for each in new])
                for each in new:
                    if isinstance(each, shapes.Picture) and each.image.digest not in self._pictures:
                        self._pictures.add(each.image.digest)
                        tables["pictures"] += each.image
        self._drawing = drawing
