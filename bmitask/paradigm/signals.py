"""Side signals as a task sees them: the latest sample of each, in every tick."""

from collections.abc import Mapping
from typing import NamedTuple

from ..core.errors import InputError


class Reading(NamedTuple):
    """A side signal's latest sample, which `Now.signal` gives.

    Args:
        values: A number for each channel, as it was sent. They are NaN before the first sample,
            and wherever the sender gave NaN, as eye trackers do in a blink.
        age: The seconds since that sample was taken. It is infinite before the first.
        position: The values through ``signals.NAME.channels``, ``scale`` and ``offset``.
        stalled: Whether its sender has gone, or has been silent for too long.
        taken: When the sample was taken, in seconds on LSL's clock. None if it is simulated.
    """

    values: tuple[float, ...]
    age: float
    position: tuple[float, ...]
    stalled: bool = False
    taken: float | None = None


Readings = Mapping[str, Reading]
NO_READINGS: Readings = {}


class MissingSignal(InputError):
    def __init__(self, name: str) -> None:
        super().__init__(
            f"This session has no signal called '{name}'. In play or live, add --signal "
            f"{name}=ADDRESS. For simulated gaze in a simulation, set gaze.signal={name}."
        )


def hand_signal(device: str | None) -> str | None:
    """The signal that ``--input signal:NAME`` names, or None for any other device."""
    kind, _, name = (device or "").partition(":")
    if kind.strip().lower() != "signal":
        return None
    if not name.strip():
        raise InputError("Say which signal is the hand, as in --input signal:arm.")
    return name.strip()


def spelling_in(names: Mapping[str, object], name: str) -> str | None:
    """The one of these that ``name`` is. Case doesn't count, since settings' keys have none."""
    if name in names:
        return name
    return next((each for each in names if each.lower() == name.lower()), None)


class SignalsInUse:
    """The latest readings, and which of them the present trial depends on."""

    def __init__(self) -> None:
        self.latest = NO_READINGS
        self.used: set[str] = set()
        """Those that have been read since the trial began."""
        self.awaited: set[str] = set()
        """Those of them that have stalled. The task waits until they are back."""

    def read(self, name: str) -> Reading:
        if (spelled := spelling_in(self.latest, str(name))) is None:
            raise MissingSignal(name)
        reading = self.latest[spelled]
        self.used.add(spelled)
        if reading.stalled:
            self.awaited.add(spelled)
        return reading

    def update(self, readings: Readings, needed: tuple[str, ...]) -> None:
        """Take a tick's readings. The block's rules depend on the ``needed`` ones throughout."""
        self.latest = readings
        self.awaited = {name for name in self.used | self.awaited if readings[name].stalled}
        for name in needed:
            self.read(name)

    def forget(self) -> None:
        """Under other rules, the task may not need what it waits for."""
        self.used, self.awaited = set(), set()
