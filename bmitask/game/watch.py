"""Watching the simulated monkey."""

from ..display.stage import Stage
from ..display.window import Window
from ..running.plan import Plan
from ..running.run import Run
from ..storage.log import SessionLog
from ..subject.brain import Brain
from ..subject.simulated import SimulatedSubject


def watch(window: Window, plan: Plan, brain: Brain, log: SessionLog) -> Run:
    """Unless it is paused, the session is the same as one that nobody watches."""
    stage = Stage(window, plan, hurried=True)
    subject = SimulatedSubject(plan.settings, brain, paced=True)
    run = Run(plan, stage.gated(subject), [stage], log)
    stage.show(run)
    return run
