"""``bmitask doctor``"""

import time
from contextlib import suppress
from typing import Annotated, Any

from typer import Option

from . import options
from .lsl_options import Network
from .output import note, print_json, print_table

TITLES = {
    "displays": "Displays",
    "joysticks": "Joysticks",
    "serial_ports": "Serial ports",
    "streams": "LSL streams",
    "timing": "Timing",
}
UNITS = {"_ms": " (ms)", "_hz": " (Hz)"}


def command(
    watch: Annotated[
        bool, Option("--watch", help="Then keep printing the joysticks' axes as they move.")
    ] = False,
    network: Network = False,
    as_json: options.Json = False,
) -> None:
    """Print versions, displays, joysticks, visible streams and measured timing."""
    from ..rig.checkup import checkup

    found = checkup(network)
    if as_json:
        print_json(found)
    else:
        _print(found)
    if watch:
        with suppress(KeyboardInterrupt):
            _watch_joysticks()


def _print(found: dict[str, Any]) -> None:
    print_table(found["versions"].items(), title="Versions")
    for key, title in TITLES.items():
        if key == "streams" and "lsl_reach" in found:
            title += f" (searched: {found['lsl_reach']})"
        if rows := found[key]:
            cells = ([_axes(v) if k == "axes" else v for k, v in row.items()] for row in rows)
            print_table(cells, columns=[_heading(name) for name in rows[0]], title=title)
        else:
            print(f"{title}: none. {found['problems'].get(key, '')}".strip(), end="\n\n")


def _heading(key: str) -> str:
    unit = UNITS.get(key[-3:], "")
    return (key[:-3] if unit else key).replace("_", " ").capitalize() + unit


def _axes(values: list[float]) -> str:
    return "  ".join(f"{axis}: {value:+.2f}" for axis, value in enumerate(values))


def _watch_joysticks() -> None:
    from ..inputs.joystick import joysticks

    note("Move a joystick. Ctrl-C stops.")
    before = None
    while True:
        lines = [f"{each['index']} {each['name']}  {_axes(each['axes'])}" for each in joysticks()]
        if lines != before:
            note("\n".join(lines) or "No joystick is plugged in.")
        before = lines
        time.sleep(0.1)
