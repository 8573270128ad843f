"""What a joystick, a mouse, a touch screen and the keyboard have in common."""

from abc import ABC, abstractmethod
from typing import Any

from ..display.sdl import pygame
from ..loop.frame import Frame, Input
from ..loop.ideal_reach import push
from ..paradigm.geometry import Point, confined, coordinates
from ..paradigm.space import THE_PLANE, Space
from ..settings.session import Settings
from .controls import KEY_PAIRS, Control, KeyPair

ENTER_KEYS = (pygame.K_RETURN, pygame.K_KP_ENTER)


class Hand(ABC):
    """The window's thread calls `handle`, and the loop's thread calls `read`.

    A device's two directions on the screen move a task's first axes, and each further axis has a
    `Control`. Enter clicks with any hand, since a lab's own joystick may have no button.
    """

    name: str
    directions: tuple[str, ...]
    """What the player is told moves the cursor across, and what moves it up and down."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        """What the user should be told about this device."""
        self.pointer: complex | None = None
        """Where the mouse or the finger is, in cm."""
        self.further: list[Control] = []
        self._space, self._tick = THE_PLANE, 0.0
        self._led_to: Point | None = None
        # Each thread writes only its own count, so no click is lost between them.
        self._clicks = self._clicks_read = 0

    def use_axes(self, space: Space, settings: Settings) -> None:
        """Give each axis a control: the device's own as far as they go, and then keys."""
        self._space, self._tick = space, settings.loop.tick
        keys = [KeyPair(pair, settings.cursor.full_speed) for pair in KEY_PAIRS]
        self.further = [*self._own_controls(), *keys][: max(len(space) - len(self.directions), 0)]

    @property
    def controls(self) -> dict[str, str]:
        """What moves each axis. It is empty where that is plain, as it is in the plane."""
        space = self._space
        if space.is_plane and not self.further:
            return {}
        first = self.directions[-1:] if space.screen_ways[0] == 1j else self.directions
        names = *first, *(control.name for control in self.further)
        return {axis.name: name for axis, name in zip(space.axes, names, strict=False)}

    @property
    def legend(self) -> str:
        """`controls` in one line."""
        return " · ".join(f"{axis}: {control}" for axis, control in self.controls.items())

    @property
    def pointer_on_axes(self) -> Point | None:
        """Where the pointer and the wheel lead the cursor."""
        return self.pointer if self.pointer is None or self._space.is_plane else self._led_to

    def handle(self, event: pygame.Event) -> None:
        if event.type == pygame.KEYDOWN and event.key in ENTER_KEYS:
            self._clicks += 1
        for control in self.further:
            control.handle(event)

    def read(self, frame: Frame) -> Input:
        """The hand as it is now, on the task's axes. This doesn't wait."""
        hand, space = self._read_directions(frame), self._space
        if space.is_plane and not self.further:
            return hand
        position, velocity = (
            list(coordinates(space.in_cm(space.from_screen(each)))) for each in hand[:2]
        )
        cursor, led_to = coordinates(space.to_workspace(frame.cursor)), position.copy()
        tick = self._tick * (frame.status == "running")
        for axis, control in enumerate(self.further, len(self.directions)):
            reach = (space.high[axis] - space.low[axis]) * space.scales[axis] / 2
            position[axis], velocity[axis] = control.read(cursor[axis], reach, tick)
            led_to[axis] = position[axis] if control.leads else cursor[axis]
        self._led_to = space.confined(space.from_workspace(space.of(led_to)))
        return hand._replace(
            position=space.from_workspace(space.of(position)),
            velocity=space.from_cm(space.of(velocity)),
        )

    def description(self) -> dict[str, Any]:
        """What the log keeps about the device."""
        return {"device": self.name} | ({"controls": self.controls} if self.controls else {})

    @abstractmethod
    def _read_directions(self, frame: Frame) -> Input:
        """Its position and velocity are on the screen, in cm."""

    def _own_controls(self) -> list[Control]:
        """Those that the device has besides its directions."""
        return []

    def _pull(self, place: complex, frame: Frame) -> Point:
        """The velocity that leads the cursor toward a place on the screen."""
        space = frame.block.space
        if len(space) == 1:  # How far the pointer is from the line doesn't count.
            place = space.on_screen(space.centre + space.from_screen(place))
        return push(confined(place) - space.on_screen(frame.cursor))

    def _clicked(self) -> bool:
        before, self._clicks_read = self._clicks_read, self._clicks
        return self._clicks_read > before
