"""XDF files, as LabRecorder writes them. Each stream is a variable, on the recorder's clock."""

import io
import logging
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyxdf

from ...arrays import Array
from ...limits import MOST_UNITS
from ..variables import Contents, Variable
from .xdf_chunks import survey, voltage_of

MOST_NAMED_CHANNELS = 16
"""A stream this narrow also gives a variable for each labelled channel."""


class _Complaints(logging.Handler):
    """pyxdf only logs damage, and goes on without the samples."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.ERROR:
            raise ValueError(record.getMessage().partition(", scanning")[0])


def read_xdf(path: Path) -> Contents:
    contents, size = Contents(), path.stat().st_size
    with path.open("rb") as file:
        surveyed, whole = survey(file, size)
        if not surveyed:
            raise ValueError("it ends before its first stream")
        names = {number: stream.text("name") for number, stream in surveyed.items()}
        names = {
            n: name if list(names.values()).count(name) == 1 else f"{name}#{n}"
            for n, name in names.items()
        }
        contents.signals = [
            voltage_of(path, s, names[n]) for n, s in surveyed.items() if s.is_voltage
        ]
        others = [number for number, stream in surveyed.items() if not stream.is_voltage]
        streams = _load(io.BufferedReader(_Beginning(file, whole)), others) if others else []
    if whole < size:
        contents.notes.append(
            f"It ends in the middle of a chunk, as after a recorder's crash. Read all but its last "
            f"{size - whole:,} bytes."
        )
    for stream in streams:
        name = names[stream["info"]["stream_id"]]
        contents.variables += _variables(stream, name)
        if "footer" not in stream:
            contents.notes.append(f"The stream {name!r} was never closed, so it may end early.")
    return contents


def _load(file: IO[bytes], numbers: list[int]) -> list[dict[str, Any]]:
    log, complaints = logging.getLogger("pyxdf"), _Complaints()
    log.addHandler(complaints)
    try:
        with warnings.catch_warnings(action="ignore"):
            # By default, a gap of up to 500 samples would be smeared over the whole stream.
            streams, _ = pyxdf.load_xdf(
                file,
                numbers,
                jitter_break_threshold_seconds=0.1,
                jitter_break_threshold_samples=1.75,
            )
    finally:
        log.removeHandler(complaints)
    return list(streams)


class _Beginning(io.RawIOBase):
    """A file's first ``size`` bytes."""

    def __init__(self, file: io.BufferedReader, size: int) -> None:
        self._file, self._size = file, size
        file.seek(0)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        return self._file.readinto(memoryview(buffer)[: max(self._size - self._file.tell(), 0)])


def _variables(stream: dict[str, Any], name: str) -> Iterator[Variable]:
    info, clock, values = stream["info"], stream["time_stamps"], np.asarray(stream["time_series"])
    kind = _text(info, "type")
    if _is_spike_events(f"{name} {kind}", float(_text(info, "nominal_srate")), clock, values):
        channel = values[:, 0]
        trains = [clock[channel == index] for index in range(int(channel.max()) + 1)]
        yield Variable(name, trains, "s", kind="spike times")
        return
    channels = _child(_child(info, "desc"), "channels").get("channel", [])
    labels = tuple(_text(channel or {}, "label") for channel in channels)
    units = [_text(channel or {}, "unit") for channel in channels]
    labelled = values.ndim == 2 and len(labels) == values.shape[1] and all(labels)
    unit = units[0] if units else None
    yield Variable(name, values, unit, clock, labels if labelled else None, kind, time_first=True)
    if labelled and len(labels) <= MOST_NAMED_CHANNELS:
        for label, unit, column in zip(labels, units, values.T, strict=True):
            yield Variable(f"{name}.{label}", column, unit, clock, kind=kind, time_first=True)


def _is_spike_events(title: str, rate: float, clock: Array, values: Array) -> bool:
    """A sample for each spike, whose first value is its channel; not counts with no stated rate."""
    if rate or len(clock) < 3 or values.dtype.kind not in "iuf" or "spike" not in title.casefold():
        return False
    low, high = np.percentile(np.diff(clock), [25, 75])
    is_channel = np.isin(values[:, 0], np.arange(MOST_UNITS)).all()
    return bool(is_channel and (high > 2 * low or high == 0))


def _child(element: dict[str, Any], tag: str) -> dict[str, Any]:
    found = element.get(tag, [None])[0]
    return found if isinstance(found, dict) else {}


def _text(element: dict[str, Any], tag: str) -> str:
    found = element.get(tag, [None])[0]
    return found.strip() if isinstance(found, str) else ""
