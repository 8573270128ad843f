"""Voltage in a file, through the same front end as a live stream's."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..channels import Channels, Choice, as_ranges, feature_labels
from ..errors import InputError
from ..files import user_path
from ..progress import part, shown_if_slow, steps
from ..settings.voltage import VoltageSettings, voltage_settings
from ..voltage.front_end import FrontEnd
from ..voltage.gaps import GapFinder
from .formats import read_file
from .names import spelling
from .options import ReadOptions
from .variables import Chunk, Signal, Variable

FRONT_END = "front end"
"""The kind of a variable that was made from voltage."""
USUAL_BIN = 0.05
_LSL_FORMATS = {
    "i1": "int16",
    "u1": "int16",
    "i2": "int16",
    "u2": "int32",
    "i4": "int32",
    "f4": "float32",
}


class VoltageChoices(NamedTuple):
    """How voltage is to be read."""

    settings: Mapping[str, Any] = {}
    like: Mapping[str, Any] | None = None
    """A recording's or a decoder's ``voltage``, whose settings and thresholds are used."""
    exclude: Choice = ()


def chosen_signals(signals: Sequence[Signal], name: str | None) -> list[Signal]:
    """Those that ``--spikes`` names, or none if it names something else."""
    chosen = []
    for wanted in (name or "").split(","):
        exact = [each for each in signals if each.name == wanted.strip()]
        loose = [
            each for each in signals if spelling(each.name.rpartition(".")[2]) == spelling(wanted)
        ]
        if len(exact or loose) != 1:
            return []
        chosen += exact or loose
    return chosen


def features_of(
    signals: Sequence[Signal], asked: ReadOptions, choices: VoltageChoices, notes: list[str]
) -> tuple[Variable, dict[str, Any]]:
    """The arrays' bins side by side, and what a decoder needs to make the same again."""
    table = voltage_settings(choices.like, choices.settings) | dict(choices.settings)
    settings = VoltageSettings.parse(table, "voltage")
    stored = [] if choices.like is None or settings.remeasure else choices.like["arrays"]
    if stored and len(stored) != len(signals):
        raise InputError(
            f"The thresholds are for {len(stored)} arrays. Name each with --spikes A,B."
        )
    labels = signals[0].labels
    if len(signals) > 1:
        labels = tuple(
            f"{s.name}:{label}" for s in signals for label in s.labels or range(s.channels)
        )
    dropped = Channels(sum(each.channels for each in signals), labels).to_exclude(choices.exclude)
    width, first, parts, states = asked.bin_width or asked.rebin or USUAL_BIN, 0, [], []
    with shown_if_slow("Finding the spikes"):
        for index, signal in enumerate(steps(signals)):
            own = [number - first for number in dropped if 0 <= number - first < signal.channels]
            front = FrontEnd(
                signal.channels, signal.rate, width, exclude=own, **settings.model_dump()
            )
            if stored:
                front.restore(stored[index])
            parts.append(_bins_of(signal, front))
            states.append(front.state())
            notes += _what_was_done(signal, front, first, measured=not stored)
            first += signal.channels
    values, clock = _side_by_side(parts, width, halves=settings.features == "both")
    name, named = (
        ",".join(each.name for each in signals),
        labels and feature_labels(labels, settings.features),
    )
    variable = Variable(name, values, None, clock, named, FRONT_END, time_first=True)
    return variable, {
        "settings": settings.model_dump(mode="json", exclude={"remeasure"}),
        "arrays": states,
    }


def signal_in(path: Path, asked: ReadOptions) -> Signal:
    """The voltage of an NWB or XDF file, as it is."""
    fix = "For a flat binary file, give --channels, --rate and --dtype."
    try:
        signals = read_file(user_path(path), asked).signals
    except InputError as error:
        raise InputError(f"{path}: {error} {fix}") from error
    chosen = chosen_signals(signals, asked.spikes) if asked.spikes else signals
    if len(chosen) != 1:
        names = ", ".join(repr(each.name) for each in signals)
        raise InputError(
            f"{path} has the voltage {names}. Choose one with --spikes NAME."
            if signals
            else f"{path} holds no voltage. {fix}"
        )
    return chosen[0]


