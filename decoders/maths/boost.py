"""Making up the speed that a decoder loses, for the setting `unit_gain`."""

import numpy as np

MOST_BOOST = 3.0
"""A fit that needs more would give mostly noise."""


def boost_for(passed: float) -> float:
    """``passed`` is the share of an intended velocity that comes out."""
    return float(1 / np.clip(passed, 1 / MOST_BOOST, 1))
