"""What a closed loop needs besides a decoder's own fit."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..blame import explained
from ..recording import Recording
from .click import fit_click
from .probe import Probe, drift_warning
from .realign import reference_of

if TYPE_CHECKING:
    from .base import Decoder


def fit_aids(decoder: "Decoder", centred: Recording) -> dict[str, Array]:
    """Its response, its drift, its counts' statistics and its click. It may gain notes."""
    aids, tuning = {}, None
    try:
        if Probe.suits(decoder, centred):
            probe = Probe(decoder, centred)
            tuning = probe.velocity_tuning
            aids["response"] = np.nan_to_num(probe.response())
            # A cursor that is put at the decoded position has no velocity to drift by.
            if decoder.law != "position" and math.isfinite(drift := probe.drift()):
                aids["drift"] = np.array(drift)
                decoder.notes += drift_warning(drift, probe.radius)
    except Exception as error:  # A fit that is only for offline use needn't work in a loop.
        decoder.notes.append(f"Its drift in a closed loop wasn't measured. {explained(error)}")
    aids |= reference_of(centred, tuning, rooted=decoder.takes_root)
    return aids | fit_click(centred, decoder.notes)
