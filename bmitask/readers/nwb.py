"""NWB 2 files: every time series, and the columns of the units and trials tables.

They are read as plain HDF5, since PyNWB follows links into other files.
"""

import math
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..settings.voltage import SLOWEST_VOLTAGE
from .clocks import step_of
from .hdf5 import ELSEWHERE, Hdf5, attribute
from .variables import Chunk, Contents, Signal, Variable

CHUNK_VALUES = 1 << 21
BULKY_TYPES = ("ElectricalSeries", "SpikeEventSeries", "ImageSeries", "PhotonSeries")
BULKY_COLUMNS = ("waveform", "electrode")
PLACES = ("units", "intervals", "processing", "acquisition", "analysis", "stimulus", "scratch")


def read_nwb(path: Path, wanted: Collection[str]) -> Contents:
    """``wanted`` holds the names that the user gave. Raw signals are read only if named there."""
    source, contents = Hdf5(path), Contents()
    with source.file as file:
        pending = [(place, source.child(file, place)) for place in PLACES if place in file]
        seen = set()
        for name, item in pending:
            if item is None:
                contents.unread[name] = ELSEWHERE
            if not isinstance(item, h5py.Group) or item.id in seen:
                continue
            seen.add(item.id)
            if "colnames" in item.attrs:
                contents.variables += _columns(source, item, name.removeprefix("intervals."))
            elif "data" not in item or not ("timestamps" in item or "starting_time" in item):
                pending += [(f"{name}.{member}", source.child(item, member)) for member in item]
            elif signal := _voltage(source, path, item, name):
                contents.signals.append(signal)
            elif attribute(item, "neurodata_type").endswith(BULKY_TYPES) and not any(
                name.rpartition(".")[2].casefold() in given.casefold() for given in wanted
            ):
                contents.unread[name] = "a raw signal, read only if it is named"
            elif series := _series(source, item, name):
                contents.variables.append(series)
            else:
                contents.unread[name] = ELSEWHERE
    return contents


def _series(source: Hdf5, group: Any, name: str) -> Variable | None:
    data, stamps, start = (source.child(group, n) for n in ("data", "timestamps", "starting_time"))
    if data is None or (stamps is None and start is None):
        return None
    values = np.atleast_1d(source.read(data))
    conversion, offset = data.attrs.get("conversion", 1), data.attrs.get("offset", 0)
    if values.dtype == bool:
        values = values.astype(np.uint8)
    if values.dtype.kind in "iuf" and (conversion, offset) != (1, 0):
        values = values * _as_written(conversion) + _as_written(offset)
    if stamps is not None:
        clock = source.read(stamps).astype(float)
    else:
        clock = float(source.read(start)) + np.arange(len(values)) / _as_written(
            start.attrs["rate"]
        )
    if len(clock) != len(values):
        return Variable(name, values, attribute(data, "unit"))
    container = attribute(group.parent, "neurodata_type")
    kind = f"{container} {attribute(group, 'neurodata_type')}"
    return Variable(name, values, attribute(data, "unit"), clock, kind=kind, time_first=True)


def _voltage(source: Hdf5, path: Path, group: Any, name: str) -> Signal | None:
    """An electrical series that is fast enough to show spikes, in µV."""
    if attribute(group, "neurodata_type") != "ElectricalSeries":
        return None
    data, stamps, start = (source.child(group, n) for n in ("data", "timestamps", "starting_time"))
    if data is None or data.ndim not in (1, 2) or len(data) < 2 or data.dtype.kind not in "iuf":
        return None
    source.check_claim(data)
    if stamps is not None:
        if stamps.shape != (len(data),):
            return None
        step = step_of([stamps[:100_000].astype(float)])
        rate, first = (float(f"{1 / step:.7g}") if step > 0 else 0.0), 0.0
    elif start is not None:
        rate, first = _as_written(start.attrs["rate"]), float(source.read(start))
    else:
        return None
    if not rate >= SLOWEST_VOLTAGE:
        return None
    channels, gains = math.prod(data.shape[1:]), source.child(group, "channel_conversion")
    scale = (
        1e6
        * _as_written(data.attrs.get("conversion", 1))
        * (1 if gains is None else source.read(gains))
    )
    scale = np.where(np.isfinite(scale), scale, 1).astype(
        np.float64 if data.dtype.itemsize > 2 else np.float32
    )
    places, rows = (
        (data.name, None if stamps is None else stamps.name),
        max(CHUNK_VALUES // channels, 1),
    )
    if data.chunks:  # Reading part of a compressed chunk costs as much as all of it.
        rows = math.ceil(rows / data.chunks[0]) * data.chunks[0]
    length = len(data)

    def chunks() -> Iterator[Chunk]:
        with Hdf5(path).file as file:
            for row in range(0, length, rows):
                try:
                    values = file[places[0]][row : row + rows].reshape(-1, channels) * scale
                    times = first + np.arange(row, row + len(values)) / rate
                    times = times if places[1] is None else file[places[1]][row : row + rows]
                except OSError as error:
                    raise InputError(
                        f"{name!r} can't be read beyond sample {row}: {error}."
                    ) from error
                yield Chunk(values, times)

    value_format = "float32" if scale.dtype == np.float32 else "double64"
    return Signal(name, channels, rate, chunks, value_format=value_format, length=length)


def _as_written(number: Any) -> float:
    """NWB keeps rates and conversions as float32, in which 0.01 is 0.00999999978."""
    return float(str(number))


def _columns(source: Hdf5, table: Any, name: str) -> list[Variable]:
    columns: dict[str, Array | list[Array]] = {}
    for column in table:
        dataset = source.child(table, column)
        if not isinstance(dataset, h5py.Dataset) or dataset.dtype.kind == "V":
            continue
        if _is_index(dataset) or column.startswith(BULKY_COLUMNS):
            continue
        values = columns[column] = source.read(dataset)
        if _is_index(index := source.child(table, f"{column}_index")):
            ends = source.read(index).astype(np.int64)
            if len(ends) and (ends[-1] != len(values) or (np.diff(ends) < 0).any()):
                raise ValueError(f"the index of {name}.{column} doesn't match its data")
            columns[column] = np.split(values, ends[:-1])
    found = [
        Variable(f"{name}.{key}", data, "s" if key.endswith(("_time", "_times")) else None)
        for key, data in columns.items()
    ]
    if {"start_time", "stop_time"} <= columns.keys():
        intervals = np.column_stack([columns["start_time"], columns["stop_time"]])
        found.append(Variable(name, intervals, "s", kind="intervals", time_first=True))
    return found


def _is_index(item: Any) -> bool:
    """A plain column's name may end in _index too."""
    return item is not None and attribute(item, "neurodata_type") == "VectorIndex"
