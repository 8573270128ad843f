"""Which bins of several arrays belong together."""

from collections import deque
from collections.abc import Sequence

from ..voltage.arrays import FURTHEST_APART
from .binning.bins import Bin

LONGEST_DOUBT = 30.0
"""How long amplifiers stay paired although their timestamps disagree, in seconds."""
LARGEST_DOUBT = 0.5
"""Timestamps that are further apart than this many seconds are believed at once."""
LONGEST_WAIT = 60.0
"""While one array is away, this many seconds of the others' bins are kept."""


class Pairing:
    """Pairs bins by their timestamps, and leaves out those that have no partner.

    An amplifier's timestamps are estimated from arrivals, and wander on an overloaded machine,
    while its counter is exact. So amplifiers that have lost nothing stay paired as they are, for as
    long as their timestamps had agreed before. Clocks that really drift apart outlast that.
    """

    def __init__(self, queues: Sequence[deque[Bin]], bin_width: float) -> None:
        self.unmatched = 0
        """Bins that were left out, for want of one from each other array."""
        self._queues, self._width = queues, bin_width
        self._trusted_for = 0.0

    def line_up(self) -> bool:
        """Whether the first bins of all now belong together. If not, a queue was empty."""
        while all(self._queues):
            firsts = [queue[0] for queue in self._queues]
            if self._agree(firsts) or self._are_trusted(firsts):
                return True
            self._leave_out(min(self._queues, key=lambda queue: queue[0].stamp or 0.0))
        for queue in self._queues:
            while len(queue) * self._width > LONGEST_WAIT:
                self._leave_out(queue)
        return False

    def take(self) -> list[Bin]:
        parts = [queue.popleft() for queue in self._queues]
        if not all(part.follows_on for part in parts):
            self._trusted_for = 0.0
        elif self._agree(parts):
            self._trusted_for = min(self._trusted_for + self._width, LONGEST_DOUBT)
        else:
            self._trusted_for -= self._width
        return parts

    def _leave_out(self, queue: deque[Bin]) -> None:
        queue.popleft()
        self.unmatched += 1
        self._trusted_for = 0.0

    def _agree(self, parts: list[Bin]) -> bool:
        return _spread(parts) <= FURTHEST_APART * self._width

    def _are_trusted(self, parts: list[Bin]) -> bool:
        unbroken = all(part.follows_on for part in parts)
        return unbroken and self._trusted_for > 0 and _spread(parts) <= LARGEST_DOUBT


def _spread(parts: list[Bin]) -> float:
    """Bins are taken to agree if one has no timestamp."""
    stamps = [part.stamp for part in parts if part.stamp is not None]
    return max(stamps) - min(stamps) if len(stamps) == len(parts) else 0.0
