"""SpikeGLX's command server, as its source code describes it."""

import time
from collections import deque

import numpy as np

from .program import Program

STATUS_BITS = 0b101


class SpikeGlxServer(Program):
    """Its channels are shared equally among its probes. Each has as many of field potentials."""

    microvolts = 2.34375

    def __init__(self, channels=12, probes=1, field_potentials=True, buffered=2.0, **options):
        super().__init__(channels, **options)
        self.probes, self.electrodes, self.heard = probes, channels // probes, set()
        self.counts = self.electrodes, self.electrodes * field_potentials, 1
        self._buffer = deque(maxlen=round(100 * buffered))
        self.tamper = lambda answer: answer
        self.port = self.listen(self._serve)
        self.address = f"spikeglx://127.0.0.1:{self.port}"

    def start(self):
        with self.lock:
            self._buffer.clear()
            super().start()

    def skip(self, samples):
        """They have left its buffer."""
        with self.lock:
            self._buffer.clear()
            super().skip(samples)

    def send(self, samples, numbers, digital):
        self._buffer.append((int(numbers[0]), samples, digital << 6 | STATUS_BITS))

    def _serve(self, connection):
        connection.settimeout(10)
        with connection.makefile("rb") as lines:
            for line in lines:
                command, *words = line.decode().split()
                self.heard.add(command)
                answer = self._answer(command, words)
                answer = answer if isinstance(answer, bytes) else f"{answer}\n".encode()
                ending = b"" if answer.startswith(b"ERROR") else b"OK\n"
                connection.sendall(self.tamper(answer + ending))

    def _answer(self, command, words):
        if command == "ISRUNNING":
            return int(self.running)
        if command == "GETSTREAMNP":
            return {"0": 1, "2": self.probes}.get(words[0], 0)
        if words[:2] == ["0", "0"]:
            return self._answer_for_ni(command, words)
        if words[0] != "2" or int(words[1]) >= self.probes:
            return f"ERROR {command}: Invalid stream."
        if command == "FETCH":
            return self._fetch(*map(int, words[1:4]), words[4])
        return {
            "GETSTREAMSAMPLERATE": "30000.390639",
            "GETSTREAMSAMPLECOUNT": self.counter * self.running,
            "GETSTREAMI16TOVOLTS": f"{self.microvolts * 1e-6:g}",
            "GETSTREAMACQCHANS": " ".join(map(str, self.counts)),
        }.get(command, f"ERROR CmdWorker: Unknown command [{command}].")

    def _answer_for_ni(self, command, words):
        """Two analogue channels at 1 V and -2 V, and a digital word with its top bit set."""
        if command == "FETCH":
            time.sleep(0.002)
            count = min(self.counter - int(words[2]), int(words[3]))
            table = np.tile(np.int16([6554, -13107, -32767]), (count, 1))
            return f"BINARY_DATA 3 {count} uint64({words[2]})\n".encode() + table.tobytes()
        own = {"GETSTREAMACQCHANS": "0 0 2 1", "GETSTREAMI16TOVOLTS": f"{5 / 32768:g}"}
        return own.get(command) or self._answer(command, ["2", "0"])

    def _fetch(self, probe, first, most, subset):
        for _ in range(3):
            if first < self.counter:
                break
            time.sleep(0.001)
        with self.lock:
            if not self.running:
                return "ERROR FETCH: Not running or stream not enabled."
            if first < (self._buffer[0][0] if self._buffer else self.counter):
                return "ERROR FETCH: Too late."
            pieces = [each for each in self._buffer if first < each[0] + len(each[1])]
            pieces = [each for each in pieces if each[0] < first + most]
        table = np.full((sum(len(each[1]) for each in pieces), sum(self.counts)), 9999, "<i2")
        if pieces:
            own = slice(probe * self.electrodes, (probe + 1) * self.electrodes)
            table[:, : self.electrodes] = np.vstack([each[1][:, own] for each in pieces])
            table[:, -1] = np.concatenate([each[2] for each in pieces])
            table = table[first - pieces[0][0] :][:most]
        if subset != "-1#":
            table = table.take([int(number) for number in subset.split("#") if number], axis=1)
        return (
            f"BINARY_DATA {table.shape[1]} {len(table)} uint64({first})\n".encode()
            + table.tobytes()
        )
