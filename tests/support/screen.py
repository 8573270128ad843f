"""A real X display for tests, with real key and mouse events."""

import os
import shutil
import subprocess
import time

import pytest
from PIL import ImageGrab

NO_DISPLAY = {"DISPLAY": "", "WAYLAND_DISPLAY": "", "SDL_VIDEODRIVER": ""}


def wait_for(condition, timeout=60):
    """The condition's first true value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "The wait timed out."
        time.sleep(0.02)
    return value


class Xvfb:
    def __init__(self, size=(1280, 800)):
        self.size = size

    def __enter__(self):
        if not (shutil.which("Xvfb") and shutil.which("xdotool")):
            pytest.skip("Xvfb and xdotool aren't installed.")
        screen = "{}x{}x24".format(*self.size)
        # With no OpenGL, which in software would take both cores.
        options = ["-nolisten", "tcp", "-noreset", "-extension", "GLX"]
        self._server = subprocess.Popen(
            ["Xvfb", "-displayfd", "1", "-screen", "0", screen, *options],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        self.name = f":{int(self._server.stdout.readline())}"
        self.env = {"DISPLAY": self.name, "SDL_VIDEODRIVER": "x11", "SDL_AUDIODRIVER": "dummy"}
        return self

    def __exit__(self, *_):
        self._server.terminate()
        self._server.communicate()

    def xdotool(self, *arguments):
        command = ["xdotool", *map(str, arguments)]
        done = subprocess.run(command, env=os.environ | self.env, capture_output=True, text=True)
        return done.stdout.strip()

    def window(self, title="bmitask"):
        """Wait for a window with this title, give it the keyboard, and return its id."""

        def titled():
            # xdotool's own search by name can't read the encoding that SDL uses.
            windows = self.xdotool("search", "--onlyvisible", "--class", ".").split()
            return [window for window in windows if title in self.xdotool("getwindowname", window)]

        window = wait_for(titled)[0]
        self.xdotool("windowfocus", window)
        return window

    def screenshot(self):
        return ImageGrab.grab(xdisplay=self.name)
