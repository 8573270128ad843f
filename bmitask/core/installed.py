"""The plug-ins that installed packages declare as entry points."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Literal

Kind = Literal["task", "decoder", "source", "output", "paper", "adapter", "step"]
"""An adapter is a decoder that is made of another library's model, and a step runs a `Target`
that has the field of its name."""


@cache
def registered(kind: Kind) -> dict[str, EntryPoint]:
    """The installed plug-ins of one kind, by name."""
    return {entry.name: entry for entry in _entry_points().select(group=f"bmitask.{kind}s")}


_entry_points = cache(entry_points)
"""Reading them opens a file of every installed package, so it is done once for all kinds."""
