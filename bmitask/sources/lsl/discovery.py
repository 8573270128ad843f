"""Finding streams, and reading what they say about themselves."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ...core.errors import InputError
from ..description import Description
from ..liblsl import pylsl
from .network import configure

LOOK = 1.0
"""In seconds. The newest outlet answers at once, but an older one of its name can take 0.5 s."""

JOINER = "+"
"""Between the names of a session's several spike streams, in its own source ids."""


class Found(NamedTuple):
    description: Description
    info: Any
    """pylsl's handle."""


class Wanted(NamedTuple):
    name: str
    source_id: str | None = None
    host: str | None = None
    advice: str = "Stop all but one, or choose with --set stream.source_id=ID or stream.host=NAME."
    """What to do when several match."""
    reads: str | None = None
    """For a stream that a session publishes: a spike stream that the session must be reading."""

    def __str__(self) -> str:
        narrowed = {"source_id": self.source_id, "host": self.host}
        return repr(self.name) + "".join(f" with {k} {v!r}" for k, v in narrowed.items() if v)

    def among(self, streams: Sequence[Found]) -> Found | None:
        """The one that matches, if any does. It never picks between two."""
        # Compared here, since LSL's own queries break on a name with a quote in it.
        matches = [
            found
            for found in streams
            if found.description.name == self.name
            and self.source_id in (None, found.description.source_id)
            and self.host in (None, found.description.host)
            and (self.reads is None or _reads(found.description, self.reads))
        ]
        if len(matches) > 1:
            raise InputError(
                f"{len(matches)} streams are called {self}: {listed(matches)}. {self.advice}"
            )
        return matches[0] if matches else None


def _reads(published: Description, spike_stream: str) -> bool:
    names = published.source_id.removeprefix(f"{published.name}:")
    return f"{JOINER}{spike_stream}{JOINER}" in f"{JOINER}{names}{JOINER}"


def visible() -> list[Found]:
    configure()
    return described(pylsl.resolve_streams(LOOK))


def described(infos: Sequence[Any]) -> list[Found]:
    streams = [Found(describe(info), info) for info in infos]
    return sorted(streams, key=lambda found: (found.description.name, found.description.uid))


def listed(streams: Sequence[Found]) -> str:
    return "; ".join(str(found.description) for found in streams) or "none"


def describe(info: Any) -> Description:
    # pylsl's own readers of labels print on standard output when a description is incomplete.
    labels, units = [], set()
    channel = info.desc().child("channels").child("channel")
    while not channel.empty():
        labels.append(channel.child_value("label"))
        units.add(channel.child_value("unit"))
        channel = channel.next_sibling("channel")
    electrodes = info.desc().child_value("electrodes")
    return Description(
        info.name(),
        info.type(),
        info.channel_count(),
        info.nominal_srate(),
        info.channel_format() != pylsl.cf_string,
        info.source_id(),
        info.hostname(),
        info.uid(),
        info.created_at(),
        tuple(labels) if any(labels) and len(labels) == info.channel_count() else None,
        units.pop() if len(units) == 1 else "",
        int(electrodes) if electrodes.isdecimal() else None,
    )
