"""PSTHs: the firing around a trial's events, for each value of a label or for each direction."""

import cmath
import math
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ..analysis.moments import Moment
from ..core.arrays import Array
from ..paradigm.geometry import coordinates
from ..paradigm.space import Space
from ..storage.alignment import Windows, bins_within, counts_in, find_moments, unit_names
from ..storage.stored_session import StoredSession
from .page import Page
from .raster_section import add_rasters
from .style import FAINT, new_figure

WINDOW = (-0.4, 1.2)
WIDTH = 0.1
"""Of a bin, in seconds, as nearly as the session's bins allow."""
EVENTS = ("target", "go")
SHOWN_UNITS, MOST_LABELS, MOST_VALUES, FEWEST_TRIALS = 6, 3, 8, 3
RANGES = 4
"""A number with more than `MOST_VALUES` values is split into so many ranges."""


class Conditions(NamedTuple):
    name: str
    of_trial: dict[int, int]
    """For a trial's number, its place in ``values``."""
    values: list[str]
    left_out: int
    """How many values are too rare to show."""


def add_conditions(page: Page, session: StoredSession) -> None:
    if not session.tables.shape[0]:
        return
    found = {event: _judged(find_moments(session, event)) for event in EVENTS}
    if any(moment.row.block == "test" for moment in found["target"]):
        found = {e: [each for each in own if each.row.block == "test"] for e, own in found.items()}
    found, trials = {event: own for event, own in found.items() if own}, found["target"]
    splits = [_split(name, trials, [m.labels.get(name) for m in trials]) for name in session.labels]
    usable = [each for each in splits if len(each.values) > 1][:MOST_LABELS]
    if not usable:
        directions = [_direction(moment, session.space) for moment in trials]
        usable = [_split("direction", trials, directions)]
    if len(usable[0].values) < 2:
        return
    page.heading("Firing by condition")
    size = round(session.bin_width / session.tick)
    width = size * max(round(WIDTH / session.bin_width), 1)
    for conditions in usable:
        times, means, counts = _means(session, found, conditions, width)
        units = _most_telling(means, counts)
        caption = (
            f"PSTHs by {conditions.name}, from {len(conditions.of_trial)} trials, in bins of "
            f"{1000 * width * session.tick:.3g} ms. These {len(units)} of {means.shape[-1]} units "
            "differ most between the conditions, and some would by chance. Catch trials and "
            "interrupted ones are left out"
        )
        caption += f", as are {conditions.left_out} rarer values." if conditions.left_out else "."
        figure = _figure(session, list(found), conditions, times, means, units)
        page.figure(caption, figure, name=f"psth by {conditions.name}")
        of_trial = conditions.of_trial
        rows = [(of_trial[each.row.trial], each) for each in trials if each.row.trial in of_trial]
        add_rasters(page, session, conditions.name, rows, units.tolist(), WINDOW)


def _judged(moments: Sequence[Moment]) -> list[Moment]:
    return [moment for moment in moments if moment.row.is_judged and not moment.row.catch]


def _direction(moment: Moment, space: Space) -> tuple[int, str] | None:
    """On two axes, the nearest eighth of a turn. Otherwise the axis that had furthest to go."""
    start, goal = moment.row.point("start", space), moment.row.point("target", space)
    if goal is None:
        goal = moment.row.point("end", space)
    if start is None or goal is None or goal == start or moment.row.tracked_s:
        return None
    way = coordinates(space.in_cm(goal - start))
    if space.is_plane:
        eighth = round(cmath.phase(complex(*way)) / math.tau * 8) % 8
        return eighth, f"{45 * eighth}°"
    axis = int(np.abs(way).argmax())
    return 2 * axis + (way[axis] < 0), f"{'−' if way[axis] < 0 else '+'}{space.axes[axis].name}"


def _split(name: str, trials: Sequence[Moment], values: Sequence[Any]) -> Conditions:
    """A value is a label's, or a place in the order and a text, or None."""
    known = {
        m.row.trial: value for m, value in zip(trials, values, strict=True) if value is not None
    }
    distinct = set(known.values())
    if all(isinstance(value, int | float) for value in distinct):
        known = _numbers_as_text(known, many=len(distinct) > MOST_VALUES)
    keys = {trial: v if isinstance(v, tuple) else (0, str(v)) for trial, v in known.items()}
    tally = Counter(keys.values())
    shown = sorted(key for key, count in tally.most_common(MOST_VALUES) if count >= FEWEST_TRIALS)
    of_trial = {trial: shown.index(key) for trial, key in keys.items() if key in shown}
    return Conditions(name, of_trial, [text for _, text in shown], len(tally) - len(shown))


