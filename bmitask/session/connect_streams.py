"""Connecting to a session's streams, and refusing those that don't suit its decoders."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import NamedTuple

from ..core.channels import LABEL_PREFIX, Channels
from ..core.errors import InputError
from ..decoding.base import Decoder
from ..sources.address import parse_address
from ..sources.arrays import array_names, channels_of
from ..sources.connecting import Connection, Say, open_connection, survey
from ..sources.forms import check_decoder, listed_labels, narrowed
from ..sources.inspection import ENOUGH, counter_message, counters_in
from .plan import Plan


class Connected(NamedTuple):
    connections: list[Connection]
    channels: Channels


def connect(
    names: Sequence[str], plan: Plan, say: Say, meanwhile: Callable[[], None] = lambda: None
) -> Connected:
    settings, fitted = plan.settings.stream, [each for each in plan.decoders if each.units]
    if len({parse_address(name).text for name in names}) < len(names):
        raise InputError("--stream names one stream twice. Give each array its own name.")
    units = fitted[0].units if fitted and len(names) == 1 else 0
    with ExitStack() as on_refusal:
        connections = []
        for name in names:
            auxiliary = any(s.comes_with(parse_address(name)) for s in plan.signals.values())
            connections.append(open_connection(name, settings, say, meanwhile, units, auxiliary))
            on_refusal.callback(connections[-1].close)
        if fitted and settings.check_labels and not _suits(connections, plan, fitted[0]):
            connections = _matched_by_label(connections, plan, fitted[0], say)
        channels = _channels_for(connections, plan, fitted[0] if fitted else None)
        for decoder in plan.decoders if channels.form == "features" else ():
            decoder.check_takes_features()
        for decoder in fitted:
            _check(decoder, channels, connections, plan, say)
        on_refusal.pop_all()
    return Connected(connections, channels)


def _channels_for(connections: list[Connection], plan: Plan, fitted: Decoder | None) -> Channels:
    channels = channels_of(connections, plan.settings.voltage)
    dropped = channels.to_exclude(plan.settings.channels.exclude)
    if fitted and channels.units - len(channels.columns(dropped)) == fitted.units:
        return channels._replace(skipped=dropped)
    return channels


def _suits(connections: list[Connection], plan: Plan, decoder: Decoder) -> bool:
    try:
        check_decoder(_channels_for(connections, plan, decoder), decoder, plan.settings.stream)
    except InputError:
        return False
    return True


def _matched_by_label(
    connections: list[Connection], plan: Plan, decoder: Decoder, say: Say
) -> list[Connection]:
    """With only the decoder's channels, if the streams have them among others."""
    labels = (decoder.channels or ())[: decoder.layout.distinct]
    named = {str(each).removeprefix(LABEL_PREFIX) for each in plan.settings.channels.exclude}
    unused = {*decoder.excluded_from_fit, *(n for n, label in enumerate(labels) if label in named)}
    with suppress(InputError):  # A wrong name is reported once the channels are settled.
        unused.update(decoder.layout.numbers(plan.settings.channels.exclude))
    matched, added, absent = [], list[str](), list[str]()
    for connection, name in zip(connections, array_names(connections), strict=True):
        prefix = f"{name}:" if len(connections) > 1 else ""
        own = {n: each[len(prefix) :] for n, each in enumerate(labels) if each.startswith(prefix)}
        optional = frozenset(label for number, label in own.items() if number in unused)
        if (layout := narrowed(connection.layout, list(own.values()), optional)) is None:
            return connections
        matched.append(connection._replace(layout=layout))
        offered = connection.layout.labels or ()
        added += [prefix + label for label in offered if label not in own.values()]
        absent += [prefix + label for label in own.values() if label not in offered]
    if added:
        say(
            f"The decoder wasn't fitted on {listed_labels(added)}, so the session leaves them "
            "out. Channels keep the numbers that they had in the fit."
        )
    if absent:
        say(f"The stream lacks {listed_labels(absent)}, which the decoder does without.")
    return matched


def _check(
    decoder: Decoder, channels: Channels, connections: list[Connection], plan: Plan, say: Say
) -> None:
    try:
        check_decoder(channels, decoder, plan.settings.stream)
    except InputError as error:
        wider = channels.distinct > decoder.layout.distinct and len(connections) == 1
        raise InputError(f"{error}{_counters(connections[0]) if wider else ''}") from None
    if decoder.channels and not channels.labels:
        say("The stream has no channel labels, so only its width could be checked.")
    if (decoder.form, decoder.voltage is None) != (channels.form, channels.voltage is None):
        say(
            f"The decoder wasn't fitted on {connections[0].layout.form} like this stream's, so "
            f"its control may be poor. To calibrate one on it, pass --decoder {decoder.name}."
        )


def _counters(connection: Connection) -> str:
    """Which of a refused stream's channels are no signal."""
    # An amplifier that names its electrodes sends nothing else, and needn't be started for this.
    stream = connection.description
    if connection.layout.form == "events" or (stream.amplifier and stream.labels):
        return ""
    samples, _ = survey(connection.receiver, 1.5, ENOUGH)
    enough = len(samples) >= ENOUGH / 2
    return "".join(f" {counter_message(n)}" for n in (counters_in(samples) if enough else ()))
