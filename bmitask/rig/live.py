"""A live session: a spike stream, the loop, and the rig around them."""

import gc
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from ..decoding.base import LawName
from ..errors import InputError
from ..loop.frame import Frame, Input, Sink, Source
from ..running.plan import Plan
from ..running.run import Run
from ..storage.folder import refuse_taken
from ..storage.log import SessionLog
from ..streams.forms import check_bin
from ..streams.inlet import clock
from ..streams.published import TaskOutlets
from ..streams.source import StreamSource
from .connecting import connect
from .feed import MonitorFeed
from .outputs import Outputs
from .reporter import Reporter
from .reward import RewardLine

if TYPE_CHECKING:
    from ..display.window import Window
    from ..inputs.hand import Hand
    from ..loop.trial import Trial

HEALTH_PERIOD = 0.25
"""How often the log gets the stream's health, in seconds."""


class Planner(Protocol):
    """`make_plan` with the user's arguments filled in."""

    def __call__(self, *, hand_law: LawName | None, defaults: dict[str, Any] | None) -> Plan: ...


def run_live(
    planner: Planner,
    name: str,
    out: Path | None,
    say: Callable[[str], None],
    *,
    headless: bool,
    device: str | None = None,
) -> Run:
    """Run it to its end. Whatever can be refused is refused before the folder is made.

    Args:
        device: The hand to calibrate with. By default, a joystick if there is one and a window.
    """
    # The hand and the bin are settled later. This plan is for finding mistakes before any wait.
    plan = planner(hand_law="position", defaults=None)
    settings = plan.settings
    if plan.decoder is None:
        raise InputError("live needs a decoder. Pass --decoder NAME, or use play for hand control.")
    refuse_taken(out)
    with ExitStack() as stack:
        reporter = stack.enter_context(Reporter(say))
        window = None if headless else stack.enter_context(_open_window(plan, say))
        hand, law = _open_hand(device, plan, window, say)
        sinks: list[Sink] = []
        if settings.stream.publish:
            # Before the wait, so that a recorder or a simulated subject can connect meanwhile.
            sinks.append(stack.enter_context(TaskOutlets(settings.stream.publish, name)))
        valve = stack.enter_context(ExitStack())
        if settings.reward.port:
            sinks.append(valve.enter_context(RewardLine(settings.reward, reporter.report)))

        inlet, layout = connect(name, plan, say, lambda: _show_wait(window, name))
        natural = {"loop.bin_width": layout.natural_bin(settings.loop.bin_width)}
        plan = planner(hand_law=law, defaults=None if plan.decoder.units else natural)
        check_bin(layout, plan.settings.loop.bin_width)
        source = stack.enter_context(StreamSource(inlet, layout, plan.settings, reporter.report))
        if settings.stream.publish:
            sinks.append(stack.enter_context(MonitorFeed(plan, name, source.summary)))
        stack.callback(valve.close)  # The line goes low before anything slow is closed.

        log = reporter.log = LiveLog(plan, out, source)
        stack.callback(log.close)
        log.add_info("stream_source", inlet.description._asdict() | {"labels": None})
        if hand is not None:
            log.add_info("hand", hand.description())
        given = source if hand is None else WithHand(source, hand)
        sinks = [source, *sinks, reporter]

        def new_run(source: Source, sinks: list[Sink]) -> Run:
            run = Run(plan, source, sinks, log, real_time=True, channels=lambda: layout.labels)
            Outputs(sinks, reporter).attach(run)
            return run

        with _no_long_collections():
            if window is None:
                run = new_run(given, sinks)
                with run.stopped_by_signals():
                    run.run()
            else:
                from ..display.stage import Stage

                stage = Stage(
                    window,
                    plan,
                    hand=hand,
                    status=lambda: _faults(source),
                    gives_way=not settings.display.vsync,
                )
                run = new_run(stage.gated(given), [*sinks, stage])
                stage.show(run)
    return run


class LiveLog(SessionLog):
    """A log that also keeps the stream's health up to date."""

    def __init__(self, plan: Plan, out: Path | None, source: StreamSource) -> None:
        super().__init__(plan, out, mode="live", real_time=True)
        self._source, self._health_due = source, 0.0
        self.add_info("lsl_clock_s", clock() - (time.perf_counter() - self.started))
        if source.layout.labels:
            self.add_info("channels", source.layout.labels)

    def write(self, frame: Frame, open_trial: "Trial | None") -> None:
        super().write(frame, open_trial)
        if (now := time.perf_counter()) > self._health_due and not self.trouble:
            self._health_due = now + HEALTH_PERIOD
            self.add_info("stream", self._source.summary())

    def close(self, last: "Trial | None" = None) -> None:
        self.add_info("stream", self._source.summary(final=True))
        super().close(last)


class WithHand:
    """The stream sets the pace. The hand is logged throughout, but needed only to calibrate."""

    def __init__(self, source: Source, hand: "Hand") -> None:
        self._source, self._hand = source, hand

    def read(self, frame: Frame) -> Input | None:
        # Whichever moves the cursor is read last, so that nothing delays it.
        if by_hand := frame.block.control == "hand":
            given, hand = self._source.read(frame), self._hand.read(frame)
        else:
            hand, given = self._hand.read(frame), self._source.read(frame)
        if given is None:
            return None
        needed = by_hand and given.status == "running"
        return given._replace(
            position=hand.position,
            velocity=hand.velocity,
            click=hand.click,
            status=hand.status if needed else given.status,
        )


@contextmanager
def _open_window(plan: Plan, say: Callable[[str], None]) -> Iterator["Window"]:
    from ..display.window import Window

    with Window(plan.settings.display, plan.task_name) as window:
        for line in window.notes:
            say(line)
        yield window


def _show_wait(window: "Window | None", name: str) -> None:
    if window is None:
        return
    from ..display.hud import Banner, Hud, draw_screen
    from ..display.scene import Scene

    for _ in window.events():
        pass
    if not window.open:
        raise KeyboardInterrupt
    banner = Banner("Connecting", f"Looking for the stream {name!r}.")
    draw_screen(window.canvas, window.view, Scene(), Hud(banner=banner))
    window.flip()


def _open_hand(
    device: str | None, plan: Plan, window: "Window | None", say: Callable[[str], None]
) -> tuple["Hand | None", LawName | None]:
    if device is None and plan.blocks[0].fits and plan.settings.calibration.mode == "hand":
        device = "joystick"
    if device is None and (window is None or plan.blocks[0].control != "hand"):
        return None, None
    from ..inputs.devices import hand_law, open_hand
    from ..inputs.joystick import joysticks

    if device is None and not joysticks():
        return None, None
    hand = open_hand(device or "joystick", plan.settings, window)
    for line in hand.notes:
        say(line)
    return hand, hand_law(hand.name)


@contextmanager
def _no_long_collections() -> Iterator[None]:
    """A full collection would go through every imported library, and stop the loop for as long."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def _faults(source: StreamSource) -> str:
    faults = source.health.faults()
    return ", ".join(f"{n} {name.replace('_', ' ')}" for name, n in faults.items() if n)
