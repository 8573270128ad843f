"""Refusing a recording that doesn't suit a fitted decoder, or another recording."""

import math

from ..core.errors import InputError
from ..core.recording import WIDTH_TOLERANCE, Recording
from .axis_rules import differing_axes
from .base import Decoder


def require_match(
    fitted: Decoder | Recording, test: Recording, subject: str, other: str = "the test data"
) -> None:
    """Refuse a recording with other bins, axes or channels. ``subject`` begins the message."""
    if not math.isclose(fitted.bin_width, test.bin_width, rel_tol=WIDTH_TOLERANCE):
        raise InputError(
            f"{subject} bins of {fitted.bin_width:g} s, but {other} has bins of "
            f"{test.bin_width:g} s. Use one bin width for both."
        )
    axes = fitted.fitted_axes if isinstance(fitted, Decoder) else fitted.axes
    if differences := differing_axes(axes, test.axes):
        raise InputError(
            f"{subject} {differences[0]}, but {other} has {differences[1]}. "
            "Choose the same axes for both, with --axes and --unit."
        )
    if fitted.form != test.form:
        raise InputError(
            f"{subject} {fitted.form}, but {other} has {test.form}. Use one form for both."
        )
    if fitted.units != test.units:
        raise InputError(
            f"{subject} {fitted.units} units, but {other} has {test.units}. "
            "Use the same channels for both."
        )
    for ours, theirs in zip(fitted.channels or (), test.channels or (), strict=False):
        if ours.casefold() != theirs.casefold():
            raise InputError(
                f"{subject} channel {ours!r} where {other} has {theirs!r}. "
                "Use the same channels, in the same order, for both."
            )


def require_targets(decoder: Decoder, recording: Recording, name: str = "the test data") -> None:
    if decoder.uses_target and recording.target is None:
        raise InputError(
            f"'{decoder.name}' is told the target while it decodes, and {name} has no "
            "targets. Name them with --target, or use a decoder that needs none."
        )
