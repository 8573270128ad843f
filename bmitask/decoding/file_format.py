"""The layout of a fitted decoder's file: a NumPy archive with a JSON header. No pickles."""

import io
import json
import zipfile
from collections.abc import Mapping
from typing import IO, Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.limits import Budget, read_member

FORMAT_VERSION = 3
"""It added the axes, and the map of a later day's channels. Earlier releases would take any two
axes for x and y, and skip the map, so they must refuse it."""
FORMAT_IN_PLANE = 2
"""A file with neither is as it was, and still opens in those releases."""
LARGEST_DECODER = 4 << 30
"""In bytes, unpacked."""

_HEADER = "header.json"
_LARGEST_HEADER = 16 << 20


def pack(facts: Mapping[str, Any], arrays: Mapping[str, Array]) -> bytes:
    is_new = "axes" in facts or any(name.startswith("@map.") for name in arrays)
    version = FORMAT_VERSION if is_new else FORMAT_IN_PLANE
    header = {"format": "bmitask-decoder", "version": version, **facts}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header, indent=1))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
    return buffer.getvalue()


def unpack(file: IO[bytes], source: str) -> tuple[dict[str, Any], dict[str, Array]]:
    """The header and the arrays. ``source`` is what messages call the file."""
    with zipfile.ZipFile(file) as archive:
        if sum(member.file_size for member in archive.infolist()) > LARGEST_DECODER:
            raise ValueError(f"it claims to hold more than {LARGEST_DECODER >> 30} GiB")
        if archive.getinfo(_HEADER).file_size > _LARGEST_HEADER:
            raise ValueError("its header is far too long")
        header = json.loads(archive.read(_HEADER))
        if header["version"] > FORMAT_VERSION:
            raise InputError(
                f"{source} was written by a newer bmitask. Upgrade bmitask to open it."
            )
        return header, {
            member.filename.removesuffix(".npy"): _read_array(archive, member)
            for member in archive.infolist()
            if member.filename != _HEADER
        }


def _read_array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Array:
    try:
        array = read_member(archive, member, Budget())
    except InputError:
        raise ValueError(f"{member.filename} claims an absurd size") from None
    if array is None or array.dtype.kind == "V":
        raise ValueError(f"{member.filename} isn't a plain array, and pickles are never opened")
    return array
