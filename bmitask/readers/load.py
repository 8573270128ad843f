"""From a path and some options to a recording."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.io import loadmat

from ..arrays import Array
from ..errors import InputError, unknown
from ..recording import Recording
from .options import ReadOptions


class SpikeCounts(NamedTuple):
    """The spikes of a recording, without its kinematics."""

    spikes: Array
    """Bins × units."""
    bin_width: float
    channels: tuple[str, ...] | None
    notes: tuple[str, ...]


def load_recording(path: str | Path, **options: Any) -> Recording:
    """Read a MAT or NPZ file. The keywords are the fields of `ReadOptions`."""
    asked = ReadOptions(**options)
    counts = load_spikes(path, **options)
    if asked.unit is None or asked.position is None:
        raise InputError("Pass --position NAME and --unit m|cm|mm.")
    scale = {"m": 100, "cm": 1, "mm": 0.1}[asked.unit]
    return Recording(
        counts.spikes,
        _matrix(Path(path), asked.position) * scale,
        counts.bin_width,
        _matrix(Path(path), asked.target) * scale if asked.target else None,
        trial=_matrix(Path(path), asked.trial) if asked.trial else None,
    )


def load_spikes(path: str | Path, **options: Any) -> SpikeCounts:
    """Like `load_recording`, for a file that may have no kinematics."""
    asked = ReadOptions(**options)
    if asked.spikes is None or asked.bin_width is None:
        raise InputError("Pass --spikes NAME and --bin-width SECONDS.")
    return SpikeCounts(_matrix(Path(path), asked.spikes), asked.bin_width, None, ())


def _matrix(path: Path, name: str) -> Array:
    variables = loadmat(path) if path.suffix == ".mat" else np.load(path)
    if name not in variables:
        raise unknown("variable", name, variables)
    values = np.atleast_2d(variables[name])
    return values if len(values) >= values.shape[1] else values.T
