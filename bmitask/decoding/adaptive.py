"""The extra contract of a decoder that can keep learning in a closed loop."""

from typing import Protocol, runtime_checkable

from ..arrays import Array
from ..settings.control import AdaptationSettings


@runtime_checkable
class Adaptive(Protocol):
    def adapt(
        self, counts: Array, position: Array, velocity: Array, settings: AdaptationSettings
    ) -> None:
        """Learn from the bin that was just decoded.

        ``position`` is the cursor's, in cm from the centre, and ``velocity`` is the subject's
        estimated intention, in cm/s. The same calls must always have the same effect, so that a
        session can be replayed, and they keep ``parameters`` up to date, so that it can be saved.
        """
