"""``bmitask decode``: offline accuracy of decoders on a recording."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from ..core.errors import InputError
from ..core.files import refuse_existing
from .options import Assignments, Config, DecoderNames, Json
from .output import note, print_json, print_table
from .parsing import parse_time
from .recording_options import (
    ReadOptions,
    RecordingPath,
    offline_settings,
    read_recording,
    require_own_files,
)

VARY_HELP = "Sweep a setting such as lag or order, or bin_width, units or training (seconds)."


def command(
    path: RecordingPath,
    reading: ReadOptions,
    names: DecoderNames = None,
    test_path: Annotated[
        Path | None,
        Option(
            "--test",
            metavar="RECORDING",
            help="Fit on all of the first recording, and test on this one.",
        ),
    ] = None,
    folds: Annotated[
        int | None, Option("--folds", metavar="N", help="Cross-validate on N contiguous blocks.")
    ] = None,
    vary: Annotated[str | None, Option("--vary", metavar="KEY=V1,V2,...", help=VARY_HELP)] = None,
    repeats: Annotated[
        int,
        Option(
            "--repeats",
            min=1,
            metavar="N",
            help="With --vary units: how many random subsets of units to average over.",
        ),
    ] = 20,
    seed: Annotated[int, Option("--seed", min=0, help="The seed of those subsets.")] = 0,
    predict_spikes: Annotated[
        bool,
        Option(
            "--predict-spikes",
            help="Also test how well the encoding models of Li et al. predict each unit.",
        ),
    ] = False,
    plot: Annotated[
        Path | None,
        Option("--plot", metavar="FILE", help="Draw the movement or the sweep: PNG, SVG or PDF."),
    ] = None,
    out: Annotated[
        Path | None, Option("--out", metavar="FILE", help="Save each bin's estimates as CSV.")
    ] = None,
    adapt: Annotated[
        str | None,
        Option(
            metavar="METHOD",
            help="Adapt during the test part: auto, normalise, stabilise, rml or smoothbatch.",
        ),
    ] = None,
    calibrate: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            parser=parse_time,
            help="Update an earlier day's decoder with the first seconds, and score the rest.",
        ),
    ] = None,
    config: Config = None,
    assignments: Assignments = None,
    as_json: Json = False,
) -> None:
    """Score decoders offline on a recording.

    By default, each is fitted on the first 80% of the recording and tested on the rest.

    \b
    Example: bmitask decode day1.nwb --decoder kalman --decoder ukf2
    """
    from ..analysis.sweeps import parse_sweep
    from ..studies.offline_decoding import decode

    _check_outputs(plot, out)
    require_own_files(reading, path, test_path)
    chosen = offline_settings(
        names or ["kalman"],
        config,
        [*(assignments or ()), *([f"adaptation.method={adapt}"] if adapt else ())],
    )
    decoding = decode(
        chosen,
        partial(read_recording, path, reading),
        partial(read_recording, test_path, reading) if test_path else None,
        folds=folds,
        vary=parse_sweep(vary, []) if vary else None,
        repeats=repeats,
        seed=seed,
        predict_spikes=predict_spikes,
        calibrate=calibrate,
    )
    for line in decoding.fit_notes:
        note(line)
    try:
        if out:
            from ..recordings.export.estimates import save_estimates

            save_estimates(out, {decoding.labels[name]: run for name, run in decoding.runs.items()})
        if plot:
            from ..api.studies import Decoding
            from ..report.offline_plots import save_figure

            save_figure(Decoding._wrapping(decoding).plot(), plot)
    finally:  # A file that can't be written mustn't cost the result.
        if as_json:
            print_json(decoding.to_json())
        for title, table in () if as_json else decoding.summary().tables.items():
            print_table(table.itertuples(index=False), columns=list(table.columns), title=title)
        for line in decoding.warnings:
            note(line)


def _check_outputs(plot: Path | None, out: Path | None) -> None:
    for flag, path, suffixes in (("--plot", plot, "png, svg, pdf"), ("--out", out, "csv")):
        if path:
            refuse_existing(path)
            if path.suffix.lower()[1:] not in suffixes.split(", "):
                raise InputError(f"{flag} can't write {path.name}. End its name in: {suffixes}.")
