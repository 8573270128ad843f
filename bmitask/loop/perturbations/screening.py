"""Choosing a permutation by what it would do to the calibration's activity, in an open loop.

It is one rule for factors and for units. A candidate's *response* is the matrix from the intended
velocity to the decoded one. Among those that disturb it as much as was asked, the one is chosen
that moves fastest in its slowest direction, to keep every target within reach if it can.
"""

from typing import Any

import numpy as np

from ...core.arrays import Array

CANDIDATES = 1000
TOLERANCE = 0.05
"""How far a candidate's disturbance may be from the one that was asked for."""
MOST_REMEMBERED = 256

_remembered: dict[object, tuple[Array, dict[str, Any]]] = {}


def screened(
    reads: Array, carries: Array, usual: Array, disturbance: float, random: np.random.Generator
) -> tuple[Array, dict[str, Any]]:
    """A permutation, and what it does.

    Args:
        reads: Axes × places: the velocity that is decoded from each factor or unit.
        carries: Axes × places: how each changes with the intended velocity.
        usual: The response with nothing permuted.
    """
    orders = _candidates(reads.shape[1], random)
    responses = np.stack([each[orders] @ reads.T for each in carries], axis=2)
    changes = np.linalg.norm(responses - usual, axis=(1, 2)) / (np.linalg.norm(usual) or 1)
    misses = np.abs(changes - disturbance)
    near = np.flatnonzero(misses <= max(TOLERANCE, misses.min()))
    gains = np.linalg.svd(responses[near], compute_uv=False)
    # Rounded, so that another processor's last digits can't choose another of two that tie.
    best = gains[:, -1].round(9).argmax()
    chosen = near[best]
    measures: dict[str, Any] = {
        "disturbance": round(float(changes[chosen]), 6),
        "least_gain": round(float(gains[best, -1]), 6),
        "response": responses[chosen].round(6).tolist(),
    }
    if misses[chosen] > TOLERANCE:
        measures["message"] = (
            f"No permutation has a perturbation.disturbance of {disturbance:g}. The nearest is in "
            f"use, which has {changes[chosen]:.2f}."
        )
    return orders[chosen], measures


def screened_once(
    reads: Array, carries: Array, usual: Array, disturbance: float, random: np.random.Generator
) -> tuple[Array, dict[str, Any]]:
    """The same, but remembered, so that another thread can do the work before the loop needs it."""
    arrays = tuple((each.shape, each.tobytes()) for each in (reads, carries, usual))
    key = arrays, disturbance, str(random.bit_generator.state)
    if (found := _remembered.get(key)) is None:
        if len(_remembered) >= MOST_REMEMBERED:
            _remembered.clear()
        found = _remembered[key] = screened(reads, carries, usual, disturbance, random)
    return found


def _candidates(places: int, random: np.random.Generator) -> Array:
    """Candidates × places. Each shuffles from two places to all, so that some disturb little."""
    orders = np.tile(np.arange(places), (CANDIDATES, 1))
    for order, count in zip(orders, random.integers(2, places + 1, CANDIDATES), strict=True):
        moved = random.permutation(places)[:count]
        order[moved[1:]], order[moved[0]] = moved[:-1], moved[-1]
    return orders
