"""How a game ended."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..running.run import Run


class Outcome(NamedTuple):
    run: Run
    player: str
    """What the results call whoever played."""
    interrupted: bool
    """Whether Ctrl-C or closing the window ended it, so that the user wants to leave."""
    best: float | None = None
    """The player's best main score at these settings, before this game."""
    record: bool = False
    remark: str = ""
    switched: bool = False
    """Whether the player changed the decoder or its neurons."""
    monkey: Callable[[], Mapping[str, Any]] = dict
    """Gives the simulated monkey's scores at the same settings."""

    @property
    def folder(self) -> Path:
        assert self.run.log is not None
        return self.run.log.folder
