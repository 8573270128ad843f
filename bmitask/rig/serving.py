"""Stand-ins for an amplifier: a recording played in real time, and a simulated subject."""

import itertools
import time
from collections.abc import Callable
from threading import Event

from ..arrays import Array
from ..errors import InputError
from ..seeds import generator
from ..settings.session import Settings
from ..streams.discovery import Description
from ..streams.inlet import clock
from ..streams.link import Link
from ..streams.published import CHANNELS, FIRST_CHANNELS, Screen, task_stream
from ..streams.sender import SpikeSender
from ..subject.brain import Brain
from ..subject.monkey import Monkey


def play_recording(
    sender: SpikeSender, spikes: Array, bin_width: float, bins: int | None, stop: Event
) -> None:
    """Send that many bins, going round again if need be. It starts when there is a reader."""
    while not (sender.has_reader or stop.is_set()):
        time.sleep(0.005)
    start = clock()
    for number in itertools.islice(itertools.count(), bins):
        end = start + (number + 1) * bin_width
        sender.wait_until(end)
        if stop.is_set():
            return
        sender.send(spikes[number % len(spikes)], end)


def play_subject(
    sender: SpikeSender,
    name: str,
    settings: Settings,
    brain: Brain,
    stop: Event,
    say: Callable[[str], None],
) -> None:
    """The monkey watches the session that reads the stream ``name``, and rests while none does."""
    loop = settings.loop
    ticks = None if settings.duration is None else loop.ticks(settings.duration)
    monkey = Monkey(settings.monkey, loop.tick, generator(settings.seed, "monkey", settings.repeat))
    screen, start = Screen(), clock()
    wanted = task_stream(settings.stream.publish, name)
    with Link(wanted, say, _check_task_stream, any_successor=True) as link:
        for tick in itertools.islice(itertools.count(1), ticks):
            now = start + tick * loop.tick
            sender.wait_until(now)
            if stop.is_set():
                return
            if (inlet := link.current()) is not None:
                samples, _ = inlet.pull()
                if len(samples):
                    screen = Screen.of(samples[-1])
                elif inlet.lost:
                    screen = Screen()
            command = monkey.step(screen.cursor, screen.target, waits=screen.waits)
            counts = brain.step(
                monkey.position, command, monkey.target, calibrated=screen.calibrated
            )
            if counts is not None:
                sender.send(counts, now)


def _check_task_stream(stream: Description) -> None:
    labels = tuple(label for label, _ in CHANNELS[:FIRST_CHANNELS])
    if (stream.labels or ())[:FIRST_CHANNELS] != labels:
        raise InputError(f"The stream {stream} isn't a task's, so the monkey can't watch it.")
