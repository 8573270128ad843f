"""Text files in the encodings that people save them in."""

from pathlib import Path

from .errors import InputError


def read_text(path: Path, *, limit: int) -> str:
    """The file's text, with ``\\n`` line ends. ``limit`` is the largest size allowed, in bytes."""
    try:
        if path.stat().st_size > limit:
            raise InputError(f"{path} is larger than {limit:,} bytes. Is it the right file?")
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"Can't read {path}: {error.strerror}. Check the path.") from error
