"""Fitted decoders as files: a NumPy archive of numeric arrays with a JSON header. No pickles."""

import io
import json
import math
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..files import whole_file
from ..registry import load_class
from .base import Decoder

FORMAT_VERSION = 1
LARGEST_DECODER = 4 << 30
"""In bytes, unpacked."""

_HEADER = "header.json"
_DAMAGE = (
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    RuntimeError,
    TypeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
)


def decoder_to_bytes(decoder: Decoder) -> bytes:
    header = {
        "format": "bmitask-decoder",
        "version": FORMAT_VERSION,
        "name": decoder.name,
        "settings": decoder.settings.model_dump(mode="json"),
        "units": decoder.units,
        "bin_width": decoder.bin_width,
        "centre": decoder.centre.tolist(),
        "channels": decoder.channels,
        "notes": decoder.notes,
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header, indent=1))
        for name, array in decoder.parameters.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
    return buffer.getvalue()


def decoder_from_bytes(data: bytes, **settings: Any) -> Decoder:
    return _read(io.BytesIO(data), "The stored decoder", settings)


def copy_decoder(decoder: Decoder, **settings: Any) -> Decoder:
    """A decoder with the same fit and a fresh state, exactly as saving and loading would give."""
    return decoder_from_bytes(decoder_to_bytes(decoder), **settings)


def save_decoder(decoder: Decoder, path: Path) -> None:
    with whole_file(path) as scratch:
        scratch.write_bytes(decoder_to_bytes(decoder))


def load_decoder(path: str | Path, **settings: Any) -> Decoder:
    """Read a fitted decoder. Of its settings, only ``closed_loop`` can be changed."""
    try:
        with Path(path).open("rb") as file:
            return _read(file, str(path), settings)
    except OSError as error:
        raise InputError(f"Can't read the decoder {path}: {error.strerror}.") from error


def _read(file: IO[bytes], source: str, changes: dict[str, Any]) -> Decoder:
    try:
        with zipfile.ZipFile(file) as archive:
            if sum(member.file_size for member in archive.infolist()) > LARGEST_DECODER:
                raise ValueError(f"it claims to hold more than {LARGEST_DECODER >> 30} GiB")
            decoder = _from_header(json.loads(archive.read(_HEADER)), source, changes)
            decoder.parameters = {
                member.filename.removesuffix(".npy"): _read_array(archive, member)
                for member in archive.infolist()
                if member.filename != _HEADER
            }
        decoder.prepare()
        decoder.start()
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{source} is damaged, or isn't a fitted decoder ({error}). "
            "Make one with: bmitask fit RECORDING --decoder NAME --out FILE"
        ) from error
    return decoder


def _from_header(header: dict[str, Any], source: str, changes: dict[str, Any]) -> Decoder:
    if header["version"] > FORMAT_VERSION:
        raise InputError(f"{source} was written by a newer bmitask. Upgrade bmitask to open it.")
    kind = load_class("decoder", header["name"], Decoder, from_file=True)
    decoder: Decoder = kind(**(header["settings"] | changes))
    fitted = kind.Settings.parse(header["settings"], "decoder")
    for key in changes.keys() - {"closed_loop"}:
        if getattr(decoder.settings, key) != getattr(fitted, key):
            raise InputError(
                f"{source} was fitted with decoder.{key} = {getattr(fitted, key)}. "
                "To change that, fit it again."
            )
    decoder.units, decoder.bin_width = int(header["units"]), float(header["bin_width"])
    decoder.centre = np.array(header["centre"], float).reshape(2)
    decoder.channels = header["channels"] and tuple(header["channels"])
    decoder.notes = list(header["notes"])
    return decoder


def _read_array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Array:
    with archive.open(member) as file:
        np.lib.format.read_magic(file)
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        # NumPy allocates what the header claims before it reads anything.
        if math.prod(shape) * dtype.itemsize > member.file_size:
            raise ValueError(f"{member.filename} claims more data than it holds")
        file.seek(0)
        return np.asarray(np.load(file, allow_pickle=False))
