"""A live session: a spike stream, the loop, and the rig around them."""

import time
from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, Protocol

from ..core.errors import InputError, unknown
from ..core.seeds import new_seed
from ..decoding.base import LawName
from ..devices.output import OutputLike
from ..paradigm.signals import hand_signal
from ..sources.address import parse_address
from ..sources.connecting import Connection
from ..sources.forms import check_bin
from ..sources.lsl.discovery import JOINER
from ..sources.session_input import StreamSource
from ..storage.folder import refuse_taken
from .choices import Choices
from .connect_streams import connect
from .dry_run import dry_run
from .front_ends import FrontEnds, stored_thresholds
from .live_hand import WithHand, hand_for
from .outputs import rig_outputs
from .plan import Plan
from .run import Run
from .run_session import run_session
from .side_signals import SideSignals
from .stream_record import HealthRecord, faults_in_words, sender_facts
from .wait_screen import open_window, show_wait

WAITS = ("operator", "recorder")
LATENCY_NOTE = (
    "Latency counts from each chunk's arrival. The time that samples spend in the amplifier and "
    "its program can't be seen from here."
)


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
        window = None if headless else stack.enter_context(open_window(plan, say))
        by_signal = hand_signal(device)
        hand, law = (None, None) if by_signal else hand_for(device, plan, window, say)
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
            outputs.supervisor,
            stored_thresholds(fitted, channels, settings.voltage, len(names), say),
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

            status = partial(faults_in_words, source)
            session_window = SessionWindow(
                window, plan, hand=hand, status=status, on_flip=source.flipped
            )
        senders = [sender_facts(each) for each in connections]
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


def _is_stand_in(connection: Connection) -> bool:
    return connection.description.source_id.startswith("bmitask-stream:")
