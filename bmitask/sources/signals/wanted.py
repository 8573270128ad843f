"""What ``--signal NAME=ADDRESS`` asks for."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from ...core.errors import InputError
from ..address import Address, parse_address

RESERVED = ("output", "spikes")
"""Exports and the log give these names to something else."""
_THIS_MACHINE = ("localhost", "127.0.0.1", "::1")


class WantedSignal(NamedTuple):
    name: str
    address: Address
    only: tuple[str, ...] = ()
    """The labels of the channels that the address chooses, if it does."""

    def comes_with(self, stream: Address) -> bool:
        """Whether its channels travel on the connection to that amplifier, which may allow one."""
        own = self.address
        return (
            own.scheme == stream.scheme != "lsl"
            and (own.host == stream.host or {own.host, stream.host} <= set(_THIS_MACHINE))
            and (own.port == stream.port or None in (own.port, stream.port))
            and own.path in ("", stream.path)
            and own.options.items() <= stream.options.items()
        )


Signals = Mapping[str, str] | Iterable[str] | str
"""Addresses by name, or one or more of ``NAME=ADDRESS``."""


def wanted_signals(given: Signals | None) -> dict[str, WantedSignal]:
    if isinstance(given, Mapping):
        given = [f"{name}={address}" for name, address in given.items()]
    found: dict[str, WantedSignal] = {}
    for text in [given] if isinstance(given, str) else given or ():
        name, _, address = (part.strip() for part in str(text).partition("="))
        if not (address and re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,31}", name)):
            raise InputError(
                "--signal takes NAME=ADDRESS, as in --signal eye=GazeStream. A name is a letter, "
                "and then up to 31 letters, digits, hyphens and underscores."
            )
        if name.lower() in RESERVED:
            raise InputError(f"bmitask uses the name '{name}' itself. Give the signal another.")
        if name.lower() in map(str.lower, found):
            raise InputError(f"Two signals are called '{name}'. Give each a name of its own.")
        parsed = parse_address(address)
        options = dict(parsed.options)
        only = tuple(filter(None, map(str.strip, options.pop("only", "").split(","))))
        found[name] = WantedSignal(name, replace(parsed, options=options), only)
    return found
