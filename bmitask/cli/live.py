"""``bmitask live``"""

from functools import partial
from typing import Annotated

from typer import Option

from . import options
from .options import Network
from .output import note
from .summary import print_run


def command(
    streams: Annotated[
        list[str],
        Option(
            "--stream",
            metavar="ADDRESS",
            help="Where an array's signal comes from: see above. Repeat it for several arrays.",
        ),
    ],
    session: options.SessionOptions,
    task: options.TaskOrResumed = None,
    headless: Annotated[bool, Option("--headless", help="Open no window.")] = False,
    device: Annotated[
        str | None,
        Option(
            "--input",
            metavar="joystick|mouse|touch|keyboard|signal:NAME",
            help="The device in the subject's hand. By default it is a joystick. If there is none, "
            "the subject calibrates by watching.",
        ),
    ] = None,
    signals: options.Signals = None,
    output: options.Output = None,
    network: Network = False,
    console: options.Console = False,
    waits: Annotated[
        list[str] | None,
        Option(
            "--wait",
            metavar="operator|recorder",
            help="Wait for the operator to press Resume, or for a recorder to read the markers. "
            "Repeat it to wait for both.",
        ),
    ] = None,
) -> None:
    """Run a task on an amplifier or an LSL stream.

    It reads voltage, spikes or features, calibrates a decoder, and gives the decoder the cursor.

    \b
    ADDRESS is one of:
      NAME, or lsl://NAME               a Lab Streaming Layer stream
      intan://HOST[:5000][/spikes]      Intan RHX
      open-ephys://HOST[:5556]          the Open Ephys GUI's ZMQ Interface
      spikeglx://HOST[:4142][/imec0]    SpikeGLX
      redis://HOST[:6379]/KEY?channels=N&rate=HZ
                                        a BRAND graph
      blackrock://DEVICE                Blackrock: nsp, hub1 and so on
      FILE.py                           your own source

    \b
    Example: bmitask live center-out --stream intan://localhost --console
    """
    from ..session.live import run_live
    from ..session.plan import make_plan
    from ..session.resume import Resumed
    from ..sources.lsl.network import configure

    configure(network)
    planner = partial(
        make_plan,
        task,
        session.decoder_or("kalman"),
        session.settings(),
        duration=session.duration,
        seed=session.seed,
        resume=None if session.resume is None else Resumed(session.resume, same_seed=False),
        signals=signals or (),
    )
    run = run_live(
        planner,
        streams,
        session.out,
        note,
        headless=headless,
        device=device,
        console=console,
        waits=waits or (),
        output=options.only_output(output),
    )
    print_run(run, session.as_json)
