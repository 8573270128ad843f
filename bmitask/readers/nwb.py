"""NWB 2 files: every time series, and the columns of the units and trials tables.

They are read as plain HDF5, since PyNWB follows links into other files.
"""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..arrays import Array
from .hdf5 import ELSEWHERE, Hdf5, attribute
from .variables import Contents, Variable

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
