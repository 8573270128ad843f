"""The side signals for the page: each one's health, and a trace of its last seconds."""

import math
from collections import defaultdict, deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..storage.log_tail import NewRows

TRACE_TIME, COLUMNS = 5.0, 100
"""A trace has the least and the greatest value in each of that many parts of that many seconds."""
MOST_TRACES, LONGEST_TEXT = 16, 20


class ConsoleSignals:
    def __init__(self) -> None:
        self._chunks: dict[str, deque[tuple[Array, Array]]] = defaultdict(deque)
        self._latest: dict[str, Array] = {}
        self._now = 0.0

    def see(self, new_rows: NewRows) -> None:
        self._now = new_rows.last_tick or self._now
        for name, clock, samples in new_rows.samples:
            if samples.dtype != object:
                self._chunks[name].append((clock, samples[:, :MOST_TRACES].astype(float)))
            self._latest[name] = samples[-1, :MOST_TRACES]
        for chunks in self._chunks.values():
            while chunks and chunks[0][0][-1] < self._now - TRACE_TIME:
                chunks.popleft()

    def summary(self, signals: Mapping[str, Mapping[str, Any]]) -> list[dict[str, Any]]:
        return [self._signal(name, about) for name, about in signals.items()]

    def _signal(self, name: str, about: Mapping[str, Any]) -> dict[str, Any]:
        labels, rate = about["labels"], about["rate"]
        counts = (
            ("lost_samples", "lost"),
            ("stalls", "stalls"),
            ("reconnections", "reconnections"),
        )
        facts = [f"{len(labels)} channel{'s' * (len(labels) > 1)}"]
        facts += [f"{rate:.6g} Hz" if rate else "irregular"]
        facts += ["simulated"] * about.get("simulated", False)
        facts += [f"{words}: {about[key]}" for key, words in counts if about.get(key)]
        latest = self._latest.get(name, ())
        traces = zip(labels, latest, self._envelopes(name, len(latest)), strict=False)
        return {
            "name": name,
            "facts": " · ".join(facts),
            "stalled": about.get("stalled", False),
            "traces": [
                {"label": label, "value": _brief(value), "columns": columns}
                for label, value, columns in traces
            ],
        }

    def _envelopes(self, name: str, channels: int) -> list[list[tuple[int, int, int]]]:
        """For each channel: each column that has a value, with its bottom and top from 0 to 100."""
        if not (chunks := self._chunks[name]):
            return [[]] * channels
        clock, samples = map(np.concatenate, zip(*chunks, strict=True))
        samples[np.isinf(samples)] = np.nan
        places = ((clock - self._now) * COLUMNS / TRACE_TIME + COLUMNS).clip(0, COLUMNS - 1)
        columns, firsts = np.unique(np.maximum.accumulate(places.astype(int)), return_index=True)
        low, high = np.fmin.reduceat(samples, firsts), np.fmax.reduceat(samples, firsts)
        least, most = np.fmin.reduce(low), np.fmax.reduce(high)
        span = np.where(most > least, most - least, 1)
        low, high = (50 + 100 * (each - (least + most) / 2) / span for each in (low, high))
        return [
            [
                (column, round(bottom), round(top))
                for column, bottom, top in zip(columns.tolist(), *ends, strict=True)
                if math.isfinite(bottom)
            ]
            for ends in zip(low.T.tolist(), high.T.tolist(), strict=True)
        ]


def _brief(value: str | float) -> str:
    return value[:LONGEST_TEXT] if isinstance(value, str) else f"{value:.4g}"
