"""Simulated sessions, from Python."""

import tempfile
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from shutil import rmtree
from typing import TYPE_CHECKING, Any, NamedTuple

from .decoding.create import DecoderLike
from .files import user_path
from .loop.frame import Sink, Source
from .progress import shown_if_slow
from .recording import Recording
from .running.conduct import Attachment, conduct
from .running.earlier import Resumed, neurons_behind
from .running.given_task import GivenTask, TaskLike
from .running.pacer import Paced
from .running.plan import Plan, make_plan
from .running.rehearsal import rehearse
from .running.run import Run
from .storage.session import Session
from .subject.brain import Brain
from .subject.simulated import SimulatedSubject
from .subject.tuning import Tuning

if TYPE_CHECKING:
    from .running.stage import Stage
    from .subject.likeness import FittedMonkey

DEFAULTS = {"duration": 300.0}
LONGEST_BLOCK = 3600.0
"""In seconds, for a block that only the subject's trials end."""


class Simulation(NamedTuple):
    """A simulated session that has been checked, and has written nothing yet."""

    plan: Plan
    brain: Brain
    twin: dict[str, Any] | None
    """How well the neurons fit the recording that they are a twin of."""
    monkey_fit: dict[str, Any] | None = None
    """How well the monkey predicts the recording that it was fitted to."""

    def run(
        self,
        out: Path | None,
        stage: "Stage | None" = None,
        *,
        signals: bool = True,
        attachments: Sequence[Attachment] = (),
    ) -> Run:
        """On a ``stage``, every block but those for fitting runs in real time."""
        source: Source = SimulatedSubject(self.plan.settings, self.brain)
        if stage is not None:
            source = Paced(source, self.plan.settings.loop.tick, hurried=True)
        return conduct(
            self.plan,
            source,
            out,
            mode="simulate",
            real_time=stage is not None,
            info={"twin": self.twin, "monkey_fit": self.monkey_fit},
            attachments=attachments,
            stage=stage,
            signals=signals,
        )


def simulation_plan(
    task: TaskLike | GivenTask | None,
    decoder: DecoderLike | None,
    settings: Mapping[str, Any] | None,
    *,
    defaults: Mapping[str, Any] | None = None,
    **options: Any,
) -> Plan:
    """Like `make_plan`, for a session that nobody will stop."""
    plan = make_plan(task, decoder, settings, defaults={**DEFAULTS, **(defaults or {})}, **options)
    if plan.settings.duration is not None:
        return plan
    # A subject who never succeeds would never finish some blocks.
    blocks = (replace(block, duration=block.duration or LONGEST_BLOCK) for block in plan.blocks)
    return replace(plan, blocks=tuple(blocks))


def prepare(
    task: TaskLike | GivenTask | None,
    decoder: DecoderLike | None,
    settings: Mapping[str, Any] | None,
    *,
    duration: float | str | None,
    seed: int | None,
    twin_of: Recording | None,
    resume: str | Path | Session | None = None,
    monkey: "FittedMonkey | None" = None,
    defaults: Mapping[str, Any] | None = None,
) -> Simulation:
    twin = {"neurons.count": twin_of.units} if twin_of else {}
    plan = simulation_plan(
        task,
        decoder,
        monkey.under(settings) if monkey else settings,
        duration=duration,
        seed=seed,
        defaults={**(defaults or {}), **neurons_behind(decoder), **twin},
        resume=None if resume is None else Resumed(resume, same_seed=True),
    )
    rehearse(plan)
    report = None if monkey is None else monkey.report
    if twin_of is None:
        return Simulation(plan, Brain.for_plan(plan), None, report)
    from .subject.twin import fit_twin, twin_fit  # Offline analysis is slow to import.

    tuning = fit_twin(twin_of)
    return Simulation(plan, Brain.for_plan(plan, tuning), twin_fit(tuning, twin_of), report)


def simulate(
    task: TaskLike | None = None,
    decoder: DecoderLike | None = None,
    *,
    duration: float | str | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    neurons_from: Recording | None = None,
    out: str | Path | None = None,
    resume: str | Path | Session | None = None,
    monkey: "FittedMonkey | None" = None,
) -> Session:
    """Run the simulated monkey, after calibrating if the decoder isn't fitted yet.

    Args:
        task: A name, a file, a class or an object. By default ``center-out``.
        decoder: The same, a session's folder or a scikit-learn regressor. By default ``hand``.
        duration: Scored time, in seconds or with a unit.
        settings: Such as ``{"neurons.count": 32}``.
        neurons_from: A recording to make the neurons a twin of.
        out: The session's folder. Without one, it lasts only as long as the returned object.
        resume: A session to go on from. It gives the defaults, its task and decoder among them.
        monkey: From `fit_monkey`, in place of the default one.
    """
    task = "center-out" if task is None and resume is None else task
    setup = prepare(
        task,
        decoder,
        settings,
        duration=duration,
        seed=seed,
        twin_of=neurons_from,
        resume=resume,
        monkey=monkey,
    )
    folder = user_path(tempfile.mkdtemp(prefix="bmitask-") if out is None else out)
    try:
        runs: list[Run] = []
        with shown_if_slow("Simulating", lambda: _share_done(runs[0]) if runs else 0):
            session = setup.run(folder, signals=False, attachments=[runs.append]).session()
    except BaseException:
        if out is None:
            rmtree(folder, ignore_errors=True)
        raise
    if out is None:
        weakref.finalize(session, rmtree, folder, ignore_errors=True)
    return session


def _share_done(run: Run) -> float:
    length = sum(block.duration or 0 for block in run.plan.blocks)
    return run.engine.tick * run.plan.settings.loop.tick / length if length else 0


def run_unlogged(plan: Plan, sinks: Sequence[Sink] = (), tuning: Tuning | None = None) -> Run:
    """The same loop with nothing written to disk. The result's ``tally`` has the scores."""
    run = Run(plan, SimulatedSubject(plan.settings, Brain.for_plan(plan, tuning)), sinks)
    run.run()
    return run
