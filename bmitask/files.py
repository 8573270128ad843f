"""Writing a file completely or not at all."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError


def refuse_existing(path: Path) -> None:
    """Call this before slow work, so that a taken name is reported before the wait."""
    if path.exists():
        raise InputError(f"{path} already exists. Choose another name, or move it away first.")


@contextmanager
def whole_file(path: Path, *, replace: bool = False) -> Iterator[Path]:
    """Yield a scratch path to write to, which becomes ``path`` only if the block succeeds."""
    if not replace:
        refuse_existing(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Beside its destination, since a rename is atomic only within one file system.
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".bmitask-") as folder:
            scratch = Path(folder) / path.name
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            if not replace:
                refuse_existing(path)
            scratch.replace(path)
    except OSError as error:
        raise InputError(
            f"Can't write {path}: {error.strerror or error}. "
            "Choose a folder that you can write to and that has free space."
        ) from error