def _numbers_as_text(known: dict[int, Any], *, many: bool) -> dict[int, Any]:
    if not many:
        return {t: (v, str(v) if isinstance(v, int) else f"{v:g}") for t, v in known.items()}
    edges = np.quantile(np.array(list(known.values()), float), np.linspace(0, 1, RANGES + 1))
    places = np.searchsorted(edges[1:-1], list(known.values()), "right").tolist()
    texts = [f"{low:.3g} to {high:.3g}" for low, high in pairwise(edges)]
    return {trial: (place, texts[place]) for trial, place in zip(known, places, strict=True)}


def _means(
    session: StoredSession, found: dict[str, list[Moment]], conditions: Conditions, width: int
) -> tuple[Array, Array, Array]:
    """The times; events × conditions × time × units of means; and the bins that each is from.

    They come from sums, since a long session's trials × time × units would take gigabytes.
    """
    moments = [
        (moment.tick, event * len(conditions.values) + conditions.of_trial[moment.row.trial])
        for event, own in enumerate(found.values())
        for moment in own
        if moment.row.trial in conditions.of_trial
    ]
    ticks, groups = np.array(moments).T
    windows = Windows(session, ticks, width, bins_within(WINDOW, width * session.tick))
    shape = len(found), len(conditions.values), len(windows.times)
    sums, counts = np.zeros((math.prod(shape), session.tables.shape[1])), np.zeros(math.prod(shape))
    for trials, times, values in counts_in(session, windows.logged_bins()[0]):
        cells = groups[trials] * shape[2] + times
        for cell in np.unique(cells):
            own = values[cells == cell]
            sums[cell] += own.sum(axis=0, dtype=float)
            counts[cell] += len(own)
    means = sums / np.where(counts, counts, np.nan)[:, None]
    if session.channels.form != "features":
        means /= session.bin_width
    return windows.times, means.reshape(*shape, -1), counts.reshape(shape)


def _most_telling(means: Array, counts: Array) -> Array:
    """The units whose variance between conditions is greatest, as a share of their mean."""
    weights, known = counts[..., None], np.nan_to_num(means)
    usual = (weights * known).sum(1, keepdims=True) / weights.sum(1, keepdims=True).clip(min=1)
    between = (weights * (known - usual) ** 2).sum(axis=(0, 1, 2))
    noise = np.abs(known).mean(axis=(0, 1, 2))
    return np.argsort(-between / np.where(noise, noise, 1), kind="stable")[:SHOWN_UNITS]


def _figure(
    session: StoredSession,
    events: list[str],
    conditions: Conditions,
    times: Array,
    means: Array,
    units: Array,
) -> Figure:
    """A column for each unit, and a row for each event."""
    figure, panels = new_figure(
        len(events), len(units), size=(1.6, 1.7 + 0.8 / len(events)), squeeze=False, sharey="col"
    )
    names = unit_names(session)
    for row, event in enumerate(events):
        for panel, unit in zip(panels[row], units, strict=True):
            panel.axvline(0, color=FAINT, lw=0.8)
            lines = panel.plot(times, means[row, :, :, unit].T, lw=1.1)
            panel.set_xlabel(f"From {event} (s)")
            if not row:
                name = names[unit] if session.channels.labels else f"unit {unit}"
                panel.set_title(_short(name), fontsize=9)
    is_features = session.channels.form == "features"
    figure.supylabel("Mean" if is_features else "Rate (spikes/s)", fontsize=9)
    texts = [_short(value) for value in conditions.values]
    columns = min(len(texts), max(len(units) * 20 // (max(map(len, texts)) + 8), 1))
    title = _short(conditions.name)
    figure.legend(lines, texts, title=title, loc="outside lower center", ncols=columns)
    return figure


def _short(text: str) -> str:
    return text if len(text) <= 16 else f"{text[:7]}…{text[-8:]}"
