"""What takes one array's samples: the same channels in the same order, from every sender."""

from abc import ABC, abstractmethod

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from ..settings.rig import StreamSettings
from .description import Description
from .forms import Layout, check_successor, doubt_about, layout_of, narrowed
from .health import Health
from .inspection import Inspector
from .receiver import Consumer
from .signals.tap import Tap
from .timing import Received


class ArrayConsumer(Consumer, ABC):
    """It trusts nothing that the sender declares."""

    def __init__(self, layout: Layout, settings: StreamSettings, health: Health) -> None:
        self.layout, self.health, self._settings = layout, health, settings
        self.excluded: frozenset[int] = frozenset()
        """This array's share of the block's ``channels.exclude``. The loop's thread replaces it."""
        self._inspector = Inspector(layout, health, form_is_set=settings.form != "auto")
        self._places: Array | None = None
        self.taps: list[Tap] = []
        """They take side signals from the same connection."""

    def accept(self, stream: Description) -> None:
        own = self.layout
        layout = layout_of(stream, self._settings, own.units)
        layout = narrowed(layout, own.labels, own.optional) or layout
        check_successor(layout, own)
        self._go_on_with(layout, stream)
        self._places = None
        if stream.labels and own.labels and stream.labels != own.labels:
            places = {label: index for index, label in enumerate(stream.labels)}
            self._places = np.array([places.get(label, -1) for label in own.labels])
        if doubt := doubt_about(stream, own):
            self.health.warn_once("stream-type", doubt)
        for tap in self.taps:
            try:
                tap.accept(stream)
            except InputError as error:  # The spikes go on without it.
                self.health.report("stream-link", str(error))

    def take(self, received: Received) -> None:
        if self._places is not None:
            samples = received.samples.take(self._places, axis=1)
            samples[:, self._places < 0] = 0
            received = received._replace(samples=samples)
        if not self._inspector.done:
            self._inspector.see(received.samples, received.times(), self.excluded)
        self.add(received)
        for tap in self.taps:  # After any bin, which the loop is waiting for.
            tap.take(received)

    @abstractmethod
    def add(self, received: Received) -> None: ...

    def _go_on_with(self, layout: Layout, stream: Description) -> None:
        """A sender with the right channels has been found. Its rate may be another."""
