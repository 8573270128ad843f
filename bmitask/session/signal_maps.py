"""Putting to use the map that a signal's calibration has found."""

import json
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..loop.frame import Frame
from ..paradigm.signal_calibration import FEWEST_DOTS, LARGEST_ERROR, MAPPED, ROUNDS
from ..paradigm.signal_map import SignalMap
from .run import Run
from .watched_signal import WatchedSignal

UNMAPPED = SignalMap((0, 1), (1.0, 1.0), (0.0, 0.0))


class SignalMaps:
    """A sink. ``fitted`` gains the settings of each signal that has been calibrated."""

    def __init__(
        self, run: Run, signals: Mapping[str, WatchedSignal], fitted: dict[str, Any]
    ) -> None:
        self._run, self._signals, self._fitted = run, signals, fitted
        self._failed_rounds: Counter[str] = Counter()

    def write(self, frame: Frame) -> None:
        for kind, detail in frame.events:
            if kind == MAPPED and detail["fit"] is None:
                self._tell_failure(detail["signal"])
            elif kind == MAPPED:
                self._adopt(self._signals[detail["signal"]], **detail["fit"])

    def _adopt(self, signal: WatchedSignal, scale: Any, offset: Any, error: float) -> None:
        run, key = self._run, signal.name.lower()
        new = signal.map = (signal.map or UNMAPPED).followed_by(np.array(scale), np.array(offset))
        signal.describe(map_error_cm=round(error, 3))
        own = run.plan.settings.signal(key).model_dump() | new._asdict()
        self._fitted[key] = own | {"calibrate": False}
        # In place of those that it began with, so that --resume goes on with this map.
        stored = run.plan.settings.model_dump(mode="json")
        assert run.log is not None
        run.log.add_info("settings", stored | {"signals": stored["signals"] | self._fitted})
        settings = ", ".join(
            f"signals.{key}.{name}={_brief(value)}" for name, value in new._asdict().items()
        )
        run.supervisor.report(
            "signal-calibration",
            f"The signal '{signal.name}' is calibrated, with an RMS error of {error:.2f} cm. To "
            f"use that again, pass --resume, or set {settings}",
            fault=False,
        )

    def _tell_failure(self, name: str) -> None:
        self._failed_rounds[name] += 1
        is_last = self._failed_rounds[name] == ROUNDS
        self._run.supervisor.report(
            "signal-calibration",
            f"No map brings the signal '{name}' within {LARGEST_ERROR:g} cm of {FEWEST_DOTS} of "
            f"the dots. Check the tracker, and signals.{name.lower()}.channels. "
            + ("The session goes on without a new map." if is_last else "They are shown again."),
        )


def _brief(numbers: Any) -> str:
    rounded = json.loads(json.dumps(numbers), parse_float=lambda text: float(f"{float(text):.6g}"))
    return json.dumps(rounded, separators=(",", ":"))
