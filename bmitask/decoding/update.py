"""Updating a fitted decoder with a later day's short calibration.

The model itself stays as it is. The calibration gives today's encoding, with the earlier day's as
a prior, and so a map of today's channels onto the earlier ones. Held-out blocks then decide between
the mapped decoder, the earlier one as it was, and a new fit.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, signed_root
from ..core.errors import InputError
from ..core.plugin_errors import explained
from ..core.progress import shown_if_slow, steps
from ..core.recording import Recording, pooling_weights
from ..core.threads import one_thread
from .axis_rules import has_known_size
from .base import Decoder
from .click import FEWEST_CLICKS, fit_click
from .fit_extras import is_wanted, offline_fits
from .fit_quality import fit_quality, unchecked
from .imagined_day import imagined_memory
from .later_day.change import Rates, rate_change, rates_of, tuning_change, tuning_of
from .later_day.day_map import STORED_AS, DayMap
from .later_day.encoding import Day
from .later_day.memory import Memory, recalled
from .later_day.posterior import Posterior, day_map, posterior, unbiased
from .later_day.report import Report, has_moved
from .later_day.sensors import gain_and_zero
from .later_day.stored import as_arrays
from .loading import copy_decoder
from .matching import require_match, require_targets

FOLDS, FIRST_FOLDS = 5, 2
"""New fits take most of the time, so they are given up if they lose in each of the first."""
FEWEST_BINS = 30
UNCHANGED_WEIGHT = 0.75
"""Another stretch of the same day gives the prior more weight than this."""
GAP, WARM_UP = 0.25, 2.0
"""In seconds: what is left out on each side of a held-out block, and what is decoded before it."""
MOST_HELD_OUT_BINS = 600
"""In each fold, which bounds the cost."""


def update_decoder(decoder: Decoder, calibration: Recording) -> Decoder:
    """A copy of a fitted decoder that suits a later day, from some seconds of that day.

    The earlier day is a prior, whose weight is chosen from ``calibration``. The copy's
    ``since_earlier_day`` has that weight, and says how far the channels have moved.
    """
    check_updates(decoder, calibration)
    if len(calibration) < FEWEST_BINS:
        raise InputError(
            f"{len(calibration)} bins are too few to update a decoder with. Calibrate for at least "
            f"{FEWEST_BINS * calibration.bin_width:g} s, and preferably for 20 s."
        )
    if not np.ptp(calibration.position, axis=0).any():
        raise InputError(
            "Nothing moved during the calibration, so it can't update a decoder. Calibrate for "
            "longer, or on a stretch with movement."
        )
    with one_thread, shown_if_slow(f"Updating {decoder.name}"):
        return _Update(decoder, calibration).best()


def check_updates(decoder: Decoder, calibration: Recording) -> None:
    if not (isinstance(decoder, Decoder) and isinstance(calibration, Recording)):
        raise InputError(
            "An update needs a fitted decoder and a recording. Open them with "
            "bmitask.load_decoder and bmitask.load_recording."
        )
    if not decoder.units:
        raise InputError(f"'{decoder.name}' isn't fitted yet, so there is nothing to update.")
    require_match(decoder, calibration, f"'{decoder.name}' was fitted on", "the calibration")
    require_targets(decoder, calibration, "the calibration")


def compare_days(earlier: Decoder, calibration: Recording) -> Report:
    """How far the channels have moved since the latest calibration of ``earlier``."""
    memory, today = recalled(earlier.loop_parameters), Day.of(earlier._as_model_sees(calibration))
    compared, rates = _usable(earlier, calibration), rates_of(today)
    before = memory and memory.rates
    if before is None and earlier.mean_counts is not None:
        # Only the means were stored, so that day is taken to be as noisy as today.
        before = Rates(earlier.mean_counts, *rates[1:])
    return {
        "outcome": "unused",
        "seconds": calibration.duration,
        "prior_weight": 0.0,
        "rates": before and rate_change(before, rates, earlier.layout, compared),
        "tuning": memory
        and tuning_change(memory.tuning, tuning_of(memory.view, today), memory.latest, compared),
    }


def carry_memory(first: Decoder, second: Decoder) -> None:
    """For a second fit, whose movement was the first one's cursor and says little of the tuning."""
    memory = recalled(first.loop_parameters)
    if memory is not None and first.input_steps.day_map is None and first.scale is None:
        second.loop_parameters |= memory.arrays()
    second.since_earlier_day = first.since_earlier_day


