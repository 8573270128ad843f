"""Storing a fitted decoder, loading it, and checking that it is sound."""

import io
import math
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..blame import PluginError, explained, users_line
from ..errors import InputError
from ..files import user_path
from ..limits import MOST_UNITS
from ..registry import is_built_in, load_class, name_of
from ..settings.configurable import Blueprint, own_copy
from ..settings.voltage import VoltageSettings
from ..threads import one_thread
from .base import Decoder, Parameters
from .logged import Logged, traits_of
from .packing import pack, unpack

AID = "@"
"""Begins the name of each of a decoder's ``aids`` in its file."""


def packed(decoder: Decoder) -> bytes:
    """Of one that is `unstored`, only what a replay needs."""
    facts = {
        "name": name_of("decoder", type(decoder)),
        "settings": decoder.settings.model_dump(mode="json"),
        "units": decoder.units,
        "bin_width": decoder.bin_width,
        "centre": decoder.centre.tolist(),
        "channels": decoder.channels,
        "notes": decoder.notes,
        "mean_counts": None if decoder.mean_counts is None else decoder.mean_counts.tolist(),
        "unheard": decoder.unheard,
        "form": decoder.form,
        "scale": None if decoder.scale is None else decoder.scale.tolist(),
        "voltage": decoder.voltage,
    }
    if not is_built_in("decoder", type(decoder)):
        facts |= {"made_with": decoder.blueprint.to_json(), "traits": traits_of(decoder)}
        facts["unstored"] = decoder.unstored
    aids = decoder.aids
    if decoder.realignment is not None:
        aids = {k: v for k, v in aids.items() if k[:4] != "now_"} | decoder.realignment.learned()
    parameters = {} if decoder.unstored else decoder.parameters
    return pack(facts, parameters | {AID + key: value for key, value in aids.items()})


def decoder_to_bytes(decoder: Decoder) -> bytes:
    return decoder.to_bytes()


def decoder_from_bytes(
    data: bytes, source: str = "The stored decoder", /, **settings: Any
) -> Decoder:
    return _read(io.BytesIO(data), source, settings)


def restored(data: bytes, made: Blueprint[Decoder] | type[Decoder], /, **settings: Any) -> Decoder:
    """Like `decoder_from_bytes`, where its class or its blueprint is at hand."""
    return _read(io.BytesIO(data), "The decoder", settings, made)


def copy_decoder(decoder: Decoder, **settings: Any) -> Decoder:
    """A decoder with the same fit and a fresh state, exactly as saving and loading would give."""
    if not decoder.unstored:
        return restored(decoder.to_bytes(), decoder.blueprint, **settings)
    changed = decoder.Settings.parse(decoder.settings.model_dump() | settings, "decoder")
    _require_same_fit("The decoder", changed, decoder.settings, settings)
    copy = own_copy(decoder)
    copy.settings = decoder.settings.model_copy(update={"closed_loop": changed.closed_loop})
    _make_ready(copy)
    return copy


def stand_in(data: bytes) -> Logged | None:
    """What replays a decoder from its logged estimates. A built-in one never needs that."""
    try:
        header, arrays = unpack(io.BytesIO(data), "The stored decoder")
        if "traits" not in header:
            return None
        decoder = Logged(header["traits"])
        _fill(decoder, header | {"centre": (0, 0)}, arrays)
    except Exception as error:
        raise _damaged("The stored decoder", error) from error
    return decoder


def load_decoder(path: str | Path, **settings: Any) -> Decoder:
    """Read a fitted decoder. Of its settings, only ``closed_loop`` can be changed."""
    try:
        with user_path(path).open("rb") as file:
            return _read(file, str(path), settings, try_out=True)
    except OSError as error:
        raise InputError(f"Can't read the decoder {path}: {error.strerror}.") from error


def _read(
    file: IO[bytes],
    source: str,
    changes: dict[str, Any],
    made: Blueprint[Decoder] | type[Decoder] | None = None,
    *,
    try_out: bool = False,
) -> Decoder:
    try:
        header, arrays = unpack(file, source)
        decoder = _from_header(header, source, changes, made)
        _fill(decoder, header, arrays)
        if try_out:
            _try_out(decoder)
    except InputError:
        raise
    except Exception as error:  # A decoder can fail in any way on arrays that aren't its own.
        raise _damaged(source, error) from error
    return decoder


