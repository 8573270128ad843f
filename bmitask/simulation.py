"""Simulated sessions, from Python."""

import tempfile
import weakref
from collections.abc import Mapping, Sequence
from pathlib import Path
from shutil import rmtree
from typing import TYPE_CHECKING, Any, NamedTuple

from .decoding.base import Decoder
from .decoding.create import HAND
from .files import user_path
from .loop.frame import Sink, Source
from .recording import Recording
from .running.conduct import conduct
from .running.pacer import Paced
from .running.plan import Plan, make_plan
from .running.run import Run
from .storage.session import Session, load_session
from .subject.brain import Brain
from .subject.simulated import SimulatedSubject
from .subject.tuning import Tuning

if TYPE_CHECKING:
    from .running.stage import Stage

DEFAULTS = {"duration": 300.0}


class Simulation(NamedTuple):
    """A simulated session that has been checked, and has written nothing yet."""

    plan: Plan
    brain: Brain
    twin: dict[str, Any] | None
    """How well the neurons fit the recording that they are a twin of."""

    def run(self, out: Path | None, stage: "Stage | None" = None, *, signals: bool = True) -> Run:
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
            info={"twin": self.twin},
            stage=stage,
            signals=signals,
        )


def prepare(
    task: str | Path,
    decoder: str | Path | Decoder,
    settings: Mapping[str, Any] | None,
    *,
    duration: float | None,
    seed: int | None,
    twin_of: Recording | None,
) -> Simulation:
    defaults = DEFAULTS | ({} if twin_of is None else {"neurons.count": twin_of.units})
    plan = make_plan(task, decoder, settings, duration=duration, seed=seed, defaults=defaults)
    if twin_of is None:
        return Simulation(plan, Brain.for_plan(plan), None)
    from .subject.twin import fit_twin, twin_fit  # Offline analysis is slow to import.

    tuning = fit_twin(twin_of)
    return Simulation(plan, Brain.for_plan(plan, tuning), twin_fit(tuning, twin_of))


def simulate(
    task: str | Path = "center-out",
    decoder: str | Path | Decoder = HAND,
    *,
    duration: float | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    neurons_from: Recording | None = None,
    out: str | Path | None = None,
) -> Session:
    """Run the simulated monkey, after calibrating if the decoder isn't fitted yet.

    Args:
        duration: Scored time, in seconds.
        settings: Such as ``{"neurons.count": 32}``.
        neurons_from: A recording to make the neurons a twin of.
        out: The session's folder. Without one, it lasts only as long as the returned object.
    """
    setup = prepare(task, decoder, settings, duration=duration, seed=seed, twin_of=neurons_from)
    folder = user_path(tempfile.mkdtemp(prefix="bmitask-") if out is None else out)
    try:
        setup.run(folder, signals=False)
        session = load_session(folder)
    except BaseException:
        if out is None:
            rmtree(folder, ignore_errors=True)
        raise
    if out is None:
        weakref.finalize(session, rmtree, folder, ignore_errors=True)
    return session


def run_unlogged(plan: Plan, sinks: Sequence[Sink] = (), tuning: Tuning | None = None) -> Run:
    """The same loop with nothing written to disk. The result's ``tally`` has the scores."""
    run = Run(plan, SimulatedSubject(plan.settings, Brain.for_plan(plan, tuning)), sinks)
    run.run()
    return run
