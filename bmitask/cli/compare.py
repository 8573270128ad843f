"""``bmitask compare``"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ..errors import InputError
from . import options, study_output
from .monkey_options import MonkeyFrom, describe, read_monkey, with_monkey
from .output import progress_bar
from .recording_options import ReadOptions, reads_recordings
from .study_output import print_frame
from .typed import parse_time

if TYPE_CHECKING:
    from ..studies.comparison import Comparison


@reads_recordings
def command(
    sources: Annotated[
        list[str],
        Argument(metavar="TASK | SESSION...", help="A task to simulate, or recorded sessions."),
    ],
    reading: ReadOptions,
    decoders: Annotated[
        list[str] | None, Option("--decoder", metavar="D", help="A name or a file. Repeatable.")
    ] = None,
    sessions: Annotated[
        int | None, Option("--sessions", min=1, metavar="N", help="Sessions to run. Default: 8.")
    ] = None,
    duration: options.Duration = None,
    familiarisation: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            parser=parse_time,
            help="Unscored time with each decoder. Default: the duration.",
        ),
    ] = None,
    seed: options.Seed = None,
    by: Annotated[
        str, Option(metavar="KEY", help="Group recorded sessions by decoder, task or a setting.")
    ] = "decoder",
    score: study_output.Score = None,
    workers: study_output.Workers = None,
    scheduler: study_output.Scheduler = None,
    out: study_output.Out = None,
    config: options.Config = None,
    assignments: options.Assignments = None,
    as_json: options.Json = False,
    neurons_from: study_output.NeuronsFrom = None,
    monkey_from: MonkeyFrom = None,
) -> None:
    """Compare decoders in closed loop by Li's protocol, or compare recorded sessions."""
    from ..report.study_pages import comparison_page
    from ..settings.layers import user_table
    from ..studies.compare import SESSIONS, compare
    from ..studies.recorded import compare_sessions, holds_sessions

    study_output.check_out(out)
    monkey = None
    if any(holds_sessions(Path(source)) for source in sources):
        simulating = decoders, sessions, duration, familiarisation, seed, config, assignments
        if any(given is not None for given in (*simulating, neurons_from, monkey_from)):
            raise InputError(
                "Recorded sessions already have their decoders and settings. Give the sessions "
                "alone, or name a task to simulate."
            )
        comparison = compare_sessions(sources, by=by, score=score)
    elif len(sources) > 1 or by != "decoder":
        raise InputError(
            f"'{sources[-1]}' isn't a session. Give one task and a --decoder before each "
            "decoder, or give the folders of recorded sessions."
        )
    else:
        tuning = study_output.read_twin(neurons_from, reading)
        monkey = read_monkey(monkey_from, reading)
        with progress_bar("Sessions") as progress:
            comparison = compare(
                sources[0],
                decoders or [],
                sessions=sessions or SESSIONS,
                duration=duration,
                familiarisation=familiarisation,
                seed=seed,
                settings=with_monkey(monkey, user_table(config, assignments)),
                tuning=tuning,
                score=score,
                workers=workers,
                scheduler=scheduler,
                progress=progress,
            )
    comparison.notes += describe(monkey)
    study_output.deliver(
        lambda: study_output.save_page(
            comparison_page(comparison), out, f"compare_{comparison.task}"
        ),
        lambda: _print(comparison),
        comparison.to_json() | {"monkey_fit": monkey and monkey.report} if as_json else None,
    )


def _print(comparison: "Comparison") -> None:
    tables, lines = comparison.summary()
    spares = ["Its 95% CI"], ["t", "p", "Significant"]
    for (title, table), spare in zip(tables.items(), spares, strict=False):
        print_frame(title, table, spare=spare)
    print(*lines, sep="\n")
