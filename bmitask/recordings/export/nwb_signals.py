"""The part of an NWB file that holds the side signals."""

from collections.abc import Callable
from typing import Any

import pandas as pd
from hdmf.common import DynamicTable
from pynwb import TimeSeries

from ...core.arrays import Array
from ...storage.stored_session import StoredSession
from .nwb_neural import packed, timing
from .nwb_tables import nwb_table
from .signals import side_signal


def add_signals(file: Any, session: StoredSession, retime: Callable[[Array], Array]) -> None:
    """Each is an acquired series. ``retime`` is only known from the first tick to the last."""
    channels, end = [], session.tables.last * session.tick
    for name in session.signals:
        times, values, labels, units, rate = side_signal(session, name)
        channels += [(name, *each) for each in zip(labels, units, strict=True)]
        if len(values):
            within = times["time_s"].clip(0, end)
            series = TimeSeries(
                name=name,
                description=f"A side signal, as it was sent. The columns are {', '.join(labels)}.",
                data=values.tolist() if values.dtype == object else packed(values),
                unit=(len(set(units)) == 1 and units[0]) or "n.a.",
                **timing(retime(within) + (times["time_s"] - within), 1 / (rate or 1)),
            )
            file.add_acquisition(series)
    if channels:
        rows = pd.DataFrame(channels, columns=["signal", "signal_channel", "signal_unit"])
        about = "A row for each column of each side signal."
        file.processing["behavior"].add(nwb_table(DynamicTable, "signal_channels", about, rows))
