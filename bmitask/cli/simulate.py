"""``bmitask simulate``"""

from pathlib import Path
from typing import Annotated

from typer import Option

from . import options
from .output import note
from .recording_options import ReadOptions, reads_recordings
from .summary import print_summary


@reads_recordings
def command(
    task: options.Task,
    reading: ReadOptions,
    decoder: options.DecoderName = "kalman",
    watch: Annotated[
        bool, Option("--watch", help="Show it in a window, in real time once it is calibrated.")
    ] = False,
    duration: options.Duration = None,
    seed: options.Seed = None,
    out: options.OutFolder = None,
    config: options.Config = None,
    assignments: options.Assignments = None,
    as_json: options.Json = False,
    neurons_from: Annotated[
        Path | None,
        Option(metavar="RECORDING", help="Make the neurons a twin of this recording's."),
    ] = None,
) -> None:
    """Run a simulated monkey in closed loop: calibrate, fit, run and score."""
    from ..running.plan import make_plan
    from ..running.run import Run
    from ..settings.layers import user_table
    from ..simulation import DEFAULTS
    from ..storage.folder import refuse_taken
    from ..storage.log import SessionLog
    from ..subject.brain import Brain
    from ..subject.simulated import SimulatedSubject

    table = user_table(config, assignments)
    plan = make_plan(task, decoder, table, duration=duration, seed=seed, defaults=DEFAULTS)
    refuse_taken(out)
    brain = Brain.for_plan(plan, None)
    log = SessionLog(plan, out, mode="simulate", real_time=False)
    run = Run(plan, SimulatedSubject(plan.settings, brain), log=log)
    with run.stopped_by_signals():
        run.run()
    for line in run.decoder.notes if run.decoder else ():
        note(line)
    print_summary(log.folder, as_json)
