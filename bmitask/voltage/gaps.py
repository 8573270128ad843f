"""Finding, as samples arrive, where their timestamps say that some are missing."""

from collections.abc import Iterator

import numpy as np

from ..core.arrays import Array
from .front_end import FrontEnd

MEMORY = 30.0
"""The time over which the largest jitter is forgotten, in seconds."""


class GapFinder:
    """Jitter moves a timestamp both ways, and a gap only forward.

    So a step counts as a gap if it is well beyond the largest step backward so far.
    """

    def __init__(self, rate: float) -> None:
        from .compiled import step_range  # Only now, since it imports Numba.

        self._step_range, self._period = step_range, 1 / rate
        step_range(np.zeros(0), 0.0)  # Numba's first call is slow.
        self._last: float | None = None
        self._jitter = 0.0

    def find(self, stamps: Array) -> list[int]:
        """The index of each sample that follows a gap."""
        stamps = np.ascontiguousarray(stamps, float)
        last = stamps.item(0) - self._period if self._last is None else self._last
        self._last = stamps.item(-1)
        least, largest = self._step_range(stamps, last)
        self._jitter *= 1 - min(len(stamps) * self._period / MEMORY, 1)
        if (backward := self._period - least) < 1:  # More is a clock that was reset.
            self._jitter = max(self._jitter, backward)
        limit = 0.5 * self._period + 4 * self._jitter
        if backward <= limit and largest - self._period <= limit:
            return []
        excess = np.diff(stamps, prepend=last) - self._period
        found = np.flatnonzero(~(np.abs(excess) <= limit)).tolist()
        # Where most steps look like gaps, the timestamps say nothing about single samples.
        return found if len(found) <= max(len(stamps) // 100, 1) else []


def push_with_gaps(front: FrontEnd, samples: Array, gaps: list[int]) -> Iterator[tuple[Array, int]]:
    """Each bin that these samples complete, with the index of its last sample.

    A bin is given before the next sample is touched. ``gaps`` has the index of each sample that
    follows one, in order.
    """
    done = 0
    for stop in [*gaps, None]:
        while done < (limit := len(samples) if stop is None else stop):
            end = min(done + front.samples_needed, limit)
            if len(bins := front.push(samples[done:end])):
                yield bins[0], end - 1
            done = end
        if stop is not None:
            front.gap()
