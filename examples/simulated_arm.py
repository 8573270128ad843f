"""A simulated robot arm, which stands in for a real one's controller. It needs no bmitask.

    python simulated_arm.py [--port 9100] [--axes 2]

It takes JSON in UDP packets, on this machine only: ``{"velocity": [3, 0]}`` in cm/s, ``"stop"`` or
``"where"``. It answers the last two with its position and its velocity. `arm.py` connects it to a
session.
"""

import argparse
import json
import math
import socket
import time
from contextlib import suppress

TIMEOUT = 0.3
"""With no new velocity for this many seconds, it stops. No program can send a stop once it has been
killed, or has lost its power or its cable, so a real controller needs such a time-out too."""
LAG = 0.05
"""The time constant with which it reaches a new velocity, in seconds."""
STEP = 0.005


class Arm:
    def __init__(self, axes):
        self.position, self.velocity = [0.0] * axes, [0.0] * axes
        self.asked, self.asked_at = None, 0.0
        self.time = time.monotonic()

    def ask(self, velocity):
        if len(velocity) == len(self.position) and all(map(math.isfinite, velocity)):
            self.asked, self.asked_at = velocity, self.time

    def stop(self, why):
        if self.asked is not None:
            print(f"Stopped {why}.", flush=True)
        self.asked, self.velocity = None, [0.0] * len(self.position)

    def advance(self):
        last, self.time = self.time, time.monotonic()
        if self.time - self.asked_at > TIMEOUT:
            self.stop("by its own time-out")
        for axis, asked in enumerate(self.asked or ()):
            elapsed = self.time - last
            self.velocity[axis] += (asked - self.velocity[axis]) * -math.expm1(-elapsed / LAG)
            self.position[axis] += self.velocity[axis] * elapsed


def main():
    parser = argparse.ArgumentParser(description="A simulated robot arm.")
    parser.add_argument("--port", type=int, default=9100)
    parser.add_argument("--axes", type=int, default=2)
    options = parser.parse_args()
    arm, link = Arm(options.axes), socket.socket(type=socket.SOCK_DGRAM)
    link.bind(("127.0.0.1", options.port))
    link.settimeout(STEP)
    print(f"The arm is at port {link.getsockname()[1]}.", flush=True)
    while True:
        arm.advance()
        with suppress(OSError, ValueError, TypeError, KeyError):  # No packet, or a garbled one.
            packet, sender = link.recvfrom(4096)
            arm.advance()
            if (message := json.loads(packet)) not in ("stop", "where"):
                arm.ask(message["velocity"])
                continue
            if message == "stop":
                arm.stop("as it was told")
            state = {"position": arm.position, "velocity": arm.velocity}
            link.sendto(json.dumps(state).encode(), sender)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main()
