"""Settings of the window and of the joystick."""

from .section import Section


class DisplaySettings(Section):
    pass


class JoystickSettings(Section):
    pass
