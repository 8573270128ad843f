"""Simulated sessions, from Python."""

import tempfile
import weakref
from collections.abc import Mapping, Sequence
from pathlib import Path
from shutil import rmtree
from typing import Any

from .decoding.base import Decoder
from .decoding.create import HAND
from .loop.frame import Sink
from .recording import Recording
from .running.plan import Plan, make_plan
from .running.run import Run
from .storage.log import SessionLog
from .storage.session import Session, load_session
from .subject.brain import Brain
from .subject.simulated import SimulatedSubject
from .subject.tuning import Tuning

DEFAULTS = {"duration": 300.0}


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
    plan = make_plan(task, decoder, settings, duration=duration, seed=seed, defaults=DEFAULTS)
    tuning = None
    if neurons_from is not None:
        from .subject.twin import fit_twin

        tuning = fit_twin(neurons_from)
    brain = Brain.for_plan(plan, tuning)
    folder = Path(tempfile.mkdtemp(prefix="bmitask-") if out is None else out)
    try:
        log = SessionLog(plan, folder, mode="simulate", real_time=False)
        Run(plan, SimulatedSubject(plan.settings, brain), log=log).run()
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
