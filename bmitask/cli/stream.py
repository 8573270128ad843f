"""``bmitask stream``"""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ..errors import InputError, unknown
from . import options
from .lsl_options import Network
from .output import note, print_json
from .recording_options import ReadOptions, read_spikes, reads_recordings

if TYPE_CHECKING:
    from ..settings.session import Settings
    from ..streams.forms import Form
    from ..streams.sender import SpikeSender

FORMS: dict[str, "Form"] = {"counts": "counts", "rates": "rates", "events": "events"}


@reads_recordings
def command(
    reading: ReadOptions,
    name: Annotated[str, Option("--name", metavar="NAME", help="The stream's name.")],
    path: Annotated[
        Path | None,
        Argument(metavar="[RECORDING]", help="A session or a file. Default: a simulated subject."),
    ] = None,
    form: Annotated[
        str, Option("--form", metavar="counts|rates|events", help="What a sample holds.")
    ] = "counts",
    repeat: Annotated[bool, Option("--loop", help="Play the recording over and over.")] = False,
    network: Network = False,
    duration: Annotated[
        float | None, Option("--duration", metavar="SECONDS", help="Stop after this long.")
    ] = None,
    seed: options.Seed = None,
    config: options.Config = None,
    assignments: options.Assignments = None,
    as_json: options.Json = False,
) -> None:
    """Serve spikes over LSL: a recording's, or those of a simulated subject who watches `live`."""
    from ..settings.layers import merge, user_table
    from ..settings.session import Settings
    from ..streams.network import configure

    if form not in FORMS:
        raise unknown("form", form, FORMS)
    if not name.strip():
        raise InputError("--name is empty. Give the stream a name, such as --name spikes.")
    flags = {key: v for key, v in {"duration": duration, "seed": seed}.items() if v is not None}
    settings = Settings.from_table(merge(user_table(config, assignments), flags))
    configure(network)
    if path is None:
        sender = _serve_subject(name, FORMS[form], settings)
    else:
        sender = _serve_recording(name, FORMS[form], path, reading, settings.duration, repeat)
    if as_json:
        print_json({"stream": name, "form": form, "bins": sender.bins, "spikes": sender.spikes})
    else:
        print(f"Sent {sender.spikes} spikes in {sender.bins} bins.")


def _serve_subject(name: str, form: "Form", settings: "Settings") -> "SpikeSender":
    from ..rig.serving import play_subject
    from ..streams.sender import SpikeSender
    from ..subject.brain import Brain

    loop = settings.loop
    if abs(loop.ticks_per_bin * loop.tick / loop.bin_width - 1) > 1e-6:
        raise InputError(
            f"loop.bin_width, {loop.bin_width:g} s, must be a multiple of loop.tick, "
            f"{loop.tick:g} s. Change either."
        )
    brain = Brain(settings)
    units = brain.tuning.units
    with _stop_signal() as stop, SpikeSender(name, form, units, loop.bin_width, None) as sender:
        note(f"Serving {units} simulated neurons as {name!r}. Ctrl-C stops.")
        play_subject(sender, name, settings, brain, stop, note)
    return sender


def _serve_recording(
    name: str, form: "Form", path: Path, reading: ReadOptions, duration: float | None, repeat: bool
) -> "SpikeSender":
    from ..rig.serving import play_recording
    from ..streams.sender import SpikeSender

    spikes, width, labels, _ = read_spikes(path, reading)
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
