"""Finding a session's streams, and refusing those that don't suit it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..channels import Channels
from ..errors import InputError
from ..running.plan import Plan
from ..settings.rig import StreamSettings
from ..streams.arrays import channels_of
from ..streams.discovery import Found, Wanted, find
from ..streams.events import SURVEY, electrodes_in, survey
from ..streams.feed import Connection
from ..streams.forms import Layout, check_decoder, layout_of
from ..streams.health import Health
from ..streams.inlet import Inlet
from ..streams.inspection import ENOUGH, Inspector, counter_message, counters_in

ATTEMPTS = 3

Say = Callable[[str], None]


class Connected(NamedTuple):
    connections: list[Connection]
    channels: Channels


def connect(
    names: Sequence[str], plan: Plan, say: Say, meanwhile: Callable[[], None] = lambda: None
) -> Connected:
    settings, fitted = plan.settings.stream, [each for each in plan.decoders if each.units]
    if len(set(names)) < len(names):
        raise InputError("--stream names one stream twice. Give each array its own name.")
    units = fitted[0].units if fitted and len(names) == 1 else 0
    found = [_connect(name, settings, units, say, meanwhile) for name in names]
    connections = [connection for _, connection in found]
    channels = channels_of(connections, plan.settings.voltage)
    dropped = channels.to_exclude(plan.settings.channels.exclude)
    if fitted and channels.units - len(channels.columns(dropped)) == fitted[0].units:
        channels = channels._replace(skipped=dropped)
    for decoder in plan.decoders if channels.form == "features" else ():
        decoder.check_takes_features()
    for decoder in fitted:
        try:
            check_decoder(channels, decoder, settings)
        except InputError as error:
            wider = channels.distinct > decoder.layout.distinct and len(found) == 1
            raise InputError(f"{error}{_counters(*found[0]) if wider else ''}") from None
        if decoder.channels and not channels.labels:
            say("The stream has no channel labels, so only its width could be checked.")
        if (decoder.form, decoder.voltage is None) != (channels.form, channels.voltage is None):
            say(
                f"The decoder wasn't fitted on {connections[0].layout.form} like this stream's, so "
                f"its control may be poor. To calibrate one on it, pass --decoder {decoder.name}."
            )
    return Connected(connections, channels)


def _connect(
    name: str, settings: StreamSettings, fitted_units: int, say: Say, meanwhile: Callable[[], None]
) -> tuple[Found, Connection]:
    wanted = Wanted(name, settings.source_id, settings.host)
    for _ in range(ATTEMPTS):
        try:
            inlet = Inlet(found := find(wanted, settings.wait, say, meanwhile))
            layout = layout_of(inlet.description, settings, fitted_units)
            if not layout.units:
                electrodes = _electrodes(found, layout, settings, say)
                layout = layout._replace(units=electrodes * settings.units_per_channel)
        except ConnectionError as error:
            fault = error
            continue
        say(f"Reading {layout.form} of {layout.units} channels from {name!r}.")
        return found, Connection(inlet, layout)
    raise InputError(f"{fault} Restart its sender, and check the firewalls between.")


def _electrodes(found: Found, layout: Layout, settings: StreamSettings, say: Say) -> int:
    samples, stamps = survey(Inlet(found))
    Inspector(layout, Health(), told=False, ignored=set()).see(samples, stamps)
    heard, first = electrodes_in(samples), settings.first_channel
    fix = "Give the number with --set stream.channels=N."
    problem = "A stream of events doesn't state its number of electrodes"
    if not len(heard) or heard[-1] < first:
        raise InputError(f"{problem}, and no spike came in {SURVEY:g} s. {fix}")
    say(f"{problem}. In {SURVEY:g} s, the highest to fire was {heard[-1]}. More? {fix}")
    if heard[0] == first + 1:
        say(
            f"Electrode {first} was silent. If there is none, pass "
            f"--set stream.first_channel={first + 1}."
        )
    return int(heard[-1]) + 1 - first


def _counters(found: Found, connection: Connection) -> str:
    """Which of a refused stream's channels are no signal."""
    if connection.layout.form == "events":
        return ""
    try:
        samples, _ = survey(Inlet(found), 1.5, ENOUGH)
    except ConnectionError:
        return ""
    enough = len(samples) >= ENOUGH / 2
    return "".join(f" {counter_message(n)}" for n in (counters_in(samples) if enough else ()))
