"""A session's voltage front ends: their thresholds, and the waveforms that the console shows."""

import time
from base64 import b64encode
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..core.channels import Channels
from ..core.errors import InputError
from ..decoding.base import Decoder
from ..loop.frame import Frame
from ..settings.voltage import VoltageSettings
from ..sources.arrays import Arrays
from ..voltage.front_end import FrontEnd
from ..voltage.waveform_scope import WaveformScope
from .run import Run

BANK = 128
"""The most channels whose waveforms are kept at once."""
SCOPE_TIME = 5.0
"""Waveforms are kept only for this many seconds after the console has asked for them."""


def stored_thresholds(
    fitted: Decoder | None,
    channels: Channels,
    settings: VoltageSettings,
    streams: int,
    say: Callable[[str], None],
) -> Sequence[Mapping[str, Any]]:
    """The thresholds that the decoder brings, unless they are to be measured again."""
    if channels.voltage is None:
        return []
    stored = fitted.voltage["arrays"] if fitted and fitted.voltage else []
    if stored and len(stored) != streams:
        raise InputError(
            f"The decoder was fitted on {len(stored)} arrays, each with its own reference, and "
            f"here there are {streams}. Give a --stream for each, in the same order."
        )
    if stored and not (settings.remeasure or channels.skipped):
        return list(stored)
    say(f"The first {settings.baseline:g} s of voltage set the thresholds (voltage.baseline).")
    return []


class FrontEnds:
    """A sink. A front end is changed only by its receiver's thread, which this asks to do so."""

    def __init__(self, arrays: Arrays) -> None:
        self._binners = arrays.voltage
        self._logged: list[dict[str, Any] | None] = [None] * len(self._binners)
        self._banks = [
            (binner, range(first, min(first + BANK, binner.front.channels)))
            for binner in self._binners
            for first in range(0, binner.front.channels, BANK)
        ]
        self._wanted: tuple[int, float] | None = None
        self._watched: int | None = None

    def attach(self, run: Run) -> None:
        if self._binners:
            self._run = run
            run.sinks.append(self)

    def write(self, frame: Frame) -> None:
        for kind, detail in frame.events:
            if kind == "command" and detail["command"] == "thresholds":
                for binner in self._binners:
                    binner.changes.append(lambda front: front.measure(front.settings.baseline))
        if frame.input.counts is not None:
            states = [binner.thresholds for binner in self._binners]
            if all(new is not old for new, old in zip(states, self._logged, strict=True)):
                self._logged = states
                self._record([state for state in states if state])
            self._point_scope()

    def waveforms(self, bank: Any) -> dict[str, Any] | None:
        """For the console, from any thread: recent spikes, as hundredths of each threshold."""
        if not self._banks:
            return None
        if type(bank) is not int or not 0 <= bank < len(self._banks):
            raise InputError(f"There are banks 0 to {len(self._banks) - 1}.")
        self._wanted = bank, time.monotonic() + SCOPE_TIME
        binner, channels = self._banks[bank]
        scope, thresholds = binner.front.scope, binner.front.thresholds
        firsts = [(each.health.first + own.start, len(own)) for each, own in self._banks]
        result: dict[str, Any] = {"banks": [(n, n + size - 1) for n, size in firsts], "bank": bank}
        if scope is not None and scope.bank == channels and thresholds is not None:
            size = np.abs(thresholds[channels.start : channels.stop, None, None])
            shares = np.divide(
                100 * scope.waveforms, size, out=np.zeros(scope.waveforms.shape), where=size > 0
            )
            packed = np.clip(shares, -32000, 32000).astype("<i2")
            result |= {"shape": packed.shape, "waveforms": b64encode(packed.tobytes()).decode()}
        return result

    def _record(self, states: list[dict[str, Any]]) -> None:
        run, measured = self._run, any(each.front.measurements for each in self._binners)
        assert run.channels.voltage is not None
        run.describe_channels(
            run.channels._replace(voltage={**run.channels.voltage, "arrays": states})
        )
        noise = np.concatenate([state["noise"] for state in states])
        origin = "measured" if measured else "those of the decoder"
        run.supervisor.report(
            "thresholds", f"The thresholds are {origin}. The median RMS is {np.median(noise):.3g}."
        )

    def _point_scope(self) -> None:
        wanted = self._wanted
        bank = wanted[0] if wanted is not None and time.monotonic() < wanted[1] else None
        if bank == self._watched:
            return
        self._watched = bank
        watched, channels = (None, None) if bank is None else self._banks[bank]
        for binner in self._binners:
            binner.changes.append(partial(_set_scope, channels if binner is watched else None))


def _set_scope(channels: range | None, front: FrontEnd) -> None:
    kept = round(2.5 * front.bin_width * front.rate) + 256
    front.scope = None if channels is None else WaveformScope(channels, front.rate, kept)
