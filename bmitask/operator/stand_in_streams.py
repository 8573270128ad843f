"""Stand-ins for an amplifier: a recording played in real time, and a simulated subject."""

import itertools
import time
from collections.abc import Callable, Iterable, Mapping
from threading import Event

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.seeds import generator
from ..loop.frame import Response
from ..settings.session import Settings
from ..sources.clock import clock
from ..sources.description import Description
from ..sources.forms import Form
from ..sources.health import Health
from ..sources.lsl.outlets import open_outlet
from ..sources.lsl.published import LOOK, Screen, published_space, task_stream
from ..sources.lsl.sender import SpikeSender
from ..sources.lsl.source import Lsl
from ..sources.receiver import Inbox, Receiver
from ..subject.brain import Brain
from ..subject.electrodes import Electrodes
from ..subject.gaze import LABELS, Eyes
from ..subject.monkey import Monkey

VOLTAGE_CHUNK = 0.01
"""In seconds, as in Ripple's outlet."""

PATIENCE = 6.0
"""For how many seconds the spikes may be read with no task to watch, before the subject says so."""

Emit = Callable[[Array, float], None]


def play_recording(
    sender: SpikeSender, spikes: Array, bin_width: float, bins: int | None, stop: Event
) -> None:
    """Send that many bins, going round again if need be. It starts when there is a reader."""
    start = _await_reader(sender, stop)
    for number in itertools.islice(itertools.count(), bins):
        end = start + (number + 1) * bin_width
        sender.wait_until(end)
        if stop.is_set():
            return
        sender.send(spikes[number % len(spikes)], end)


def play_voltage(
    sender: SpikeSender, chunks: Iterable[tuple[Array, float]], rate: float, stop: Event
) -> None:
    """Each chunk comes with the seconds of any pause before it. It waits for a reader."""
    start, piece = _await_reader(sender, stop), max(round(VOLTAGE_CHUNK * rate), 1)
    for chunk, pause in chunks:
        start += pause
        if pause and stop.wait(max(start + sender.samples / rate - clock(), 0)):
            return
        for first in range(0, len(chunk), piece):
            samples = chunk[first : first + piece]
            end = start + (sender.samples + len(samples)) / rate
            sender.wait_until(end)
            if stop.is_set():
                return
            sender.send_voltage(samples, end)


def _await_reader(sender: SpikeSender, stop: Event) -> float:
    while not (sender.has_reader or stop.is_set()):
        time.sleep(0.005)
    return clock()


def subject_sender(name: str, form: Form, settings: Settings) -> tuple[Brain, SpikeSender, Emit]:
    """The neurons, their stream, and what sends each of their bins with the time of its end."""
    loop = settings.loop
    if form == "voltage":
        # A spike then reaches the voltage within a tick, and not a whole bin later.
        narrow = loop.model_copy(update={"bin_width": loop.tick})
        brain = Brain(settings.model_copy(update={"loop": narrow}))
        units = brain.tuning.units
        array = Electrodes(
            units, settings.array, generator(settings.seed, "array", settings.repeat)
        )
        sender = SpikeSender(name, form, units, 1 / array.rate, None, "float32")
        start: list[float] = []

        def emit(counts: Array, end: float) -> None:
            start[:] = start or [end - loop.tick]
            due = round((end - start[0]) * array.rate) - array.samples
            sender.spikes += int(counts.sum())
            sender.send_voltage(
                array.record(counts, due / array.rate), start[0] + array.samples / array.rate
            )

        return brain, sender, emit
    brain = Brain(settings)
    sender = SpikeSender(name, form, brain.tuning.units, loop.bin_width, None)
    if form != "features":
        return brain, sender, sender.send
    rates = brain.tuning.baseline
    usual = np.maximum(np.exp(rates) if brain.tuning.exponential else rates, 1) * loop.bin_width
    return brain, sender, lambda counts, end: sender.send((counts - usual) / np.sqrt(usual), end)


class GazeSender:
    """The simulated monkey's gaze, in cm on the screen, as an LSL stream."""

    def __init__(self, name: str, settings: Settings) -> None:
        tick, channels = settings.loop.tick, [(label, "cm") for label in LABELS]
        self._eyes = Eyes(settings.gaze, tick, generator(settings.seed, "gaze", settings.repeat))
        self._outlet = open_outlet(
            name, "Gaze", "float32", channels, source_id=f"bmitask-stream:{name}", rate=1 / tick
        )
        self._looks_at = 0j

    def see(self, task: Mapping[str, float]) -> None:
        """The latest sample of the published task, by its labels."""
        self._looks_at = complex(*(task.get(label, 0.0) for label in LOOK))

    def send(self, now: float) -> None:
        self._outlet.push_sample(self._eyes.look(self._looks_at), now)


def play_subject(
    wait_until: Callable[[float], None],
    name: str,
    settings: Settings,
    brain: Brain,
    emit: Emit,
    stop: Event,
    say: Callable[[str], None],
    is_read: Callable[[], bool] = lambda: False,
    gaze: GazeSender | None = None,
) -> None:
    """The monkey watches the session that reads the stream ``name``, and rests while none does."""
    loop = settings.loop
    ticks = None if settings.duration is None else loop.ticks(settings.duration)
    random = generator(settings.seed, "monkey", settings.repeat)
    monkey = Monkey(settings.monkey, loop.tick, random)
    screen, start = Screen(brain.space.zero), clock()
    blind_ticks, patience = 0, loop.ticks(PATIENCE)
    known: tuple[Monkey, Response] | None = None
    wanted = task_stream(settings.stream.publish, name)
    inbox, health = Inbox(_check_task_stream), Health(lambda _, message: say(message))
    with Receiver(Lsl.following(wanted)).start(inbox, health) as receiver:
        for tick in itertools.islice(itertools.count(1), ticks):
            now = start + tick * loop.tick
            wait_until(now)
            if stop.is_set():
                return
            if news := inbox.collect():
                sample = news[-1].samples[-1]
                space = published_space(receiver.description.labels or (), sample)
                if space is not brain.space:  # Only the session knows the task's axes.
                    brain = brain.on_axes(space)
                    monkey = Monkey(settings.monkey, loop.tick, random, space=space)
                screen = Screen.of(sample, space)
                if gaze is not None:
                    gaze.see(dict(zip(receiver.description.labels or (), sample, strict=True)))
                if (monkey, screen.response) != known:
                    known = monkey, screen.response
                    monkey.know(screen.response, calibrates=not screen.calibrated)
            elif not receiver.is_receiving:
                screen = Screen(brain.space.zero)
            blind_ticks = blind_ticks + 1 if not receiver.is_receiving and is_read() else 0
            if blind_ticks == patience:
                say(
                    f"A program reads {name!r}, but no task is published for it, so the monkey "
                    "sees nothing and rests. A session publishes nothing if its stream.publish is "
                    "empty: give that any name."
                )
            if gaze is not None:
                gaze.send(now)
            brain.prepare(screen.coming)
            command = monkey.step(
                screen.cursor, screen.target, screen.click_radius, screen.waits, screen.stops
            )
            counts = brain.step(
                monkey.position,
                command,
                monkey.target,
                calibrated=screen.calibrated,
                clicks=monkey.means_click,
                decoded=screen.response.decoder_gain is not None,
            )
            if counts is not None:
                emit(counts, now)


def _check_task_stream(stream: Description) -> None:
    labels = stream.labels or ("",)
    if not (labels[0].startswith("cursor_") and {"target_diameter", "running"} <= set(labels)):
        raise InputError(f"The stream {stream} isn't a task's, so the monkey can't watch it.")
