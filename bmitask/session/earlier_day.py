"""The decoder of an earlier day, which a session's calibration updates or is compared with."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from ..core.errors import InputError
from ..core.recording import Recording
from ..decoding.base import Decoder
from ..decoding.update import check_updates, compare_days, update_decoder
from ..settings.control import CalibrationSettings

SHORT_CALIBRATION = 120.0
"""In seconds. A shorter one leaves a decoder much to gain from other data."""


class EarlierDay(NamedTuple):
    decoder: Decoder | None
    updates: bool
    """Whether the calibration is meant to update it. Otherwise the days are only compared."""
    insists: bool = False
    """Whether the user asked for that, so that a new fit can't stand in."""
    why_not: str = ""
    """Why there is no ``decoder``."""

    def fit(self, planned: Decoder, data: Recording) -> Decoder:
        """The updated decoder, or else a new one like ``planned``."""
        why_not = self.why_not
        if self.decoder is not None and self.updates:
            try:
                return update_decoder(self.decoder, data)
            except InputError as error:
                if self.insists:
                    raise
                why_not = str(error)
        decoder = planned.remade().fit(data)
        if self.updates:
            decoder.since_earlier_day = {"outcome": "refused", "prior_weight": 0.0, "why": why_not}
        elif self.decoder is not None:
            with suppress(InputError):  # Other channels can't be compared.
                check_updates(self.decoder, data)
                decoder.since_earlier_day = compare_days(self.decoder, data)
        return decoder


def with_earlier_day(
    chosen: Decoder | None,
    settings: CalibrationSettings,
    resumed: Callable[[Decoder], Decoder] | None,
) -> tuple[Decoder | None, EarlierDay | None]:
    """The decoder that the session plans to calibrate, and its earlier day if it has one.

    Args:
        resumed: Opens the last decoder of the session that is resumed, given today's.
    """
    insists = settings.update is True
    if chosen is not None and chosen.units:
        return (chosen.remade(), EarlierDay(chosen, True, True)) if insists else (chosen, None)
    if chosen is None or resumed is None:
        if insists and chosen is not None:
            raise InputError(
                "calibration.update needs an earlier decoder. Pass --resume SESSION, or give "
                "--decoder a session or a fitted decoder's file."
            )
        return chosen, None
    is_short = settings.duration < SHORT_CALIBRATION or settings.ends == "plateau"
    updates = is_short if settings.update is None else settings.update
    try:
        earlier = resumed(chosen)
        if updates:
            _require_same_kind(earlier, chosen)
    except InputError as error:
        if insists:
            raise InputError(f"calibration.update has no decoder to update. {error}") from error
        return chosen, EarlierDay(None, updates, why_not=str(error))
    return chosen, EarlierDay(earlier, updates, insists)


def _require_same_kind(earlier: Decoder, chosen: Decoder) -> None:
    if earlier.name != chosen.name:
        raise InputError(f"That session ended with '{earlier.name}', and this is '{chosen.name}'.")
    for key in sorted(chosen.settings.model_fields_set - {"closed_loop"}):
        if (before := getattr(earlier.settings, key)) != getattr(chosen.settings, key):
            raise InputError(f"That session's was fitted with decoder.{key} = {before}.")
