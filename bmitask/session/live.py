"""A live session: a spike stream, the loop, and the rig around them."""

import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from ..core.channels import Channels
from ..core.errors import InputError, unknown
from ..core.seeds import new_seed
from ..decoding.base import Decoder, LawName
from ..devices.output import OutputLike
from ..loop.frame import Frame, Input, InputSource
from ..paradigm.signal_calibration import SignalCalibration
from ..paradigm.signals import hand_signal
from ..settings.voltage import VoltageSettings
from ..sources.address import parse_address
from ..sources.connecting import Connection
from ..sources.forms import check_bin
from ..sources.lsl.discovery import JOINER
from ..sources.session_input import StreamSource
from ..storage.folder import refuse_taken
from .choices import Choices
from .connect_streams import connect
from .dry_run import dry_run
from .front_ends import FrontEnds
from .outputs import note_lsl_clock, rig_outputs
from .plan import Plan
from .run import Run
from .run_session import run_session
from .side_signals import SideSignals

if TYPE_CHECKING:
    from ..devices.hand import Hand
    from ..display.window import Window

WAITS = ("operator", "recorder")
LATENCY_NOTE = (
    "Latency counts from each chunk's arrival. The time that samples spend in the amplifier and "
    "its program can't be seen from here."
)
HEALTH_PERIOD = 0.25
"""How often the log gets the stream's health, in seconds."""


class Planner(Protocol):
    """`make_plan` with the user's arguments filled in."""

    def __call__(self, *, hand_law: LawName | None, defaults: dict[str, Any] | None) -> Plan: ...


