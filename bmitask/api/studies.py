"""``compare``, ``sweep`` and ``decode``, from Python."""

from collections.abc import Mapping, Sequence
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.errors import InputError
from ..core.progress import counted, shown_if_slow
from ..core.recording import Recording
from ..core.times import seconds
from ..decoding.create import DecoderLike, labelled
from ..recordings.axis_choice import with_chosen_axes
from ..recordings.load import load_recording
from ..recordings.opening.files import require_own_files
from ..recordings.options import NAMING, ReadOptions, typed_axes
from ..session.task_choice import TaskLike
from ..settings.layers import nest
from ..storage.stored_session import StoredSession
from ..studies import comparison, decoding_result, offline_decoding, parameter_sweep, sweep_result
from ..studies.recorded_comparison import compare_sessions, holds_sessions
from ..subject.monkey_fit import FittedMonkey
from ..subject.twin import fit_twin
from .results import Result

if TYPE_CHECKING:
    from ..report.page import Page

Decoders = DecoderLike | Sequence[DecoderLike] | Mapping[str, DecoderLike]
RecordingLike = Recording | StoredSession | str | Path


class Comparison(comparison.Comparison, Result):
    """What `compare` gives: each decoder's scores over the sessions, and the tests between them."""

    def _page(self) -> "Page":
        from ..report.study_pages import comparison_page

        return comparison_page(self)


class SweepResult(sweep_result.SweepResult, Result):
    """What `sweep` gives: a row for each run, and the best setting with its uncertainty."""

    def _page(self) -> "Page":
        from ..report.study_pages import sweep_page

        return sweep_page(self)


class Decoding(decoding_result.Decoding, Result):
    """What `decode` gives: each decoder's accuracy and estimates."""

    def _page(self) -> "Page":
        from ..report.study_pages import decoding_page

        return decoding_page(self)


class Sweep(parameter_sweep.Sweep):
    def run(self, *arguments: Any, **options: Any) -> SweepResult:
        return SweepResult._wrapping(super().run(*arguments, **options))


@wraps(comparison.compare)
def compare_simulated(*arguments: Any, **options: Any) -> Comparison:
    return Comparison._wrapping(comparison.compare(*arguments, **options))


