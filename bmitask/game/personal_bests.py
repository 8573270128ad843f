"""The player's best score at each combination of settings."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from ..analysis.score_labels import is_lower_better, main_score
from ..session.plan import Plan
from ..settings.layers import flatten
from ..storage.user_data import recall, remember

MEMORY = "bests"
LEAST_SUCCESS = 0.5
"""A bit rate leaves out the failures, so one lucky reach among many mustn't be a record."""
NO_EFFECT = {
    "seed",
    "repeat",
    "display",
    "joystick",
    "monkey",
    "gaze",
    "signals",
    "stream",
    "reward",
    "voltage",
    "array",
    "sync",
    "realtime",
    "output",
}

LATER_SETTINGS = (
    "trial.",
    "staircase.",
    "training.",
    "channels.",
    "cursor.smoothing",
    "cursor.pivot",
    "cursor.ramp",
    "cursor.clamp",
    "cursor.signal",
    "calibration.rehearse",
    "calibration.ends",
    "calibration.update",
    "faults.overnight",
    "calibration.at_chance",
    "calibration.operator_wait",
    "click.",
    "assist.kind",
    "perturbation.",
    "neurons.click_depth",
    "neurons.delay_depth",
    "neurons.retune",
    "neurons.clustering",
    "neurons.history",
)
"""At their defaults these are left out, so that bests from before they existed are still found."""


class PersonalBest:
    def __init__(self, plan: Plan, device: str) -> None:
        settings = plan.settings.model_dump(mode="json", exclude=NO_EFFECT)
        chosen = flatten(plan.settings.model_dump(exclude_defaults=True))
        for key in flatten(settings).keys() - chosen.keys():
            if key.startswith(LATER_SETTINGS):
                section, _, name = key.partition(".")
                del settings[section][name]
        same = [
            plan.decoder_name,
            device,
            {key: v for key, v in settings.items() if v != {} or key == "decoder"},
        ]
        digest = hashlib.sha256(json.dumps(same, sort_keys=True).encode())
        if plan.decoder is not None and plan.decoder.units:
            digest.update(plan.decoder.to_bytes())
        self._key = f"{plan.settings.task['name']} {device} {digest.hexdigest()[:16]}"
        stored = recall(MEMORY, self._key)
        self.value = float(stored) if isinstance(stored, int | float) else None

    def offer(self, scores: Mapping[str, Any]) -> bool:
        """Keep a game's main score if it is a record, and say whether it is."""
        key = main_score(scores)
        if key is None or scores[key] is None:
            return False
        if is_lower := is_lower_better(key, scores):
            beats = self.value is None or scores[key] < self.value
        else:
            beats = scores[key] > (self.value or 0)
        if not beats:
            return False
        if (is_lower or key == "bit_rate") and scores["success_rate"] < LEAST_SUCCESS:
            return False
        self.value = scores[key]
        remember(MEMORY, self._key, self.value)
        return True
