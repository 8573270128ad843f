"""From what the user typed to a first connection."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.plugins import load_class
from ..settings.rig import StreamSettings
from .address import parse_address
from .base import Source
from .binning.events import electrodes_in
from .clock import clock
from .description import Description
from .forms import Layout, layout_of
from .health import Health
from .inspection import Inspector
from .receiver import Inbox, Receiver
from .timing import Received

SURVEY = 3.0
"""How long to listen for electrodes, in seconds."""

Say = Callable[[str], None]


class Connection(NamedTuple):
    """An array that has been reached. Its samples don't flow yet."""

    receiver: Receiver
    layout: Layout

    @property
    def description(self) -> Description:
        return self.receiver.description

    def close(self) -> None:
        self.receiver.close()


def create_source(text: str, settings: StreamSettings | None = None) -> Source:
    """The settings stand in for options that the address doesn't give."""
    address = parse_address(text)
    if settings is not None:
        given: dict[str, str | None] = {"form": None if settings.form == "auto" else settings.form}
        if address.scheme == "lsl":
            given |= {"source_id": settings.source_id, "host": settings.host}
        options = {key: value for key, value in given.items() if value is not None}
        address = replace(address, options=options | dict(address.options))
    source: Source = load_class("source", address.scheme, Source)(address)
    return source


def open_connection(
    text: str,
    settings: StreamSettings,
    say: Say,
    meanwhile: Callable[[], None] = lambda: None,
    fitted_units: int = 0,
    auxiliary: bool = False,
) -> Connection:
    """Try for ``stream.wait`` seconds, and call ``meanwhile`` before each attempt.

    Args:
        fitted_units: A decoder's, for a stream of events that doesn't state its electrodes.
        auxiliary: Whether its auxiliary channels are wanted too.
    """
    receiver = Receiver(create_source(text, settings), settings.rate)
    receiver.source.listener, receiver.source.wants_auxiliary = say, auxiliary
    try:
        layout = layout_of(receiver.connect(settings.wait, meanwhile), settings, fitted_units)
        if not layout.units:
            with Receiver(create_source(text, settings)) as listener:
                listener.connect(settings.wait, meanwhile)
                electrodes = _count_electrodes(*survey(listener, SURVEY), layout, settings, say)
            layout = layout._replace(units=electrodes * settings.units_per_channel)
    except BaseException:
        receiver.close()
        raise
    say(f"Reading {layout.form} of {layout.units} channels from {receiver.source.address.text!r}.")
    return Connection(receiver, layout)


def survey(receiver: Receiver, seconds: float, enough: float = math.inf) -> tuple[Array, Array]:
    """The samples that come in this time, and their times. The receiver is of no use afterwards."""
    inbox, heard, until = Inbox(), list[Received](), clock() + seconds
    receiver.start(inbox, Health())
    while clock() < until and sum(len(each.samples) for each in heard) < enough:
        heard += inbox.collect(until - clock())
    receiver.stop()
    samples = [np.empty((0, receiver.description.width)), *(each.samples for each in heard)]
    return np.vstack(samples), np.concatenate([[], *(each.times() for each in heard)])


def _count_electrodes(
    samples: Array, stamps: Array, layout: Layout, settings: StreamSettings, say: Say
) -> int:
    Inspector(layout, Health(), form_is_set=False).see(samples, stamps)
    electrodes_seen, first = electrodes_in(samples), settings.first_channel
    fix = "Give the number with --set stream.channels=N."
    problem = "A stream of events doesn't state its number of electrodes"
    if not len(electrodes_seen) or electrodes_seen[-1] < first:
        raise InputError(f"{problem}, and no spike came in {SURVEY:g} s. {fix}")
    say(f"{problem}. In {SURVEY:g} s, the highest to fire was {electrodes_seen[-1]}. More? {fix}")
    if electrodes_seen[0] == first + 1:
        say(
            f"Electrode {first} was silent. If there is none, pass "
            f"--set stream.first_channel={first + 1}."
        )
    return int(electrodes_seen[-1]) + 1 - first
