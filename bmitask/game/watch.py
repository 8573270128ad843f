"""Watching the simulated monkey."""

from pathlib import Path

from ..display.stage import Stage
from ..display.window import Window
from ..running.run import Run
from ..simulation import Simulation
from ..subject.simulated import SimulatedSubject
from .neurons import NeuronPanel
from .outcome import Outcome

MONKEY = "monkey"


def watch(window: Window, setup: Simulation, out: Path | None) -> Outcome:
    """Unless it is paused, the session is the same as one that nobody watches."""
    plan = setup.plan
    window.retitle(plan.task_name)
    panel = NeuronPanel(setup.brain.tuning, plan.settings.loop.bin_width)
    stage = Stage(window, plan, panel=panel, hurried=True, player=MONKEY)
    subject = SimulatedSubject(plan.settings, setup.brain, paced=True)
    run = Run(plan, stage.gated(subject), [stage])
    with run.stopped_by_signals():  # From the moment that there is a log to complete.
        log = run.log = setup.open_log(out, real_time=True)
        stage.show(run)
    return Outcome(run, log.folder, "This monkey", stage.interrupted)
