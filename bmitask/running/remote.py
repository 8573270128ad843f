"""Sending commands to a running session. It imports no numerical library, to start quickly."""

import json
import socket
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Self

from ..errors import InputError
from ..files import user_path
from .key_file import HOST, LONGEST_MESSAGE, not_running, read_key

PATIENCE = 30.0
"""In seconds. The session gives up on a command sooner than this."""

Answer = list[dict[str, Any]]
Channels = int | str | Iterable[int | str]


class Remote:
    """Each method returns once its command has been applied, or raises `bmitask.InputError`.

    It gives the details of the ``command`` events that were logged, with their old and new values.
    """

    def __init__(self, session: str | Path) -> None:
        self.folder = user_path(session)
        self._key = read_key(self.folder)

    def __repr__(self) -> str:
        return f"<Remote for {self.folder}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Each command has a connection of its own, so there is nothing to close."""

    def set(self, settings: str | Mapping[str, Any], value: Any = None) -> Answer:
        """Change one setting, as ``set("task.hold", 0.3)``, or several at once by a mapping."""
        return self.send("set", {settings: value} if isinstance(settings, str) else dict(settings))

    def reward(self, seconds: float | None = None) -> Answer:
        return self.send("reward", seconds)

    def note(self, text: str) -> Answer:
        return self.send("note", text)

    def pause(self) -> Answer:
        return self.send("pause")

    def resume(self) -> Answer:
        return self.send("resume")

    def stop(self) -> Answer:
        return self.send("stop")

    def exclude(self, channels: Channels) -> Answer:
        return self.send("exclude", channels)

    def include(self, channels: Channels) -> Answer:
        return self.send("include", channels)

    def recalibrate(self, seconds: float | None = None) -> Answer:
        """It returns as the calibration begins."""
        return self.send("recalibrate", seconds)

    def next_block(self) -> Answer:
        return self.send("next-block")

    def recentre(self) -> Answer:
        return self.send("recentre")

    def thresholds(self) -> Answer:
        """Measure the voltage's thresholds again. It returns as that begins."""
        return self.send("thresholds")

    def send(self, command: str, value: Any = None) -> Answer:
        answer: Answer = self.ask(command, value)
        return answer

    def ask(self, name: str, value: Any = None) -> Any:
        """A command, or one of the console's questions."""
        message = {"secret": self._key.secret, "command": name, "value": value}
        line = json.dumps(message, default=_plain).encode() + b"\n"
        if len(line) > LONGEST_MESSAGE:
            raise InputError(f"A command can't be longer than {LONGEST_MESSAGE:,} bytes.")
        try:
            with socket.create_connection((HOST, self._key.port), PATIENCE) as connection:
                connection.sendall(line)
                with connection.makefile("rb") as answers:
                    reply = json.loads(answers.readline(1 << 24))
            error, result = reply.get("error"), reply.get("result")
        except TimeoutError:
            raise InputError(f"{self.folder} doesn't answer. Is its process suspended?") from None
        except (OSError, ValueError, AttributeError):
            raise not_running(self.folder) from None
        if error is not None:
            raise InputError(error)
        return result


def connect(session: str | Path) -> Remote:
    """Operate the session that is running in this folder."""
    return Remote(session)


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays, ranges and sets."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Iterable):
        return list(value)
    raise InputError(f"{value!r} can't be sent. Use numbers, text and lists of them.")
