"""What an operator's commands do to a session, and which of them it refuses."""

import unicodedata
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ..core.channels import Channels
from ..core.errors import InputError, unknown
from ..paradigm.signals import SignalsInUse
from ..paradigm.step import Event
from .frame import Command
from .schedule import EXCLUDE, Schedule
from .signals import require_signals, signals_needed

COMMANDS = (
    "set",
    "reward",
    "note",
    "pause",
    "resume",
    "stop",
    "exclude",
    "include",
    "recalibrate",
    "next-block",
    "recentre",
    "thresholds",
)
LONGEST_NOTE = 2000
SHORTEST_CALIBRATION = 3.0
"""In seconds. A calibration can't be ended sooner, since no fit could come of it."""
REWARD_CYCLE = 0.5
"""The least time that a reward by hand takes up, with its rest, in seconds."""


@dataclass
class Effects:
    """What is left for the engine to do."""

    events: list[Event] = field(default_factory=list)
    recentres: bool = False
    ends_block: bool = False
    stops: bool = False


class CommandHandler:
    def __init__(
        self, schedule: Schedule, channels: Channels, tick: float, signals: SignalsInUse
    ) -> None:
        self._signals = signals
        self.paused = False
        self.refusal: InputError | None = None
        """Why the last commands had no effect, if they had none."""
        self._schedule, self._channels, self._tick = schedule, channels, tick
        self._rewarded: deque[float] = deque(maxlen=600)
        self._valve_free = 0.0

    def check(self, commands: Sequence[Command], tick: int, fitting: bool) -> None:
        """Raise an error if they would be refused. It alters nothing, so any thread may ask."""
        name, value = commands[0][:2]
        if name not in COMMANDS:
            raise unknown("command", name, COMMANDS)
        current = self._schedule.current
        too_soon = current.elapsed * self._tick < SHORTEST_CALIBRATION
        # One that a decoder steers hasn't begun while it waits for the first fit.
        calibrating = current.block.fits and (current.elapsed or current.block.control != "decoder")
        if changes := self.changes(commands):
            needed = set(signals_needed(self._schedule.with_changes(changes)))
            require_signals(needed.difference(signals_needed(current.block)), self._signals.latest)
        elif name == "reward":
            self._check_reward(value, tick * self._tick)
        elif name == "thresholds" and self._channels.voltage is None:
            raise InputError("Only a session that reads voltage has thresholds to measure.")
        elif name == "note":
            _check_note(value)
        elif name in ("recalibrate", "next-block") and fitting:
            raise InputError("A decoder is being fitted. Wait until the task runs again.")
        elif name == "recalibrate" and calibrating:
            raise InputError("A calibration is under way. To end it now, send next-block.")
        elif name == "recalibrate" and current.block.control != "decoder":
            raise InputError("No decoder moves the cursor in this block, so none can be fitted.")
        elif name == "next-block" and self._schedule.is_last:
            raise InputError("This is the last block. To end the session, send stop.")
        elif name == "next-block" and current.block.fits and too_soon:
            raise InputError(f"Calibrate for at least {SHORTEST_CALIBRATION:g} s first.")

    def changes(self, commands: Sequence[Command]) -> dict[str, Any]:
        """The settings that they ask for."""
        name, value = commands[0][:2]
        if name not in ("exclude", "include"):
            return {key: value for _, value, key, _ in commands if key is not None}
        now, named = set(self._schedule.current.block.value(EXCLUDE)), self._channels.numbers(value)
        return {EXCLUDE: sorted(now.union(named) if name == "exclude" else now.difference(named))}

    def apply_commands(self, commands: Sequence[Command], tick: int, fitting: bool) -> Effects:
        """Carry out one command, or several that are all ``set``."""
        self.refusal = None
        try:
            self.check(commands, tick, fitting)
        except InputError as error:  # Things have moved on since they were queued.
            self.refusal = error
            return Effects()
        (name, value), schedule = commands[0][:2], self._schedule
        if changes := self.changes(commands):
            old = {
                key: schedule.changes.get(key, schedule.current.block.value(key)) for key in changes
            }
            new = schedule.change(changes)
            return Effects(
                [
                    _logged(command, old[key], new.value(key), key)
                    for command, key in zip(commands, changes, strict=True)
                ]
            )
        if name in ("pause", "resume"):
            was, self.paused = self.paused, name == "pause"
            return Effects([_logged(commands[0], was, self.paused, "paused")])
        effects = Effects([_logged(commands[0], None, value)], name == "recentre")
        effects.ends_block, effects.stops = name in ("recalibrate", "next-block"), name == "stop"
        if name == "reward":
            seconds, now = value or schedule.current.block.reward.duration, tick * self._tick
            self._rewarded.append(now)
            self._valve_free = max(self._valve_free, now) + max(2 * seconds, REWARD_CYCLE)
            effects.events = [_logged(commands[0], None, seconds)]
            effects.events.append(Event("reward", {"manual": True, "duration": seconds}))
        elif name == "recalibrate":
            schedule.insert_calibration(value["controls"], value["duration"])
        return effects

    def _check_reward(self, seconds: float | None, now: float) -> None:
        reward = self._schedule.current.block.reward
        if seconds is not None and not 0.001 <= seconds <= reward.cap:
            raise InputError(
                f"A reward lasts from 0.001 s to reward.cap, {reward.cap:g} s, not {seconds:g} s."
            )
        if sum(now - then < 60 for then in tuple(self._rewarded)) >= reward.manual_limit:
            raise InputError(
                f"That would be more than reward.manual_limit, {reward.manual_limit} rewards by "
                "hand in a minute. Wait a little."
            )
        # One reward may wait for another, as the valve allows.
        if self._valve_free - now > max(2 * (seconds or reward.duration), REWARD_CYCLE):
            raise InputError("The last rewards are still being given. Wait a moment.")


def _logged(command: Command, old: Any, new: Any, key: str | None = None) -> Event:
    """``value`` is what was asked for, which a replay asks for again."""
    detail = {"command": command.name, "value": command.value, "old": old, "new": new}
    named = {"key": key, "by": command.by}
    return Event("command", detail | {name: text for name, text in named.items() if text})


def command_from(detail: dict[str, Any]) -> Command:
    name = detail["command"]
    return Command(
        name, detail["value"], detail["key"] if name == "set" else None, detail.get("by")
    )


def _check_note(text: str) -> None:
    if not text.strip() or len(text) > LONGEST_NOTE:
        raise InputError(
            f"A note has from 1 to {LONGEST_NOTE} characters, not {len(text.strip())}."
        )
    if any(unicodedata.category(each) in ("Cc", "Cs") and each not in "\n\t" for each in text):
        raise InputError("A note can't hold control characters. Type it again.")
