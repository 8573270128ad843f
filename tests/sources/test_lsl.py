import threading
import time
from itertools import count

import numpy as np
import pytest

import bmitask
from bmitask.core.errors import InputError
from bmitask.sources.base import Demand
from bmitask.sources.clock import clock
from bmitask.sources.connecting import create_source
from bmitask.sources.health import Health
from bmitask.sources.lsl.discovery import Wanted, visible
from bmitask.sources.lsl.outlets import open_outlet
from bmitask.sources.receiver import Inbox, Receiver
from support.lsl import poisson, sender, unique_name
from support.screen import wait_for

pytestmark = pytest.mark.slow


def test_two_streams_of_one_name_are_both_seen_and_neither_is_picked():
    name = f'it\'s <b>"{unique_name()}" é'
    outlets = [open_outlet(name, "Spikes", "int16", [("", "")], source_id=each) for each in "ab"]
    streams = wait_for(lambda: (s := visible()) and sum(d.name == name for d, _ in s) == 2 and s)
    with pytest.raises(InputError, match=r"2 streams are called.*stream\.source_id"):
        Wanted(name).among(streams)
    assert Wanted(name, "a").among(streams).description.source_id == "a"
    with pytest.raises(InputError, match="Visible streams") as refused:
        Receiver(create_source("another")).connect(0)
    assert repr(name) in str(refused.value)
    del outlets


def connected(name):
    Receiver(source := create_source(name)).connect(90)
    return source


def test_a_sender_that_dies_before_its_samples_are_asked_for_blocks_nothing():
    name = unique_name()
    with sender(name, poisson(1)):
        source = connected(name)
    with pytest.raises(ConnectionError):  # noqa: PT012
        source.start()
        wait_for(source.read)


def test_a_dead_sender_doesnt_look_like_silence():
    name, inbox, said = unique_name(), Inbox(), []
    with Receiver(create_source(name)) as receiver:
        receiver.start(inbox, Health(lambda _, message: said.append(message)))
        with sender(name, poisson(1)):
            assert len(inbox.collect(90)[0].samples) == 1
            assert receiver.is_receiving
        wait_for(lambda: not receiver.is_receiving)
    assert said[1:] == [f"The sender of {name!r} has gone."]


def test_a_burst_of_events_far_beyond_liblsls_usual_limits_is_kept_whole():
    name, events = unique_name(), np.arange(50_000)[:, None]
    outlet = open_outlet(name, "Spikes", "int32", [("", "")], source_id=name, buffered=1000)
    source, chunks = connected(name), []
    source.start()
    outlet.push_chunk(events)
    wait_for(lambda: source._inlet.samples_available() == len(events))
    while not chunks or chunks[-1].backlog:
        chunks += source.read()
    assert chunks[0].backlog == len(events) - len(chunks[0].samples)
    assert np.array_equal(np.concatenate([chunk.samples for chunk in chunks]), events)


def test_the_last_sample_that_is_wanted_ends_the_wait(monkeypatch):
    monkeypatch.setattr("bmitask.sources.lsl.source.READ_TIME", 120)
    name = unique_name()
    with sender(name, poisson(3)):
        source, began = connected(name), time.monotonic()
        source.start()
        source.reader_demand = Demand(3)
        assert [len(chunk.samples) for chunk in source.read()] == [3]
        assert time.monotonic() - began < 60


def test_it_keeps_the_contract_of_every_source():
    name = unique_name()
    with sender(name, poisson(2000), 100):
        assert "connecting again" in bmitask.check_source(name)


class Threads(Inbox):
    def __init__(self):
        super().__init__()
        self.takers = []

    def take(self, received):
        self.takers.append(threading.current_thread())
        super().take(received)


def test_a_waiting_thread_reads_for_itself_and_loses_nothing_while_it_is_away(monkeypatch):
    monkeypatch.setattr("bmitask.sources.lsl.source.SILENCE", 120)
    name, inbox, said, here = unique_name(), Threads(), [], threading.current_thread()
    outlet, numbers = open_outlet(name, "Spikes", "int32", [("", "")], source_id=name), count()

    def push_and(read):
        outlet.push_sample([next(numbers)])
        read()
        return inbox.takers[-1] if inbox.takers else None

    with Receiver(create_source(name)) as receiver:
        receiver.start(inbox, Health(lambda _, message: said.append(message)))
        wait_for(lambda: receiver.is_receiving)
        for _ in range(2):
            wait_for(lambda: push_and(lambda: receiver.read_here(clock() + 1)) is here)
            wait_for(lambda: push_and(lambda: None) is not here)
        sent, got = list(range(next(numbers))), []
        while len(got) < len(sent):
            got += np.concatenate([each.samples[:, 0] for each in inbox.collect(90)]).tolist()
        assert got == sent
        outlet = None
        wait_for(lambda: not receiver.read_here(clock() + 1) and len(said) > 1)
    assert said[1] == f"The sender of {name!r} has gone."
