"""``bmitask sweep``"""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from ..errors import InputError
from ..storage.schema import PAGE
from . import options, study_output
from .monkey_options import MonkeyFrom, describe, read_monkey, with_monkey
from .output import note, progress_bar
from .recording_options import ReadOptions, reads_recordings

VARY_HELP = "A setting and its values, or decoder=D1,D2. Repeat it for every combination."


@reads_recordings
def command(
    task: options.Task,
    reading: ReadOptions,
    variations: Annotated[
        list[str] | None, Option("--vary", metavar="KEY=V1,V2,...", help=VARY_HELP)
    ] = None,
    decoders: Annotated[
        list[str] | None,
        Option("--decoder", metavar="D", help="A name or a file. Repeatable. Default: kalman."),
    ] = None,
    seeds: Annotated[
        int | None, Option("--seeds", min=1, metavar="N", help="Runs of each setting. Default: 5.")
    ] = None,
    duration: options.Duration = None,
    seed: options.Seed = None,
    score: study_output.Score = None,
    workers: study_output.Workers = None,
    scheduler: study_output.Scheduler = None,
    out: Annotated[
        Path | None,
        Option(metavar="FOLDER", help="Where to save and resume. Default: under results/."),
    ] = None,
    config: options.Config = None,
    assignments: options.Assignments = None,
    as_json: options.Json = False,
    neurons_from: study_output.NeuronsFrom = None,
    monkey_from: MonkeyFrom = None,
) -> None:
    """Simulate every combination of some settings. Run it again to resume."""
    from ..report.study_pages import sweep_page
    from ..settings.layers import user_table
    from ..studies.sweep import SEEDS, Sweep, parse_variations

    vary = parse_variations(variations or [])
    decoders = decoders or []
    if len(decoders) > 1 or "decoder" in vary:
        vary["decoder"] = [*decoders, *vary.get("decoder", [])]
    if out is not None and out.suffix.lower() in (".html", ".csv", ".png", ".svg"):
        raise InputError(
            f"A sweep's --out is a folder, which gets runs.csv, {PAGE} and the "
            f"figure. Try --out {out.with_suffix('')}"
        )
    monkey = read_monkey(monkey_from, reading)
    sweep = Sweep(
        task,
        vary,
        *decoders[:1],
        seeds=seeds or SEEDS,
        duration=duration,
        seed=seed,
        settings=with_monkey(monkey, user_table(config, assignments)),
        tuning=study_output.read_twin(neurons_from, reading),
    )
    folder = out or study_output.RESULTS / f"sweep_{sweep.identity[:10]}"
    try:
        with progress_bar("Runs") as progress:
            result = sweep.run(
                folder, score=score, workers=workers, scheduler=scheduler, progress=progress
            )
    except KeyboardInterrupt:
        note(f"Stopped. The finished runs are in {folder}: run the same command to resume.")
        raise
    result.notes += describe(monkey)
    if result.resumed:
        note(f"Resumed: {result.resumed} runs were already in {folder}.")

    def show() -> None:
        study_output.print_frame(
            f"{result.task}: {result.caption}", result.table(), spare=["Its 95% CI", "Runs"]
        )
        print(result.verdict(), *result.notes, sep="\n")

    study_output.deliver(
        lambda: study_output.save_in(sweep_page(result), folder, replace=True),
        show,
        result.to_json() | {"monkey_fit": monkey and monkey.report} if as_json else None,
    )
    if result.failures:
        note("\n".join([*result.failures, "The same command tries only those again."]))
        raise Exit(1)