def compare(
    task: TaskLike | Sequence[StoredSession | str | Path],
    decoders: Decoders = (),
    *,
    sessions: int = comparison.SESSIONS,
    duration: float | str | None = None,
    familiarisation: float | str | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    neurons_from: Recording | None = None,
    monkey: FittedMonkey | None = None,
    by: str = "decoder",
    score: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Comparison:
    """Compare decoders in closed loop by Li's protocol, or compare recorded sessions.

    ``seed``, ``settings``, ``neurons_from`` and ``monkey`` are as for `simulate`.

    Args:
        task: A task to simulate. Or else sessions, or a folder of them.
        decoders: A list, or a dictionary by label. Hand control is added.
        sessions: How many sessions to simulate, each with new neurons.
        duration: Each decoder's scored time in a session.
        familiarisation: Unscored time before that. By default it is as long.
        by: For recorded sessions: ``decoder``, ``task`` or a setting to group them by.
        score: The key of the score to test. By default it is the task's own.
        workers: How many processes to use. By default, one for each core.
        scheduler: The address of a Dask cluster to run on.
    """
    named = labelled(decoders)
    if isinstance(task, str | Path) and not named and holds_sessions(Path(task)):
        task = [task]
    if isinstance(task, Sequence) and not isinstance(task, str):
        simulating = named or None, duration, familiarisation, seed, settings, neurons_from, monkey
        if any(choice is not None for choice in simulating):
            raise InputError(
                "A list is taken for recorded sessions, which already have their decoders and "
                "settings. Give the sessions alone, or one task to simulate."
            )
        paths = [each.path if isinstance(each, StoredSession) else each for each in task]
        return Comparison._wrapping(compare_sessions(paths, by=by, score=score))
    with counted("Comparing") as progress:
        return compare_simulated(
            task,
            named,
            sessions=sessions,
            duration=duration,
            familiarisation=familiarisation,
            seed=seed,
            settings=monkey.under(settings) if monkey else settings,
            tuning=None if neurons_from is None else fit_twin(neurons_from),
            score=score,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )


def sweep(
    task: TaskLike,
    vary: Mapping[str, Sequence[Any]],
    decoder: DecoderLike = "kalman",
    *,
    seeds: int = parameter_sweep.SEEDS,
    duration: float | str | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    neurons_from: Recording | None = None,
    monkey: FittedMonkey | None = None,
    score: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
) -> SweepResult:
    """Simulate every combination of some settings, with several seeds.

    The arguments that aren't described here are as for `simulate` and `compare`.

    Args:
        vary: The values for each key, such as ``{"neurons.count": [32, 96]}``. The key
            ``decoder`` varies the decoder itself.
        seeds: How many seeds each combination runs with, counting up from ``seed``.
        out: A folder to save each run in as it finishes. The same call then resumes.
    """
    with counted("Sweeping") as progress:
        planned = Sweep(
            task,
            vary,
            decoder,
            seeds=seeds,
            duration=duration,
            seed=seed,
            settings=monkey.under(settings) if monkey else settings,
            tuning=None if neurons_from is None else fit_twin(neurons_from),
        )
        return planned.run(
            out, score=score, workers=workers, scheduler=scheduler, progress=progress
        )


def decode(
    recording: RecordingLike,
    decoders: Decoders = "kalman",
    *,
    test: RecordingLike | None = None,
    folds: int | None = None,
    vary: Mapping[str, Sequence[Any]] | None = None,
    repeats: int = 20,
    seed: int = 0,
    predict_spikes: bool = False,
    calibrate: float | str | None = None,
    settings: Mapping[str, Any] | None = None,
    **options: Any,
) -> Decoding:
    """Fit decoders on the first 80% of a recording, and score them on the rest.

    Args:
        recording: A recording, a session, or the path of either.
        test: Fit on the whole recording, and score on this.
        folds: Cross-validate on this many contiguous blocks.
        vary: One setting of the decoders with its values, or ``bin_width``, ``units`` or
            ``training``. ``repeats`` and ``seed`` choose the subsets of ``units``.
        predict_spikes: Also score Li's encoding models on each unit.
        calibrate: Update a fitted decoder with this many seconds from the start of the test data,
            as `update_decoder` does, and score only the rest.
        options: For a file, those of `bmitask.load_recording`. Of them, ``axes`` also chooses
            among a loaded recording's axes.
    """
    if vary is not None and not (isinstance(vary, Mapping) and len(vary) == 1):
        raise InputError('decode varies one thing at a time, like vary={"lag": [0, 0.05]}.')
    paths = [Path(each) for each in (recording, test) if isinstance(each, str | Path)]
    require_own_files(paths, ReadOptions(**{n: options[n] for n in NAMING if n in options}))
    chosen = offline_decoding.OfflineSettings.of(labelled(decoders), nest(settings or {}))
    with shown_if_slow("Decoding"):
        found = offline_decoding.decode(
            chosen,
            partial(_read, recording, options),
            None if test is None else partial(_read, test, options),
            folds=folds,
            vary=next(iter(vary.items())) if vary else None,
            repeats=repeats,
            seed=seed,
            predict_spikes=predict_spikes,
            calibrate=None if calibrate is None else seconds(calibrate, "calibrate"),
        )
    return Decoding._wrapping(found)


def _read(choice: RecordingLike, options: Mapping[str, Any], **more: Any) -> Recording:
    if isinstance(choice, str | Path | StoredSession):
        return load_recording(
            choice.path if isinstance(choice, StoredSession) else choice, **more, **options
        )
    if not isinstance(choice, Recording):
        raise InputError(
            f"decode needs a recording, not a {type(choice).__name__}. Make one with "
            "bmitask.Recording(spikes, position, bin_width)."
        )
    if for_files := [name for name in options if name != "axes"]:
        raise InputError(
            f"{for_files[0]} only applies to a file, and this recording is loaded already. "
            "Leave it out."
        )
    return with_chosen_axes(choice.without(more["exclude"]), typed_axes(options.get("axes")))
