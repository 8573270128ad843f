"""``bmitask live``"""

from functools import partial
from typing import Annotated

from typer import Option

from . import options
from .lsl_options import Network
from .output import note
from .summary import print_run


def command(
    task: options.Task,
    stream: Annotated[str, Option("--stream", metavar="NAME", help="The spikes' LSL stream.")],
    decoder: Annotated[
        str, Option("--decoder", help="A file from `fit`, or a decoder's name to calibrate now.")
    ] = "kalman",
    headless: Annotated[bool, Option("--headless", help="Open no window.")] = False,
    device: Annotated[
        str | None,
        Option(
            "--input",
            metavar="joystick|mouse|keyboard",
            help="The hand that calibrates. Default: a joystick if there is one, or else watching.",
        ),
    ] = None,
    network: Network = False,
    duration: options.Duration = None,
    seed: options.Seed = None,
    out: options.OutFolder = None,
    config: options.Config = None,
    assignments: options.Assignments = None,
    as_json: options.Json = False,
) -> None:
    """Run a task on spikes from an LSL stream."""
    from ..rig.live import run_live
    from ..running.plan import make_plan
    from ..settings.layers import user_table
    from ..streams.network import configure

    configure(network)
    table = user_table(config, assignments)
    planner = partial(make_plan, task, decoder, table, duration=duration, seed=seed)
    run = run_live(planner, stream, out, note, headless=headless, device=device)
    print_run(run, as_json)
