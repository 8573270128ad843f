"""Putting the spikes from one of Intan RHX's ports on the samples from another."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from ...core.arrays import Array
from ..base import Chunk

FURTHEST_SPIKE = 2_000_000
"""A spike that is this many samples from the waveform, about a minute, is from another run."""


class SpikeCounter:
    """Turns chunks of one channel's waveform into chunks of every channel's counts.

    RHX doesn't say when it has sent all of a block's spikes. But they come in order, so samples
    are held until a later spike shows that theirs are in, or until they are ``patience`` old.
    """

    def __init__(self, width: int, patience: int) -> None:
        self.any_late = False
        """Whether a spike came after its sample had been given, and so was put on a later one."""
        self._width, self._patience = width, patience
        self._samples = np.empty(0, np.uint32)
        self._channels = np.empty(0, np.intp)
        self._held: deque[Chunk] = deque()
        self._given = 0, 0
        """The latest unbroken run of samples that was given: its end, and its length."""

    @property
    def is_overdue(self) -> bool:
        """Whether some samples have waited long enough, and no spike vouches for them."""
        return bool(self._held) and self._vouched_for() < self._waited_for() > 0

    def add(self, samples: Array, channels: Array) -> None:
        self._samples = np.append(self._samples, samples)
        self._channels = np.append(self._channels, channels)

    def hold(self, waveform: Chunk) -> None:
        self._held.append(waveform._replace(has_signal=bool(np.ptp(waveform.samples))))

    def release(self, *, everything: bool = False) -> Iterator[Chunk]:
        """The counts, as samples × channels, of the held samples that have all their spikes."""
        while self._held:
            chunk = self._held[0]
            length = len(chunk.samples)
            ready = length if everything else max(self._vouched_for(), self._waited_for())
            if ready <= 0:
                return
            if ready < length:
                self._held[0], chunk = _part(chunk, ready, length), _part(chunk, 0, ready)
            else:
                self._held.popleft()
            yield chunk._replace(samples=self._counts(_first(chunk), len(chunk.samples)))

    def end_run(self, next_first: int) -> Iterator[Chunk]:
        """Give all that is held, and keep only the spikes of the run that begins at this sample."""
        samples, channels = self._samples, self._channels
        falls = np.flatnonzero(np.diff(samples).view(np.int32) < 0)
        run_end = _first(self._held[0]) if self._held else self._given[0]
        is_new = len(samples) and _since(samples[:1], run_end)[0] < -self._patience
        old = 0 if is_new else falls[0] + 1 if len(falls) else len(samples)
        self._samples, self._channels = samples[:old], channels[:old]
        yield from self.release(everything=True)
        self._samples, self._channels, self._given = samples[old:], channels[old:], (next_first, 0)

    def _vouched_for(self) -> int:
        """How many samples, from the first that is held, lie before the newest spike."""
        if not len(self._samples):
            return 0
        return int(_since(self._samples[-1:], _first(self._held[0]))[0])

    def _waited_for(self) -> int:
        newest = self._held[-1]
        return _first(newest) + len(newest.samples) - _first(self._held[0]) - self._patience

    def _counts(self, first: int, length: int) -> Array:
        end, unbroken = self._given
        unbroken *= end == first
        rows = _since(self._samples, first)
        # Earlier ones belong to samples that never came, as before the waveform port was open.
        counted = (rows >= -unbroken) & (rows < length)
        self.any_late |= bool((rows[counted] < 0).any())
        counts = np.zeros((length, self._width), np.uint8)
        np.add.at(counts, (rows[counted].clip(min=0), self._channels[counted]), 1)
        kept = (rows >= length) & (rows < FURTHEST_SPIKE)
        self._samples, self._channels = self._samples[kept], self._channels[kept]
        self._given = first + length, min(unbroken + length, FURTHEST_SPIKE)
        return counts


def _first(chunk: Chunk) -> int:
    assert chunk.first is not None
    return chunk.first


def _part(chunk: Chunk, start: int, end: int) -> Chunk:
    rows = {name: getattr(chunk, name) for name in ("samples", "digital", "auxiliary")}
    cut = {name: each[start:end] for name, each in rows.items() if each is not None}
    return chunk._replace(first=_first(chunk) + start, **cut)


def _since(samples: Array, first: int) -> Array:
    """With their signs, though the counter wraps around."""
    return (samples - np.uint32(first % 2**32)).view(np.int32)
