"""``bmitask stream``"""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ..core.errors import InputError, unknown
from ..core.files import user_path
from ..settings.layers import merge, user_table
from ..sources.address import is_address
from . import options
from .options import Network
from .output import note, print_json
from .parsing import parse_time
from .recording_options import ReadOptions, print_notes, read_spikes

if TYPE_CHECKING:
    from ..recordings.variables import Signal
    from ..settings.session import Settings
    from ..sources.forms import Form
    from ..sources.lsl.sender import SpikeSender

FORMS: tuple["Form", ...] = ("counts", "rates", "events", "voltage", "features")
FLAT = "For a flat binary file of voltage: "


def command(
    reading: ReadOptions,
    name: Annotated[str, Option("--name", metavar="NAME", help="The stream's name.")],
    origin: Annotated[
        str | None,
        Argument(
            metavar="[ADDRESS|RECORDING]",
            help="An amplifier's address, as for live; a session; or a file. Default: a simulated "
            "subject.",
        ),
    ] = None,
    form: Annotated[
        str | None,
        Option("--form", metavar="|".join(FORMS), help="What a sample holds. Default: counts."),
    ] = None,
    gaze: Annotated[
        str | None,
        Option(
            "--gaze",
            metavar="NAME",
            help="Also send the simulated subject's gaze, as a stream of this name, for --signal.",
        ),
    ] = None,
    repeat: Annotated[bool, Option("--loop", help="Play the recording over and over.")] = False,
    network: Network = False,
    duration: Annotated[
        float | None,
        Option("--duration", metavar="SECONDS", parser=parse_time, help="Stop after this long."),
    ] = None,
    seed: options.Seed = None,
    config: options.Config = None,
    assignments: options.Assignments = None,
    as_json: options.Json = False,
    channels: Annotated[
        int | None,
        Option("--channels", min=1, metavar="N", help=f"{FLAT}its interleaved channels."),
    ] = None,
    rate: Annotated[float | None, Option("--rate", metavar="HZ", help=f"{FLAT}its rate.")] = None,
    dtype: Annotated[
        str | None, Option("--dtype", "--type", metavar="TYPE", help=f"{FLAT}such as int16.")
    ] = None,
) -> None:
    """Send a recording or a simulated subject over LSL.

    Use it to rehearse `live` without an amplifier. Given an amplifier's address, it relays that
    amplifier, so that several programs can read it.

    \b
    Example: bmitask stream --name rehearsal --form voltage
    """
    from ..settings.session import Settings
    from ..sources.lsl.network import configure

    address = origin if origin is not None and is_address(origin) else None
    path = None if origin is None or address else user_path(origin)
    is_flat = (channels, rate, dtype) != (None, None, None)
    chosen = next((each for each in FORMS if each == form), None)
    if form is not None and chosen is None:
        raise unknown("form", form, FORMS)
    if is_flat and (path is None or chosen not in (None, "voltage")):
        raise InputError(
            "--channels, --rate and --dtype describe a file of voltage, and an amplifier states "
            "its own. For the simulated subject, set neurons.count and array.rate."
        )
    if not name.strip():
        raise InputError("--name is empty. Give the stream a name, such as --name spikes.")
    if gaze is not None and (origin is not None or gaze.strip() in ("", name)):
        raise InputError(
            "--gaze is for the simulated subject, and needs a name of its own, as in: bmitask "
            "stream --name rehearsal --gaze rehearsal-gaze"
        )
    flags = {key: v for key, v in {"duration": duration, "seed": seed}.items() if v is not None}
    settings = Settings.from_table(merge(user_table(config, assignments), flags))
    configure(network)
    if address is not None:
        _serve_amplifier(address, name, chosen, settings, as_json)
        return
    if path is None:
        sender = _serve_subject(name, chosen or "counts", settings, gaze)
    elif is_flat or chosen == "voltage":
        from ..recordings.load import signal_in
        from ..recordings.opening.flat import flat_signal

        notes: list[str] = []
        voltage = (
            flat_signal(path, channels, rate, dtype) if is_flat else signal_in(path, reading, notes)
        )
        print_notes(path, notes)
        sender = _serve_voltage(name, voltage, settings.duration, repeat)
    else:
        sender = _serve_recording(name, chosen, path, reading, settings.duration, repeat)
    if as_json:
        sent = {key: getattr(sender, key) for key in ("form", "bins", "spikes", "samples")}
        print_json({"stream": name} | sent)
    elif sender.form == "voltage":
        print(f"Sent {sender.samples} samples.")
    elif sender.form == "features":
        print(f"Sent {sender.bins} bins.")
    else:
        print(f"Sent {sender.spikes} spikes in {sender.bins} bins.")


