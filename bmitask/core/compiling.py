"""Compiling loops with Numba, and keeping the machine code for the next run.

Numba's own cache fails where nothing can be written, runs whatever a damaged file holds, and
overlooks a change to a function that is called from another file. So it is given a temporary
folder, and that folder is kept as one zip file, which has checksums and is replaced in one step.

Importing this imports Numba, which takes about half a second.
"""

import hashlib
import io
import os
import sys
import uuid
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from platformdirs import user_cache_path

from .errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])


def inner_loop(*, any_order: bool = False) -> Callable[[Function], Function]:
    """Marks a function that compiled code calls. With ``any_order``, its sums may be regrouped.

    Numba's other shortcuts in arithmetic assume that nothing is NaN, so they are never taken.
    """
    shortcuts = {"contract", "reassoc"} if any_order else {"contract"}
    return cast(Any, register_jitable(fastmath=shortcuts, error_model="numpy"))  # type: ignore[no-any-return]


def array_of(kind: Any, dimensions: int, *, readonly: bool = False) -> Any:
    """Numba's type for a C-contiguous array. A read-only one also accepts those that aren't."""
    return numba.types.Array(numba.from_dtype(np.dtype(kind)), dimensions, "C", readonly=readonly)


class Compiler:
    """Compiles the functions that Python calls, for the given types and never for others."""

    def __init__(self, cache: Path | None) -> None:
        self._cache = cache
        self.compiled_anew = False

    def __call__(self, function: Function, *types: Any, nogil: bool = False) -> Function:
        compiled = numba.njit(nogil=nogil, error_model="numpy")(function)
        if self._cache is not None:
            usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(self._cache)
            try:
                compiled.enable_caching()
            except RuntimeError:  # There is no source file, as in a frozen program.
                self._cache = None
            finally:
                numba.config.CACHE_DIR = usual
        with suppress(OSError):  # A full disk only keeps the code from being saved.
            compiled.compile(types)
        compiled.disable_compile()
        self.compiled_anew |= bool(compiled.stats.cache_misses)
        return cast(Function, compiled)


@contextmanager
def cached_compiler(package: Path) -> Iterator[Compiler]:
    """For the functions of one package. A change to any of its files compiles them all again."""
    if numba.config.DISABLE_JIT:
        raise InputError("Voltage needs Numba's compiler, so unset the variable NUMBA_DISABLE_JIT.")
    archives, version = _archives(package), _version(package)
    with ExitStack() as stack:
        try:
            folder = Path(stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True)))
        except OSError:
            folder = None
        if folder is not None:
            any(_unpack(archive, version, folder) for archive in archives)
        yield (compiler := Compiler(folder))
        if folder is not None and compiler.compiled_anew:
            any(_pack(folder, version, archive) for archive in archives)


def _archives(package: Path) -> list[Path]:
    """Where the code may be kept, best first. Never in a folder that other users can write to."""
    install = hashlib.sha256(os.fsencode(package)).hexdigest()[:12]
    name = f"{package.name}-{install}.{sys.implementation.cache_tag}.zip"
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, name)]
    folders = [package / "__pycache__", user_cache_path("bmitask", appauthor=False)]
    return [folder / name for folder in folders if folder.is_absolute()]


def _version(package: Path) -> bytes:
    """Numba itself tells one processor's code from another's."""
    sources = [path.read_bytes() for path in [*sorted(package.glob("*.py")), Path(__file__)]]
    libraries = f"{numba.__version__} {np.__version__}".encode()
    return hashlib.sha256(b"\0".join([libraries, *sources])).hexdigest().encode()


def _unpack(archive: Path, version: bytes, folder: Path) -> bool:
    try:
        with zipfile.ZipFile(io.BytesIO(archive.read_bytes())) as packed:
            if packed.comment != version or packed.testzip() is not None:
                return False
            packed.extractall(folder)
    except Exception:  # A damaged zip file can raise nearly anything.
        for half_written in folder.glob("*/*"):
            half_written.unlink()
        return False
    return True


def _pack(folder: Path, version: bytes, archive: Path) -> bool:
    draft = archive.with_suffix(f".{uuid.uuid4().hex[:8]}")
    try:
        archive.parent.mkdir(parents=True, exist_ok=True)
        with zipfile.ZipFile(draft, "w") as packed:
            packed.comment = version
            for path in folder.glob("*/*"):
                packed.write(path, path.relative_to(folder))
        draft.replace(archive)
    except OSError:
        with suppress(OSError):
            draft.unlink()
        return False
    return True