class _HeldOut(NamedTuple):
    """Positions and velocities that were decoded from blocks that weren't learned from."""

    bins: Array
    block: Array
    states: Array


class _Update:
    def __init__(self, earlier: Decoder, calibration: Recording) -> None:
        self._earlier, self._calibration = earlier, calibration
        self._usable = _usable(earlier, calibration)
        self._kept, self._mapped = (self._copy() for _ in range(2))
        # What it had realigned without labels was for the earlier day.
        self._mapped.realignment = None
        stored = self._mapped.loop_parameters
        self._mapped.loop_parameters = {k: v for k, v in stored.items() if not k.startswith("now_")}
        memory = recalled(stored)
        self._memory: Memory = memory or imagined_memory(self._mapped, self._seen(calibration))

    def best(self) -> Decoder:
        kept = self._held_out(lambda _: self._kept)
        mapped = self._held_out(self._learn)
        if np.array_equal(kept.states, mapped.states):
            raise InputError(
                f"'{self._earlier.name}' can't be updated, since its estimates don't depend on the "
                "counts that its update method is given. Fit it anew."
            )
        report = compare_days(self._earlier, self._calibration)
        self._learn(self._calibration)
        moved = has_moved(report) or self._posterior.prior_weight < UNCHANGED_WEIGHT
        if not has_known_size(self._calibration.axes):
            # The first map has taken a part of the sensors' change for one of the neurons.
            self._rescale_axes(mapped, moved)
            mapped = self._rescale_axes(self._held_out(self._learn), moved)
        errors = {"kept": self._errors(kept), "updated": self._errors(mapped)}
        # Where the channels show no change, it takes more than luck to replace the earlier decoder.
        is_better = _is_better(errors["updated"], errors["kept"], by=-2 if moved else 2)
        outcome = "updated" if is_better else "kept"
        if (fresh := self._fresh_errors(errors[outcome])) is not None:
            errors["fresh"] = fresh
            # A fit on a few reaches looks better on their neighbours than it will later.
            outcome = "fresh" if _is_better(fresh, errors[outcome], by=1) else outcome
        report["outcome"] = outcome
        report["held_out_error"] = {name: float(each.mean()) for name, each in errors.items()}
        if outcome == "fresh":
            decoder = self._earlier.remade().fit(self._calibration)
        else:
            decoder = self._finished(report)
        decoder.since_earlier_day = report
        return decoder

    def _copy(self) -> Decoder:
        copy = copy_decoder(self._earlier)
        copy.excluded_from_fit = copy.layout.numbers(
            [*copy.excluded_from_fit, *self._calibration.excluded]
        )
        copy.exclude(())
        return copy

    def _seen(self, part: Recording) -> Recording:
        return self._mapped._as_model_sees(part)

    def _learn(self, part: Recording) -> Decoder:
        decoder, memory, seen = self._mapped, self._memory, self._seen(part)
        self._posterior: Posterior = posterior(
            memory.latest, memory.view.windows(Day.of(seen)), self._usable
        )
        self._map: DayMap = day_map(
            memory.fitted,
            self._posterior.encoding,
            rooted=decoder.takes_root,
            signed=decoder.takes_features,
        )
        self._map = unbiased(self._map, seen.spikes.astype(float))
        decoder.input_steps = decoder.input_steps._replace(day_map=self._map)
        return decoder

    def _held_out(
        self, learn: Callable[[Recording], Decoder], folds: range = range(FOLDS)
    ) -> _HeldOut:
        data, found = self._calibration, []
        index = np.arange(len(data))
        gap = min(round(GAP / data.bin_width), len(data) // (4 * FOLDS))
        for number, block in enumerate(steps([np.array_split(index, FOLDS)[n] for n in folds])):
            decoder = learn(data[(index < block[0] - gap) | (index > block[-1] + gap)])
            bins = block[:MOST_HELD_OUT_BINS]
            part = data[max(bins[0] - round(WARM_UP / data.bin_width), 0) : bins[-1] + 1]
            with np.errstate(all="ignore"):
                estimate = decoder.decode(part.spikes, target=part.target, starts=part.starts)
            found.append((bins, np.full(len(bins), number), np.hstack(estimate[:2])[-len(bins) :]))
        return _HeldOut(*map(np.concatenate, zip(*found, strict=True)))

    def _errors(self, held_out: _HeldOut) -> Array:
        """In each block: the share of the variance that is missed, in position and in velocity."""
        data, (bins, block, states) = self._calibration, held_out
        scale = self._mapped.axis_scale
        weights = pooling_weights(data.axes, data.position) if scale is None else scale
        total = np.zeros(len(bins))
        for true, decoded in zip((data.position, data.velocity), np.hsplit(states, 2), strict=True):
            squares = np.square(weights * (decoded - true[bins])).sum(axis=1)
            total += squares / ((weights * true).var(axis=0).sum() or np.inf) / 2
        total = np.where(np.isfinite(total), total, 1e12)
        return np.asarray(np.bincount(block, total) / np.bincount(block))

    def _fresh_errors(self, to_beat: Array) -> Array | None:
        """None if this kind can't be fitted on so little, or loses on the first blocks already."""

        def errors_in(folds: range) -> Array:
            with offline_fits():
                found = self._held_out(
                    lambda part: self._earlier._copy_for_check().fit(part), folds
                )
            return self._errors(found)

        try:
            if ((first := errors_in(range(FIRST_FOLDS))) > to_beat[:FIRST_FOLDS]).all():
                return None
            return np.append(first, errors_in(range(FIRST_FOLDS, FOLDS)))
        except Exception:  # A lab's own may fail in any way, and the update doesn't need it.
            return None

    def _rescale_axes(self, held_out: _HeldOut, moved: bool) -> _HeldOut:
        """Give the mapped decoder's axes today's gains and zeros, and its estimates too."""
        decoder = self._mapped
        assert decoder.axis_scale is not None
        position, velocity = np.hsplit(np.nan_to_num(held_out.states), 2)
        decoded = decoder._centred(position)
        true = decoder._centred(self._calibration.position[held_out.bins])
        gain, zero = gain_and_zero(
            decoded, true, held_out.block, -decoder._scaled(decoder.centre), moved=moved
        )
        decoder.centre = decoder.centre + zero / decoder.axis_scale
        decoder.axis_scale = decoder.axis_scale / gain
        states = np.hstack([decoder.centre + decoded / decoder.axis_scale, gain * velocity])
        return held_out._replace(states=states)

    def _finished(self, report: Report) -> Decoder:
        is_kept, data = report["outcome"] == "kept", self._calibration
        decoder = self._kept if is_kept else self._mapped
        decoder.fit_quality = None
        if is_wanted("closed loop") and is_wanted("quality"):
            try:
                quality = fit_quality((lambda _: decoder) if is_kept else self._learn, data)
            except Exception as error:  # The update itself has worked, and mustn't be lost.
                quality = unchecked(explained(error))
            decoder.fit_quality = quality
        memory, seen, report["prior_weight"] = self._memory, decoder._as_model_sees(data), 1.0
        decoder.notes, decoder.voltage = [], data.voltage or decoder.voltage
        if not is_kept:
            self._learn(data)
            memory = memory._replace(latest=self._posterior.encoding)
            report["prior_weight"] = self._posterior.prior_weight
            decoder.loop_parameters |= as_arrays(STORED_AS, self._map)
            self._renew_loop_parameters(seen)
        today = Day.of(seen)
        memory = memory._replace(rates=rates_of(today), tuning=tuning_of(memory.view, today))
        decoder.loop_parameters |= memory.arrays()
        decoder.start()
        return decoder

    def _renew_loop_parameters(self, seen: Recording) -> None:
        """Those that describe what now comes out of the map."""
        stored, mapped = self._mapped.loop_parameters, self._map.apply(seen.spikes.astype(float))
        if "variance" in stored:
            stored["variance"] = (signed_root(mapped) if self._map.rooted else mapped).var(axis=0)
        clicks, is_new = seen.clicks, self._posterior.prior_weight < 0.5
        if is_new and clicks is not None and len(clicks) >= FEWEST_CLICKS:
            clicks = self._map.apply(clicks.astype(float))
            stored |= fit_click(
                seen.replace(spikes=mapped, clicks=clicks, form="features"), self._mapped.notes
            )


def _is_better(errors: Array, others: Array, *, by: float) -> bool:
    """By more than that many standard errors over the blocks."""
    gain = others - errors
    return bool(gain.mean() > by * gain.std(ddof=1) / math.sqrt(len(gain)))


def _usable(earlier: Decoder, calibration: Recording) -> Array:
    """For each unit, whether neither day has dropped it."""
    dropped = earlier.layout.columns([*earlier.excluded_from_fit, *calibration.excluded])
    return ~np.isin(np.arange(earlier.units), dropped)
