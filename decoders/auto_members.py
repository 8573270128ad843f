"""The decoders that `auto` blends.

A file holds neither its members' settings nor their names beside its weights. So every setting here
must stay as it was first released, and a new member goes at the end.
"""

from typing import Any

from bmitask import Decoder
from bmitask.core.axes import MOST_IN_LOOP, Axes
from bmitask.decoding.axis_rules import has_known_size

from .gru import Gru
from .mlp import Mlp
from .ukf1 import Ukf1
from .ukf2 import Ukf2
from .windowed_ridge import WindowedRidge

Members = dict[str, tuple[type[Decoder], dict[str, Any]]]

_UKF: dict[str, Any] = {"threshold": 1, "omit_dropped": False}
MEMBERS: Members = {
    "ukf1": (Ukf1, _UKF | {"sqrt": True}),
    "ukf2": (Ukf2, _UKF),
    "long-ukf2": (Ukf2, _UKF | {"sqrt": True, "past_taps": 4, "future_taps": 4}),
    "gru": (Gru, {"seed": 0}),
    "noisy-gru": (Gru, {"seed": 1, "dropout": 0, "noise": 0.9}),
    "hardened-gru": (Gru, {"seed": 2, "drift": 0.2, "unit_dropout": 0.1}),
}

_CHANGING: dict[str, Any] = {"drift": 0.2, "gain_drift": 0.2, "shared_drift": 0.1}
MANY_AXES_MEMBERS: Members = {
    "ridge": (WindowedRidge, {}),
    "rescaled-gru": (Gru, _CHANGING | {"seed": 6, "unit_dropout": 0.1}),
    "crosstalk-gru": (Gru, _CHANGING | {"seed": 7, "dropout": 0.2, "crosstalk": 0.15}),
}
"""A network's few units can't follow many independent axes, and the ridge regression can. The two
networks are trained on channels that change, as they do from day to day."""
FEW_AXES = 3
"""Beyond this, it has fewer filters or none, since their cost grows steeply with the axes."""

FINE_MEMBERS: Members = {
    "fine-mlp": (Mlp, {"seed": 3, "history": 1.0}),
    "fine-gru": (Gru, {"seed": 4}),
    "fine-noisy-gru": (Gru, {"seed": 5, "dropout": 0, "noise": 0.5}),
}
"""Where bins are merged for the others, these get every bin, and so follow quick changes."""

_MOST_WINDOWS, _MOST_RIDGE_WEIGHTS = 8, 2500


def stored_members(axes: int) -> list[str]:
    """Those that have a row in the table of weights."""
    return list(MEMBERS if axes <= FEW_AXES else MEMBERS | MANY_AXES_MEMBERS)


def candidates(axes: Axes) -> list[str]:
    """Those that a fit compares. Filters do best on a short calibration, and so a task has them."""
    if len(axes) <= FEW_AXES:
        return list(MEMBERS)
    if len(axes) <= (MOST_IN_LOOP if has_known_size(axes) else Ukf2.most_in_group):
        return ["ukf1", "ukf2", "noisy-gru", "hardened-gru", "ridge"]
    return ["noisy-gru", "hardened-gru", *MANY_AXES_MEMBERS]


def new_member(name: str, *, units: int, updates: int, seed: int, closed_loop: bool) -> Decoder:
    """An unfitted one. ``updates`` and ``seed`` are `auto`'s settings."""
    kind, settings = (MEMBERS | MANY_AXES_MEMBERS | FINE_MEMBERS)[name]
    if "seed" in settings:
        settings = settings | {"seed": settings["seed"] + len(MEMBERS) * seed}
    if kind is Gru:
        settings = settings | {"updates": updates}
    if kind is WindowedRidge:
        settings = {"windows": min(max(_MOST_RIDGE_WEIGHTS // units, 2), _MOST_WINDOWS)}
    return kind(closed_loop=closed_loop, **settings)
