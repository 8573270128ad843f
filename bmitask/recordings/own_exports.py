"""Recordings that this product made: a session's folder, and what ``export`` wrote from one.

These say everything themselves, and are never cleaned: a cursor may rest, or be put back.
"""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.axes import PLANE, Axes, Axis
from ..core.errors import InputError
from ..core.recording import Recording
from .axis_choice import split_label, with_chosen_axes
from .choosing.catalogue import Catalogue
from .clocks import breaks
from .names import length_in_cm
from .options import NOTHING, ReadOptions, flag
from .shapes import matrices
from .variables import Variable

MARKER = "bmitask_export"
"""The variable that marks an export, and holds its format's version."""
EXPORT_VERSION, VERSION_WITH_AXES = 1, 2
"""Only axes other than the plane's need the second, which earlier releases refuse."""
AXIS_LABELS = "axis_label"
"""The variable with each axis's label. A CSV file has those in its centre's columns' names."""
CSV_CENTRE_PREFIX = "centre_"
FEATURES_MARKER = "bmitask_features"
"""Present if the spikes are features."""
POINTS = ("position", "target", "centre")
CSV_UNIT_PREFIX = "spikes_"
NWB_BIN_PREFIX = "bin_"
SPIKE_TABLES = frozenset({"units", "session_units", "spike_times"})
"""The tables that hold spike times."""


def axis_constants(axes: Axes, centre: Array, *, as_columns: bool) -> dict[str, Any]:
    """An export's marker, its centre and its axes. ``as_columns`` gives only numbers, for CSV."""
    labels = [axis.label for axis in axes]
    if labels == [axis.label for axis in PLANE]:
        return {"centre_x_cm": centre[0], "centre_y_cm": centre[1], MARKER: EXPORT_VERSION}
    if as_columns:
        found = {
            CSV_CENTRE_PREFIX + label: value for label, value in zip(labels, centre, strict=True)
        }
        return found | {MARKER: VERSION_WITH_AXES}
    return {"centre": centre, AXIS_LABELS: np.array(labels, object), MARKER: VERSION_WITH_AXES}


def session_recording(
    path: Path, asked: ReadOptions, blocks: Sequence[int | str] | None
) -> Recording:
    from ..storage.stored_session import StoredSession

    recording = StoredSession(path).recording(blocks)
    # With --test, one set of options serves two recordings, and only one may need them.
    unused = [flag(name) for name in _overrides(asked)]
    notes = [f"A session needs no {', '.join(unused)}, so that wasn't used."] * bool(unused)
    return without_unwanted(recording.replace(notes=[*recording.notes, *notes]), asked)


def exported_recording(catalogue: Catalogue, asked: ReadOptions) -> Recording | None:
    """None unless it is an export, as it was written, and the options ask for nothing else."""
    marker = _find(catalogue, MARKER)
    if marker is None or not marker.is_numeric:
        return None
    if marker.arrays[0].flat[0] > VERSION_WITH_AXES:
        raise InputError("It was exported by a newer bmitask. Upgrade bmitask to open it.")
    if asked.spikes is None and _find(catalogue, "spikes"):
        # The counts are what the session decoded, so spike times are read only if they are named.
        catalogue.variables = [
            each
            for each in catalogue.variables
            if each.file != marker.file or SPIKE_TABLES.isdisjoint(each.name.split(".")[:-1])
        ]
    for option in _overrides(asked):
        named = _find(catalogue, str(getattr(asked, option)))
        if named is None or named is not _find(catalogue, option):
            return None
    try:
        recording = _as_written(catalogue, has_axes=marker.arrays[0].flat[0] > EXPORT_VERSION)
    except InputError as error:
        cause = str(error).partition(". ")[0]
        catalogue.notes.append(f"It was changed after export ({cause}), so it is read as any file.")
        return None
    return without_unwanted(recording, asked)


def _as_written(catalogue: Catalogue, *, has_axes: bool) -> Recording:
    def table(name: str, bins: int | None = None) -> Array:
        if has_axes and (columns := _columns_from(catalogue, f"{name}_")) and name in POINTS:
            return np.hstack([matrices(column)[0] for column in columns])
        if (variable := _find(catalogue, name)) is None:
            raise InputError(f"it has no {name}")
        return matrices(variable, [bins] if bins else ())[0]

    def optional(name: str) -> Array | None:
        is_points = has_axes and name in POINTS and _columns_from(catalogue, f"{name}_")
        return table(name, bins) if is_points or _find(catalogue, name) else None

    starts = table("segment_start").ravel() != 0
    bins, width = len(starts), float(table("bin_width").flat[0])
    time = _find(catalogue, "time")
    if time and time.kind == "column" and time.is_numeric:
        starts |= breaks(time.arrays[0], width)  # Rows may have been deleted in a spreadsheet.
    columns = [v for v in catalogue.stored if v.name.startswith(CSV_UNIT_PREFIX)]
    if columns:
        spikes = np.hstack([matrices(column)[0] for column in columns])
        labels = [column.name.removeprefix(CSV_UNIT_PREFIX) for column in columns]
    else:
        spikes, channels = table("spikes", bins), _find(catalogue, "channel_label")
        labels = [str(name) for array in channels.arrays for name in array] if channels else []
    numbered = labels in ([], [str(unit) for unit in range(len(labels))])
    axes = _axes_of(catalogue) if has_axes else PLANE
    centre = table("centre").ravel()[: len(axes)]
    if len(centre) < len(axes) or not np.isfinite(centre).all():
        raise InputError("its centre lacks a value for an axis")
    running = table("task_running").ravel() != 0
    position, target = table("position", bins), optional("target")
    if len(running) != bins or (target is not None and len(target) != bins):
        raise InputError("its variables differ in length")
    whole = Recording(
        spikes,
        position,
        width,
        None if target is None else np.where(running[:, None], target, 0),
        axes=axes,
        trial=optional("trial"),
        starts=starts,
        holding=optional("holding"),
        centre=centre,
        channels=None if numbered else labels,
        form="features" if _find(catalogue, FEATURES_MARKER) else "counts",
    )
    return whole[running]


def _axes_of(catalogue: Catalogue) -> list[Axis]:
    if columns := _columns_from(catalogue, CSV_CENTRE_PREFIX):
        labels = [column.name.removeprefix(CSV_CENTRE_PREFIX) for column in columns]
    elif stored := _find(catalogue, AXIS_LABELS):
        labels = [str(label) for array in stored.arrays for label in array]
    else:
        raise InputError(f"it has no {AXIS_LABELS}")
    return [Axis(*split_label(label)) for label in labels]


def _columns_from(catalogue: Catalogue, prefix: str) -> list[Variable]:
    """A CSV file's columns whose names begin like this."""
    return [v for v in catalogue.stored if v.kind == "column" and v.name.startswith(prefix)]


def _find(catalogue: Catalogue, name: str) -> Variable | None:
    for spelling in (NWB_BIN_PREFIX + name, name):
        with suppress(InputError):
            return catalogue.get(spelling, "An export")
    return None


def _overrides(asked: ReadOptions) -> list[str]:
    """The options that would make another recording of it."""
    names = ("spikes", "position", "velocity", "target", "trial", "valid", "spike_shift")
    given = [name for name in names if getattr(asked, name) not in (None, NOTHING)]
    return given if length_in_cm(asked.unit) in (None, 1) else [*given, "unit"]


def without_unwanted(recording: Recording, asked: ReadOptions) -> Recording:
    unwanted = [name for name in ("target", "trial") if getattr(asked, name) == NOTHING]
    return with_chosen_axes(recording.replace(**dict.fromkeys(unwanted)), asked.axes)
