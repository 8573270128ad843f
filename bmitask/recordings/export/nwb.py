"""A session as an NWB 2 file, alone or with an amplifier's recording."""

import io
import json
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any
from uuid import uuid4

import h5py
import numpy as np
import pandas as pd
from hdmf.common import DynamicTable
from pynwb import NWBHDF5IO, NWBFile, TimeSeries
from pynwb.behavior import BehavioralTimeSeries, Position, SpatialSeries
from pynwb.epoch import TimeIntervals
from pynwb.file import Subject

from ...core.arrays import Array
from ...core.files import whole_file
from ...core.version import VERSION
from ...storage.stored_session import StoredSession
from ..own_exports import AXIS_LABELS, NWB_BIN_PREFIX
from ..with_session import AlignedRecording
from .bins import bin_series, channel_labels, constants
from .clocks import MEANINGS as CLOCKS
from .clocks import bin_clocks, real_times
from .csv_file import table_of
from .nwb_neural import add_neural, add_session_units, ecephys_module, packed, timing
from .nwb_signals import add_signals
from .nwb_tables import nwb_table
from .subject import as_nwb_writes

POINTS = {
    "cursor": "The cursor, at the end of each tick.",
    "target": "The target's centre; NaN if none was shown.",
    "hand": "The hand or the input device; NaN where there was none.",
}


TIMED_COLUMNS = ("time_s", "start_time", "stop_time", "acquired_s", "go_s")

Retime = Callable[[Array], Array]
"""From a session's ``time_s`` to the file's clock."""


def write_nwb(session: StoredSession, path: Path, neural: AlignedRecording | None = None) -> None:
    """Alone, a session keeps its even ``time_s``. With a recording, all times are real ones."""
    info = session.info
    retime: Callable[..., Any] = np.asarray
    if alignment := neural and neural.alignment:
        real = alignment.to_session(alignment.tick_times)
        knots = (
            np.append(0, session.tables.tick_times),
            np.append(max(real[0] - session.tick, 0), real),
        )
        retime = partial(np.interp, xp=knots[0], fp=knots[1])
    file = NWBFile(
        session_description=f"The {info['task']} task, under {info['decoder']} control.",
        experiment_description=f"A closed-loop session of bmitask {info['mode']}.",
        identifier=str(uuid4()),
        session_id=session.path.resolve().name.encode(errors="replace").decode(),
        session_start_time=datetime.fromisoformat(info["started"]),
        keywords=["brain-machine interface", info["task"], info["mode"]],
        data_collection=json.dumps(info),
        subject=_subject(session.settings["subject"]),
        was_generated_by=[["bmitask", VERSION]],
    )
    behaviour = file.create_processing_module("behavior", "The task, the cursor and the settings.")
    if not session.space.is_plane:
        behaviour.add(nwb_table(DynamicTable, "axes", "A row for each axis.", _axes(session)))
    if session.tables.last:
        behaviour.add(_position(session, retime))
    if len(session.trials):
        trials = table_of(session, "trials").rename(
            columns={"onset_s": "start_time", "end_s": "stop_time"}
        )
        first = ["start_time", "stop_time"]
        trials = trials[first + [name for name in trials if name not in first]]
        file.trials = nwb_table(
            TimeIntervals,
            "trials",
            "A row for each target or other step.",
            _retimed(trials, retime),
        )
    for name, text in (
        ("events", "What happened, and when."),
        ("settings", "Each as the session began. The events have any changes."),
    ):
        if len(rows := table_of(session, name)):
            behaviour.add(nwb_table(DynamicTable, name, text, _retimed(rows, retime)))
    if len(session.bins):
        _add_bins(file, session, retime)
    add_signals(file, session, retime)
    _add_clocks(file, session, retime)
    if neural and alignment:
        add_neural(file, neural, alignment.to_session, float(real[-1]))
    if session.has_spike_times:
        add_session_units(file, session, retime)
    _save(file, path)


def write_recording_nwb(
    neural: AlignedRecording, origin: Path, subject: Mapping[str, str], path: Path
) -> None:
    """A recording with no session. Its clock begins with its first sample."""
    file = NWBFile(
        session_description=f"The recording {origin.name}.".encode(errors="replace").decode(),
        experiment_description="Its start time is taken from when its file was last changed.",
        identifier=str(uuid4()),
        session_start_time=datetime.fromtimestamp(origin.stat().st_mtime).astimezone(),
        keywords=["extracellular electrophysiology"],
        subject=_subject(subject),
        was_generated_by=[["bmitask", VERSION]],
    )
    add_neural(file, neural, np.asarray, np.inf)
    _save(file, path)


