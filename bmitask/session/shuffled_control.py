"""A control for a decoder that is told the target: its scores on spikes shuffled in time."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..analysis.scores import Tally
from ..core.arrays import Array
from ..core.channels import Channels
from ..decoding.base import Decoder
from ..decoding.loading import copy_decoder
from ..loop.engine import Engine
from ..loop.frame import Frame, Input
from ..paradigm.task import scoring_of
from ..settings.session import Settings

DURATION = 120.0
KEYS = ("success_rate", "targets_per_minute", "bit_rate", "time_on_target")


def shuffled_control_scores(
    settings: Settings, last: Frame, decoder: Decoder, counts: Sequence[Array], channels: Channels
) -> dict[str, Any]:
    """The ``last`` frame's block again, for `DURATION`, with the session's bins in a random order.

    Any side signals stay as they last were.
    """
    limits: dict[str, Any] = dict.fromkeys(("trials", "successes", "advance", "stage"))
    block = replace(last.block, kind="test", fits=False, duration=DURATION, **limits)
    block = replace(block, cursor=block.cursor.on_screen())
    block = block.changed({"assist.level": 0, "adaptation.method": "none", "trial.fixate": ""})
    engine, tally = (
        Engine(settings, [block], "velocity", channels),
        Tally(settings.loop.tick, scoring_of([block.task])),
    )
    engine.install(copy_decoder(decoder))
    signals = {name: each._replace(stalled=False) for name, each in last.input.signals.items()}
    random, between = np.random.default_rng(settings.seed), Input(signals=signals)
    while not engine.done:
        ends_bin = (engine.tick + 1) % settings.loop.ticks_per_bin == 0
        drawn = counts[int(random.integers(len(counts)))] if ends_bin else None
        tally.write(engine.step(between._replace(counts=drawn) if ends_bin else between))
    scores = tally.scores()
    keys = (*KEYS, *scores.get("own_scores", ()))
    return {key: scores[key] for key in keys if scores[key] is not None}
