"""The session's end of a process that works a device. They talk in lines of JSON."""

import json
import subprocess
from collections.abc import Callable, Iterator
from contextlib import suppress
from io import BufferedReader
from typing import Any

from ..core.launching import launch_main
from ..core.supervision import Supervisor, process_trouble

LONGEST_KILL = 5.0
"""A process that is stuck in a driver can't be killed. It is left after this many seconds."""


class HelperProcess:
    """Runs a module's ``main``.

    Args:
        part: What it works, for messages.
        hear: Gets each list that it prints, from another thread, and at its end None.
    """

    def __init__(
        self, module: str, part: str, supervisor: Supervisor, hear: Callable[[Any], None]
    ) -> None:
        self.process: Any = launch_main(module, bufsize=0)

        def listen() -> None:
            for report in self._reports():
                hear(report)
            hear(None)

        self._listener = supervisor.start_thread(f"The {part}'s listener", listen)

    def send(self, message: object) -> None:
        """A process that can't be reached is found out by `trouble`."""
        with suppress(OSError, ValueError):
            self.process.stdin.write(json.dumps(message).encode() + b"\n")

    def hang_up(self) -> None:
        """End its input, as the death of this process would."""
        with suppress(OSError):
            self.process.stdin.close()

    def trouble(self) -> str | None:
        return process_trouble(self.process)

    def kill(self) -> None:
        """Afterwards, all that it said has been heard."""
        self.process.kill()
        self.hang_up()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(LONGEST_KILL)
        self._listener.join(LONGEST_KILL)

    def _reports(self) -> Iterator[list[Any]]:
        with suppress(OSError), BufferedReader(self.process.stdout) as lines:
            for line in lines:
                with suppress(ValueError):  # Something that Python printed as it started.
                    if isinstance(report := json.loads(line), list):
                        yield report
