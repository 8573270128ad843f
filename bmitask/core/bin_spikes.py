"""The spikes behind a bin's counts, on their way from a binner to the log."""

from typing import NamedTuple

from .arrays import Array


class BinSpikes(NamedTuple):
    """One array's, in any order. They are as the binner had them, since the cursor is waiting."""

    times: Array
    """In steps, from any origin."""
    units: Array
    """As the array numbers them."""
    end: float
    """The time of the bin's last sample, or for events of its end, in the same steps."""
    step: float
    """In seconds."""
    array: range
    """The array's units, as the session numbers them."""
    stamp: float | None
    """``end`` on LSL's clock. None if a gap in the bin keeps that from dating its spikes."""
