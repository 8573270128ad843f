"""Decoders from what a user types: a name, ``module:Class`` or a fitted file."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError, unknown
from ..files import user_path
from ..registry import load_class, registered
from .base import Decoder
from .stored import load_decoder

HAND = "hand"
"""What stands in for a decoder's name when there is none."""


def create_decoder(name: str | Path, **settings: Any) -> Decoder:
    """An unfitted decoder for a name, or the fitted one in a file."""
    if _is_file(name):
        return load_decoder(name, **settings)
    if name == HAND:
        raise InputError("'hand' means no decoder, and one is needed here. See: bmitask list")
    decoder: Decoder = load_class("decoder", str(name), Decoder)(**settings)
    return decoder


def share_settings(
    names: Sequence[str], table: Mapping[str, Any], create: Callable[..., Decoder] = create_decoder
) -> list[dict[str, Any]]:
    """Split the ``decoder`` section of the settings among several decoders.

    ``decoder.lag`` goes to each one that has a lag, and ``decoder.kalman.lag`` to ``kalman``
    alone. A key that none of them has is an error.
    """
    if not isinstance(table, Mapping):
        raise InputError("'decoder' is a group of settings. Choose the decoder with --decoder.")
    fields = {name: () if name == HAND else create(name).Settings.model_fields for name in names}
    known = {key for keys in fields.values() for key in keys}
    for key, value in table.items():
        if key in known or (key in fields and isinstance(value, Mapping)):
            continue
        if not known:
            raise InputError(f"decoder.{key} is set, but there is no decoder. Add --decoder NAME.")
        raise unknown("setting", f"decoder.{key}", (f"decoder.{key}" for key in known))
    return [
        {key: value for key, value in table.items() if key in fields[name]}
        | (table[name] if isinstance(table.get(name), Mapping) else {})
        for name in names
    ]


def create_decoders(
    names: Sequence[str], table: Mapping[str, Any], create: Callable[..., Decoder] = create_decoder
) -> list[Decoder]:
    """A decoder for each name, with its share of the ``decoder`` section of the settings."""
    shares = share_settings(names, table, create)
    return [create(name, **share) for name, share in zip(names, shares, strict=True)]


def _is_file(name: str | Path) -> bool:
    if isinstance(name, Path):
        return True
    if name in registered("decoder") or name == HAND:
        return False
    path = user_path(name)
    return path.exists() or (":" not in path.name and (bool(path.suffix) or path.name != name))
