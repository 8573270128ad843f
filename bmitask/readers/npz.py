"""NumPy archives. Pickled arrays are passed over, since unpickling runs code."""

import zipfile
from pathlib import Path

from ..archives import read_member
from ..limits import Budget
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
