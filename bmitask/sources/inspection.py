"""Checking a stream's first samples against the form that it is read as."""

from collections.abc import Collection

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from ..settings.voltage import SLOWEST_VOLTAGE
from .forms import Layout
from .health import Health

ENOUGH = 24
"""Samples."""
SIGNED_SHARE = 0.2
FEWEST_COLUMNS = 4


class Inspector:
    """``form_is_set`` is whether the user chose it."""

    def __init__(self, layout: Layout, health: Health, *, form_is_set: bool) -> None:
        self.done = False
        self._layout, self._health, self._form_is_set = layout, health, form_is_set
        self._samples: list[Array] = []
        self._stamps: list[Array] = []

    def see(self, samples: Array, stamps: Array, excluded: Collection[int] = ()) -> None:
        self._samples.append(samples[:ENOUGH].astype(float))
        self._stamps.append(stamps[:ENOUGH])
        if sum(map(len, self._samples)) < ENOUGH:
            return
        self.done, values = True, np.vstack(self._samples)
        if self._layout.form == "events":
            if self._layout.guessed:
                _refuse_rows_of_channels(values, np.concatenate(self._stamps))
            return
        for channel in set(counters_in(values)).difference(excluded):
            self._health.warn_once("stream-counter", counter_message(channel + self._health.first))
        if self._layout.form in ("counts", "rates") and not self._form_is_set:
            self._refuse_signed(values)

    def _refuse_signed(self, values: Array) -> None:
        if (share := (values < 0).mean()) > SIGNED_SHARE:
            form = "voltage" if self._layout.rate >= SLOWEST_VOLTAGE else "features"
            raise InputError(
                f"The stream was taken for {self._layout.form}, but {share:.0%} of its values are "
                f"negative. Pass --set stream.form={form}."
            )


def counters_in(values: Array) -> list[int]:
    """The channels that only ever rise, as a sample counter or a clock does."""
    with np.errstate(invalid="ignore"):
        steps = np.diff(values.astype(float), axis=0)
        rises = (steps >= 0).all(axis=0) & ((steps > 0).mean(axis=0) > 0.6)
    # Where many do, it is a slow wave that they share.
    return np.flatnonzero(rises).tolist() if rises.sum() <= max(len(rises) // 8, 1) else []


def counter_message(channel: int) -> str:
    return (
        f"Channel {channel} only ever rises, so it is a counter or a clock and not a signal. "
        f"Drop it with --set channels.exclude={channel}."
    )


def _refuse_rows_of_channels(values: Array, stamps: Array) -> None:
    """An event's first value is unlike the rest. In a row of counts, all columns are alike."""
    if values.shape[1] < FEWEST_COLUMNS or not np.isfinite(values).all():
        return
    first, rest = values[:, 0], values[:, 1:]
    if ((first < 0) | (first % 1 != 0)).mean() > 0.5:
        form = "features" if (values < 0).mean() > SIGNED_SHARE else "rates"
    elif rest.min() >= 0 and rest.any() and first.max() <= 3 * rest.max() and _alike(first, rest):
        form = "counts"
    else:
        return
    span = float(stamps[-1] - stamps[0])
    rate = f"{(len(stamps) - 1) / span:.2g}" if span > 0 else "nan"
    hint = f" They come at about {float(rate):g} Hz." if span > 0 else ""
    raise InputError(
        f"The stream declares no rate, so it was taken for spike events, but its samples look like "
        f"{form} of {values.shape[1]} channels.{hint} Pass --set stream.form={form} --set "
        "stream.rate=HZ, or if a sample really is one spike, --set stream.form=events."
    )


def _alike(first: Array, rest: Array) -> bool:
    """Whether most other columns vary, with means near the first one's."""
    means = rest.mean(axis=0)
    near = (means < 5 * first.mean() + 1) & (first.mean() < 5 * means + 1)
    return bool(near.mean() > 0.7 and rest.any(axis=0).mean() > 0.1)
