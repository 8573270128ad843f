"""A session's side signals, as every format takes them."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...storage.stored_session import StoredSession


class SideSignal(NamedTuple):
    times: dict[str, Array]
    """``time_s``, and each real clock that the session kept."""
    values: Array
    """Samples × channels, as they were sent."""
    labels: list[str]
    units: list[str]
    rate: float
    """As declared, or 0 if it is irregular."""


def side_signal(session: StoredSession, name: str) -> SideSignal:
    table = session.signal(name, clock=True)
    times = {key: table.pop(key).to_numpy() for key in ("time_s", "clock_s") if key in table}
    if "clock_s" in times and "lsl_clock_s" in session.info:
        times["lsl_s"] = times["clock_s"] + session.info["lsl_clock_s"]
    about, labels = session.info["signals"][name], list(table.columns)
    units = about.get("units") or [""] * len(labels)
    return SideSignal(times, np.asarray(table), labels, units, about["rate"])
