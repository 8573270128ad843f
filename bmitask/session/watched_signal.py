"""One side signal in a running session: its reading in each tick, its stalls, and its log."""

import math
from typing import Any

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.supervision import Supervisor
from ..paradigm.signal_map import SignalMap
from ..paradigm.signals import Reading
from ..settings.signals import SignalSettings
from ..sources.signals.slot import Latest, Slot
from ..sources.signals.tap import About
from ..storage.log import SessionLog
from ..storage.signals import column_names

STALL, STALL_SAMPLES, STALL_CHUNKS = 0.25, 5, 2.5
"""By default, a silence is a stall once it outlasts these seconds, samples and sender's chunks."""
LONGEST_CHUNK = 1.0
"""In seconds. More than this at once is a backlog, and says nothing of the sender's habits."""
OLDEST = 1.0
"""A sample that took this many seconds longer than a stall to arrive is no sign of life."""
FIRST_SAMPLE = 3.0
"""The wait for it is told of after this many seconds."""


class WatchedSignal:
    """The loop's thread calls `read`, and another calls `keep`."""

    def __init__(
        self, name: str, about: About, slot: Slot, settings: SignalSettings, address: str
    ) -> None:
        self.name, self.about, self.slot, self._address = name, about, slot, address
        self._labels = column_names(about.labels, len(about.labels))
        self.map = SignalMap.of(name, settings, self._labels)
        self.is_relied_on = False
        """Whether the rules need it, so that even an irregular one may not be silent."""
        self.steers = 0
        """How many of the cursor's axes it moves."""
        self._stall, self._stalled = settings.stall, False
        self._health: dict[str, Any] = {"samples": 0, "stalls": 0}
        self._earlier: dict[str, int] = {}
        """What processes that have died had counted."""
        self._last_time, self._is_resuming = math.nan, False

    def require_axes(self, count: int, user: str) -> None:
        axes = len(self.map.offset if self.map else self._labels)
        if axes < count:
            raise InputError(
                f"{user} needs {count} values from the signal '{self.name}', which gives {axes}. "
                f"See the settings signals.{self.name.lower()}.channels and .scale."
            )

    def begin(self, log: SessionLog, supervisor: Supervisor, now: float, origin: float) -> None:
        """``origin`` is the moment from which the log's ``clock_s`` counts."""
        self._log, self._supervisor, self._origin = log, supervisor, origin
        self._began = self._known_at = now
        about = self.about
        self.describe(
            rate=about.rate, units=about.units, is_text=about.is_text, address=self._address
        )

    def describe(self, **facts: Any) -> None:
        """Put these, and its health, in the log."""
        self._log.add_signal(self.name, self._labels, **self._health | facts)

    def read(self, now: float, is_fixated: bool) -> Reading:
        latest = self.slot.read()
        position = self.map(latest.values) if self.map else latest.values
        if not self.steers or math.isfinite(sum(position[: self.steers])):
            self._known_at = now
        trouble = self._trouble(latest, now, is_fixated or self.is_relied_on)
        if (trouble is not None) != self._stalled and (
            latest.arrived > -math.inf or now > self._began + FIRST_SAMPLE
        ):
            self._tell(trouble)
        age = max(now - latest.taken, 0.0)
        return Reading(latest.values, age, position, trouble is not None, latest.taken)

    def keep(self, chunk: tuple[Array, Array] | None, health: dict[str, Any]) -> None:
        """Log these times and samples."""
        if chunk is not None:
            times, samples = chunk
            self._log.add_samples(self.name, times - self._origin, samples)
            if (
                self._is_resuming
                and (missing := (times[0] - self._last_time) * self.about.rate) > 1
            ):
                self._earlier["lost_samples"] += round(missing) - 1
            self._last_time, self._is_resuming = times.item(-1), False
            self._health["samples"] += len(times)
        self._health |= health | {key: (health[key] or 0) + n for key, n in self._earlier.items()}

    def resume(self, slot: Slot) -> None:
        """Go on from a new process, whose counts begin afresh."""
        self._earlier = {
            key: self._health.get(key) or 0 for key in ("lost_samples", "reconnections")
        }
        self._earlier["reconnections"] += 1
        self.slot, self._is_resuming = slot, True

    def _trouble(self, latest: Latest, now: float, is_relied_on: bool) -> str | None:
        if not latest.is_connected:
            return "its sender has gone"
        rate, limit = self.about.rate, self._stall
        if limit is None and not (rate or is_relied_on):
            return None
        if limit is None:
            chunk = min(latest.chunk_length, LONGEST_CHUNK)
            limit = max(STALL, STALL_SAMPLES / (rate or math.inf), STALL_CHUNKS * chunk)
        if now - latest.arrived > limit:
            return "no sample comes"
        if now - latest.taken > limit + OLDEST:
            return "its samples are old when they come"
        return "it gives only NaN" if now - self._known_at > limit else None

    def _tell(self, trouble: str | None) -> None:
        kind, name = f"signal-{self.name}-fault", self.name
        self._health["stalled"] = self._stalled = trouble is not None
        if trouble is None:
            self._supervisor.end(kind, f"The signal '{name}' is back.")
            return
        self._health["stalls"] += 1
        message = f"The signal '{name}' has stalled: {trouble}. Trials that depend on it wait."
        if trouble == "no sample comes" and not self.about.rate:
            message += f" If it is sent only when it changes, raise signals.{name.lower()}.stall."
        self._supervisor.begin(kind, message, signal=name)
