"""Showing on standard error how far a long fit has come. A quick one shows nothing."""

import sys
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from threading import Event, Thread
from typing import TypeVar

Item = TypeVar("Item")

PATIENCE = 3.0
"""How long work may take before it is shown, in seconds."""
REWRITE_PERIOD, LINE_PERIOD = 0.5, 10.0
"""On a terminal, one line is rewritten. A file or a pipe gets a new one each time."""


@dataclass
class _Work:
    done: float = 0.0
    width: float = 1.0
    """The share of the whole that the present part stands for."""


_current: ContextVar[_Work | None] = ContextVar("work", default=None)


@contextmanager
def shown_if_slow(description: str | None) -> Iterator[None]:
    """Only the outermost is shown. With None, the caller shows progress in its own way."""
    if _current.get() is not None:
        yield
        return
    work, ended = _Work(), Event()
    token = _current.set(work)
    watcher = Thread(target=_show, args=(description, work, ended), name="progress", daemon=True)
    if description:
        watcher.start()
    try:
        yield
    finally:
        _current.reset(token)
        ended.set()
        if description:
            watcher.join(1)  # A terminal can block.


@contextmanager
def part(share: float) -> Iterator[None]:
    """What is inside is this share of the work that it is part of."""
    work = _current.get() or _Work()
    start, width = work.done, work.width
    work.width = width * share
    try:
        yield
    finally:
        work.done, work.width = start + width * share, width


def steps(items: Collection[Item]) -> Iterator[Item]:
    """Go through ``items`` as equal parts of the work."""
    for item in items:
        with part(1 / len(items)):
            yield item


def _show(description: str, work: _Work, ended: Event) -> None:
    began, line = time.monotonic(), ""
    with suppress(OSError, ValueError, AttributeError):  # Standard error may be closed, or None.
        terminal = sys.stderr.isatty()
        while not ended.wait(PATIENCE if not line else REWRITE_PERIOD if terminal else LINE_PERIOD):
            share = f"{min(work.done, 0.99):.0%} after " if work.done else ""
            line = f"{description}: {share}{time.monotonic() - began:.0f} s"
            print(line, end="\r" if terminal else "\n", file=sys.stderr, flush=True)
        if line and terminal:
            print(" " * len(line), end="\r", file=sys.stderr, flush=True)
