"""A side signal's sender in plain pylsl, on a thread of the test's own process."""

from threading import Event, Thread

import numpy as np
import pylsl

from support.lsl import unique_name


class SignalSender:
    """From when a reader connects, it sends ``values(numbers, times)`` every 10 ms.

    Args:
        pace: Samples a second, if it declares no rate.
    """

    def __init__(self, values, rate, kind="float32", labels=None, pace=None, name=None):
        self.name, self.values, self.is_silent = name or unique_name(), values, False
        width = np.shape(values(np.zeros(1, int), np.zeros(1)))[1]
        info = pylsl.StreamInfo(self.name, "Test", width, rate, kind, self.name)
        if labels:
            info.set_channel_labels(labels)
        self._outlet, self._pace, self._stop = pylsl.StreamOutlet(info), pace or rate, Event()
        self._thread = Thread(target=self._send, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self._outlet = None

    def _send(self):
        while not (self._outlet.have_consumers() or self._stop.wait(0.005)):
            pass
        self.began, sent = pylsl.local_clock(), 0
        while not self._stop.wait(0.01):
            numbers = np.arange(sent, sent := int((pylsl.local_clock() - self.began) * self._pace))
            if len(numbers) and not self.is_silent:
                times = self.began + (numbers + 1) / self._pace
                values = np.asarray(self.values(numbers, times)).tolist()
                self._outlet.push_chunk(values, times.tolist() if len(times) > 1 else times[0])


def steady(*values):
    return lambda numbers, _: np.tile(values, (len(numbers), 1))
