"""Playing again, with the same neurons and the decoder that has been taught."""

from dataclasses import replace

from ..running.plan import Plan
from ..running.run import Run
from ..subject.brain import Brain
from .outcome import Outcome

LEAST_SPREAD = 0.5
"""In cm: the SD of the cursor's position in a calibration that is worth fitting on."""


def going_on(plan: Plan, before: Outcome | None) -> Plan:
    """``plan`` without its calibration, if the game ``before`` finished a useful one."""
    if before is None or (run := before.run).calibration is None or taught_nothing(run):
        return plan
    if run.decoder is None or run.frame.block.fits:
        return plan
    earlier = run.plan
    return replace(
        plan,
        blocks=tuple(block for block in plan.blocks if not block.fits),
        calibration=run.calibration,
        # After a switch, the game's own decoder is fitted again on the same calibration.
        kept={} if before.switched else run.decoders,
        neurons_seed=earlier.settings.seed
        if earlier.neurons_seed is None
        else earlier.neurons_seed,
    )


def brain_of(plan: Plan) -> Brain:
    if plan.neurons_seed is None:
        return Brain.for_plan(plan)
    same_neurons = {"seed": plan.neurons_seed, "repeat": plan.settings.seed}
    return Brain(plan.settings.model_copy(update=same_neurons))


def taught_nothing(run: Run) -> bool:
    """Whether the decoder was fitted on a cursor that all but stood still."""
    return run.calibration is not None and run.calibration.position.std(axis=0).max() < LEAST_SPREAD
