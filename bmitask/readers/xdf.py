"""XDF files, as LabRecorder writes them. Each stream is a variable, on the recorder's clock."""

import logging
import struct
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

import numpy as np
import pyxdf

from ..arrays import Array
from ..limits import MOST_UNITS, Budget
from .variables import Contents, Variable

FILE_HEADER, STREAM_HEADER, SAMPLES, STREAM_FOOTER = 1, 2, 3, 6
MOST_NAMED_CHANNELS = 16
"""A stream this narrow also gives a variable for each labelled channel."""


class _Complaints(logging.Handler):
    """pyxdf only logs damage, and goes on without the samples."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.ERROR:
            raise ValueError(record.getMessage().partition(", scanning")[0])


def read_xdf(path: Path) -> Contents:
    with path.open("rb") as file:
        _check_chunks(file, path.stat().st_size)
        file.seek(0)
        log, complaints = logging.getLogger("pyxdf"), _Complaints()
        log.addHandler(complaints)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                # By default, a gap of up to 500 samples would be smeared over the whole stream.
                streams, _ = pyxdf.load_xdf(
                    file, jitter_break_threshold_seconds=0.1, jitter_break_threshold_samples=1.75
                )
        finally:
            log.removeHandler(complaints)
    contents = Contents()
    names = [_text(stream["info"], "name") for stream in streams]
    for name, stream in zip(names, streams, strict=True):
        unique = name if names.count(name) == 1 else f"{name}#{stream['info']['stream_id']}"
        contents.variables += _variables(stream, unique)
        if "footer" not in stream:
            contents.notes.append(f"The stream {unique!r} was never closed, so it may end early.")
    return contents


def _check_chunks(file: IO[bytes], size: int) -> None:
    """Refuse what pyxdf would accept in part, allocate without limit, or expand as XML."""
    budget, widths = Budget(), {}
    file.seek(4)
    while file.tell() < size:
        length = _number(file)
        end = file.tell() + length
        if not 2 <= length <= size - file.tell():
            raise ValueError("it ends in the middle of a chunk")
        (tag,) = struct.unpack("<H", file.read(2))
        stream = b"" if tag == FILE_HEADER else file.read(4)
        if tag in (FILE_HEADER, STREAM_HEADER, STREAM_FOOTER):
            xml = file.read(max(end - file.tell(), 0))
            if b"<!DOCTYPE" in xml.replace(b"\0", b""):
                raise ValueError("its XML declares entities, which XDF never does")
            if tag == STREAM_HEADER:
                header = ElementTree.fromstring(xml.decode(errors="replace"))
                widths[stream] = int(header.findtext("channel_count", ""))
        elif tag == SAMPLES:
            if _number(file) * (1 + widths[stream]) > length:
                raise ValueError("a chunk claims more samples than it holds")
            budget.claim(length, "a chunk of samples", arrays=0)
        file.seek(end)


def _number(file: IO[bytes]) -> int:
    width = file.read(1)
    if width not in (b"\1", b"\4", b"\10"):
        raise ValueError("a chunk has no valid length")
    return int.from_bytes(file.read(width[0]), "little")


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
