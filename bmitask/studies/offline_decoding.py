"""Fitting decoders on part of a recording, and scoring them on the rest."""

import logging
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from ..analysis import encoding, offline, sweeps
from ..core.errors import InputError
from ..core.limits import require_repetitions
from ..core.progress import steps
from ..core.recording import Recording
from ..decoding.base import Decoder
from ..decoding.create import DecoderLike, create_decoders
from ..decoding.fit_extras import fits_without
from ..decoding.realign import METHODS
from ..session.resume import open_decoder
from ..settings.control import AdaptationSettings
from ..settings.session import Settings
from .decode_memory import require_memory
from .decoding_mismatch import diagnose_relearned, in_order_of
from .decoding_result import Decoding

OFFLINE_SECTIONS = ("decoder", "channels", "voltage", "adaptation")

Parts = list[tuple[Recording, Recording]]
"""Training and test data: one pair, or one for each fold."""
Reader = Callable[..., Recording]
"""Takes the keywords of `bmitask.load_recording`."""


class OfflineSettings(NamedTuple):
    """What the settings say, for work that runs no session."""

    decoders: dict[str, Decoder]
    excluded: Sequence[int | str] | None
    voltage: dict[str, Any]
    adaptation: AdaptationSettings | None = None

    @classmethod
    def of(cls, named: Mapping[str, DecoderLike], table: Mapping[str, Any]) -> "OfflineSettings":
        if not named:
            raise InputError("Name a decoder, such as kalman.")
        made = create_decoders(list(named.values()), table.get("decoder", {}), open_decoder)
        # A file may also serve sessions, so it may have their settings, if they are valid.
        settings = Settings.from_table(table)
        if unused := sorted(table.keys() - set(OFFLINE_SECTIONS)):
            _warn(f"These settings don't apply here, and were not used: {', '.join(unused)}.")
        excluded = settings.channels.exclude if table.get("channels") else None
        return cls(
            dict(zip(named, made, strict=True)),
            excluded,
            table.get("voltage", {}),
            None if settings.adaptation.method == "none" else settings.adaptation,
        )

    def read(self, reader: Reader, **more: Any) -> Recording:
        return reader(voltage=self.voltage, exclude=self.excluded or (), **more)


def decode(
    chosen: OfflineSettings,
    read: Reader,
    read_test: Reader | None = None,
    *,
    folds: int | None = None,
    vary: tuple[str, Sequence[Any]] | None = None,
    repeats: int = 20,
    seed: int = 0,
    predict_spikes: bool = False,
    calibrate: float | None = None,
) -> Decoding:
    """The recordings are read only once the rest has been checked."""
    require_repetitions("--repeats", repeats)
    decoders = chosen.decoders
    fitted = [name for name, decoder in decoders.items() if decoder.units]
    if calibrate is not None:
        _check_calibrates(decoders, read_test is not None, bool(folds is not None or vary))
    if fitted and (folds is not None or vary):
        raise InputError(f"--folds and --vary fit anew, so they need a name, not {fitted[0]}.")
    if folds is not None and (read_test or vary):
        raise InputError("--folds makes its own test parts. Use it without --test and --vary.")
    if (adaptation := chosen.adaptation) is not None:
        if vary:
            raise InputError("--vary can't be combined with adaptation. Leave one of the two out.")
        for decoder in decoders.values():
            offline.check_adapts(decoder, adaptation.method)
    key, values = sweeps.checked_sweep(*vary, list(decoders.values())) if vary else ("", [])

    recording = chosen.read(read, like=decoders[fitted[0]] if fitted else None)
    if fitted:
        recording = in_order_of(decoders[fitted[0]].fitted_axes, recording)
    test = None
    if read_test:
        test = in_order_of(recording.axes, chosen.read(read_test, like=recording))
    for name in fitted:
        decoders[name].exclude(n for n in recording.excluded if n < decoders[name].layout.distinct)
    require_memory(decoders, recording, folds)
    parts = _parts(recording, test, folds, all_fitted=len(fitted) == len(decoders))
    if fitted and test is None:
        _warn(f"If {fitted[0]} was fitted on this recording, its scores are not on held-out data.")
    for decoder in decoders.values():
        if not decoder.units:  # Before any has spent time on its fit.
            decoder.check_axes(recording.axes)
    runs, curves, mismatches = {}, {}, {}
    for name, decoder in steps(decoders.items()):
        if calibrate is not None:
            earlier, later = parts[0]
            offline.first_seconds(later, calibrate)  # This refuses before any time is spent.
            with fits_without("quality"):
                decoder = decoder if name in fitted else decoder.remade().fit(earlier)
            update = partial(
                offline.evaluate_update, decoder, seconds=calibrate, adaptation=adaptation
            )
            runs[name] = [update(later)]
            mismatches[name] = diagnose_relearned(runs[name][0], decoder, later, update)
            continue
        runs[name] = [
            offline.assess(decoder, held_out, adaptation)
            if name in fitted
            else offline.evaluate(decoder, train, held_out, adaptation=adaptation)
            for train, held_out in steps(parts)
        ]
        if adaptation is not None and adaptation.method not in METHODS and folds is None:
            (run,) = runs[name]
            adapt = partial(offline.assess, run.decoder, adaptation=adaptation)
            mismatches[name] = diagnose_relearned(run, run.decoder, run.test, adapt)
        if vary:
            curves[name] = sweeps.sweep(decoder, *parts[0], key, values, repeats=repeats, seed=seed)
    decoding = Decoding(
        runs,
        [*recording.notes, *(test.notes if test else ())],
        (key, curves) if vary else None,
        encoding.predict_spikes(recording) if predict_spikes else None,
    )
    for row in decoding.results:
        row["mismatch"] = mismatches.get(row["decoder"]) or row["mismatch"]
    if adaptation is not None:
        decoding.mark_adapted(adaptation.method)
    if calibrate is not None:
        decoding.mark_calibrated()
    return decoding


def _check_calibrates(decoders: Mapping[str, Decoder], has_test: bool, fits_anew: bool) -> None:
    if fits_anew:
        raise InputError("--calibrate can't be combined with --folds or --vary. Leave them out.")
    for name, decoder in decoders.items():
        if not (decoder.units or has_test):
            raise InputError(
                f"--calibrate updates an earlier day's decoder, and {name} isn't fitted. Give "
                "--decoder a file from bmitask fit, or run: bmitask decode EARLIER --test LATER"
            )


def _parts(
    recording: Recording, test: Recording | None, folds: int | None, *, all_fitted: bool
) -> Parts:
    if folds is not None:
        return list(offline.folds(recording, folds))
    if all_fitted:
        return [(recording, test or recording)]
    if test is None:
        return [offline.split(recording)]
    offline.require_match(recording, test, "The training data has")
    return [(recording, test)]


def _warn(message: str) -> None:
    logging.getLogger("bmitask").warning("%s", message)
