"""The part of an NWB file that has units, and what comes from an amplifier's recording."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from hdmf.common import VectorData, VectorIndex
from pynwb import H5DataIO, TimeSeries
from pynwb.misc import Units

from ...core.arrays import Array
from ...storage.bins import compact
from ...storage.stored_session import StoredSession
from ..chosen import Counts, Trains
from ..with_session import AlignedRecording
from .bins import channel_labels

SAMPLE_TIME = 1 / 30_000


def add_neural(
    file: Any, lined_up: AlignedRecording, to_file_clock: Callable[[Array], Array], end: float
) -> None:
    """Only what falls from 0 to ``end`` on the file's clock is written."""
    spikes, notes = lined_up.spikes, " ".join(lined_up.notes)
    if isinstance(spikes, Trains):
        observed = to_file_clock(lined_up.recorded).clip(0, end)
        _add_units(file, spikes, to_file_clock, observed[observed[:, 1] > observed[:, 0]], notes)
    else:
        _add_features(file, spikes, to_file_clock, end, notes)


def add_session_units(
    file: Any, session: StoredSession, to_file_clock: Callable[[Array], Array]
) -> None:
    """A recording's units, which may be sorted, keep the usual place if the file has them."""
    log, labels = session.spike_log, channel_labels(session)
    what = "Threshold crossings" if session.channels.voltage else "Spikes"
    units = _units_table(
        "units" if file.units is None else "session_units",
        f"{what}, as the session counted them. A unit's id is its column of ecephys/spikes.",
        log.resolution,
        {unit: (labels[unit], to_file_clock(times)) for unit, times in log.trains().items()},
        to_file_clock(log.covered()),
    )
    if file.units is None:
        file.units = units
    else:
        ecephys_module(file, "Spike counts.").add(units)


def ecephys_module(file: Any, description: str) -> Any:
    return file.processing.get("ecephys") or file.create_processing_module("ecephys", description)


def timing(times: Array, step: float) -> dict[str, Any]:
    """A rate if the times are even, as NWB prefers. It may differ a little from ``step``."""
    even = np.linspace(times[0], times[-1], len(times))
    if not np.allclose(times, even, rtol=0, atol=1e-6):
        return {"timestamps": times}
    exact = len(times) < 2 or np.isclose(times[-1] - times[0], step * (len(times) - 1), 0, 1e-6)
    return {
        "starting_time": float(times[0]),
        "rate": 1 / (step if exact else float(even[1] - even[0])),
    }


def packed(values: Array) -> Any:
    return H5DataIO(values, compression="gzip", shuffle=True)


def _add_units(
    file: Any, spikes: Trains, to_file_clock: Callable[[Array], Array], observed: Array, notes: str
) -> None:
    trains, named = spikes.trials[0], dict[int, tuple[str, Array]]()
    for label, train in zip(spikes.channels or range(len(trains)), trains, strict=True):
        times = np.sort(to_file_clock(train * (spikes.scale or 1.0)))
        times = times[(times >= observed[0, 0]) & (times <= observed[-1, 1])]
        named[len(named)] = str(label), times
    file.units = _units_table("units", f"Spike times. {notes}", SAMPLE_TIME, named, observed)


def _units_table(
    name: str,
    description: str,
    resolution: float,
    units: Mapping[int, tuple[str, Array]],
    observed: Array,
) -> Any:
    """``units`` has each one's name and times. PyNWB would add them a number at a time."""
    names, trains = zip(*units.values(), strict=True)
    return Units(
        name=name,
        description=description,
        resolution=resolution,
        id=list(units),
        columns=[
            VectorData(name="unit_name", description="Its cluster or its channel.", data=names),
            *_ragged("spike_times", "Each unit's spike times, in seconds.", trains),
            *_ragged("obs_intervals", "When each unit was recorded.", [observed] * len(trains)),
        ],
    )


def _ragged(name: str, description: str, rows: Sequence[Array]) -> tuple[Any, Any]:
    values = np.concatenate(rows)
    data = packed(values) if len(values) else values
    column = VectorData(name=name, description=description, data=data)
    ends = np.cumsum([len(row) for row in rows], dtype=np.uint64)
    return column, VectorIndex(name=f"{name}_index", data=ends, target=column)


def _add_features(
    file: Any, counts: Counts, to_file_clock: Callable[[Array], Array], end: float, notes: str
) -> None:
    values, clock = counts.trials[0]
    times = to_file_clock((np.arange(len(values)) + 0.5) * counts.width if clock is None else clock)
    kept = (times >= 0) & (times <= end)
    is_counts = counts.form == "counts"
    module = ecephys_module(file, "What was made of the amplifier's recording.")
    module.add(
        TimeSeries(
            name="recording_counts" if is_counts else "recording_features",
            description=f"Bins × channels. Each time is the middle of its bin. {notes}",
            comments=f"The channels are: {', '.join(counts.channels or ['unnamed'])}",
            data=packed(compact(values[kept])),
            unit="spikes" if is_counts else "n.a.",
            **timing(times[kept], counts.width),
        )
    )
