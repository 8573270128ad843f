"""Keeping a named tuple of arrays among a decoder's ``loop_parameters``."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from ...core.arrays import Array

Fields = TypeVar("Fields", bound=tuple[Any, ...])


def as_arrays(prefix: str, fields: Any) -> dict[str, Array]:
    return {f"{prefix}.{name}": np.asarray(value) for name, value in fields._asdict().items()}


def from_arrays(prefix: str, kind: type[Fields], stored: Mapping[str, Array]) -> Fields | None:
    """None if none was stored. A part of one is a damaged file, and raises an error."""
    names = [f"{prefix}.{name}" for name in kind._fields]  # type: ignore[attr-defined]
    return kind(*(stored[name] for name in names)) if any(map(stored.__contains__, names)) else None
