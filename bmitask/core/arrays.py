"""Names for the array types that signatures use, and the lengths of their rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
"""Floating-point numbers, unless a docstring says otherwise."""

Mask = NDArray[np.bool_]


def lengths(vectors: Array) -> Array:
    """The length of each row, for any number of axes. For two, it is exactly `numpy.hypot`."""
    return np.asarray(np.hypot.reduce(vectors, axis=-1, initial=0))


def signed_root(values: Array) -> Array:
    """The square root of counts, which realigning can have made negative."""
    roots = np.sqrt(np.abs(values), dtype=float)
    return np.asarray(np.copysign(roots, values, out=roots))
