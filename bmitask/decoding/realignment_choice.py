"""What `adaptation.method=auto` chose, as data and in words."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

Way = Literal["none", "normalise", "stabilise"]

_MOST_LISTED = 6
_REASONS = {
    "none": "the channels are as they were in the calibration, so they are left alone",
    "normalise": "the channels' means or gains have changed, so they are restored",
    "stabilise": "the channels no longer vary together as they did, so they are remixed",
}


class Choice(NamedTuple):
    """How the channels are realigned from ``after_s`` seconds of adapting on."""

    after_s: float
    method: Way
    change: float
    """The channels' mean squared change, as a share of their noise in a window."""

    def sentence(self) -> str:
        return f"Adaptation chose {self.method}: {_REASONS[self.method]}."


def describe_choices(choices: Sequence[Choice]) -> list[str]:
    """A note on a whole recording's choices, if there were any."""
    if len(choices) < 2:
        return [choice.sentence() for choice in choices]
    *earlier, last = (f"{choice.method} from {choice.after_s:.1f} s" for choice in choices)
    listed = ["…"] * (len(earlier) > _MOST_LISTED) + earlier[-_MOST_LISTED:]
    return [f"Adaptation chose {', '.join(listed)}, and {last}: {_REASONS[choices[-1].method]}."]
