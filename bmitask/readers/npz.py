"""NumPy archives. Pickled arrays are passed over, since unpickling runs code."""

import math
import zipfile
from pathlib import Path

import numpy as np

from ..arrays import Array
from .limits import Budget
from .variables import Contents, variables_in

PICKLED = "pickled, and never opened; save it as plain arrays, one for each unit if they differ"


def read_npz(path: Path) -> Contents:
    budget, contents = Budget(), Contents()
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise ValueError("it is a zip archive with no NumPy arrays; save a workbook as CSV")
        for member in members:
            name = member.filename.removesuffix(".npy")
            if (array := read_member(archive, member, budget)) is None:
                contents.unread[name] = PICKLED
            else:
                fields = {key: array[key] for key in array.dtype.names or ()}
                contents.variables += variables_in(fields or array, name)
    return contents


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, budget: Budget) -> Array | None:
    """One array, or None if it is pickled."""
    with archive.open(member) as file:
        if np.lib.format.read_magic(file) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(file)
        if dtype.hasobject:
            return None
        # NumPy allocates what the header claims before it reads anything.
        size = math.prod(shape) * max(dtype.itemsize, 1)
        budget.claim(size, member.filename)
        if size > member.file_size:
            raise ValueError(f"{member.filename} claims more data than it holds")
        file.seek(0)
        array = np.asarray(np.load(file, allow_pickle=False))
        file.read(1)  # The checksum is only checked at the end.
        return array
