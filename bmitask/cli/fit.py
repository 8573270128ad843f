"""``bmitask fit``: fit a decoder on whole recordings, and save it."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ..core.axes import PLANE
from ..core.channels import as_ranges
from ..core.errors import InputError
from ..core.files import refuse_existing
from .options import Assignments, Config, Json
from .output import note, print_json
from .parsing import parse_time
from .recording_options import (
    RECORDING_HELP,
    ReadOptions,
    offline_settings,
    read_recording,
    require_own_files,
)

if TYPE_CHECKING:
    from ..core.recording import Recording
    from ..decoding.base import Decoder
    from ..studies.offline_decoding import OfflineSettings

BLOCK_HELP = "Use only this block of each session: its index, its name, calibration or test."


def command(
    paths: Annotated[list[Path], Argument(metavar="RECORDING...", help=RECORDING_HELP)],
    out: Annotated[Path, Option("--out", metavar="FILE", help="The new file for the decoder.")],
    reading: ReadOptions,
    name: Annotated[
        str, Option("--decoder", metavar="D", help="The decoder's name, or your own file.py.")
    ] = "kalman",
    blocks: Annotated[
        list[str] | None, Option("--block", metavar="BLOCK", help=f"{BLOCK_HELP} Repeatable.")
    ] = None,
    calibrate: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            parser=parse_time,
            help="Update the earlier day's decoder in --decoder with the first seconds.",
        ),
    ] = None,
    config: Config = None,
    assignments: Assignments = None,
    as_json: Json = False,
) -> None:
    """Fit a decoder on recordings, and save it.

    It also says whether the fit beats chance. Give the file to --decoder in a later session.

    \b
    Example: bmitask fit sessions/monday --decoder kalman --out monday.bmi
    """

    from ..analysis.offline import first_seconds
    from ..decoding.axis_rules import describe_axes
    from ..decoding.fit_quality import describe_quality
    from ..decoding.later_day.report import describe_report
    from ..decoding.update import update_decoder

    refuse_existing(out)
    settings = offline_settings([name], config, assignments)
    decoder, excluded = settings.decoders[name], settings.excluded
    if settings.adaptation is not None and any(
        a.strip().lower().startswith("adaptation") for a in assignments or ()
    ):
        raise InputError("adaptation doesn't apply to a fit. Use it with decode, or in a session.")
    if decoder.units and calibrate is None:
        raise InputError(
            f"{name} is fitted already. To fit anew, pass --decoder {decoder.name}. To update it, "
            "add --calibrate SECONDS."
        )
    if calibrate is not None and not decoder.units:
        raise InputError(
            f"--calibrate updates an earlier day's decoder, and {name} isn't fitted. Give "
            "--decoder its file or its session."
        )
    recording = _joined(paths, reading, blocks, settings, decoder if decoder.units else None)
    if excluded is None and (excluded := _dropped_in(paths)):
        note(
            f"The channels that were dropped stay out: {as_ranges(excluded)}. "
            "To use them, pass --set channels.exclude=[]"
        )
    recording = recording.without(excluded or ())
    if calibrate is None:
        decoder.fit(recording)
    else:
        decoder = update_decoder(decoder, recording := first_seconds(recording, calibrate))
    decoder.save(out)
    for line in decoder.notes:
        note(f"{name}: {line}")
    if decoder.fit_quality is not None:
        (note if as_json else print)(describe_quality(decoder.fit_quality))
    if decoder.since_earlier_day is not None:
        (note if as_json else print)(describe_report(decoder.since_earlier_day))
    if as_json:
        print_json(
            {
                "decoder": decoder.name,
                "file": out,
                "units": decoder.units,
                "axes": [axis.name for axis in recording.axes],
                "excluded": decoder.excluded_from_fit,
                "bins": len(recording),
                "bin_width_s": decoder.bin_width,
                "causal": decoder.causal,
                "uses_target": decoder.uses_target,
                "resting_drift_cm_s": decoder.resting_drift,
                "fit_quality": decoder.fit_quality,
                "alignment": recording.alignment,
                "notes": [*recording.notes, *decoder.notes],
            }
            | ({} if calibrate is None else {"calibration": decoder.since_earlier_day})
        )
    else:
        axes = "" if recording.axes == PLANE else f", for {describe_axes(recording.axes)}"
        verb = "Fitted" if calibrate is None else "Updated"
        print(
            f"{verb} {decoder.name} on {recording.duration:g} s of {decoder.units} units, "
            f"in bins of {decoder.bin_width:g} s{axes}. Saved as {out}"
        )


def _joined(
    paths: list[Path],
    reading: ReadOptions,
    blocks: list[str] | None,
    settings: "OfflineSettings",
    like: "Decoder | None",
) -> "Recording":
    from ..analysis.offline import joined

    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("A recording is given twice. Give each once.")
    require_own_files(reading, *paths)
    first = settings.read(partial(read_recording, paths[0], reading), blocks=blocks, like=like)
    rest = {
        str(path): settings.read(partial(read_recording, path, reading), blocks=blocks, like=first)
        for path in paths[1:]
    }
    return joined({str(paths[0]): first} | rest)


def _dropped_in(paths: list[Path]) -> list[int]:
    from ..recordings.opening.files import is_session
    from ..storage.stored_session import StoredSession

    sessions = (StoredSession(path) for path in paths if is_session(path))
    return sorted({number for session in sessions for number in session.excluded})
