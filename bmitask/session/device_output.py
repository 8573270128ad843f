"""A lab's output in a session: when it may move, what follows its faults, and its log."""

import math
import time
from contextlib import suppress
from threading import Event, Lock, Thread
from typing import Self

from ..core.errors import InputError
from ..core.plugin_errors import PluginError
from ..core.plugins import short_name
from ..core.supervision import Supervisor
from ..devices.output import OutputLike
from ..devices.output_link import OutputLink, order_for
from ..devices.output_path import Request
from ..loop.blocks import Block
from ..loop.frame import Frame
from ..paradigm.geometry import coordinates
from ..paradigm.signals import spelling_in
from .output_record import OutputRecord
from .plan import Plan
from .run import Run

FAULT = "output-fault"


class DeviceOutput:
    """A sink. Making it loads the output, so that a mistake shows before any wait.

    After a fault, the device never moves again until a person resumes the task.
    """

    def __init__(self, choice: OutputLike, plan: Plan, supervisor: Supervisor) -> None:
        self._order, self._supervisor = order_for(choice, plan.settings.output), supervisor
        self._record = OutputRecord(supervisor)
        self._link = self._new_link()
        self._limits, self._name = self._link.limits, short_name(self._link.name)
        self._run: Run | None = None
        self._keeper: Thread | None = None
        self._stopped_for: str | None = "opened"
        self._decoder_failed = self._is_held = False
        self._ended_for: str | None = None
        self._may_go_on, self._replacing = Event(), Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def open(self, plan: Plan, *, has_operator: bool) -> None:
        self._plan, self._has_operator, tick = plan, has_operator, plan.settings.loop.tick
        if self._limits.timeout < 2 * tick:
            raise InputError(
                f"output.timeout is {self._limits.timeout:g} s, so the device would be stopped "
                f"between ticks of {tick:g} s. Make it at least {2 * tick:g} s."
            )
        self._link.open(plan.space, tick, "opened")
        self._keeper = self._supervisor.start_thread("The output's keeper", self._keep)

    def attach(self, run: Run) -> None:
        assert run.log is not None
        self._run = run
        self._record.begin(run.log, run.plan.space, self._link.name, self._link.settings)
        run.sinks.append(self)
        run.after_ticks.append(self._end)
        run.at_end.append(self._close)

    def write(self, frame: Frame) -> None:
        kinds = [event.kind for event in frame.events]
        if frame.decoded is not None:
            self._decoder_failed = "decoder-restart" in kinds
        if "block" in kinds and self._stopped_for is None:
            self._stop("block-end")
        if self._is_held:
            self._await_resume(frame)
        elif frame.status != "running":
            self._stop(frame.status)
        elif not self._may_move_in(frame.block):
            self._stop("calibration")
        elif self._decoder_failed and frame.block.control == "decoder":
            self._stop("decoder-fault")
        else:
            self._stopped_for = None
            self._link.tell("move", *_request(frame, kinds))

    def _may_move_in(self, block: Block) -> bool:
        """A cursor that moves by itself for no fit, as when a signal is calibrated, never leads."""
        return self._limits.in_calibration if block.fits else block.control != "watch"

    def _stop(self, reason: str) -> None:
        if reason != self._stopped_for:
            self._stopped_for = reason
            self._link.tell("stop", reason)

    def _await_resume(self, frame: Frame) -> None:
        """Only one that follows the pause counts, since the operator then knows of the fault."""
        for kind, detail in frame.events:
            if kind == "command" and detail["command"] == "resume" and detail["old"]:
                self._may_go_on.set()

    def _end(self) -> None:
        with self._replacing:
            if self._ended_for is None:
                self._ended_for = "ended" if self._supervisor.ended_by is None else "fault"
                self._link.tell("close", self._ended_for)
        self._may_go_on.set()

    def _close(self) -> None:
        self._end()
        if self._keeper is not None:
            self._keeper.join()
        self._link.kill()
        self._record.finish()

    def _new_link(self) -> OutputLink:
        return OutputLink(self._order, self._supervisor, self._record.add)

    def _opened_anew(self) -> OutputLink:
        link = self._new_link()
        link.open(self._plan.space, self._plan.settings.loop.tick, FAULT)
        return link

    def _keep(self) -> None:
        while True:
            link = self._link
            link.watch(on_fault=self._hold)
            # A request to terminate may have come to both processes at once.
            is_ending = self._ended_for is not None or (self._run and self._run.is_ending)
            if link.fault is None and is_ending:
                return
            self._hold()
            if not link.left_stopped:
                self._stop_from_a_new_process()
            if not self._reopen_when_resumed():
                return

    def _hold(self) -> None:
        if not self._is_held:
            self._may_go_on.clear()
            self._is_held = True
            why = self._link.fault or "Its process was told to end."
            self._report(f"The output {self._name} failed. {why}")

    def _report(self, message: str) -> None:
        run, supervisor = self._run, self._supervisor
        if run is not None and self._has_operator and not (self._ended_for or run.is_ending):
            supervisor.begin(FAULT, message, holds=True)
            supervisor.say("The task is paused. Check the device, and resume to open it again.")
            with suppress(InputError):  # The task is held all the same.
                run.requests.submit("pause", by="a fault of the output")
        elif supervisor.failure is None:
            supervisor.add_event(FAULT, message=message)
            supervisor.fail(PluginError(message))
        else:
            supervisor.report(FAULT, message)

    def _stop_from_a_new_process(self) -> None:
        try:
            link = self._opened_anew()
        except PluginError as error:
            message = f"The device couldn't be told to stop, and may still be moving. {error}"
            self._supervisor.report(FAULT, message)
        else:
            link.tell("close", FAULT)
            link.watch(on_fault=lambda: None)

    def _reopen_when_resumed(self) -> bool:
        """False if the session ends first."""
        while self._ended_for is None:
            self._may_go_on.wait()
            self._may_go_on.clear()
            if self._ended_for is not None:
                break
            try:
                link = self._opened_anew()
            except PluginError as error:
                self._report(str(error))
                continue
            with self._replacing:
                self._link, self._stopped_for, self._is_held = link, FAULT, False
                if self._ended_for is not None:
                    link.tell("close", self._ended_for)
            self._supervisor.end(FAULT, "The output is open again.")
            return True
        return False


def _request(frame: Frame, kinds: list[str]) -> Request:
    aim, drive = frame.aim, frame.drive
    return Request(
        time.perf_counter(),
        frame.tick,
        coordinates(frame.cursor),
        _device_position(frame),
        None if drive is None else coordinates(drive),
        frame.trial,
        frame.phase.name,
        None if aim is None else coordinates(aim.position),
        bool(frame.inside),
        kinds,
    )


def _device_position(frame: Frame) -> tuple[float, ...] | None:
    readings, axes = frame.input.signals, len(coordinates(frame.cursor))
    if (name := spelling_in(readings, frame.block.cursor.signal)) is None or readings[name].stalled:
        return None
    position = readings[name].position[:axes]
    return position if len(position) == axes and math.isfinite(sum(position)) else None
