"""Saying what an update did. `bmitask.Decoder` keeps the figures as ``since_earlier_day``."""

from typing import Any

from .change import describe_change

Report = dict[str, Any]

_OUTCOMES = {
    "updated": "The fit updated the earlier decoder with {seconds:.1f} s of calibration, and gave "
    "the earlier day a weight of {prior_weight:.2f}.",
    "kept": "The fit kept the earlier decoder as it was, with a weight of 1, since {seconds:.1f} s "
    "of calibration didn't clearly improve it on held-out blocks.",
    "fresh": "The fit gave the earlier day a weight of 0, since {seconds:.1f} s of calibration "
    "alone did better on held-out blocks.",
    "unused": "The fit used today's calibration alone.",
    "refused": "The fit used today's calibration alone, since the earlier decoder couldn't be "
    "updated. {why}",
}


def describe_report(report: Report) -> str:
    outcome = _OUTCOMES[report["outcome"]].format(**report)
    return f"{outcome} {describe_change(report)}" if "rates" in report else outcome


def has_moved(report: Report) -> bool:
    return any(part and part["moved"] for part in map(report.get, ("rates", "tuning")))