def run_live(
    planner: Planner,
    names: Sequence[str],
    out: Path | None,
    say: Callable[[str], None],
    *,
    headless: bool,
    device: str | None = None,
    console: bool = False,
    waits: Collection[str] = (),
    output: OutputLike | None = None,
) -> Run:
    """Run it to its end. Whatever can be refused is refused before the folder is made.

    Args:
        device: The subject's hand. By default, a joystick if there is one and a window.
        waits: Who has to be ready first: the ``recorder``, the ``operator``, or both.
    """
    for wait in set(waits).difference(WAITS):
        raise unknown("--wait", wait, WAITS)
    # The hand and the bin are settled later. This plan is for finding mistakes before any wait.
    defaults: dict[str, Any] = {"seed": new_seed()}
    plan = planner(hand_law="position", defaults=defaults)
    settings = plan.settings
    if "recorder" in waits and not settings.stream.publish:
        raise InputError(
            "--wait recorder needs the published markers, but stream.publish is empty. Leave one "
            "of the two out."
        )
    refuse_taken(out)
    shown = [parse_address(name).text for name in names]
    with ExitStack() as stack:
        window = None if headless else stack.enter_context(_open_window(plan, say))
        by_signal = hand_signal(device)
        hand, law = (None, None) if by_signal else _open_hand(device, plan, window, say)
        # Before the wait, so that a recorder or a simulated subject can connect meanwhile.
        outputs = stack.enter_context(
            rig_outputs(
                plan,
                say,
                publish=True,
                spike_stream=JOINER.join(shown),
                console=console,
                output=output,
            )
        )
        signals = stack.enter_context(SideSignals(plan, outputs.supervisor, by_signal, names))
        if by_signal:
            hand, law = signals.hand(), settings.signal(by_signal).gives
        if "recorder" in waits and outputs.outlets is not None:
            markers = f"{settings.stream.publish}-markers"
            say(f"Waiting for a recorder to read the stream {markers!r}. Ctrl-C gives up.")
            while not outputs.outlets.is_recorded:
                show_wait(window, "Waiting for the recorder.")
                time.sleep(0.02)

        looking = partial(show_wait, window, f"Looking for {', '.join(map(repr, shown))}.")
        connections, channels = connect(names, plan, say, looking)
        unused = stack.enter_context(ExitStack())
        for connection in connections:
            unused.callback(connection.close)
        if not settings.stream.publish and any(map(_is_stand_in, connections)):
            say(
                "stream.publish is empty, so the task isn't published. If this stream is the "
                "simulated subject of bmitask stream, it can't see the task, and will only rest."
            )
        fitted = next((decoder for decoder in plan.decoders if decoder.units), None)
        if fitted is None:
            usual = settings.loop.bin_width
            defaults["loop.bin_width"] = max(each.layout.natural_bin(usual) for each in connections)
        plan = planner(hand_law=law, defaults=defaults)
        for connection in connections:
            check_bin(connection.layout, plan.settings.loop.bin_width)
        dry_run(plan, channels)
        outputs.open_device(plan, has_operator=console or "operator" in waits or not headless)
        choices = Choices(plan.settings, has_operator=console or "operator" in waits)
        source = StreamSource(
            connections,
            plan.settings,
            outputs.supervisor.report,
            _stored_thresholds(fitted, channels, settings.voltage, len(names), say),
            on_too_slow=partial(choices.offer, "late"),
        )
        stack.enter_context(source)
        unused.pop_all()
        signals.connect(looking, [(feed.receiver, feed.binner) for feed in source.arrays.feeds])
        if any(each.description.amplifier for each in connections):
            say(LATENCY_NOTE)
        fronts = FrontEnds(source.arrays)
        session_window = None
        if window is not None:
            from .session_window import SessionWindow

            status = partial(_faults, source)
            session_window = SessionWindow(
                window, plan, hand=hand, status=status, on_flip=source.flipped
            )
        senders = [_sender_facts(each) for each in connections]
        return run_session(
            plan,
            source if hand is None else WithHand(source, hand),
            out,
            mode="live",
            real_time=True,
            info={
                "stream_source": senders[0]
                if len(senders) == 1
                else dict(zip(shown, senders, strict=True)),
                "hand": hand and hand.description(),
            },
            sinks=[source, outputs.announcer],
            attachments=[
                # First, so that its pause comes before any command that an operator sends.
                partial(_announce, say, "operator" in waits),
                outputs.attach,
                fronts.attach,
                partial(HealthRecord, source),
                choices.attach,
                signals.attach,
            ],
            session_window=session_window,
            channels=channels,
            questions={"waveforms": fronts.waveforms},
            state=lambda: {"signal": source.status, "choice": choices.state()},
        )


def _sender_facts(connection: Connection) -> dict[str, Any]:
    """For the log. What an amplifier's source said includes whatever it changed."""
    facts = connection.description._asdict() | {"labels": None}
    del facts["auxiliary"]
    notes = connection.receiver.source.messages
    return facts | ({"notes": notes} if notes else {})


def _stored_thresholds(
    fitted: Decoder | None,
    channels: Channels,
    settings: VoltageSettings,
    streams: int,
    say: Callable[[str], None],
) -> Sequence[Mapping[str, Any]]:
    """The thresholds that the decoder brings, unless they are to be measured again."""
    if channels.voltage is None:
        return []
    stored = fitted.voltage["arrays"] if fitted and fitted.voltage else []
    if stored and len(stored) != streams:
        raise InputError(
            f"The decoder was fitted on {len(stored)} arrays, each with its own reference, and "
            f"here there are {streams}. Give a --stream for each, in the same order."
        )
    if stored and not (settings.remeasure or channels.skipped):
        return list(stored)
    say(f"The first {settings.baseline:g} s of voltage set the thresholds (voltage.baseline).")
    return []


def _announce(say: Callable[[str], None], waits_for_operator: bool, run: Run) -> None:
    assert run.log is not None
    say(f"Recording to {run.log.folder}")
    if run.plan.learns_on:
        say(
            "The calibration is short, so the decoder goes on learning for the first "
            f"{run.plan.settings.adaptation.duration:g} s. To stop that: adaptation.method=none."
        )
    if waits_for_operator:
        run.requests.submit("pause", by="the wait for the operator")
        say(f"To start, press Resume or run: bmitask send {run.log.folder} resume")


