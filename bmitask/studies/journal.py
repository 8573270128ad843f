"""A sweep's finished runs, saved one by one so that an interruption loses none."""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError

JOURNAL = "journal.jsonl"


class Journal:
    """A line of JSON for each run, under a digest of everything that its scores depend on.

    Args:
        folder: New, empty, or of the same sweep. With None, nothing is saved.
        sweep: A digest that tells this sweep from any other.
    """

    def __init__(self, folder: Path | None, sweep: str) -> None:
        self.done: dict[str, dict[str, Any]] = {}
        self._path = None if folder is None else folder / JOURNAL
        if folder is None:
            return
        try:
            entries = _read(folder / JOURNAL)
            taken = {path.name for path in folder.iterdir()} if folder.exists() else set()
        except OSError as error:
            raise InputError(
                f"Can't use {folder}: {error.strerror}. Choose another --out."
            ) from error
        if entries[:1] != [{"sweep": sweep}] and (entries or taken - {JOURNAL}):
            raise InputError(
                f"{folder} holds other files, or a sweep with other settings. Repeat that "
                "sweep's command to resume it, or choose another --out."
            )
        self.done = {e["run"]: e["scores"] for e in entries if e.keys() == {"run", "scores"}}
        if not entries:
            self._append({"sweep": sweep})

    def add(self, run: str, scores: dict[str, Any]) -> None:
        self.done[run] = scores
        self._append({"run": run, "scores": scores})

    def _append(self, entry: dict[str, Any]) -> None:
        if self._path is None:
            return
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="utf-8") as file:
                # The line break comes first, in case a crash left half a line.
                file.write("\n" + json.dumps(entry))
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(
                f"Can't write {self._path}: {error.strerror}. Free some space and run the same "
                "command again, or choose another --out."
            ) from error


def digest(*parts: Any) -> str:
    """Of anything made of JSON's types, bytes and arrays."""

    def plain(value: Any) -> str:
        if isinstance(value, np.ndarray):
            value = value.tobytes()
        return hashlib.sha256(value).hexdigest() if isinstance(value, bytes) else str(value)

    return plain(json.dumps(parts, sort_keys=True, default=plain).encode())[:32]


def _read(path: Path) -> list[dict[str, Any]]:
    entries = []
    for line in path.read_bytes().splitlines() if path.exists() else ():
        with suppress(ValueError):
            entries.append(json.loads(line))
    return [entry for entry in entries if isinstance(entry, dict)]
