"""Opening ``session.db`` to read, whether it is finished, still growing or left by a crash."""

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from ..errors import InputError
from .schema import APPLICATION_ID, FORMAT_VERSION


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """A connection that changes nothing. Damage found while it is open is an `InputError`."""
    try:
        with ExitStack() as stack:
            database = _connect(path, stack)
            _check_format(database, path)
            yield database
    except InputError:
        raise
    except (sqlite3.Error, OSError, ValueError, KeyError, TypeError, ZeroDivisionError) as error:
        raise InputError(
            f"{path} is damaged or can't be read ({error}). Restore it from a copy, together "
            f"with {path.name}-wal if there is one."
        ) from error


def _connect(path: Path, stack: ExitStack) -> sqlite3.Connection:
    journal = path.with_name(f"{path.name}-wal")
    # With no journal nobody is writing, and an immutable file opens on a read-only disk too.
    option = "mode=ro" if journal.exists() else "immutable=1"
    try:
        return _opened(f"{path.resolve().as_uri()}?{option}", stack)
    except sqlite3.OperationalError:
        if not journal.exists():
            raise
    # Reading a journal needs a scratch file beside it, which a full or locked disk refuses.
    folder = stack.enter_context(tempfile.TemporaryDirectory())
    shutil.copyfile(journal, Path(folder, journal.name))
    return _opened(shutil.copyfile(path, Path(folder, path.name)).as_uri(), stack)


def _opened(address: str, stack: ExitStack) -> sqlite3.Connection:
    database = stack.enter_context(closing(sqlite3.connect(address, uri=True)))
    database.execute("PRAGMA trusted_schema = OFF")
    database.execute("SELECT count(*) FROM sqlite_master").fetchone()
    return database


def _check_format(database: sqlite3.Connection, path: Path) -> None:
    (application,) = database.execute("PRAGMA application_id").fetchone()
    (version,) = database.execute("PRAGMA user_version").fetchone()
    (views,) = database.execute("SELECT count(*) FROM sqlite_master WHERE type = 'view'").fetchone()
    if application != APPLICATION_ID or views:
        raise InputError(f"{path} isn't a bmitask session. Give a folder that bmitask wrote.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this bmitask reads up to "
            f"{FORMAT_VERSION}. Install a newer bmitask."
        )