class HealthRecord:
    """Keeps the stream's health, and its digital inputs' changes, in a run's log."""

    def __init__(self, source: StreamSource, run: Run) -> None:
        log = run.log
        assert log is not None
        self._source, self._log, self._due = source, log, 0.0
        note_lsl_clock(log)
        source.anticipate = run.anticipate_bin
        run.sinks.append(self)
        run.at_end.append(lambda: log.add_info("stream", source.summary(final=True)))
        run.at_end.append(lambda: log.add_info("latencies", source.latency_histograms()))
        self._changes = [feed.receiver.digital_changes for feed in source.arrays.feeds]

    def write(self, frame: Frame) -> None:
        for array, changes in enumerate(self._changes):
            while changes:
                self._log.add_digital_change(array, *changes.popleft())
        # Not in a bin's tick, whose picture is waiting to be drawn, unless every tick is one.
        wait = HEALTH_PERIOD * (frame.input.counts is not None)
        if (now := time.perf_counter()) > self._due + wait and not self._log.write_error:
            self._due = now + HEALTH_PERIOD
            self._log.add_info("stream", self._source.summary())


class WithHand:
    """The stream sets the pace. The hand is always logged, but needed only in its own blocks."""

    def __init__(self, source: InputSource, hand: "Hand") -> None:
        self._source, self._hand = source, hand

    def read(self, frame: Frame) -> Input | None:
        # Whichever moves the cursor is read last, so that nothing delays it.
        if by_hand := frame.block.control == "hand":
            tick_input, hand = self._source.read(frame), self._hand.read(frame)
        else:
            hand, tick_input = self._hand.read(frame), self._source.read(frame)
        if tick_input is None:
            return None
        needed = by_hand and tick_input.status == "running"
        return tick_input._replace(
            position=hand.position,
            velocity=hand.velocity,
            click=hand.click,
            status=hand.status if needed else tick_input.status,
        )


@contextmanager
def _open_window(plan: Plan, say: Callable[[str], None]) -> Iterator["Window"]:
    from ..display.window import Window

    with Window(plan.settings.display, plan.task_name) as window:
        for line in window.notes:
            say(line)
        yield window


def show_wait(window: "Window | None", text: str) -> None:
    if window is None:
        return
    from ..display.hud import Banner, Hud, draw_screen
    from ..display.scene import Scene

    for _ in window.events():
        pass
    if not window.open:
        raise KeyboardInterrupt
    banner = Banner("Connecting", text)
    draw_screen(window.canvas, window.view, Scene(), Hud(banner=banner))
    window.flip()


def _is_stand_in(connection: Connection) -> bool:
    return connection.description.source_id.startswith("bmitask-stream:")


def _open_hand(
    device: str | None, plan: Plan, window: "Window | None", say: Callable[[str], None]
) -> tuple["Hand | None", LawName | None]:
    asked = plan.settings.calibration.mode == "hand"
    if device is None and any(b.control == "hand" and (asked or not b.fits) for b in plan.blocks):
        device = "joystick"
    first = next(b for b in plan.blocks if not isinstance(b.task, SignalCalibration))
    if device is None and (window is None or first.control != "hand"):
        return None, None
    from ..devices.joystick import joysticks
    from ..devices.open_hand import hand_law, open_hand

    if device is None and not joysticks():
        return None, None
    hand = open_hand(device or "joystick", plan.settings, window, plan.space)
    for line in hand.notes:
        say(line)
    return hand, hand_law(hand.name, plan.settings)


def _faults(source: StreamSource) -> str:
    health = source.arrays.summary()
    faults = {name: health[name] for name in source.health.faults()}
    return ", ".join(f"{n} {name.replace('_', ' ')}" for name, n in faults.items() if n)