def flat_signal(path: Path, channels: int | None, rate: float | None, dtype: str | None) -> Signal:
    """A file with no header, in which the channels are interleaved."""
    if channels is None or rate is None or dtype is None:
        raise InputError(
            "A flat file needs all of --channels, --rate and --dtype, as in "
            "--channels 384 --rate 30000 --dtype int16."
        )
    if not 1 <= rate <= 1e6:
        raise InputError(f"--rate is {rate:g}. Give it in Hz, such as 30000.")
    try:
        kind = np.dtype(dtype)
        size = path.stat().st_size
    except TypeError:
        kind = np.dtype(bool)
    except OSError as error:
        raise InputError(f"Can't read {path}: {error.strerror}. Check the path.") from error
    if kind.kind not in "iuf":
        raise InputError(
            f"--dtype can't be {dtype!r}. Give one such as int16, float32, or >i2 for big-endian."
        )
    length, spare = divmod(size, channels * kind.itemsize)
    if spare or not length or not path.is_file():
        raise InputError(
            f"{path} has {size:,} bytes, which isn't a whole number of samples of {channels} "
            f"channels of {kind.name}. Check --channels and --dtype, and take off any header."
        )
    value_format = _LSL_FORMATS.get(kind.str[1:], "double64")

    def chunks() -> Iterator[Chunk]:
        rows = max(round(rate / 10), 1)
        with path.open("rb") as file:
            for first in range(0, length, rows):
                values = np.fromfile(file, kind, rows * channels).reshape(-1, channels)
                sent = values.astype(value_format.replace("double", "float"))
                yield Chunk(sent, (first + np.arange(len(values))) / rate)

    return Signal(path.name, channels, rate, chunks, value_format=value_format, length=length)


def _bins_of(signal: Signal, front: FrontEnd) -> tuple[Array, Array]:
    """With the time of each one's middle."""
    gaps, bins, ends = GapFinder(signal.rate), [], []
    for samples, times, offset in signal.chunks():
        with part(len(samples) / signal.length if signal.length else 0):
            for features, last in gaps.push(front, samples, times):
                bins.append(features.astype(np.int32) if features.dtype.kind == "i" else features)
                ends.append(times[last] + offset)
    if len(bins) < 2:
        raise InputError(
            f"{signal.name!r} ends within its first {front.settings.baseline:g} s, which set the "
            "thresholds. Pass a shorter --set voltage.baseline=SECONDS."
        )
    return np.array(bins), np.array(ends) + (1 / signal.rate - front.bin_width / 2)


def _side_by_side(
    parts: list[tuple[Array, Array]], width: float, *, halves: bool
) -> tuple[Array, Array]:
    """Each bin of the first array, with each other's nearest. One that has none is left out."""
    (values, clock), *others = parts
    if not others:
        return values, clock
    columns, matched = [values], np.ones(len(clock), bool)
    for other, times in others:
        nearest = np.searchsorted(times, clock - width / 2).clip(max=len(times) - 1)
        matched &= np.abs(times[nearest] - clock) < 0.75 * width
        columns.append(other[nearest])
    if halves:
        columns = [np.hsplit(each, 2)[half] for half in (0, 1) for each in columns]
    return np.hstack(columns)[matched], clock[matched]


def _what_was_done(signal: Signal, front: FrontEnd, first: int, *, measured: bool) -> list[str]:
    settings = front.settings
    assert front.noise is not None
    source = f"measured on its first {settings.baseline:g} s" if measured else "as they were fitted"
    notes = [
        f"{signal.name!r} is voltage: {signal.channels} channels at {signal.rate:g} Hz. Took its "
        f"{settings.features.replace('both', 'crossings and power')} in {front.bin_width:g} s "
        f"bins, with thresholds {source}."
    ]
    if len(faulty := np.flatnonzero(front.noise == 0) + first):
        notes.append(f"Flat, railed or NaN, and so silent: channel {as_ranges(faulty.tolist())}.")
    if front.blanked_bins:
        notes.append(f"Artefacts or gaps blanked a few ms of {front.blanked_bins} bins.")
    return notes
