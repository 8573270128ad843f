"""``bmitask play``"""

from contextlib import suppress
from functools import partial
from typing import Annotated

from typer import Option

from ..core.errors import InputError
from ..paradigm.signals import hand_signal
from ..storage.folder import refuse_taken
from . import options
from .options import Network
from .output import note
from .summary import note_mismatched_neurons, print_run


def command(
    session: options.SessionOptions,
    task: options.TaskOrResumed = None,
    device: Annotated[
        str,
        Option(
            "--input",
            metavar="joystick|mouse|touch|keyboard|signal:NAME",
            help="The device that you play with.",
        ),
    ] = "joystick",
    calibrate: Annotated[
        bool,
        Option(
            "--calibrate-joystick",
            help="Before playing, measure and save the joystick's axes, centre and range.",
        ),
    ] = False,
    publish: Annotated[
        bool, Option("--publish", help="Publish the cursor, the target and the events over LSL.")
    ] = False,
    network: Network = False,
    signals: options.Signals = None,
    output: options.Output = None,
    console: options.Console = False,
) -> None:
    """Play a task with a joystick, a mouse or the keyboard.

    With --decoder, your hand drives simulated neurons, and the decoder moves the cursor.

    \b
    Example: bmitask play center-out --decoder kalman
    """
    from ..devices.joystick import Joystick
    from ..devices.open_hand import open_hand
    from ..display.sdl import is_visible
    from ..display.window import Window
    from ..game.joystick_screen import calibrate_joystick
    from ..game.rematch import rematch_plan
    from ..game.results_screen import AGAIN, show_results
    from ..game.rounds import play_on_rig
    from ..session.outputs import choose_network, rig_outputs
    from ..session.play import plan_game

    refuse_taken(session.out)
    own_output = options.only_output(output)
    choose_network(publish=publish, network=network, signals=bool(signals))
    device, table = device.lower(), session.settings()
    decoder = session.decoder_or("hand")
    new_plan = partial(
        plan_game,
        task,
        device,
        decoder,
        table,
        duration=session.duration,
        seed=session.seed,
        resume=session.resume,
        signals=signals,
    )
    plan = new_plan()
    with Window(plan.settings.display) as window, suppress(KeyboardInterrupt):
        hand = hand_signal(device) or open_hand(device, plan.settings, window, plan.space)
        if calibrate:
            if not isinstance(hand, Joystick):
                raise InputError("--calibrate-joystick needs a joystick. See: bmitask doctor")
            if not calibrate_joystick(window, hand):
                raise InputError("The joystick's calibration was cancelled, so nothing was played.")
        for line in (*window.notes, *(() if isinstance(hand, str) else hand.notes)):
            note(line)
        waits = is_visible() and session.duration is None and not session.as_json
        buttons = ("Close",) if session.out else (AGAIN, "Close")
        while True:
            with rig_outputs(
                plan, note, publish=publish, console=console, output=own_output
            ) as outputs:
                outcome = play_on_rig(window, plan, hand, session.out, outputs)
            if outcome.remark:
                note(outcome.remark)
            print_run(outcome.run, session.as_json)
            note_mismatched_neurons(outcome.run)
            if outcome.interrupted or not waits or show_results(window, outcome, buttons) != AGAIN:
                return
            table.setdefault("signals", {}).update(outcome.signal_settings)
            plan = rematch_plan(new_plan(), outcome)
            hand = hand_signal(device) or open_hand(device, plan.settings, window, plan.space)
