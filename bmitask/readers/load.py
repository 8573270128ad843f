"""From a path and some options to a recording."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Mask
from ..channels import Choice, Form
from ..decoding.base import Decoder
from ..errors import InputError, unknown
from ..files import user_path
from ..merging import merge_bins, merge_factor, merged_bins, sum_groups
from ..recording import Recording
from ..storage.schema import DATABASE
from ..threads import one_thread
from .catalogue import Catalogue
from .cleaning import Cleaner
from .clocks import Track, breaks
from .exported import exported_recording, session_recording
from .formats import read_file
from .movement import doubt_unit, in_bins, integrate, movement_tracks, size_of_unit
from .options import ReadOptions
from .roles import find_movement, find_spikes
from .spikes import Binned, bin_spikes
from .trials import OUTSIDE, find_targets, find_trials
from .variables import Variable
from .voltage import VoltageChoices


class SpikeCounts(NamedTuple):
    """The spikes of a recording, without its kinematics."""

    spikes: Array
    """Bins × units."""
    bin_width: float
    channels: tuple[str, ...] | None
    notes: tuple[str, ...]
    form: Form = "counts"


@one_thread
def load_recording(
    path: str | Path,
    *,
    blocks: Sequence[int | str] | None = None,
    voltage: Mapping[str, Any] | None = None,
    like: Recording | Decoder | None = None,
    exclude: Choice = (),
    **options: Any,
) -> Recording:
    """Read a session's folder, or a MAT, NPZ, NWB, XDF or CSV file.

    The result's ``notes`` say what was found in the file, and what was done about it.

    Args:
        blocks: Of a session, only these.
        voltage: For voltage, the front end's settings, such as ``{"features": "both"}``.
        like: For voltage, a recording or a decoder whose settings and thresholds are used.
        exclude: Channels to silence, and for voltage, to leave out of the reference.
        options: The fields of `ReadOptions`.
    """
    asked, exclude = _checked(options), list(exclude)
    if isinstance(like, Decoder) and like.voltage and not (asked.bin_width or asked.rebin):
        asked = replace(asked, rebin=like.bin_width)
    choices = VoltageChoices(voltage or {}, None if like is None else like.voltage, exclude)
    with _naming(path):
        source = _open(user_path(path), asked, blocks)
        recording = source if isinstance(source, Recording) else _assemble(source, asked, choices)
        if voltage and (isinstance(source, Recording) or recording.voltage is None):
            unused = "It holds no voltage, so the voltage settings weren't used."
            recording = recording.replace(notes=[*recording.notes, unused])
        return recording.without(exclude)


@one_thread
def load_spikes(path: str | Path, **options: Any) -> SpikeCounts:
    """Like `load_recording`, for a file that may have no kinematics."""
    asked = _checked(options)
    with _naming(path):
        source = _open(user_path(path), asked)
        if isinstance(source, Recording):
            return SpikeCounts(
                source.spikes, source.bin_width, source.channels, source.notes, source.form
            )
        spikes = find_spikes(source, asked, VoltageChoices())
        said, movement = len(source.notes), []
        with suppress(InputError):  # Kinematics only help to lay the spikes out as in `decode`.
            movement = movement_tracks(source, asked, find_movement(source, asked, spikes))
        del source.notes[said:]
        binned = bin_spikes(source, asked, spikes, movement)
        cleaner, counts = _cleaned_counts(source, asked, binned, _joins(source, binned))
        _require_bins(cleaner.keep, source)
        counts = counts[cleaner.keep]
        if binned.merge > 1:
            starts = (cleaner.starts | ~np.roll(cleaner.keep, 1))[cleaner.keep]
            counts = sum_groups(counts, merged_bins(starts, binned.merge), binned.merge)
            counts = counts / binned.merge if binned.form == "features" else counts
        width, notes = round(binned.width * binned.merge, 12), tuple(dict.fromkeys(source.notes))
        return SpikeCounts(counts, width, binned.channels, notes, binned.form)


def _checked(options: dict[str, Any]) -> ReadOptions:
    known = [option.name for option in fields(ReadOptions)]
    for name in options.keys() - known:
        raise unknown("option", name, known)
    return ReadOptions(**options)


@contextmanager
def _naming(path: str | Path) -> Iterator[None]:
    try:
        # Files hold infinities and huge numbers, which are dealt with where they matter.
        with np.errstate(invalid="ignore", over="ignore"):
            yield
    except InputError as error:
        raise InputError(str(error) if str(path) in str(error) else f"{path}: {error}") from error


def _open(
    path: Path, asked: ReadOptions, blocks: Sequence[int | str] | None = None
) -> Recording | Catalogue:
    """A recording that this product made, or else the variables to make one from."""
    if path.is_dir() or path.name == DATABASE:
        recording = session_recording(path, asked, blocks)
    elif blocks:
        raise InputError("Only a session's folder has blocks. Leave --block out.")
    else:
        catalogue = Catalogue(read_file(path, asked))
        if (exported := exported_recording(catalogue, asked)) is None:
            return catalogue
        recording = exported
    wanted = asked.rebin or asked.bin_width or recording.bin_width
    return _merged(recording, merge_factor(recording.bin_width, wanted))


def _assemble(catalogue: Catalogue, asked: ReadOptions, choices: VoltageChoices) -> Recording:
    spikes = find_spikes(catalogue, asked, choices)
    movement = find_movement(catalogue, asked, spikes)
    tracks = movement_tracks(catalogue, asked, movement)
    binned, size = _bins_and_unit(catalogue, asked, spikes, movement, tracks)
    starts = _joins(catalogue, binned)
    kinematics = in_bins(catalogue, movement.name, tracks, binned) * size
    trials = find_trials(catalogue, asked, binned, kinematics)
    if trials and trials.apart:
        starts |= trials.starts
    position = kinematics[:, :2]
    if asked.velocity:
        position = integrate(position, starts, binned.width)
        catalogue.notes.append(
            "The position is the integral of the velocity, and can drift. Go by the velocity."
        )
    cleaner, counts = _cleaned_counts(catalogue, asked, binned, starts)
    if trials and trials.apart:
        cleaner.leave_out(trials.number == OUTSIDE, "There is no trial")
    position = cleaner.clean_position(position)
    _require_bins(cleaner.keep, catalogue)
    if not asked.velocity:  # An integral can drift any distance.
        doubt_unit(catalogue, movement.name, position[cleaner.keep])
    target = find_targets(catalogue, asked, binned, trials, position, size)
    keep = slice(None) if cleaner.keep.all() else cleaner.keep
    recording = Recording(
        counts[keep],
        position[keep],
        binned.width,
        None if target is None else cleaner.clean_target(target)[keep],
        trial=trials.number[keep] if trials else None,
        starts=(cleaner.starts | ~np.roll(cleaner.keep, 1))[keep],
        channels=binned.channels,
        form=binned.form,
        voltage=catalogue.voltage,
        notes=list(dict.fromkeys(catalogue.notes)),
    )
    return _merged(recording, binned.merge)


def _bins_and_unit(
    catalogue: Catalogue,
    asked: ReadOptions,
    spikes: Variable,
    movement: Variable,
    tracks: list[Track],
) -> tuple[Binned, float]:
    """Where both the bin width and the unit are lacking, one message asks for both."""
    try:
        size = size_of_unit(catalogue, asked, movement)
    except InputError as no_unit:
        try:
            bin_spikes(catalogue, asked, spikes, tracks)
        except InputError as error:
            raise InputError(f"{no_unit} Also, {error}") from error
        raise
    return bin_spikes(catalogue, asked, spikes, tracks), size


def _joins(catalogue: Catalogue, binned: Binned) -> Mask:
    """The first bin of each trial that is stored by itself, and each after a gap in the clock."""
    if empty := [index for index, trial in enumerate(binned.trials) if not len(trial.values)]:
        if len(empty) == len(binned.trials):
            raise InputError("It has no whole bin of spikes. Check --spikes and --bin-width.")
        catalogue.notes.append(
            f"Left out {len(empty)} trials that have no counts, from {empty[0]} to {empty[-1]}."
        )
    firsts = np.concatenate([np.arange(len(values)) == 0 for values, _ in binned.trials])
    gaps = np.concatenate(
        [
            np.zeros(len(values), bool) if clock is None else breaks(clock, binned.width)
            for values, clock in binned.trials
        ]
    )
    Cleaner(firsts, binned.width, catalogue.notes, as_is=True).report(
        gaps, "The clock skips or restarts", "Nothing is fitted across them."
    )
    return np.asarray(firsts | gaps)


def _cleaned_counts(
    catalogue: Catalogue, asked: ReadOptions, binned: Binned, starts: Mask
) -> tuple[Cleaner, Array]:
    cleaner = Cleaner(starts, binned.width, catalogue.notes, as_is=asked.as_is)
    pieces = [trial.values for trial in binned.trials if len(trial.values)]
    counts = np.ascontiguousarray(pieces[0]) if len(pieces) == 1 else np.concatenate(pieces)
    clean = cleaner.clean_features if binned.form == "features" else cleaner.clean_counts
    return cleaner, clean(counts, binned.channels)


def _require_bins(keep: Mask, catalogue: Catalogue) -> None:
    if keep.sum() < 2:
        raise InputError(
            " ".join(
                ["Fewer than two bins can be used.", *catalogue.notes[-2:], "Check the names."]
            )
        )


def _merged(recording: Recording, factor: int) -> Recording:
    if factor == 1:
        return recording
    merged = merge_bins(recording, factor)
    done = f"Merged bins of {recording.bin_width:g} s into bins of {merged.bin_width:g} s."
    return merged.replace(notes=[*recording.notes, done])