def _damaged(source: str, error: Exception) -> InputError:
    if users_line(error):
        return PluginError(
            f"{source} doesn't suit its class. If that has changed, fit it again. "
            + explained(error)
        )
    return InputError(
        f"{source} is damaged, or isn't a fitted decoder ({error}). "
        "Make one with: bmitask fit RECORDING --decoder NAME --out FILE"
    )


def _from_header(
    header: dict[str, Any],
    source: str,
    changes: dict[str, Any],
    made: Blueprint[Decoder] | type[Decoder] | None,
) -> Decoder:
    if header.get("unstored"):
        raise InputError(
            f"{source}, {header['traits']['name']}, wasn't kept, since {header['unstored']}. "
            "Fit it again on the session's recording."
        )
    try:
        made = made or load_class("decoder", header["name"], Decoder, from_file=True)
        if not isinstance(made, Blueprint):
            made = Blueprint.from_json(made, header.get("made_with"))
        made.kind.Settings.parse(header["settings"], "decoder")
        settings = made.kind.Settings.when_absent | header["settings"]
        fitted = made.kind.Settings.parse(settings, "decoder")
    except InputError as error:
        raise InputError(f"{source} can't be used. {error}") from error
    made.kind.Settings.parse(settings | changes, "decoder")
    decoder = made.build(settings | changes)
    _require_same_fit(source, decoder.settings, fitted, changes)
    return decoder


def _require_same_fit(source: str, changed: object, fitted: object, keys: Iterable[str]) -> None:
    for key in set(keys) - {"closed_loop"}:
        if getattr(changed, key, None) != getattr(fitted, key, None):
            raise InputError(
                f"{source} was fitted with decoder.{key} = {getattr(fitted, key)}. "
                "To change that, fit it again."
            )


def _fill(decoder: Decoder, header: dict[str, Any], arrays: Parameters) -> None:
    decoder.units, decoder.bin_width = int(header["units"]), float(header["bin_width"])
    decoder.centre = np.array(header["centre"], float).reshape(2)
    decoder.channels = header["channels"] and tuple(header["channels"])
    decoder.notes = [str(line) for line in header["notes"]]
    labels = decoder.channels
    if not 0 < decoder.units <= MOST_UNITS:
        raise ValueError(f"it claims {decoder.units} units")
    if not (0 < decoder.bin_width < math.inf and np.isfinite(decoder.centre).all()):
        raise ValueError("its bin width or its centre is impossible")
    if labels and (len(labels) != decoder.units or not all(isinstance(x, str) for x in labels)):
        raise ValueError("its channel labels don't match its units")
    if (means := header.get("mean_counts")) is not None:
        decoder.mean_counts = np.array(means, float).reshape(decoder.units)
    decoder.form = "features" if header.get("form") == "features" else "counts"
    if (scale := header.get("scale")) is not None:
        decoder.scale = np.array(scale, float).reshape(decoder.units)
    if (voltage := header.get("voltage")) is not None:
        VoltageSettings.parse(voltage["settings"], "voltage")
        decoder.voltage = {"settings": voltage["settings"], "arrays": list(voltage["arrays"])}
    decoder.unheard = tuple(int(number) for number in header.get("unheard", ()))
    decoder.parameters = {k: v for k, v in arrays.items() if not k.startswith(AID)}
    decoder.aids = {k.removeprefix(AID): v for k, v in arrays.items() if k.startswith(AID)}
    if "now_mean" in decoder.aids:
        decoder.realignment = decoder.new_realignment()
    _make_ready(decoder)


def _make_ready(decoder: Decoder) -> None:
    with one_thread:
        decoder.prepare()
        decoder.start()
    decoder.exclude(())


def _try_out(decoder: Decoder) -> None:
    """Arrays that don't fit together should fail here, and not in the middle of a session."""
    target = np.tile(decoder.centre, (3, 1))
    # A decoder may refuse a segment this short, which says nothing against its file.
    with suppress(InputError), np.errstate(all="ignore"):
        estimate = decoder.decode(np.ones((3, decoder.units)), target=target)
        if not np.isfinite(np.hstack([estimate.position, estimate.velocity]).reshape(3, 4)).all():
            raise ValueError("its estimates aren't finite")
