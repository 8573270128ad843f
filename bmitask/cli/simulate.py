"""``bmitask simulate``"""

from pathlib import Path
from typing import Annotated

from typer import Option

from . import options
from .monkey_options import MonkeyFrom, read_monkey
from .output import note
from .recording_options import ReadOptions, read_recording, reads_recordings
from .summary import note_strange_neurons, print_run


@reads_recordings
def command(
    reading: ReadOptions,
    task: options.TaskOrResumed = None,
    decoder: options.DecoderName = None,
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
    resume: options.Resume = None,
    monkey_from: MonkeyFrom = None,
) -> None:
    """Run a simulated monkey in closed loop: calibrate, fit, run and score."""
    from ..settings.layers import user_table
    from ..simulation import prepare
    from ..storage.folder import refuse_taken

    refuse_taken(out)
    table = user_table(config, assignments)
    recording = None if neurons_from is None else read_recording(neurons_from, reading)
    decoder = options.decoder_or("kalman", decoder, resume)
    setup = prepare(
        task,
        decoder,
        table,
        duration=duration,
        seed=seed,
        twin_of=recording,
        resume=resume,
        monkey=read_monkey(monkey_from, reading),
    )
    if watch:
        from ..display.window import Window
        from ..game.watch import watch as show

        with Window(setup.plan.settings.display) as window:
            for line in window.notes:
                note(line)
            run = show(window, setup, out).run
    else:
        run = setup.run(out)
    print_run(run, as_json)
    if recording is None:
        note_strange_neurons(run)
