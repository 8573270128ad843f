"""What a user can say about a recording that the file doesn't say itself."""

from dataclasses import dataclass, field
from typing import Any


def _option(metavar: str, text: str) -> Any:
    return field(default=None, metadata={"metavar": metavar, "help": text})


@dataclass(frozen=True)
class ReadOptions:
    """Each field is a keyword of `load_recording`, and a flag of the commands that read files."""

    spikes: str | None = _option("NAME", "The variable with counts, rates or spike times.")
    position: str | None = _option("NAME", "The position; its first two components are x and y.")
    velocity: str | None = _option("NAME", "The velocity, for a recording with no position.")
    target: str | None = _option("NAME", "The target's centre, for each bin or each trial.")
    trial: str | None = _option("NAME", "A trial label for each bin, or the trials' start times.")
    bin_width: float | None = _option("SECONDS", "The width of the recording's bins.")
    unit: str | None = _option("m|cm|mm", "The unit of the position and the target.")
    time: str | None = _option("NAME", "The clock of the kinematics.")
    spike_clock: str | None = _option("NAME", "The clock of the counts, if they have their own.")
    time_unit: str | None = _option("s|ms|us", "The unit of the clocks and spike times.")
    spikes_as: str | None = _option("counts|rates|times", "What the spikes' numbers are.")
    spike_ids: str | None = _option("NAME", "Each spike's unit, for one flat list of spike times.")
    encoding: str | None = _option("NAME", "A CSV file's text encoding, such as cp1252.")
    decimal: str | None = _option("point|comma", "A CSV file's decimal mark.")
    as_is: bool = field(
        default=False, metadata={"help": "Keep artefacts, and frozen or jumping positions."}
    )
