"""NumPy archives. Pickled arrays are passed over, since unpickling runs code."""

import math
import zipfile
from pathlib import Path

import numpy as np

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
            with archive.open(member) as file:
                if np.lib.format.read_magic(file) == (1, 0):
                    shape, _, dtype = np.lib.format.read_array_header_1_0(file)
                else:
                    shape, _, dtype = np.lib.format.read_array_header_2_0(file)
                if dtype.hasobject:
                    contents.unread[name] = PICKLED
                    continue
                size = math.prod(shape) * max(dtype.itemsize, 1)
                budget.claim(size, name)
                if size > member.file_size:
                    raise ValueError(f"{name!r} claims more data than it holds")
                file.seek(0)
                array = np.load(file, allow_pickle=False)
            fields = {key: array[key] for key in dtype.names or ()}
            contents.variables += variables_in(fields or array, name)
    return contents
