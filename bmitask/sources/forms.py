"""Which form a stream has, and whether it suits a session."""

import math
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple, cast

from ..core.channels import Channels
from ..core.errors import InputError
from ..core.stream_types import is_neural, is_other_than_neural, words_in
from ..decoding.base import Decoder
from ..settings.rig import MOST_UNITS, StreamSettings
from ..settings.voltage import SLOWEST_VOLTAGE
from .description import Description

Form = Literal["counts", "rates", "events", "voltage", "features"]

_WORDS: dict[Form, str] = {
    "events": r"(spike)?(events?|times)",
    "rates": r"(spike|spiking|firing)?rates?",
    "counts": r"(spike)?counts?|binned",
    "features": r"features?|z?scored?|zscores?|sbp|power",
}
_VOLTS = r"([µμumn]|micro|milli)?v(olts?)?"
_VOLTAGE_TYPES = ("eeg", "ecog", "lfp", "ephys", "raw", "voltage", "broadband")
_PER_SECOND = r"hz|hertz|.*(/|per)\s*(s|sec|second)"
_VAGUE_TYPES = ("", "data", "signal", "signals", "misc", "other")


class Layout(NamedTuple):
    """What the session takes a stream's samples to be."""

    form: Form
    units: int
    """The width of a bin. It is 0 for events while the number of electrodes isn't known."""
    rate: float
    labels: tuple[str, ...] | None
    guessed: bool = False
    """Whether nothing that the stream or the user said names the form."""
    optional: frozenset[str] = frozenset()
    """The labels of channels that no decoder uses, so that a sender may leave them out."""

    def samples_in(self, bin_width: float) -> float:
        """Not always a whole number: a 50 ms bin has 2.5 samples at 50 Hz."""
        samples = self.rate * bin_width
        return round(samples) if math.isclose(samples, round(samples), rel_tol=1e-3) else samples

    def natural_bin(self, usual: float) -> float:
        """The bin nearest to ``usual`` that splits no count, and no sample more than once."""
        samples = self.samples_in(usual)
        if self.form == "events" or (samples >= 1 and (self.form != "counts" or not samples % 1)):
            return usual
        return min(round(max(round(samples), 1) / self.rate, 9), 1.0)


def layout_of(stream: Description, settings: StreamSettings, fitted_units: int = 0) -> Layout:
    form = _form(stream, settings)
    guessed = settings.form == "auto" and form not in (_named(stream.type), _named(stream.unit))
    if form == "events" and stream.amplifier:
        if stream.type != "counts":
            raise InputError(f"{stream} doesn't send spike events. Leave stream.form out.")
        form = "counts"  # Its source has put them on the amplifier's own counter.
    if form == "events":
        if settings.units_per_channel > 1 and stream.width < 2:
            raise InputError(
                f"The events of {stream.name!r} carry no unit. Leave stream.units_per_channel out."
            )
        units = (settings.channels or stream.electrodes or 0) * settings.units_per_channel
        if units > MOST_UNITS:
            raise InputError(f"{units} units are too many: {MOST_UNITS} is the most. See {stream}.")
        return Layout(form, units or fitted_units, 0.0, None, guessed)
    rate = settings.rate or stream.rate
    if not rate:
        raise InputError(
            f"The stream {stream} holds {form}, but declares no rate. Give it with "
            "--set stream.rate=HZ, or pass --set stream.form=events if a sample is one spike."
        )
    return Layout(form, stream.width, rate, stream.labels, guessed)


def doubt_about(stream: Description, layout: Layout) -> str:
    """A warning, if a stream is being decoded although it seems to hold no neurons."""
    kind = stream.type.lower()
    if stream.amplifier or is_neural(stream.type):
        return ""
    if is_other_than_neural(stream.type, stream.unit):
        return (
            f"The stream {stream} says that it doesn't hold spikes. It is decoded as "
            f"{layout.form} only because stream.form is set."
        )
    if kind in _VAGUE_TYPES:
        sign = "name" if is_other_than_neural(stream.name) else ""
    else:
        sign = "" if kind in _VOLTAGE_TYPES or _named(stream.type) else "type"
    return sign and (
        f"The {sign} of the stream {stream} doesn't suggest neurons, but it is decoded as "
        f"{layout.form}. If it holds something else, start again without it."
    )


def narrowed(
    layout: Layout, labels: Sequence[str] | None, optional: frozenset[str] = frozenset()
) -> Layout | None:
    """With only the channels of these labels, if it has them all, once each and in this order."""
    offered = layout.labels or ()
    if not labels or len(set(offered)) < len(offered):
        return None
    wanted = set(labels)
    found = [label for label in offered if label in wanted]
    if not found or found != [each for each in labels if each in offered or each not in optional]:
        return None
    return layout._replace(units=len(labels), labels=tuple(labels), optional=optional)


def missing_channels(labels: Sequence[str] | None, expected: Sequence[str] | None) -> list[str]:
    """Those that a stream lacks, if it has some of the others."""
    offered = set(labels or ())
    missing = [label for label in expected or () if label not in offered]
    return missing if len(missing) < len(expected or ()) else []


def listed_labels(labels: Sequence[str]) -> str:
    return ", ".join(labels[:8]) + (f" and {len(labels) - 8} more" if len(labels) > 8 else "")


