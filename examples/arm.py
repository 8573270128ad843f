"""An output that drives a robot arm, and a source that reads where the arm really is.

Start `simulated_arm.py` first. Then the cursor is the arm:

    bmitask play center-out --input keyboard --output arm.py --signal arm=arm.py \
        --set cursor.dynamics=external --set cursor.signal=arm
"""

import json
import socket
import time

import numpy as np

import bmitask

PORT = 9100
RATE = 100


def ask(port, message):
    """Give the arm's position. Each question has its own socket, so no late answer is mistaken."""
    with socket.socket(type=socket.SOCK_DGRAM) as link:
        link.settimeout(0.4)
        try:
            link.sendto(json.dumps(message).encode(), ("127.0.0.1", port))
            return json.loads(link.recv(4096))["position"]
        except OSError:
            raise ConnectionError(f"No arm answers at port {port}. Is it running?") from None


class Arm(bmitask.Output):
    """A robot arm that takes velocities in UDP packets."""

    class Settings(bmitask.OutputSettings):
        port: int = PORT
        """Where the arm listens."""

    def open(self, axes):
        if (count := len(ask(self.settings.port, "where"))) != len(axes):
            raise bmitask.InputError(f"The arm has {count} axes, and the task has {len(axes)}.")
        self.link = socket.socket(type=socket.SOCK_DGRAM)
        self.link.connect(("127.0.0.1", self.settings.port))

    def start(self):
        return ask(self.settings.port, "where")

    def send(self, command):
        self.link.send(json.dumps({"velocity": command.velocity.tolist()}).encode())

    def stop(self, reason):
        ask(self.settings.port, "stop")  # It raises unless the arm has heard.

    def close(self):
        self.link.close()


class ArmPosition(bmitask.Source):
    """Where that arm is, in cm."""

    def connect(self):
        self.port = int(self.address.options.get("port", PORT))
        return bmitask.SourceInfo(len(ask(self.port, "where")), RATE, form="features")

    def read(self):
        time.sleep(-time.monotonic() % (1 / RATE))
        return [bmitask.Chunk(np.array([ask(self.port, "where")]))]
