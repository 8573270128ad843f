"""From a signal's values to a position: some of its channels, times a scale, plus an offset."""

from collections.abc import Sequence
from operator import mul
from typing import Any, NamedTuple, Self

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError, unknown
from ..settings.signals import SignalSettings


class SignalMap(NamedTuple):
    channels: tuple[int, ...]
    scale: tuple[Any, ...]
    """A number for each channel, or a matrix's rows."""
    offset: tuple[float, ...]

    @classmethod
    def of(cls, name: str, settings: SignalSettings, labels: Sequence[str]) -> Self | None:
        """None leaves the values as they are."""
        if not settings.channels and (settings.scale, settings.offset) == (1, 0):
            return None
        key, scale, offset = f"signals.{name.lower()}", settings.scale, settings.offset
        channels = tuple(_number(each, labels, key) for each in settings.channels)
        rows: list[Any] = list(scale) if isinstance(scale, tuple) else []
        is_matrix = bool(rows) and isinstance(rows[0], tuple)
        listed = len(rows) or (len(offset) if isinstance(offset, tuple) else 0)
        inputs = len(channels) or (len(rows[0]) if is_matrix else listed) or len(labels)
        axes = len(rows) if is_matrix else inputs
        if inputs > len(labels) and not channels:
            raise InputError(
                f"The signal '{name}' has {len(labels)} channels, and {key}.scale or "
                f"{key}.offset is for {inputs}. Give one number for each axis."
            )
        if any(len(row) != inputs for row in (rows if is_matrix else [rows] if rows else [])):
            raise InputError(f"{key}.scale needs a number for each of its {inputs} channels.")
        if isinstance(offset, tuple) and len(offset) != axes:
            raise InputError(f"{key}.offset needs one number, or {axes}: one for each axis.")
        return cls(
            channels or tuple(range(inputs)),
            tuple(rows) or (1.0 if scale == () else scale,) * axes,
            offset if isinstance(offset, tuple) else (offset,) * axes,
        )

    def __call__(self, values: Sequence[float]) -> tuple[float, ...]:
        chosen = [values[channel] for channel in self.channels]
        if isinstance(self.scale[0], tuple):
            chosen = [sum(map(mul, row, chosen)) for row in self.scale]
        else:
            chosen = list(map(mul, self.scale, chosen))
        return tuple(map(float.__add__, chosen, self.offset))

    def followed_by(self, scale: Array, offset: Array) -> "SignalMap":
        """This, and then a matrix and an offset on its first axes."""
        own, count = np.array(self.scale), len(offset)
        rows = (own if own.ndim == 2 else np.diag(own))[:count]
        used = rows.any(axis=0)  # An unused channel's NaN would spoil the sums.
        return SignalMap(
            tuple(np.array(self.channels)[used].tolist()),
            tuple(map(tuple, (scale @ rows[:, used]).tolist())),
            tuple((scale @ self.offset[:count] + offset).tolist()),
        )


def _number(channel: int | str, labels: Sequence[str], key: str) -> int:
    names = [label.lower() for label in labels]
    if (text := str(channel).strip().lower()) in names and isinstance(channel, str):
        return names.index(text)
    if text.isdecimal() and int(text) < len(labels):
        return int(text)
    raise unknown(f"channel in {key}.channels", str(channel), labels)
