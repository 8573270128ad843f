"""``bmitask decode``: offline accuracy of decoders on a recording."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ..errors import InputError
from ..files import refuse_existing
from .options import Assignments, Config, Json
from .output import note, print_json
from .recording_options import (
    ReadOptions,
    RecordingPath,
    offline_settings,
    reads_recordings,
)

if TYPE_CHECKING:
    from ..analysis.offline import Evaluation
    from ..analysis.sweeps import Point
    from ..decoding.base import Decoder
    from ..recording import Recording

Parts = list[tuple["Recording", "Recording"]]
"""Training and test data: one pair, or one for each fold."""

VARY_HELP = "Sweep a setting such as lag or order, or bin_width, units or training (seconds)."


@reads_recordings
def command(
    path: RecordingPath,
    reading: ReadOptions,
    names: Annotated[
        list[str] | None,
        Option("--decoder", metavar="D", help="A name or a file. Repeatable. Default: kalman."),
    ] = None,
    test_path: Annotated[
        Path | None,
        Option("--test", metavar="RECORDING", help="Test on this. Default: the last 20%."),
    ] = None,
    folds: Annotated[
        int | None, Option("--folds", metavar="N", help="Cross-validate on N contiguous blocks.")
    ] = None,
    vary: Annotated[str | None, Option("--vary", metavar="KEY=V1,V2,...", help=VARY_HELP)] = None,
    repeats: Annotated[
        int, Option("--repeats", min=1, metavar="N", help="Random subsets, for --vary units.")
    ] = 20,
    seed: Annotated[int, Option("--seed", min=0, help="The seed of those subsets.")] = 0,
    predict_spikes: Annotated[
        bool, Option("--predict-spikes", help="Also score Li's encoding models on each unit.")
    ] = False,
    plot: Annotated[
        Path | None,
        Option("--plot", metavar="FILE", help="Draw the movement or the sweep: PNG, SVG or PDF."),
    ] = None,
    out: Annotated[
        Path | None, Option("--out", metavar="FILE", help="Save each bin's estimates as CSV.")
    ] = None,
    config: Config = None,
    assignments: Assignments = None,
    as_json: Json = False,
) -> None:
    """Fit decoders on part of a recording, and score them on the rest."""
    from ..analysis import encoding, sweeps
    from . import decode_results as results

    names = names or ["kalman"]
    _check_outputs(plot, out)
    settings = offline_settings(names, config, assignments)
    decoders = dict(zip(names, settings.decoders, strict=True))
    fitted = [name for name, decoder in decoders.items() if decoder.units]
    if fitted and (folds is not None or vary):
        raise InputError(f"--folds and --vary fit anew, so they need a name, not {fitted[0]}.")
    if folds is not None and (test_path or vary):
        raise InputError("--folds makes its own test parts. Use it without --test and --vary.")
    key, values = sweeps.parse_sweep(vary, list(decoders.values())) if vary else ("", [])

    like = decoders[fitted[0]] if fitted else None
    if like is not None and like.voltage is not None and not (reading.bin_width or reading.rebin):
        reading = replace(reading, rebin=like.bin_width)
    recording = settings.read(path, reading, like=like)
    test = settings.read(test_path, reading, like=recording) if test_path else None
    for name in fitted:
        decoders[name].exclude(n for n in recording.excluded if n < decoders[name].layout.distinct)
    parts = _parts(recording, test, folds, all_fitted=len(fitted) == len(decoders))
    if fitted and test is None:
        note(f"If {fitted[0]} was fitted on this recording, its scores are not on held-out data.")
    runs = {name: _run(name, decoder, parts) for name, decoder in decoders.items()}
    rows = [results.result(name, run) for name, run in runs.items()]
    summary: dict[str, Any] = {
        "results": rows,
        "units": recording.units,
        "bin_width_s": recording.bin_width,
        "test_bins": sum(len(part) for _, part in parts),
        "notes": [*recording.notes, *(test.notes if test else ())],
    }
    curves = {}
    if vary:
        curves = {
            name: sweeps.sweep(decoder, *parts[0], key, values, repeats=repeats, seed=seed)
            for name, decoder in decoders.items()
        }
        summary["sweep"] = results.sweep_rows(key, curves)
    if predict_spikes:
        summary["encoding"] = results.encoding_rows(encoding.predict_spikes(recording))
    try:
        _save(runs, rows, out, plot, key, curves)
    finally:  # A file that can't be written mustn't cost the result.
        (print_json if as_json else results.print_summary)(summary)


def _save(
    runs: dict[str, list["Evaluation"]],
    rows: list[dict[str, Any]],
    out: Path | None,
    plot: Path | None,
    key: str,
    curves: dict[str, list["Point"]],
) -> None:
    from . import decode_results as results

    marked = {row["decoder"]: results.label(row) for row in rows}
    if out:
        from ..writers.estimates import save_estimates

        save_estimates(out, {marked[name]: run for name, run in runs.items()})
    if plot:
        from ..report.offline_plots import movement_figure, save_figure, sweep_figure

        if curves:
            figure = sweep_figure(key, {marked[name]: curve for name, curve in curves.items()})
        else:
            figure = movement_figure({marked[name]: run[0] for name, run in runs.items()})
        save_figure(figure, plot)


def _check_outputs(plot: Path | None, out: Path | None) -> None:
    for flag, path, suffixes in (("--plot", plot, "png, svg, pdf"), ("--out", out, "csv")):
        if path:
            refuse_existing(path)
            if path.suffix.lower()[1:] not in suffixes.split(", "):
                raise InputError(f"{flag} can't write {path.name}. End its name in: {suffixes}.")


def _parts(
    recording: "Recording", test: "Recording | None", folds: int | None, *, all_fitted: bool
) -> Parts:
    from ..analysis import offline

    if folds is not None:
        return list(offline.folds(recording, folds))
    if all_fitted:
        return [(recording, test or recording)]
    if test is None:
        return [offline.split(recording)]
    offline.require_match(recording, test, "The training data has")
    return [(recording, test)]


def _run(name: str, decoder: "Decoder", parts: Parts) -> list["Evaluation"]:
    from ..analysis.offline import assess, evaluate

    runs = [
        assess(decoder, test) if decoder.units else evaluate(decoder, train, test)
        for train, test in parts
    ]
    for line in dict.fromkeys(line for run in runs for line in run.decoder.notes):
        note(f"{name}: {line}")
    return runs
