"""Watching the simulated monkey."""

from pathlib import Path

from ..display.window import Window
from ..running.stage import Stage
from ..simulation import Simulation
from .neurons import NeuronPanel
from .outcome import Outcome

MONKEY = "monkey"


def watch(window: Window, setup: Simulation, out: Path | None) -> Outcome:
    """Unless it is paused, the session is the same as one that nobody watches."""
    plan = setup.plan
    window.retitle(plan.task_name)
    panel = NeuronPanel(setup.brain.tuning, plan.settings.loop.bin_width)
    stage = Stage(window, plan, panel=panel, hurried=True, player=MONKEY)
    return Outcome(setup.run(out, stage), "This monkey", stage.interrupted)
