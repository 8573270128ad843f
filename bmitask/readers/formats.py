"""Telling a file's format from its first bytes, and refusing a damaged one."""

from pathlib import Path

from ..errors import InputError
from .options import ReadOptions
from .variables import Contents

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
FORMATS = "Give a session's folder, or a MAT, NPZ, NWB, XDF or CSV file."


def read_file(path: Path, options: ReadOptions) -> Contents:
    """Every variable in a file."""
    if not path.is_file():
        raise InputError(f"There is no such file or folder. {FORMATS}")
    name = "any"
    try:
        with path.open("rb") as file:
            name = _format(file.read(520), path.suffix.lower())
        return _read(name, path, options)
    except (InputError, ImportError):
        raise
    except PermissionError as error:
        raise InputError(f"It can't be read: {error.strerror}. Check its permissions.") from error
    except MemoryError as error:
        raise InputError("It needs more memory than there is. Save a part by itself.") from error
    except Exception as error:  # Each parser has its own ways to fail on bytes that make no sense.
        raise InputError(
            f"It is cut short or damaged, and can't be read as {name}: {error}. "
            "Copy or save it again."
        ) from error


def _format(start: bytes, suffix: str) -> str:
    if not start:
        raise InputError("It is empty. Copy or save it again.")
    if start.startswith(b"MATLAB 7.3") or start[512:] == HDF5_SIGNATURE:
        return "MAT 7.3"
    if start.startswith(HDF5_SIGNATURE):
        return "MAT 7.3" if suffix == ".mat" else "NWB"
    if start.startswith(b"MATLAB 5.0") or (suffix == ".mat" and b"\0" in start[:4]):
        return "MAT"
    if start.startswith(b"PK"):
        return "NPZ"
    if start.startswith(b"XDF:"):
        return "XDF"
    if suffix in TEXT_SUFFIXES:
        return "CSV"
    if suffix == ".mat" and start[126:128] in (b"IM", b"MI"):
        return "MAT"
    if suffix in (".mat", ".npz", ".nwb", ".xdf"):
        raise InputError(f"Despite its name, its format isn't {suffix[1:].upper()}. {FORMATS}")
    if start.count(b",") + start.count(b";") + start.count(b"\t") > 10 and b"\0" not in start:
        return "CSV"
    raise InputError(f"Its format isn't one that can be read. {FORMATS}")


def _read(name: str, path: Path, options: ReadOptions) -> Contents:
    # Each reader's library is slow to import, and only one is needed.
    if name == "CSV":
        from .table import read_csv

        return read_csv(path, options.encoding, options.decimal)
    if name == "NPZ":
        from .npz import read_npz

        return read_npz(path)
    if name == "XDF":
        from .xdf import read_xdf

        return read_xdf(path)
    if name == "NWB":
        from .nwb import read_nwb

        return read_nwb(path, [given for given in (options.spikes, options.position) if given])
    from .mat import read_mat5, read_mat73

    return read_mat5(path) if name == "MAT" else read_mat73(path)
