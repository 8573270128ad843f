"""Telling the experimenter and the log what happens, without ever holding up the loop."""

from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from threading import Thread
from typing import Self

from ..loop.frame import Frame
from ..storage.log import SessionLog

STATUS_MESSAGES = {
    "running": "The task is running.",
    "stalled": "The stream has stalled, so the cursor is frozen. The task goes on when it is back.",
    "fitting": "Fitting the decoder.",
    "paused": "Paused.",
    "unplugged": "The joystick is unplugged. Plug it in again to go on.",
    "disk-full": "The session can't be saved, so the task is paused. Free some disk space.",
}
LONGEST_FAREWELL = 2.0


class Reporter:
    """A sink. It prints from a thread of its own, since a terminal can block or vanish."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self.log: SessionLog | None = None
        """Once there is one."""
        self._say = say
        self._lines: SimpleQueue[str | None] = SimpleQueue()
        self._thread = Thread(target=self._print, name="reporter", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._lines.put(None)
        self._thread.join(LONGEST_FAREWELL)

    def report(self, kind: str, message: str) -> None:
        if self.log is not None:
            self.log.add_event(kind, message=message)
        self.say(message)

    def say(self, message: str) -> None:
        self._lines.put(message)

    def write(self, frame: Frame) -> None:
        for kind, detail in frame.events:
            if kind == "status" and detail["status"] in STATUS_MESSAGES:
                self._lines.put(STATUS_MESSAGES[detail["status"]])
            elif kind == "block" and frame.block.fits:
                self._lines.put(
                    f"Calibrating for {frame.block.duration:g} s (the setting "
                    f"calibration.duration), under {frame.block.control} control."
                )
            elif kind == "block" and frame.block.stage:
                self.say(f"Stage {frame.block.stage}. {frame.block.name}".strip())

    def _print(self) -> None:
        for line in iter(self._lines.get, None):
            with suppress(OSError):
                self._say(line)
