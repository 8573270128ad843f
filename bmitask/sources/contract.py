"""Holding what a source gives to the contract, and putting its failures into words."""

from numbers import Integral, Real

import numpy as np

from ..core.errors import InputError
from ..core.plugin_errors import PluginError, definition, explained
from ..settings.rig import MOST_UNITS
from .base import Chunk, Source, SourceInfo
from .description import Description

FORMS = ("voltage", "counts", "rates", "features", "auto")


class NotThereYet(ConnectionError):
    """A search found no sender. That is news only to someone who gives up waiting."""


class ConnectionLost(ConnectionError):
    """``withheld`` samples had reached this machine, and can no longer be read."""

    def __init__(self, message: str, *, withheld: int) -> None:
        super().__init__(message)
        self.withheld = withheld


def describe_failure(error: BaseException, source: Source) -> str:
    """A source's own errors are whole sentences, and the system's have only a number's text."""
    if isinstance(error, OSError) and (error.errno or isinstance(error, TimeoutError)):
        return f"The connection to {source.address} failed: {error.strerror or error}."
    return str(error) if isinstance(error, OSError) and str(error) else explained(error)


def checked_info(info: object, source: Source) -> SourceInfo:
    def wrong(what: str) -> PluginError:
        return PluginError(f"connect() must return {what}.{definition(source.connect)}")

    if not isinstance(info, SourceInfo):
        raise wrong(f"a bmitask.SourceInfo, and not a {type(info).__name__}")
    if info.stream is not None:  # Whoever reads it judges its description.
        return info
    if not (isinstance(info.channels, Integral) and 0 < info.channels <= MOST_UNITS):
        raise InputError(
            f"{source.address} declares {info.channels} channels, and a stream has from 1 to "
            f"{MOST_UNITS}. Check that the address is the amplifier's."
        )
    if not (isinstance(info.rate, Real) and 0 < float(info.rate) <= 1e6):
        raise InputError(
            f"{source.address} declares a rate of {info.rate} Hz, which must be above 0 and at "
            "most 1 MHz. Check that the address is the amplifier's."
        )
    if info.form not in FORMS:
        raise wrong(f"one of the forms {', '.join(FORMS)}, and not {info.form!r}")
    if info.labels is not None and len(info.labels) != info.channels:
        raise wrong(f"a label for each of its {info.channels} channels, not {len(info.labels)}")
    sizes = np.ravel(1 if info.microvolts is None else info.microvolts)
    if len(sizes) not in (1, info.channels) or not (np.isfinite(sizes) & (sizes != 0)).all():
        raise wrong("the microvolts of a step as one number, or one for each channel")
    if not 1 <= info.counter_step < np.inf:
        raise wrong("a counter_step of at least 1")
    return info._replace(channels=int(info.channels), rate=float(info.rate))


def description_of(info: SourceInfo, source: Source) -> Description:
    return info.stream or Description(
        source.address.text,
        "" if info.form == "auto" else info.form,
        info.channels,
        info.rate,
        host=source.address.host,
        labels=None if info.labels is None else tuple(info.labels),
        unit="microvolts" if info.microvolts is not None and info.form == "voltage" else "",
        amplifier=info.name or source.address.scheme,
        counter_step=info.counter_step,
        auxiliary=tuple((str(label), info.auxiliary_unit) for label in info.auxiliary),
    )


def checked_chunk(chunk: object, channels: int, source: Source) -> Chunk:
    kinds = "iuf" if getattr(chunk, "stamps", None) is None else "iufO"  # LSL also has text.
    if not isinstance(chunk, Chunk):
        fault = f"a list of bmitask.Chunk, or yield them, and it gave a {type(chunk).__name__}"
    elif not isinstance(chunk.samples, np.ndarray) or chunk.samples.dtype.kind not in kinds:
        fault = "samples as a NumPy array of numbers"
    elif chunk.samples.ndim != 2 or chunk.samples.shape[1] != channels:
        fault = f"samples × {channels} channels, and it gave the shape {chunk.samples.shape}"
    elif chunk.digital is not None and np.shape(chunk.digital) != (len(chunk.samples),):
        fault = "one digital word for each sample"
    elif chunk.auxiliary is not None and np.shape(chunk.auxiliary)[:-1] != (len(chunk.samples),):
        fault = "a row of auxiliary values for each sample"
    else:
        return chunk
    raise PluginError(f"read() must return {fault}.{definition(source.read)}")
