"""A simulated session: the monkey and its neurons in the loop."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..core.recording import Recording
from ..decoding.create import DecoderLike
from ..loop.blocks import Block
from ..loop.frame import InputSource, Sink
from ..loop.signals import require_signals, signals_needed
from ..storage.stored_session import StoredSession
from ..subject.brain import Brain
from ..subject.gaze import LABELS, gaze_signals
from ..subject.simulated_subject import SimulatedSubject
from ..subject.tuning import Tuning
from ..subject.twin import fit_twin, twin_fit
from .dry_run import dry_run
from .fitting import Collector
from .pacing import Paced
from .plan import Plan, make_plan
from .resume import Resumed, neurons_behind
from .run import Run
from .run_session import Attachment, run_session
from .task_choice import TaskChoice, TaskLike

if TYPE_CHECKING:
    from ..subject.monkey_fit import FittedMonkey
    from .session_window import SessionWindow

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

    def with_noise(self, repeat: int) -> Brain:
        """The same neurons, with the noise that ``repeat`` seeds."""
        settings = self.plan.settings.model_copy(update={"repeat": repeat})
        return Brain(settings, self.brain.tuning if self.twin else None, self.plan.space)

    def fresh_subject(self) -> SimulatedSubject:
        """The monkey and its neurons, as they are before a first tick."""
        return SimulatedSubject(self.plan.settings, self.with_noise(self.plan.settings.repeat))

    def run(
        self,
        out: Path | None,
        session_window: "SessionWindow | None" = None,
        *,
        signals: bool = True,
        attachments: Sequence[Attachment] = (),
    ) -> Run:
        """On a ``session_window``, every block but those for fitting runs in real time."""
        source: InputSource = SimulatedSubject(self.plan.settings, self.brain)
        if session_window is not None:
            source = Paced(source, self.plan.settings.loop.tick, fast_calibration=True)
        rate = 1 / self.plan.settings.loop.tick
        about = {"labels": LABELS, "units": ["cm", "cm"], "rate": rate, "simulated": True}
        gaze = dict.fromkeys(gaze_signals(self.plan.settings), about)
        return run_session(
            self.plan,
            source,
            out,
            mode="simulate",
            real_time=session_window is not None,
            info={"twin": self.twin, "monkey_fit": self.monkey_fit, "signals": gaze or None},
            attachments=attachments,
            session_window=session_window,
            signals=signals,
        )


def simulation_plan(
    task: TaskLike | TaskChoice | None,
    decoder: DecoderLike | None,
    settings: Mapping[str, Any] | None,
    *,
    defaults: Mapping[str, Any] | None = None,
    **options: Any,
) -> Plan:
    """Like `make_plan`, for a session that nobody will stop."""
    plan = make_plan(task, decoder, settings, defaults={**DEFAULTS, **(defaults or {})}, **options)
    needed = (name for block in plan.blocks for name in signals_needed(block))
    require_signals(needed, dict.fromkeys(gaze_signals(plan.settings)))
    if plan.settings.duration is not None:
        return plan
    # A subject who never succeeds would never finish some blocks.
    blocks = (replace(block, duration=block.duration or LONGEST_BLOCK) for block in plan.blocks)
    return replace(plan, blocks=tuple(blocks))


def prepare(
    task: TaskLike | TaskChoice | None,
    decoder: DecoderLike | None,
    settings: Mapping[str, Any] | None,
    *,
    duration: float | str | None,
    seed: int | None,
    twin_of: Recording | None,
    resume: str | Path | StoredSession | None = None,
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
    dry_run(plan)
    report = None if monkey is None else monkey.report
    if twin_of is None:
        return Simulation(plan, Brain.for_plan(plan), None, report)

    tuning = fit_twin(twin_of)
    return Simulation(plan, Brain.for_plan(plan, tuning), twin_fit(tuning, twin_of), report)


def run_unlogged(plan: Plan, sinks: Sequence[Sink] = (), tuning: Tuning | None = None) -> Run:
    """The same loop with nothing written to disk. The result's ``tally`` has the scores."""
    run = Run(plan, SimulatedSubject(plan.settings, Brain.for_plan(plan, tuning)), sinks)
    run.run()
    return run


def record_calibration(plan: Plan, block: Block, subject: SimulatedSubject) -> Recording:
    """Run one block of calibration with no decoder and no log, and give its bins."""
    collector = Collector(plan.settings.loop.bin_width)
    Run(replace(plan, blocks=(block,), decoder=None), subject, [collector]).run()
    return collector.recording()


def brain_of(plan: Plan) -> Brain:
    """The plan's neurons. In a rematch they are the last game's, with fresh noise."""
    if plan.neurons_seed is None:
        return Brain.for_plan(plan)
    same_neurons = {"seed": plan.neurons_seed, "repeat": plan.settings.seed}
    return Brain(plan.settings.model_copy(update=same_neurons), space=plan.space)
