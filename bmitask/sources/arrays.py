"""Several arrays' streams, joined bin by bin into one."""

import time
from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from ..core.arrays import Array
from ..core.bin_spikes import BinSpikes
from ..core.channels import Channels
from ..core.errors import InputError
from ..settings.session import Settings
from ..settings.voltage import VoltageSettings
from ..voltage.arrays import channels_within, feature_channels, joined_bins, joined_labels
from .array_feed import ArrayFeed
from .binning.bins import Bin
from .binning.events import EventBinner
from .binning.voltage import VoltageBinner
from .clock import clock
from .connecting import Connection
from .health import Health
from .pairing import Pairing

HAND_OVER = 0.001
"""A receiver that has woken the loop leaves it the interpreter for this many seconds."""


class JoinedBin(NamedTuple):
    """One bin of every array."""

    counts: Array
    stamp: float | None
    latency_from: float | None
    """Its timestamp, or from amplifiers, its arrival."""
    samples: tuple[int | None, ...]
    spikes: tuple[BinSpikes, ...]
    gap: float
    """The most seconds that a counter shows to be missing from one part."""
    parts: list[Bin]
    flat: list[ArrayFeed]
    """Those whose signal is."""


def array_names(connections: Sequence[Connection]) -> list[str]:
    """What each one's labels begin with. An amplifier's doesn't depend on its host, if it can."""
    streams = [connection.description for connection in connections]
    short = [stream.amplifier or stream.name for stream in streams]
    return short if len(set(short)) == len(short) else [stream.name for stream in streams]


def channels_of(connections: Sequence[Connection], voltage: VoltageSettings) -> Channels:
    """What the loop gets. Channels are numbered through the streams, in the order given."""
    layouts = [connection.layout for connection in connections]
    kinds = {
        layout.form if layout.form in ("voltage", "features") else "spikes" for layout in layouts
    }
    if len(kinds) > 1:
        listed = ", ".join(f"{c.description.name!r} holds {c.layout.form}" for c in connections)
        raise InputError(f"These streams can't be joined: {listed}. Give streams of one kind.")
    named = zip(array_names(connections), layouts, strict=True)
    labels = joined_labels([(name, layout.units, layout.labels) for name, layout in named])
    units = sum(layout.units for layout in layouts)
    if kinds != {"voltage"}:
        return Channels(units, labels, "features" if kinds == {"features"} else "counts")
    return feature_channels(units, labels, voltage)


class Arrays:
    """Each array has its own reference and health. A single array shares the session's health."""

    def __init__(
        self,
        connections: Sequence[Connection],
        settings: Settings,
        health: Health,
        thresholds: Sequence[Mapping[str, Any]],
    ) -> None:
        self.feeds: list[ArrayFeed] = []
        self._width = settings.loop.bin_width
        self._crossings_and_power = (
            settings.voltage.features == "both" and connections[0].layout.form == "voltage"
        )
        firsts = accumulate((each.layout.units for each in connections), initial=0)
        for index, (connection, first) in enumerate(zip(connections, firsts, strict=False)):
            own = health
            if len(connections) > 1:
                own = Health(_named(health.report, connection.description.name), first)
            feed = ArrayFeed(connection, settings, own, thresholds[index] if thresholds else None)
            feed.binner.on_news = self._wake_loop
            self.feeds.append(feed)
        self.voltage = [f.binner for f in self.feeds if isinstance(f.binner, VoltageBinner)]
        self._pairing = Pairing([feed.bins for feed in self.feeds], self._width)
        self._news, self._loop_waits = SimpleQueue[None](), False

    def exclude(self, channels: Sequence[int | str]) -> None:
        numbers = [int(number) for number in channels]
        for feed in self.feeds:
            own = channels_within(numbers, feed.health.first, feed.layout.units)
            feed.binner.excluded = frozenset(own)

    def start(self) -> None:
        for feed in self.feeds:
            feed.receiver.start(feed.binner, feed.health)

    def await_bin(self, until: float) -> bool:
        """A lone stream is read here if it can be, and once however late it is."""
        is_overdue = False
        while not self._has_bin():
            for feed in self.feeds:
                feed.receiver.check()
            if is_overdue:
                return False
            if len(self.feeds) > 1 or not self.feeds[0].receiver.read_here(until):
                self._await_news(until)
            is_overdue = clock() >= until
        return True

    def next_bin(self) -> JoinedBin:
        if len(self.feeds) == 1:  # There is nothing to join, and the cursor is waiting.
            (feed,) = self.feeds
            part = feed.bins.popleft()
            return JoinedBin(
                part.counts,
                part.stamp,
                part.stamp if part.arrived is None else part.arrived,
                () if part.arrived is None else (part.sample,),
                (part.spikes,) if part.spikes else (),
                part.gap,
                [part],
                [feed] if feed.is_flat(part) else [],
            )
        parts, both = self._pairing.take(), self._crossings_and_power
        stamp = min((part.stamp for part in parts if part.stamp is not None), default=None)
        arrivals = [part.arrived for part in parts if part.arrived is not None]
        return JoinedBin(
            joined_bins([part.counts for part in parts], crossings_and_power=both),
            stamp,
            max(arrivals) if len(arrivals) == len(parts) else stamp,
            tuple(part.sample for part in parts) if arrivals else (),
            tuple(part.spikes for part in parts if part.spikes),
            max(part.gap for part in parts),
            parts,
            [feed for feed, part in zip(self.feeds, parts, strict=True) if feed.is_flat(part)],
        )

    def delay_beyond_stamp(self) -> float | None:
        """What a bin's stamp doesn't show of its latency, or None if that is unknown."""
        known = 0.0
        for feed in self.feeds:
            if isinstance(feed.binner, EventBinner):
                known = max(known, feed.binner.lateness)
            elif feed.health.clock_offset is not None:
                return None
        return known

    def summary(self) -> dict[str, Any]:
        first, *others = each = [feed.summary() for feed in self.feeds]
        if not others:
            return first
        together: dict[str, Any] = {"name": ", ".join(row["name"] for row in each)}
        for key in first.keys() - {"name"}:
            values = [row[key] for row in each]
            if key in ("form", "rate_hz", "measured_rate_hz", "clock_offset_s", "latency_from"):
                together[key] = values[0] if len(set(values)) == 1 else None
            else:
                together[key] = (
                    None if None in values and not any(values) else sum(v or 0 for v in values)
                )
        return {key: together[key] for key in first} | {
            "unmatched_bins": self._pairing.unmatched,
            "arrays": each,
        }

    def _has_bin(self) -> bool:
        return self._pairing.line_up() if len(self.feeds) > 1 else bool(self.feeds[0].bins)

    def _await_news(self, until: float) -> None:
        self._loop_waits = True
        try:
            if not self._has_bin():
                self._news.get(timeout=max(until - clock(), 0))
        except Empty:
            pass
        finally:
            self._loop_waits = False

    def _wake_loop(self) -> None:
        if self._loop_waits:
            self._news.put(None)
            time.sleep(min(HAND_OVER, self._width / 10))


def _named(report: Callable[[str, str], None], name: str) -> Callable[[str, str], None]:
    return lambda kind, message: report(kind, f"{name}: {message}")