def _serve_amplifier(
    address: str, name: str, form: "Form | None", settings: "Settings", as_json: bool
) -> None:
    from ..sources.relay import relay

    stream = settings.stream.model_copy(update={"form": form}) if form else settings.stream
    with _stop_signal() as stop:
        sent = relay(address, name, stream, settings.duration, stop, note)
    if as_json:
        print_json({"stream": name} | sent)
    else:
        lost = "" if sent["lost_samples"] is None else f" {sent['lost_samples']} were lost."
        print(f"Sent {sent['samples']} samples.{lost}")


def _serve_subject(
    name: str, form: "Form", settings: "Settings", gaze: str | None
) -> "SpikeSender":
    from ..operator.stand_in_streams import GazeSender, play_subject, subject_sender

    loop = settings.loop
    if abs(loop.ticks_per_bin * loop.tick / loop.bin_width - 1) > 1e-6:
        raise InputError(
            f"loop.bin_width, {loop.bin_width:g} s, must be a multiple of loop.tick, "
            f"{loop.tick:g} s. Change either."
        )
    brain, sender, emit = subject_sender(name, form, settings)
    eyes = None if gaze is None else GazeSender(gaze, settings)
    with _stop_signal() as stop, sender:
        note(f"Serving {brain.tuning.units} simulated neurons as {name!r}. Ctrl-C stops.")
        play_subject(
            sender.wait_until,
            name,
            settings,
            brain,
            emit,
            stop,
            note,
            lambda: sender.has_reader,
            eyes,
        )
    return sender


def _serve_voltage(
    name: str, voltage: "Signal", duration: float | None, repeat: bool
) -> "SpikeSender":
    from ..operator.stand_in_streams import play_voltage
    from ..sources.lsl.sender import SpikeSender

    sender = SpikeSender(
        name,
        "voltage",
        voltage.channels,
        1 / voltage.rate,
        voltage.labels,
        voltage.value_format,
        "microvolts" if voltage.acquisition else "",
    )
    with _stop_signal() as stop, sender:
        note(f"Serving {voltage.channels} channels as {name!r}, from when a reader connects.")
        play_voltage(sender, voltage.samples(duration, repeat=repeat), voltage.rate, stop)
    return sender


def _serve_recording(
    name: str,
    form: "Form | None",
    path: Path,
    reading: ReadOptions,
    duration: float | None,
    repeat: bool,
) -> "SpikeSender":
    from ..operator.stand_in_streams import play_recording
    from ..sources.lsl.sender import SpikeSender

    spikes, width, labels, _, stored_form = read_spikes(path, reading)
    form = form or stored_form
    if stored_form == "features" and form != stored_form:
        raise InputError(f"{path} holds features, so it can't be sent as {form}. Leave --form out.")
    if form == "events" and spikes.dtype.kind == "f" and (spikes % 1).any():
        raise InputError(f"{path} holds fractions of spikes, so use --form counts or rates.")
    bins = None if duration is None else round(duration / width)
    if not repeat:
        bins = len(spikes) if bins is None else min(bins, len(spikes))
    units = spikes.shape[1]
    with _stop_signal() as stop, SpikeSender(name, form, units, width, labels) as sender:
        note(f"Serving {units} units as {name!r}, from when a reader connects. Ctrl-C stops.")
        play_recording(sender, spikes, width, bins, stop)
    return sender


@contextmanager
def _stop_signal() -> Iterator[Event]:
    stop = Event()
    numbers = signal.SIGINT, signal.SIGTERM
    before = {number: signal.signal(number, lambda *_: stop.set()) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
