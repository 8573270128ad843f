"""Users' paths, and writing a file completely or not at all."""

import os
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError

NETWORK_FILE_SYSTEMS = ("nfs", "cifs", "smb", "afpfs", "webdav", "fuse.sshfs", "lustre", "ceph")


def user_path(path: str | Path) -> Path:
    """With ``~`` expanded, which a shell doesn't do in ``--out=~/s``, and Windows never does."""
    # Path.expanduser raises for a name such as ~backup, which is only a file's name.
    return Path(os.path.expanduser(path))  # noqa: PTH111


def is_on_network(path: Path) -> bool:
    """Whether it is on a share. On Windows, a mapped drive resolves to one."""
    path = path.resolve()
    if sys.platform == "win32":
        return path.drive.startswith("\\\\") and not path.drive.endswith(":")
    from psutil import disk_partitions

    mounts = [each for each in disk_partitions(all=True) if path.is_relative_to(each.mountpoint)]
    # Of two at one place, the later hides the earlier.
    nearest = max(reversed(mounts), key=lambda mount: len(mount.mountpoint), default=None)
    return nearest is not None and nearest.fstype.startswith(NETWORK_FILE_SYSTEMS)


def refuse_existing(path: Path) -> None:
    """Call this before slow work, so that a taken name is reported before the wait."""
    if path.exists():
        raise InputError(f"{path} already exists. Choose another name, or move it away first.")


@contextmanager
def whole_file(path: Path, *, replace: bool = False) -> Iterator[Path]:
    """Yield a scratch path to write to, which becomes ``path`` only if the block succeeds."""
    path = user_path(path)
    if not replace:
        refuse_existing(path)
    # Beside its destination, since a rename is atomic only within one file system. Not from
    # tempfile: on Windows its folders are private, and a file that is moved out stays so.
    folder = path.parent / f".bmitask-{uuid.uuid4().hex[:12]}"
    try:
        folder.mkdir(parents=True)
        scratch = folder / path.name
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
    finally:
        shutil.rmtree(folder, ignore_errors=True)
