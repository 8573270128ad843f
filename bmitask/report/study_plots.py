"""The figures of ``compare`` and ``sweep``."""

from textwrap import fill

import numpy as np
from matplotlib.figure import Figure

from ..studies.comparison import Comparison
from .cells import score_title
from .look import COLOURS, FAINT, INK, new_figure


def comparison_figure(comparison: Comparison) -> Figure:
    """A panel for each score: the means with their intervals, over a line for each session."""
    scores, decoders = comparison.shown_scores[::-1], comparison.decoders
    places = np.arange(len(decoders))
    size = (9 / max(len(scores), 2), 1.1 + 0.45 * len(decoders))
    figure, axes = new_figure(1, len(scores), size=size, sharey=True, squeeze=False)
    for panel, score in zip(axes[0], scores, strict=True):
        sessions = comparison.values(score).to_numpy().T
        panel.plot(sessions, places, ".-", color=FAINT, linewidth=0.5, markersize=3, alpha=0.6)
        for place, decoder in enumerate(decoders):
            mean = comparison.mean(decoder, score)
            colour = INK if decoder == comparison.reference else COLOURS[place % len(COLOURS)]
            panel.plot([mean.low, mean.high], [place] * 2, color=colour, linewidth=2.5)
            panel.plot(mean.mean, place, "o", color=colour)
        panel.set_xlabel(fill(score_title(score), 26))
        panel.locator_params(axis="x", nbins=4)
    labels = [fill(comparison.label(decoder), 22) for decoder in decoders]
    axes[0, 0].set_yticks(places, labels)
    axes[0, 0].set_ylim(len(decoders) - 0.5, -0.5)
    return figure
