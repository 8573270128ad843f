"""The process that receives side signals, so that they never need the loop's interpreter.

It reads its `Orders` from standard input, connects, and starts at the next line. It ends when that
input does. On standard output it sends pickled messages, each a kind and its values.
"""

import os
import pickle
import shutil
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from threading import Event, Lock, Thread
from typing import Any, NamedTuple

from ...core.errors import InputError
from ...core.plugin_errors import explained
from ...core.plugins import load_class
from ..base import Source
from ..health import Health
from ..lsl.network import configure
from ..receiver import Receiver
from .tap import Tap, Taps, health_of
from .wanted import WantedSignal

SEND_PERIOD = 0.05
"""How often the samples go to the session, in seconds."""
PROMPT, USUAL = 0.001, 0.005
"""How long a sample may wait to be read, in seconds: one that moves the cursor, and any other."""

Send = Callable[..., None]


class Orders(NamedTuple):
    signals: Sequence[WantedSignal]
    steering: Sequence[str]
    """The names of those that move the cursor."""
    wait: float
    network: bool
    folder: Path
    """For the slots, each of which is called by its signal's name."""


class Link(NamedTuple):
    receiver: Receiver
    taps: list[Tap]
    health: Health


def _connect(orders: Orders, send: Send, stack: ExitStack) -> list[Link]:
    links: list[Link] = []
    for wanted in orders.signals:
        link = next((each for each in links if wanted.comes_with(each[0].source.address)), None)
        if link is None:
            source = load_class("source", wanted.address.scheme, Source)(wanted.address)
            source.wants_auxiliary, source.wants_spikes = True, False
            source.listener = partial(send, "say")
            health = Health(partial(send, "report", wanted.name))
            links.append(link := Link(stack.enter_context(Receiver(source)), [], health))
            try:
                link.receiver.connect(orders.wait, lambda: send("alive"))
            except InputError as error:
                raise InputError(f"Can't read the signal '{wanted.name}'. {error}") from None
        link.taps.append(Tap(wanted, link.receiver.description, orders.folder / wanted.name))
    return links


def _send_samples(links: list[Link], send: Send) -> None:
    for _, taps, health in links:
        for tap in taps:
            send("samples", tap.wanted.name, tap.drain(), health_of(health))


def _await_end(ending: Event) -> None:
    os.read(0, 1)
    ending.set()


def _receive(orders: Orders, send: Send) -> None:
    with ExitStack() as stack:
        links = _connect(orders, send, stack)
        send("connected", {tap.wanted.name: tap.about for link in links for tap in link.taps})
        if not sys.stdin.buffer.readline():
            return
        for receiver, taps, health in links:
            steers = any(tap.wanted.name in orders.steering for tap in taps)
            receiver.start(Taps(taps, PROMPT if steers else USUAL), health)
        ending = Event()
        Thread(target=_await_end, args=[ending], daemon=True).start()
        while not ending.wait(SEND_PERIOD):
            _send_samples(links, send)
            for link in links:
                link.receiver.check()
        for link in links:
            link.receiver.stop()
        _send_samples(links, send)
        send("finished")


def main() -> None:
    # Whatever a lab's own source prints must not get among the messages.
    out, lock = os.fdopen(os.dup(1), "wb"), Lock()
    os.dup2(2, 1)

    def send(*message: Any) -> None:
        # Once the session has gone, only the search for a stream has to be told so.
        with lock, suppress(*[OSError] * (message != ("alive",))):
            out.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
            out.flush()

    orders: Orders = pickle.load(sys.stdin.buffer)
    try:
        configure(orders.network)
        _receive(orders, send)
    except Exception as error:
        send("failed", str(error) if isinstance(error, InputError) else explained(error))
    shutil.rmtree(orders.folder, ignore_errors=True)  # The session may have been killed.
    sys.stdout.flush()
    os._exit(0)
