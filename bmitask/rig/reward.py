"""A pulse on a serial port for each reward."""

from collections.abc import Callable
from contextlib import suppress
from threading import Event, Thread
from typing import Any, Self

from ..errors import InputError
from ..loop.frame import Frame
from ..settings.rig import RewardSettings

WRITE_TIMEOUT = 0.1
RETRY = 0.5
"""How often a port that has failed is tried again, in seconds."""


class RewardLine:
    """A sink. A thread of its own times the pulses, so they end even if the loop hangs.

    Pulses never merge: each is followed by a rest of its own length, and one reward at most
    waits for its turn. A fault is reported, and doesn't end the session.

    Args:
        report: Gets a fault's kind and message. It must not wait.
    """

    def __init__(self, settings: RewardSettings, report: Callable[[str, str], None]) -> None:
        self._settings, self._report = settings, report
        self._due, self._closing = Event(), Event()
        self._owed = False
        self._port: Any = None
        try:
            self._lower()
        except (OSError, ValueError) as error:
            raise InputError(
                f"Can't use the reward port {settings.port}: {error}. Check the cable, "
                "reward.port and reward.line. For the ports here, see: bmitask doctor"
            ) from None
        self._thread = Thread(target=self._serve, name="reward", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._due.set()
        self._thread.join()
        with suppress(OSError):
            self._lower()
        self._drop_port()

    def write(self, frame: Frame) -> None:
        for kind, _ in frame.events:
            if kind == "reward":
                if self._owed:
                    self._skip("it came while another was still waiting. Shorten reward.duration")
                self._owed = True
                self._due.set()

    def _serve(self) -> None:
        while not self._closing.is_set():
            self._due.wait(None if self._port else RETRY)
            self._due.clear()
            owed = self._owed and not self._closing.is_set()
            if owed:
                self._owed = False
            try:
                if self._port is None:
                    self._lower()
                if owed:
                    self._pulse()
            except OSError as error:
                if owed:
                    self._skip(f"the port {self._settings.port} failed ({error}). Check the valve")

    def _pulse(self) -> None:
        try:
            self._set(high=True)
            self._closing.wait(self._settings.duration)
        finally:
            self._lower()
        self._closing.wait(self._settings.duration)

    def _skip(self, why: str) -> None:
        self._report("reward-fault", f"A reward wasn't given: {why}.")

    def _lower(self) -> None:
        """Open the port first, if it isn't open."""
        try:
            self._port = self._port or _open_port(self._settings)
            self._set(high=False)
        except OSError:
            self._drop_port()
            raise

    def _set(self, *, high: bool) -> None:
        settings = self._settings
        if settings.line == "data":
            self._port.write(bytes([settings.high if high else settings.low]))
        else:
            setattr(self._port, settings.line, high)

    def _drop_port(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with suppress(OSError):
                port.close()


def _open_port(settings: RewardSettings) -> Any:
    try:
        import serial
    except ImportError:
        raise InputError("reward.port needs pyserial. Run: pip install pyserial") from None
    port = serial.serial_for_url(
        settings.port, settings.baud, write_timeout=WRITE_TIMEOUT, exclusive=True, do_not_open=True
    )
    if settings.line != "data":
        setattr(port, settings.line, False)  # pyserial would raise it on opening.
    port.open()
    return port
