"""The file that tells where a running session listens, and its secret."""

import json
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError

KEY_FILE = "control.key"
HOST = "127.0.0.1"
LONGEST_MESSAGE = 32_768
"""In bytes."""


class Key(NamedTuple):
    port: int
    secret: str


@contextmanager
def published(key: Key, folder: Path) -> Iterator[None]:
    """Only the owner can read it. Where the disk can't see to that, it only points to the key."""
    path = folder / KEY_FILE
    with ExitStack() as stack:
        stack.callback(_remove, path)
        if _keeps_secrets(folder):
            _write_private(path, key._asdict())
        else:
            private = Path(tempfile.mkdtemp(prefix="bmitask-"))
            stack.callback(shutil.rmtree, private, ignore_errors=True)
            _write_private(private / KEY_FILE, key._asdict())
            _write_private(path, {"file": str(private / KEY_FILE)})
        yield


def read_key(folder: Path) -> Key:
    try:
        stored = json.loads((folder / KEY_FILE).read_text("utf-8"))
        if "file" in stored:
            stored = json.loads(Path(stored["file"]).read_text("utf-8"))
        return Key(int(stored["port"]), str(stored["secret"]))
    except PermissionError:
        raise InputError(f"Only the user who started {folder} can send it commands.") from None
    except (OSError, ValueError, KeyError, TypeError):
        raise not_running(folder) from None


def not_running(folder: Path) -> InputError:
    why = "isn't running on this machine" if folder.is_dir() else "isn't a folder"
    return InputError(f"{folder} {why}. Give the folder of a session that play or live is running.")


def _keeps_secrets(folder: Path) -> bool:
    """Windows goes by the folder's rights, and a memory stick or a share may have none."""
    if sys.platform == "win32":
        return False
    with tempfile.NamedTemporaryFile(dir=folder, prefix=".bmitask-") as probe:
        return not os.fstat(probe.fileno()).st_mode & 0o077


def _write_private(path: Path, content: object) -> None:
    descriptor, scratch = tempfile.mkstemp(dir=path.parent, prefix=".bmitask-")
    with os.fdopen(descriptor, "w", encoding="utf-8") as file:
        json.dump(content, file)
    Path(scratch).replace(path)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
