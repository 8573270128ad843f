"""Finding a session's spike stream, and refusing one that doesn't suit it."""

from collections.abc import Callable
from typing import NamedTuple

from ..errors import InputError
from ..running.plan import Plan
from ..streams.discovery import Found, Wanted, find
from ..streams.events import SURVEY, survey_electrodes
from ..streams.forms import Layout, check_decoder, layout_of
from ..streams.inlet import Inlet

ATTEMPTS = 3


class Connection(NamedTuple):
    inlet: Inlet
    """Not open yet, so that a refusal takes no sample from a sender that waits for its reader."""
    layout: Layout


def connect(
    name: str, plan: Plan, say: Callable[[str], None], meanwhile: Callable[[], None] = lambda: None
) -> Connection:
    settings = plan.settings.stream
    wanted = Wanted(name, settings.source_id, settings.host)
    for _ in range(ATTEMPTS):
        try:
            return _connect(find(wanted, settings.wait, say, meanwhile), plan, say)
        except ConnectionError as error:
            fault = error
    raise InputError(f"{fault} Restart its sender, and check the firewalls between.")


def _connect(found: Found, plan: Plan, say: Callable[[str], None]) -> Connection:
    settings, fitted = plan.settings.stream, [each for each in plan.decoders if each.units]
    inlet = Inlet(found)
    layout = layout_of(inlet.description, settings, fitted[0].units if fitted else 0)
    for decoder in fitted:
        check_decoder(layout, decoder, settings)
    if any(decoder.channels for decoder in fitted) and not layout.labels:
        say("The stream has no channel labels, so only its width could be checked.")
    if not layout.units:
        layout = layout._replace(units=_electrodes(found, say) * settings.units_per_channel)
    say(f"Reading {layout.form} of {layout.units} channels.")
    return Connection(inlet, layout)


def _electrodes(found: Found, say: Callable[[str], None]) -> int:
    electrodes = survey_electrodes(Inlet(found))
    fix = "Give the number with --set stream.channels=N."
    problem = "A stream of events doesn't state its number of electrodes"
    if not electrodes:
        raise InputError(f"{problem}, and no spike came in {SURVEY:g} s. {fix}")
    say(f"{problem}. In {SURVEY:g} s, the highest to fire was {electrodes - 1}. More? {fix}")
    return electrodes
