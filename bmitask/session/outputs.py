"""A session's outputs: messages, lines of pulses, published streams, the console, a device."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from queue import SimpleQueue
from typing import TYPE_CHECKING, Self

from ..core.errors import InputError
from ..core.supervision import Supervisor, supervising
from ..devices.output import OutputLike
from ..devices.pulse_lines import Pulse, RewardLine, SyncLine
from ..loop.frame import Frame, Sink
from ..storage.log import SessionLog
from .console_process import ConsoleProcess
from .device_output import DeviceOutput
from .plan import Plan
from .run import Run

WHO_MOVES = {
    "hand": "the subject moves the cursor by hand",
    "watch": "the subject watches the cursor move by itself",
    "decoder": "the first fit moves the cursor",
}
STATUS_MESSAGES = {
    "running": "The task is running.",
    "stalled": "The stream has stalled, so the cursor is frozen. The task goes on when it is back.",
    "fitting": "Fitting the decoder.",
    "paused": "Paused.",
    "no-signal": "The task needs a side signal that has stalled. It goes on when that is back.",
    "unplugged": "The joystick is unplugged. Plug it in again to go on.",
}
EXIT_WAIT = 2.0


class Announcer:
    """A sink. It prints from a thread of its own, since a terminal can block or vanish."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say, self._status = say, ""
        self._lines: SimpleQueue[str | None] = SimpleQueue()
        self.supervisor = Supervisor(self.say)
        """The session's, which prints through this."""
        self._thread = self.supervisor.start_thread("The terminal's printer", self._print)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._lines.put(None)
        self._thread.join(EXIT_WAIT)

    def say(self, message: str) -> None:
        self._lines.put(message)

    def write(self, frame: Frame) -> None:
        for kind, detail in frame.events:
            if kind == "status":
                self._tell_status(detail["status"])
            elif kind == "block" and frame.block.fits:
                self._lines.put(
                    f"Calibrating for {frame.block.duration:g} s (calibration.duration), while "
                    f"{WHO_MOVES[frame.block.control]}."
                )
            elif kind == "block" and frame.block.stage:
                self.say(f"Stage {frame.block.stage}. {frame.block.name}".strip())

    def _tell_status(self, status: str) -> None:
        # Lateness has messages of its own, and may come and go many times in a second.
        if status != "late" and status != self._status:
            self._status = status
            if status in STATUS_MESSAGES:
                self.say(STATUS_MESSAGES[status])

    def _print(self) -> None:
        for line in iter(self._lines.get, None):
            with suppress(OSError, ValueError):  # The terminal has gone.
                self._say(line)


if TYPE_CHECKING:
    from ..sources.lsl.published import TaskOutlets


def choose_network(*, publish: bool, network: bool, signals: bool = False) -> None:
    """Choose how far a game's streams reach. Call this before anything touches LSL."""
    if publish or signals:
        from ..sources.lsl.network import configure

        configure(network)
    elif network:
        raise InputError("--network is for the streams of --publish and --signal. Add --publish.")


class Outputs:
    """Open these before the session's folder is made, since opening one may fail."""

    def __init__(
        self, plan: Plan, say: Callable[[str], None], stack: ExitStack, spike_stream: str | None
    ) -> None:
        self.announcer = stack.enter_context(Announcer(say))
        self.supervisor = stack.enter_context(supervising(self.announcer.supervisor))
        self.outlets: TaskOutlets | None = None
        self.console = False
        """Whether to start the operator's page."""
        self._stack, self._spike_stream = stack, spike_stream
        settings = plan.settings
        if spike_stream is not None and settings.stream.publish:
            from ..sources.lsl import published  # Only now is liblsl needed.

            outlets = published.TaskOutlets(
                settings.stream.publish, spike_stream, plan.space, looks=bool(plan.signals)
            )
            self.outlets = stack.enter_context(outlets)
        self._device: DeviceOutput | None = None
        self._valve = self._sync = None
        if settings.sync.port and settings.sync.port == settings.reward.port:
            raise InputError("sync.port and reward.port are the same. Give each a port of its own.")
        if settings.sync.port:
            self._sync = stack.enter_context(SyncLine(settings.sync, self.supervisor))
        if settings.reward.port:
            self._valve = stack.enter_context(RewardLine(settings.reward, self.supervisor))

    def load_device(self, output: OutputLike | None, plan: Plan) -> None:
        if output is not None:
            self._device = self._stack.enter_context(DeviceOutput(output, plan, self.supervisor))
        elif plan.settings.output or any(b.cursor.dynamics == "external" for b in plan.blocks):
            self.supervisor.say(
                "The settings are for a device, but with no --output none is driven."
            )

    def open_device(self, plan: Plan, *, has_operator: bool = True) -> None:
        """Call this after the dry run, with the final plan."""
        if self._device is not None:
            self._device.open(plan, has_operator=has_operator)

    def attach(self, run: Run) -> None:
        if self.console and run.log is not None:
            self._stack.enter_context(ConsoleProcess(run.log, self.supervisor))
        sinks: list[Sink | None] = [self.outlets, self._valve]
        if self.outlets is not None and run.log is not None:
            from .monitor_feed import MonitorFeed

            note_lsl_clock(run.log)
            prefix = run.plan.settings.stream.publish
            feed = MonitorFeed(prefix, self._spike_stream or "", run.log, self.supervisor)
            self._stack.enter_context(feed)
        run.sinks += [sink for sink in sinks if sink is not None]
        if self._device is not None:
            self._device.attach(run)
        if self._valve is not None:
            _attach_valve(self._valve, run)
        if self._sync is not None and run.log is not None:
            _attach_sync_line(self._sync, run, run.log)


@contextmanager
def rig_outputs(
    plan: Plan,
    say: Callable[[str], None],
    *,
    publish: bool,
    spike_stream: str = "",
    console: bool = False,
    output: OutputLike | None = None,
) -> Iterator[Outputs]:
    with ExitStack() as stack:
        outputs = Outputs(plan, say, stack, spike_stream if publish else None)
        outputs.console = console
        outputs.load_device(output, plan)
        yield outputs


def note_lsl_clock(log: SessionLog) -> float:
    """What turns the log's ``clock_s`` into LSL's clock."""
    from ..sources.clock import clock

    log.add_info("lsl_clock_s", origin := clock() - (time.perf_counter() - log.started))
    return origin


def _attach_sync_line(line: SyncLine, run: Run, log: SessionLog) -> None:
    def stop() -> None:
        line.close()
        log.add_info("sync", line.summary())

    line.on_pulse = partial(_log_pulse, log, "sync")
    line.start()
    run.at_end.append(stop)


def _attach_valve(line: RewardLine, run: Run) -> None:
    def settle() -> None:
        """Account for every reward while the log is still open."""
        line.close(finish=run.engine.done)
        if run.log is not None:
            run.log.add_info("rewards", line.summary())

    if run.log is not None:
        line.on_pulse = partial(_log_pulse, run.log, "reward-pulse")
    run.at_end.append(settle)


def _log_pulse(log: SessionLog, kind: str, pulse: Pulse) -> None:
    log.add_event(
        kind, clock_s=pulse.began - log.started, asked_s=pulse.asked, duration_s=pulse.lasted
    )