def _retimed(rows: pd.DataFrame, retime: Retime) -> pd.DataFrame:
    timed = [name for name in TIMED_COLUMNS if name in rows]
    return rows.assign(**{name: retime(rows[name].to_numpy(float)) for name in timed})


def _save(file: Any, path: Path) -> None:
    # Made in memory, since HDF5 can crash on a full disk where a plain write only fails.
    image = io.BytesIO()
    with h5py.File(image, "w") as hdf5, NWBHDF5IO(file=hdf5, mode="w") as writer:
        writer.write(file)
    with whole_file(path) as scratch:
        scratch.write_bytes(image.getbuffer())


def _subject(details: Mapping[str, str]) -> Any:
    if not any(details.values()):
        return None
    checked = {key: value or None for key, value in as_nwb_writes(details).items()}
    return Subject(subject_id=checked.pop("id"), **checked)


def _add_clocks(file: Any, session: StoredSession, retime: Retime) -> None:
    """Beside the even times, so that any row can be lined up with an amplifier's recording."""
    if not (ticks := real_times(session, session.tables.tick_times)):
        return
    module = file.create_processing_module(
        "clocks",
        "The computer's time of each tick and bin. Without a recording, others are tick × step.",
    )
    meanings = CLOCKS | {"stamp_s": f"by the stream's own timestamp, {CLOCKS['lsl_s']}"}
    bins = bin_clocks(session) if len(session.bins) else {}
    for row, clocks, times, step in (
        ("tick", ticks, session.tables.tick_times, session.tick),
        ("bin", bins, session.bins["time_s"].to_numpy(), session.bin_width),
    ):
        for name, values in clocks.items():
            module.add(
                TimeSeries(
                    name=f"{row}_{name}",
                    description=f"The end of each {row}, {meanings[name]}.",
                    data=packed(values),
                    unit="seconds",
                    **timing(retime(times), step),
                )
            )


def _axes(session: StoredSession) -> pd.DataFrame:
    space = session.space
    columns = {AXIS_LABELS: [axis.label for axis in space.axes], "low": space.low}
    return pd.DataFrame(columns | {"high": space.high, "centre": space.array([space.centre])[0]})


def _position(session: StoredSession, retime: Retime) -> Any:
    """NWB keeps its spatial types for up to three lengths."""
    space, series = session.space, []
    times = timing(retime(session.tables.tick_times), session.tick)
    is_spatial = len(space) <= 3 and space.unit == "cm"
    columns = f"The columns are {', '.join(axis.label for axis in space.axes)}."
    for name, description in POINTS.items():
        points = session.points(name)
        if name == "hand" and not np.isfinite(points).any():
            continue
        shared = {"name": name, "data": packed(points), **times}
        if is_spatial:
            description += " The stored numbers are in cm." + f" {columns}" * (not space.is_plane)
            frame = "The workspace's centre, with y pointing up."
            frame = frame if space.is_plane else "The origin of the task's axes."
            shared |= {"conversion": 0.01, "reference_frame": frame}
            series.append(SpatialSeries(description=description, **shared))
        else:
            unit = space.unit or "n.a."
            series.append(TimeSeries(description=f"{description} {columns}", unit=unit, **shared))
    return (Position if is_spatial else BehavioralTimeSeries)(series)


def _add_bins(file: Any, session: StoredSession, retime: Retime) -> None:
    times = timing(retime(session.bins["time_s"].to_numpy()), session.bin_width)
    counted = session.channels.form == "counts"
    what = "Spike counts" if counted else "Neural features"
    neural = ecephys_module(file, f"{what}.")
    neural.add(
        TimeSeries(
            name="spikes",
            description=f"{what}, bins × units. Each time is the end of its bin.",
            data=packed(session.tables.counts()),
            unit="spikes" if counted else "n.a.",
            **times,
        )
    )
    labels = pd.DataFrame({"channel_label": channel_labels(session)})
    neural.add(nwb_table(DynamicTable, "channels", "A row for each column of spikes.", labels))
    known = constants(session, as_columns=False)
    layout = pd.DataFrame([{key: value for key, value in known.items() if np.isscalar(value)}])
    neural.add(nwb_table(DynamicTable, "layout", "What bmitask decode reads them with.", layout))
    for name, (values, description) in bin_series(session).items():
        file.processing["behavior"].add(
            TimeSeries(
                name=NWB_BIN_PREFIX + name,
                description=f"{description} A row for each bin of spikes.",
                data=packed(values),
                unit=(values.ndim > 1 and session.space.unit) or "n.a.",
                **times,
            )
        )
