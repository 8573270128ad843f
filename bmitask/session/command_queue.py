"""An operator's commands, checked on the sender's thread and then applied between two bins."""

from collections import deque
from concurrent.futures import Future
from typing import Any

from ..core.errors import InputError, unknown
from ..core.times import read_times
from ..loop.commands import COMMANDS, SHORTEST_CALIBRATION
from ..loop.engine import Engine
from ..loop.frame import Command, Frame, Input
from ..loop.perturbations.choice import screen_ahead
from ..settings.control import LONGEST_TIME
from ..settings.layers import flatten, nest
from ..settings.rig import ChannelSettings
from .block_list import calibration_controls, check_control
from .handover import Handover
from .plan import Plan
from .task_check import try_task

Answer = list[dict[str, Any]]
"""The details of the events that a request was logged as."""

MOST_WAITING = 32


class CommandQueue:
    def __init__(self, plan: Plan, engine: Engine, handover: Handover) -> None:
        self.waiting: deque[tuple[tuple[Command, ...], Future[Answer]]] = deque()
        self._plan, self._engine, self._handover = plan, engine, handover
        self._applying: Future[Answer] | None = None
        self._deferred = self._closed = False

    def submit(self, name: str, value: Any = None, *, by: str = "operator") -> Future[Answer]:
        """``value`` is JSON, and isn't trusted. Cancel the future to take the request back.

        Args:
            by: For a command that no person gave, its cause, in words that can follow "because of".
        """
        commands = tuple(command._replace(by=by) for command in self._commands(name, value))
        engine, fit_failed = self._engine, self._handover.failed
        if fit_failed and name in ("resume", "next-block"):
            raise InputError(
                "The fit failed, so there is no decoder to go on with. Extend the calibration, "
                "recalibrate, or stop."
            )
        engine.operator.check(commands, engine.tick, engine.awaits_decoder and not fit_failed)
        if changes := engine.operator.changes(commands):
            self._check_changes(changes)
        if self._closed or len(self.waiting) >= MOST_WAITING:
            raise InputError("The session has ended." if self._closed else "Too many commands.")
        future: Future[Answer] = Future()
        self.waiting.append((commands, future))
        return future

    def join(self, tick_input: Input) -> Input:
        """Add the oldest request to this tick's input, unless that would delay a decode."""
        self._deferred = tick_input.counts is not None and not self._deferred
        if self._deferred:
            return tick_input
        commands, future = self.waiting.popleft()
        if not future.set_running_or_notify_cancel():
            return tick_input
        if tick_input.status == "disk-full" and commands[0].name not in ("pause", "stop"):
            future.set_exception(
                InputError(
                    "The session can't be saved, so it takes no commands. Free some disk space."
                )
            )
            return tick_input
        self._applying = future
        return tick_input._replace(commands=commands)

    def answer(self, frame: Frame) -> None:
        future, self._applying = self._applying, None
        if future is None:
            return
        if refusal := self._engine.operator.refusal:
            future.set_exception(refusal)
        else:
            future.set_result([detail for kind, detail in frame.events if kind == "command"])

    def has_stop(self) -> bool:
        """Whether a request to stop is waiting. Any thread may ask."""
        return any(commands[0].name == "stop" for commands, _ in tuple(self.waiting))

    def close(self) -> None:
        """Answer what the loop never came to. A request to stop has had its way."""
        self._closed = True
        ended = InputError("The session has ended.")
        if self._applying is not None:
            self._applying.set_exception(ended)
            self._applying = None
        while self.waiting:
            (command, *_), future = self.waiting.popleft()
            if not future.set_running_or_notify_cancel():
                continue
            if command.name == "stop":
                future.set_result([{"command": "stop", "value": None, "old": None, "new": None}])
            else:
                future.set_exception(ended)

    def _commands(self, name: str, value: Any) -> tuple[Command, ...]:
        if name == "extend":
            (command,) = self._commands("recalibrate", value)
            controls = command.value["controls"][:1]
            return (
                command._replace(value=command.value | {"controls": controls, "extends": True}),
            )
        if name not in COMMANDS:
            raise unknown("command", name[:40], (*COMMANDS, "extend"))
        if name == "set":
            if not (isinstance(value, dict) and (changes := flatten(nest(value)))):
                raise InputError("set needs KEY=VALUE, such as task.hold=0.3.")
            return tuple(Command(name, new, key) for key, new in changes.items())
        if name in ("exclude", "include"):
            value = list(ChannelSettings.parse({"exclude": value}, "channels").exclude)
            if not value:
                raise InputError(f"{name} needs channels, such as 3,5-8.")
        elif name == "note":
            if not isinstance(value, str):
                raise InputError("The command note needs its text, as in: note 'Looks away'")
        elif name in ("reward", "recalibrate"):
            value = read_times(value)
            if value is not None and (type(value) not in (int, float) or abs(value) > LONGEST_TIME):
                raise InputError(f"{name} takes a time in seconds, or nothing.")
            value = self._recalibration(value) if name == "recalibrate" else value
        elif value is not None:
            raise InputError(f"{name} takes no value.")
        return (Command(name, value),)

    def _recalibration(self, seconds: float | None) -> dict[str, Any]:
        plan, decoding = self._plan, self._engine.decoding
        if seconds is not None and not seconds >= SHORTEST_CALIBRATION:
            raise InputError(f"Calibrate for at least {SHORTEST_CALIBRATION:g} s.")
        refits = decoding is not None and decoding.decoder.refits
        return {
            "duration": seconds or plan.settings.calibration.duration,
            "controls": calibration_controls(plan.settings, plan.has_hand, refits),
        }

    def _check_changes(self, changes: dict[str, Any]) -> None:
        """What the engine doesn't know, or would take too long over."""
        engine = self._engine
        block = engine.schedule.with_changes(changes)
        decoder = self._plan.decoder_of(block)
        if engine.decoding is not None and not engine.awaits_decoder:
            decoder = engine.decoding.decoder
        check_control(block, decoder if block.control == "decoder" or block.fits else None)
        if block.channels.exclude and decoder is not None and decoder.units:
            decoder.require_neutral_counts()
        if decoder and decoder.units and any(key.startswith("perturbation.") for key in changes):
            blocks = engine.schedule.foreseen_mappings(changes)
            screen_ahead(blocks, decoder, self._plan.settings.seed)
        if any(key.startswith("task.") for key in changes):
            try_task(block.task, self._plan.settings, ticks=1)