def check_bin(layout: Layout, bin_width: float) -> None:
    if layout.form != "events" and layout.samples_in(bin_width) < 1:
        raise InputError(
            f"The stream sends a sample every {1 / layout.rate:g} s, which is too slow for bins "
            f"of {bin_width:g} s. Use a decoder fitted on wider bins, or calibrate one here and "
            "leave loop.bin_width out. If the declared rate is wrong, pass --set stream.rate=HZ."
        )


def check_decoder(channels: Channels, decoder: Decoder, settings: StreamSettings) -> None:
    kept = [n for n in range(channels.units) if n % channels.distinct not in channels.skipped]
    fitted_on = decoder.channels and decoder.channels[: decoder.layout.distinct]
    if settings.check_labels and (missing := missing_channels(channels.labels, fitted_on)):
        raise InputError(
            f"The decoder was fitted on channels that the stream lacks: {listed_labels(missing)}. "
            "Switch them on, go on without them by naming them in channels.exclude, or calibrate "
            f"a new decoder with --decoder {decoder.name}."
            + (" If only names have changed, pass --set stream.check_labels=false.")
            * (len(kept) == decoder.units)
        )
    if len(kept) != decoder.units:
        raise InputError(
            f"The stream has {channels.distinct} channels, but the decoder was fitted on "
            f"{decoder.layout.distinct}. Use the stream that it was fitted on, drop the extra ones "
            f"with channels.exclude, or calibrate a new decoder with --decoder {decoder.name}."
        )
    if decoder.form == "features" and channels.form != "features":
        raise InputError(
            "The decoder was fitted on features, and the stream gives counts. If it does hold "
            "features, pass --set stream.form=features. Otherwise calibrate a new decoder."
        )
    labels = channels.labels and tuple(channels.labels[n] for n in kept), decoder.channels
    if settings.check_labels and None not in labels and labels[0] != labels[1]:
        raise InputError(
            f"The stream's channels aren't those that the decoder was fitted on: "
            f"{_difference(*labels)}. Fit it again, or pass --set stream.check_labels=false if "
            "only the names have changed."
        )


def check_successor(layout: Layout, first: Layout) -> None:
    """A stream that takes over in mid-session must have the very same channels."""
    if missing := missing_channels(layout.labels, first.labels):
        change = f"no {listed_labels(missing)}"
    elif (layout.form, layout.units) != (first.form, first.units):
        change = f"{layout.form} of {layout.units} channels, not {first.form} of {first.units}"
    elif layout.form == "voltage" and layout.rate != first.rate:
        change = f"voltage at {layout.rate:g} Hz, not {first.rate:g} Hz"
    elif layout.labels != first.labels:
        change = f"other channels ({_difference(layout.labels, first.labels)})"
    else:
        return
    raise InputError(f"The stream is back, but it sends {change}. Restart it as it was.")


def _difference(labels: tuple[str, ...] | None, expected: tuple[str, ...] | None) -> str:
    if labels is None or expected is None:
        return "only one of the two has labels"
    index = next(i for i, label in enumerate(labels) if label != expected[i])
    return f"channel {index} is {labels[index]!r}, not {expected[index]!r}"


def _form(stream: Description, settings: StreamSettings) -> Form:
    if not stream.numeric:
        raise InputError(f"The stream {stream} holds text, not spikes. Name another with --stream.")
    if settings.form != "auto":
        return settings.form
    if stream.amplifier and stream.type not in ("", "voltage"):
        return cast(Form, stream.type)
    kind, unit, rate = (
        stream.type.lower(),
        stream.unit.strip().lower(),
        settings.rate or stream.rate,
    )
    if is_other_than_neural(stream.type, stream.unit):
        by = "type" if is_other_than_neural(stream.type) else f"unit, {stream.unit!r},"
        raise InputError(
            f"The {by} of the stream {stream} says that it doesn't hold spikes. Leave it out, or "
            "name another with --stream. To decode it all the same, pass --set stream.form=FORM, "
            "where FORM is features, counts, rates, events or voltage."
        )
    if re.fullmatch(_PER_SECOND, unit):
        return "rates"
    named = _named(stream.unit) or _named(stream.type)
    says_voltage = kind in _VOLTAGE_TYPES or bool(re.fullmatch(_VOLTS, unit))
    if not rate:
        return "voltage" if kind in _VOLTAGE_TYPES else _named(stream.type) or "events"
    if named is None and rate >= SLOWEST_VOLTAGE and (says_voltage or "spike" not in kind):
        return "voltage"
    if named is None and says_voltage:
        raise InputError(
            f"The stream {stream} says that it is voltage, and is too slow to show spikes. If it "
            "holds something else, pass --set stream.form=counts, rates or features; if its rate "
            "is wrong, --set stream.rate=HZ."
        )
    by_name = _named(stream.amplifier or stream.name)
    return named or (by_name if by_name in ("rates", "features") else None) or "counts"


def _named(text: str) -> Form | None:
    """The form that a word names, in text such as ``SpikingRates`` or ``spike_counts``."""
    words = words_in(text)
    named = (form for form, p in _WORDS.items() if any(re.fullmatch(p, word) for word in words))
    return next(named, None)
