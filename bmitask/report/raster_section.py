"""Rasters: a mark for each spike, and a row for each trial."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..analysis.moments import Moment
from ..storage.alignment import unit_names
from ..storage.raster import spikes_around
from ..storage.stored_session import StoredSession
from .page import Page
from .style import COLOURS, FAINT, new_figure, shortened

MOST_TRIALS = 160
"""More rows than this would overlap."""
OVERVIEW = 10.0
"""The seconds of the raster of all units."""


def add_overview(page: Page, session: StoredSession) -> None:
    """It needs no trial, so even a short session shows what its array did."""
    log = session.spike_log
    if not log.units:
        return
    covered = log.covered(evenly=True)
    start, end = covered[np.diff(covered).argmax()]
    start = max(start, end - OVERVIEW)
    times, units, *_ = log.read(during=(start, end))
    figure, panel = new_figure(size=(9, 3.2))
    height = float(np.clip(190 / (log.units[-1] - log.units[0] + 1), 0.5, 6))
    panel.plot(times, units, "|", color="black", ms=height, mew=0.5, rasterized=True)
    panel.set(xlim=(start, end), ylim=(log.units[-1] + 0.5, log.units[0] - 0.5))
    panel.set(xlabel="Time (s)", ylabel="Unit")
    panel.locator_params(axis="y", integer=True, min_n_ticks=1)
    panel.grid(False)
    page.heading("Spikes")
    caption = f"Each spike of {len(log.units)} units, over {end - start:.3g} s of the session."
    page.figure(caption, figure, name="raster")


def add_rasters(
    page: Page,
    session: StoredSession,
    by: str,
    trials: Sequence[tuple[int, Moment]],
    units: Sequence[int],
    window: tuple[float, float],
) -> None:
    """Of those ``units`` that have spike times. Each trial comes after its condition's number."""
    # A channel's power has the spikes of its crossings.
    distinct = dict.fromkeys(unit % session.channels.distinct for unit in units)
    if not (timed := [unit for unit in distinct if unit in session.spike_log.units]):
        return
    stride = -(-len(trials) // MOST_TRIALS)
    shown = sorted(trials, key=lambda trial: (trial[0], trial[1].tick))[::stride]
    caption = (
        f"Rasters of those units, with a row for each of {len(shown)} trials, in the colours of "
        "their conditions. Grey marks the time that wasn't measured."
    )
    page.figure(caption, _figure(session, shown, timed, window), name=f"raster by {by}")


def _figure(
    session: StoredSession,
    trials: Sequence[tuple[int, Moment]],
    units: Sequence[int],
    window: tuple[float, float],
) -> Figure:
    spikes, measured = spikes_around(session, [each.tick for _, each in trials], window, units)
    figure, panels = new_figure(1, len(units), size=(1.6, 3), squeeze=False, sharey=True)
    names, rows = unit_names(session), np.arange(len(trials))
    conditions = np.array([condition for condition, _ in trials])
    for panel, unit in zip(panels[0], units, strict=True):
        row = rows.repeat([len(times) for times in spikes[unit]])
        colours = np.array(COLOURS)[conditions[row] % len(COLOURS)]
        times = np.concatenate(spikes[unit])
        panel.vlines(times, row - 0.45, row + 0.45, colours, lw=0.6, rasterized=True)
        for edge, reached in zip(window, measured.T, strict=True):
            cut = reached != edge
            panel.barh(rows[cut], reached[cut] - edge, 1, edge, color=FAINT, alpha=0.4)
        panel.axvline(0, color=FAINT, lw=0.8)
        panel.set(xlim=window, ylim=(len(trials) - 0.5, -0.5), xlabel="From target (s)")
        name = names[unit] if session.channels.labels else f"unit {unit}"
        panel.set_title(shortened(name, 16), fontsize=9)
        panel.locator_params(axis="y", integer=True)
        panel.grid(False)
    figure.supylabel("Trial", fontsize=9)
    return figure
