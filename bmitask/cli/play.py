"""``bmitask play``"""

from contextlib import suppress
from functools import partial
from typing import Annotated

from typer import Option

from ..errors import InputError
from . import options
from .lsl_options import Network
from .output import note
from .summary import note_strange_neurons, print_run


def command(
    task: options.TaskOrResumed = None,
    device: Annotated[
        str, Option("--input", metavar="joystick|mouse|touch|keyboard", help="What you play with.")
    ] = "joystick",
    decoder: options.DecoderName = None,
    duration: options.Duration = None,
    seed: options.Seed = None,
    out: options.OutFolder = None,
    config: options.Config = None,
    assignments: options.Assignments = None,
    as_json: options.Json = False,
    calibrate: Annotated[
        bool,
        Option(
            "--calibrate-joystick", help="First find its axes, centre and range, and save them."
        ),
    ] = False,
    publish: Annotated[
        bool, Option("--publish", help="Publish the cursor, the target and the events over LSL.")
    ] = False,
    network: Network = False,
    resume: options.Resume = None,
    console: options.Console = False,
) -> None:
    """Play a task in a window. With a decoder, your hand drives simulated neurons."""
    from ..display.sdl import is_visible
    from ..display.window import Window
    from ..game.again import going_on
    from ..game.play import plan_game, play
    from ..game.results import AGAIN, show_results
    from ..game.stick_screen import calibrate_joystick
    from ..inputs.devices import open_hand
    from ..inputs.joystick import Joystick
    from ..rig.outputs import choose_network, rig_outputs
    from ..settings.layers import user_table
    from ..storage.folder import refuse_taken

    refuse_taken(out)
    choose_network(publish=publish, network=network)
    device, table = device.lower(), user_table(config, assignments)
    decoder = options.decoder_or("hand", decoder, resume)
    new_plan = partial(
        plan_game, task, device, decoder, table, duration=duration, seed=seed, resume=resume
    )
    plan = new_plan()
    with Window(plan.settings.display) as window, suppress(KeyboardInterrupt):
        hand = open_hand(device, plan.settings, window)
        if calibrate:
            if not isinstance(hand, Joystick):
                raise InputError("--calibrate-joystick needs a joystick. See: bmitask doctor")
            if not calibrate_joystick(window, hand):
                raise InputError("The joystick's calibration was cancelled, so nothing was played.")
        for line in (*window.notes, *hand.notes):
            note(line)
        waits = is_visible() and duration is None and not as_json
        buttons = ("Close",) if out else (AGAIN, "Close")
        while True:
            with rig_outputs(plan, note, publish=publish, console=console) as outputs:
                outcome = play(window, plan, hand, out, [outputs.attach])
            if outcome.remark:
                note(outcome.remark)
            print_run(outcome.run, as_json)
            note_strange_neurons(outcome.run)
            if outcome.interrupted or not waits or show_results(window, outcome, buttons) != AGAIN:
                return
            plan = going_on(new_plan(), outcome)
            hand = open_hand(device, plan.settings, window)
