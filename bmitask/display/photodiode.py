"""A patch for a photodiode, which ties what the screen showed to the rig's own clock."""

from ..loop.frame import Frame
from ..settings.display import DisplaySettings
from ..storage.log import SessionLog
from .canvas import Canvas
from .sdl import pygame

EVENTS = ("target", "outcome")


class Photodiode:
    """It changes once in each picture that is the first to show one of the `EVENTS`."""

    def __init__(self, settings: DisplaySettings) -> None:
        self._corner = settings.photodiode.replace("-", "")
        self._side = settings.photodiode_size
        self._white = False
        self._unshown: list[tuple[int, str]] = []

    def see(self, frame: Frame) -> None:
        if self._corner != "none":
            self._unshown += [(frame.tick, kind) for kind, _ in frame.events if kind in EVENTS]

    def draw(self, canvas: Canvas) -> None:
        if self._corner == "none":
            return
        self._white ^= bool(self._unshown)
        patch = pygame.Rect(0, 0, self._side, self._side)
        setattr(patch, self._corner, getattr(canvas.surface.get_rect(), self._corner))
        canvas.box(patch, (255, 255, 255) if self._white else (0, 0, 0))

    def flipped(self, log: SessionLog | None, began: float, ended: float) -> None:
        """The times are those of `time.perf_counter`, on either side of the flip."""
        if self._unshown and log is not None:
            log.add_event(
                "flip",
                white=self._white,
                shows=self._unshown,
                began_s=began - log.started,
                clock_s=ended - log.started,
            )
        self._unshown = []
