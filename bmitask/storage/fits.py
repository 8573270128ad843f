"""A session's fits, and what to say of them together."""

from collections.abc import Sequence
from typing import NamedTuple

from ..decoding.fit_quality import Quality, describe_quality
from ..decoding.later_day.report import Report, describe_report


class Fit(NamedTuple):
    """A decoder's fit. It isn't listed again when a later block goes back to it."""

    tick: int
    """When it took over, or failed."""
    decoder: str
    quality: Quality | None = None
    """Its check against chance, if that was stored."""
    in_session: bool = True
    """False if it had been fitted before the session."""
    failure: str = ""
    left_out: tuple[int, ...] = ()
    """The channels that it was fitted without. Taking one back has no effect on it."""
    since_earlier_day: Report | None = None
    """How it used an earlier day's decoder, and how far the channels had moved."""

    @property
    def at_chance(self) -> bool:
        return self.quality is not None and not self.quality["beats_chance"]

    @property
    def verdict(self) -> str:
        checked = describe_quality(self.quality) if self.quality else ""
        return self.failure or f"{checked} {self.change}".strip()

    @property
    def change(self) -> str:
        return describe_report(self.since_earlier_day) if self.since_earlier_day else ""

    @property
    def outcome(self) -> str:
        """The verdict in a few words."""
        if self.failure:
            return "failed"
        if self.quality is None or "unchecked" in self.quality:
            return "wasn't checked"
        return "was no better than chance" if self.at_chance else "beat chance"


def describe_fits(fits: Sequence[tuple[Fit, float]]) -> str:
    """Each comes with the seconds of test that it drove. Empty if none has a verdict."""
    if len(fits) < 2 or not any(fit.verdict for fit, _ in fits):
        return fits[0][0].verdict if fits else ""
    sentences = [f"There were {len(fits)} fits."]
    for outcome in dict.fromkeys(fit.outcome for fit, _ in sorted(fits, key=lambda f: -f[1])):
        own = {number: time for number, (f, time) in enumerate(fits, 1) if f.outcome == outcome}
        *others, last = map(str, own)
        which = f"Fits {', '.join(others)} and {last}" if others else f"Fit {last}"
        said = outcome.replace("was", "were") if others else outcome
        time = round(sum(own.values()), 1)
        drove = "" if outcome == "failed" else f", and drove {f'{time:g} s' if time else 'none'}"
        sentences.append(f"{which} {said}{drove and f'{drove} of the test'}.")
    changes = [f"Fit {n}: {fit.change}" for n, (fit, _) in enumerate(fits, 1) if fit.change]
    return " ".join(sentences + changes[-1:])
