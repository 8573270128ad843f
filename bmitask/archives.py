"""Reading one array of a NumPy archive, without trusting it."""

import math
import zipfile
from typing import IO

import numpy as np

from .arrays import Array
from .limits import Budget


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, budget: Budget) -> Array | None:
    """One array, or None if it is pickled."""
    with archive.open(member) as file:
        return read_numpy(file, member.file_size, member.filename, budget)


def read_numpy(file: IO[bytes], length: int, name: str, budget: Budget) -> Array | None:
    """The array in a file of ``length`` bytes, or None if it is pickled."""
    if np.lib.format.read_magic(file) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    if dtype.hasobject:
        return None
    # NumPy allocates what the header claims before it reads anything.
    size = math.prod(shape) * max(dtype.itemsize, 1)
    budget.claim(size, name)
    if size > length:
        raise ValueError(f"{name} claims more data than it holds")
    file.seek(0)
    array = np.asarray(np.load(file, allow_pickle=False))
    file.read(1)  # An archive's checksum is only checked at the end.
    return array
