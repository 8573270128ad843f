"""The part of a session's page that is about its side signals."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from ..loop.fixation import BROKE_FIXATION
from ..paradigm.geometry import EDGE
from ..storage.signals import HEALTH
from ..storage.stored_session import StoredSession
from .page import Page
from .style import COLOURS, INK, new_figure, shortened

MOST_TRACES, COLUMNS = 16, 1200
MOST_POINTS = 20_000


def add_signals(page: Page, session: StoredSession) -> None:
    if not session.signals:
        return
    page.heading("Side signals")
    signals = session.info["signals"]
    rows = [
        {"Signal": name, "Channels": len(about["labels"]), "Rate (Hz)": about["rate"] or None}
        | {title: about[key] for key, title in HEALTH.items() if key in about}
        for name, about in signals.items()
    ]
    page.table("Each signal's health", pd.DataFrame(rows), name="signals")
    for name, about in signals.items():
        if not about.get("is_text") and len(table := session.signal(name)):
            some = f", for its first {MOST_TRACES} channels" * (len(about["labels"]) > MOST_TRACES)
            caption = f"The range of {name} at each moment, as it was sent{some}."
            page.figure(caption, _traces_figure(table), name=f"signal {name}")
    settings = (each.settings for each in session.timeline.stretches)
    if rules := next((each for each in settings if each.get("trial.fixate")), None):
        name, radius = rules["trial.fixate"], rules["trial.fixation_radius"]
        broken = sum(row.outcome == BROKE_FIXATION for row in session.rows)
        page.figure(
            f"Where {name} was during the trials, with the first fixation window. Fixation was "
            f"broken in {broken} of them.",
            _gaze_figure(session, name, rules["trial.fixation_point"], radius),
            name="fixation",
        )


def _traces_figure(table: pd.DataFrame) -> Figure:
    labels, times = table.columns[1 : MOST_TRACES + 1], table["time_s"].to_numpy()
    figure, panels = new_figure(len(labels), size=(8.4, 0.5), sharex=True, squeeze=False)
    figure.set_figheight(0.7 + 0.5 * len(labels))
    edges = np.linspace(times[0], times[-1], COLUMNS, endpoint=False)
    firsts = np.unique(np.searchsorted(times, edges).clip(max=len(times) - 1))
    for panel, label in zip(panels[:, 0], labels, strict=True):
        values = table[label].to_numpy()
        low, high = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
        panel.vlines(times[firsts], low, high, COLOURS[0], linewidth=0.6, rasterized=True)
        panel.plot(times[firsts], low, ".", markersize=1, rasterized=True)
        panel.set_ylabel(shortened(label, 16), rotation=0, ha="right", va="center")
    panels[-1, 0].set_xlabel("Time (s)")
    return figure


def _gaze_figure(session: StoredSession, name: str, centre: list[float], radius: float) -> Figure:
    ticks, positions = session.signal_positions(name)
    shown, blocks = session.tables.columns("ticks", ["target", "block_index"])
    fixating = [
        index
        for index, settings in session.timeline.settings_by_block().items()
        if any(each.get("trial.fixate") == name for each in settings)
    ]
    points = positions[(np.isfinite(shown) & np.isin(blocks, fixating))[ticks - 1]]
    points = points[:: len(points) // MOST_POINTS + 1]
    figure, panel = new_figure(size=(3.6, 3.4))
    panel.plot(*points[:, :2].T, ".", markersize=2, alpha=0.3, rasterized=True)
    panel.add_patch(Circle((centre[0], centre[1]), radius, fill=False, color=INK))
    panel.set(xlim=(-EDGE, EDGE), ylim=(-EDGE, EDGE), xlabel="x (cm)", ylabel="y (cm)", aspect=1)
    return figure
