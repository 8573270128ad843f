"""``bmitask fit``: fit a decoder on a whole recording, and save it."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ..errors import InputError
from ..files import refuse_existing
from .options import Assignments, Config, Json
from .output import note, print_json
from .recording_options import (
    ReadOptions,
    RecordingPath,
    offline_decoders,
    read_recording,
    reads_recordings,
)


@reads_recordings
def command(
    path: RecordingPath,
    out: Annotated[Path, Option("--out", metavar="FILE", help="The new file for the decoder.")],
    reading: ReadOptions,
    name: Annotated[str, Option("--decoder", metavar="D", help="A decoder's name.")] = "kalman",
    config: Config = None,
    assignments: Assignments = None,
    as_json: Json = False,
) -> None:
    """Fit a decoder on a recording, and save it for --decoder FILE."""
    refuse_existing(out)
    (decoder,) = offline_decoders([name], config, assignments)
    if decoder.units:
        raise InputError(f"{name} is fitted already. To fit anew, pass --decoder {decoder.name}.")
    recording = read_recording(path, reading)
    decoder.fit(recording).save(out)
    for line in decoder.notes:
        note(f"{name}: {line}")
    if as_json:
        print_json(
            {
                "decoder": decoder.name,
                "file": out,
                "units": decoder.units,
                "bins": len(recording),
                "bin_width_s": decoder.bin_width,
                "causal": decoder.causal,
                "uses_target": decoder.uses_target,
                "notes": [*recording.notes, *decoder.notes],
            }
        )
    else:
        print(
            f"Fitted {decoder.name} on {recording.duration:g} s of {decoder.units} units, "
            f"in bins of {decoder.bin_width:g} s. Saved as {out}"
        )
