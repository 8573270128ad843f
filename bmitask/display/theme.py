"""Colours, read from the themes in the assets."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from .sdl import pygame

Colour = tuple[int, int, int]


class Theme(NamedTuple):
    background: Colour
    field: Colour
    line: Colour
    text: Colour
    faint: Colour
    cursor: Colour
    target: Colour
    holding: Colour
    failure: Colour
    bare: bool
    """Whether to show only the cursor and the target."""


@cache
def load_theme(name: str) -> Theme:
    table = tomllib.loads((files("bmitask_assets") / "themes" / f"{name}.toml").read_text("utf-8"))
    bare = table.pop("bare", False)
    return Theme(bare=bare, **{key: _colour(text) for key, text in table.items()})


def mixed(base: Colour, other: Colour, share: float) -> Colour:
    red, green, blue, _ = pygame.Color(base).lerp(other, share)
    return red, green, blue


def _colour(text: str) -> Colour:
    red, green, blue = bytes.fromhex(text.removeprefix("#"))
    return red, green, blue
