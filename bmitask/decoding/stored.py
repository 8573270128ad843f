"""Loading a fitted decoder, and checking that it is sound."""

import io
import math
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..errors import InputError
from ..files import user_path
from ..limits import MOST_UNITS
from ..registry import load_class
from ..settings.voltage import VoltageSettings
from ..threads import one_thread
from .base import AID, Decoder
from .packing import unpack


def decoder_to_bytes(decoder: Decoder) -> bytes:
    return decoder.to_bytes()


def decoder_from_bytes(
    data: bytes, source: str = "The stored decoder", /, **settings: Any
) -> Decoder:
    return _read(io.BytesIO(data), source, settings)


def copy_decoder(decoder: Decoder, **settings: Any) -> Decoder:
    """A decoder with the same fit and a fresh state, exactly as saving and loading would give."""
    return decoder_from_bytes(decoder_to_bytes(decoder), **settings)


def load_decoder(path: str | Path, **settings: Any) -> Decoder:
    """Read a fitted decoder. Of its settings, only ``closed_loop`` can be changed."""
    try:
        with user_path(path).open("rb") as file:
            return _read(file, str(path), settings, try_out=True)
    except OSError as error:
        raise InputError(f"Can't read the decoder {path}: {error.strerror}.") from error


def _read(
    file: IO[bytes], source: str, changes: dict[str, Any], *, try_out: bool = False
) -> Decoder:
    try:
        header, arrays = unpack(file, source)
        decoder = _from_header(header, source, changes)
        decoder.parameters = {k: v for k, v in arrays.items() if not k.startswith(AID)}
        decoder.aids = {k.removeprefix(AID): v for k, v in arrays.items() if k.startswith(AID)}
        if "now_mean" in decoder.aids:
            decoder.realignment = decoder.new_realignment()
        with one_thread:
            decoder.prepare()
            decoder.start()
        decoder.exclude(())
        if try_out:
            _try_out(decoder)
    except InputError:
        raise
    except Exception as error:  # A decoder can fail in any way on arrays that aren't its own.
        raise InputError(
            f"{source} is damaged, or isn't a fitted decoder ({error}). "
            "Make one with: bmitask fit RECORDING --decoder NAME --out FILE"
        ) from error
    return decoder


def _from_header(header: dict[str, Any], source: str, changes: dict[str, Any]) -> Decoder:
    try:
        kind = load_class("decoder", header["name"], Decoder, from_file=True)
        kind.Settings.parse(header["settings"], "decoder")
        settings = kind.Settings.when_absent | header["settings"]
        fitted = kind.Settings.parse(settings, "decoder")
    except InputError as error:
        raise InputError(f"{source} can't be used. {error}") from error
    decoder: Decoder = kind(**(settings | changes))
    for key in changes.keys() - {"closed_loop"}:
        if getattr(decoder.settings, key) != getattr(fitted, key):
            raise InputError(
                f"{source} was fitted with decoder.{key} = {getattr(fitted, key)}. "
                "To change that, fit it again."
            )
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
    return decoder


def _try_out(decoder: Decoder) -> None:
    """Arrays that don't fit together should fail here, and not in the middle of a session."""
    target = np.tile(decoder.centre, (3, 1))
    # A decoder may refuse a segment this short, which says nothing against its file.
    with suppress(InputError), np.errstate(all="ignore"):
        estimate = decoder.decode(np.ones((3, decoder.units)), target=target)
        if not np.isfinite(np.hstack([estimate.position, estimate.velocity]).reshape(3, 4)).all():
            raise ValueError("its estimates aren't finite")
