"""Binning a stream of voltage, through the front end."""

from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.channels import as_ranges
from ...settings.session import Settings
from ...voltage.front_end import FrontEnd, last_bin_spikes
from ...voltage.gaps import GapFinder, push_with_gaps
from ..base import Demand
from ..description import Description
from ..forms import Layout
from ..health import Health
from ..timing import Received
from .regular import RegularBinner

PIECE = 80_000
"""How many values it asks for at a time, so that little is left when a bin ends. Fewer take less
time to filter than to fetch."""
DRIFT = 1.4
"""Stored thresholds are doubted if the noise has changed by this factor."""
CHECKED_BINS = 20
FAINT = 0.01
"""A channel whose filtered RMS has fallen to this share of the baseline's has no signal. Large
spikes can make the baseline's twenty times that of the noise between them."""


class VoltageBinner(RegularBinner):
    """``stored`` has thresholds to use, in place of measuring them first."""

    def __init__(
        self, layout: Layout, settings: Settings, health: Health, stored: Mapping[str, Any] | None
    ) -> None:
        width = settings.loop.bin_width
        super().__init__(layout, width, settings.stream, health)
        self.front = FrontEnd(layout.units, layout.rate, width, **settings.voltage.model_dump())
        self.thresholds: dict[str, Any] | None = None
        """The front end's state as of the latest bin. It is replaced when they are measured."""
        self.changes: deque[Callable[[FrontEnd], None]] = deque()
        """From other threads, to be made before the next samples."""
        self._gaps = GapFinder(layout.rate)
        self._piece = max(PIECE // layout.units, 1)
        self._faulty, self._left_out = np.zeros(layout.units, bool), self.excluded
        self._checks, self._measurements = 0, -1
        self._powers: list[Array] = []
        if stored is not None:
            self.front.restore(stored)
            self._checks = CHECKED_BINS

    def demand(self) -> Demand:
        return Demand(min(self.front.samples_needed, self._piece))

    def tidy(self) -> bool:
        return super().tidy() or self.front.noise is None

    def _go_on_with(self, layout: Layout, stream: Description) -> None:
        super()._go_on_with(layout, stream)
        self._gaps = GapFinder(layout.rate)

    def _bin(self, received: Received) -> None:
        front, stamps = self.front, received.stamps
        if self._left_out is not self.excluded:
            self._left_out = self.excluded
            front.exclude(self._left_out)
        while self.changes:
            self.changes.popleft()(front)
        gaps = [0] * bool(received.gap) + ([] if stamps is None else self._gaps.find(stamps))
        for features, last in push_with_gaps(front, received.samples, gaps):
            if front.measurements != self._measurements and not front.measuring:
                self._measurements, self.thresholds = front.measurements, front.state()
            spikes, self._is_broken = last_bin_spikes(front)
            self._emit(features, received, last, self._is_flat(features), spikes)

    def _is_flat(self, features: Array) -> bool:
        """A few channels can all fall silent together, so the voltage is judged, not the counts."""
        front = self.front
        if front.settings.features == "crossings" and np.count_nonzero(features):
            return False
        assert front.power is not None
        assert front.noise is not None
        dead = front.faulty | (front.power < (FAINT * front.noise) ** 2)
        return self.excluded.issuperset(np.flatnonzero(~dead).tolist())

    def _review(self) -> None:
        front = self.front
        if (new := front.faulty & ~self._faulty).any():
            self._faulty |= new
            numbers = as_ranges((np.flatnonzero(new) + self.health.first).tolist())
            self.health.report(
                "stream-channels",
                f"Flat, railed or NaN, and so silent and out of the reference: channel {numbers}. "
                "If the decoder was fitted on one, drop it with channels.exclude or the console.",
            )
        if self._checks and front.power is not None:
            self._checks -= 1
            self._powers.append(front.power)
            if not self._checks:
                self._check_noise()

    def _check_noise(self) -> None:
        front = self.front
        assert front.noise is not None
        valid = ~front.faulty
        now = np.sqrt(np.mean(self._powers, axis=0))
        ratio = np.median(now[valid] / front.noise[valid]) if valid.any() else 1
        if not 1 / DRIFT < ratio < DRIFT:
            self.health.warn_once(
                "stream-thresholds",
                f"The noise is {ratio:.2g} times what it was when the decoder's thresholds were "
                "measured. Send the command thresholds, or pass --set voltage.remeasure=true.",
            )
