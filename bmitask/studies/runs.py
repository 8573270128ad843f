"""The simulations that studies hand to their workers. This imports no table or plot library."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from ..blame import PluginError, explained
from ..decoding.base import Decoder
from ..decoding.create import DecoderLike, is_hand
from ..decoding.stored import restored
from ..errors import InputError
from ..loop.blocks import Block
from ..loop.task import Task
from ..running.earlier import open_decoder
from ..running.fitting import Collector
from ..running.given_task import GivenTask, TaskLike, open_task
from ..running.plan import Plan
from ..running.run import Run
from ..settings.configurable import Blueprint
from ..settings.layers import Table, merge, nest
from ..settings.presets import resolved
from ..simulation import run_unlogged, simulation_plan
from ..subject.brain import TWIN_SETTINGS, Brain
from ..subject.simulated import SimulatedSubject
from ..subject.tuning import Tuning

Scores = dict[str, Any]


@dataclass(frozen=True)
class Recipe:
    """A checked plan, which a worker can run without the user's files."""

    settings: Table
    task: Blueprint[Task]
    decoder: Blueprint[Decoder] | None
    fit: bytes | Decoder | None = None
    """Of a fitted decoder: as it is stored, or itself if it can't be."""
    tuning: Tuning | None = None

    @classmethod
    def of(cls, plan: Plan, tuning: Tuning | None) -> Self:
        brain = Brain.for_plan(plan, tuning)  # Refuses a decoder that was fitted on other neurons.
        settings, decoder = plan.settings.model_dump(mode="json"), plan.decoder
        if tuning is not None:
            taken = {key: settings["neurons"][key] for key in TWIN_SETTINGS}
            settings["neurons"] = taken | {"count": brain.tuning.units}
        fit = None
        if decoder is not None and decoder.units:
            fit = decoder if decoder.unstored else decoder.to_bytes()
        assert plan.task is not None
        made = None if decoder is None else decoder.blueprint
        return cls(settings, plan.task.blueprint, made, fit, tuning)

    def changed(self, **settings: Any) -> Self:
        return replace(self, settings=self.settings | settings)

    def plan(self) -> Plan:
        decoder = None if isinstance(self.fit, bytes) else self.fit
        if self.decoder is not None and isinstance(self.fit, bytes):
            decoder = restored(self.fit, self.decoder)
        elif self.decoder is not None and self.fit is None:
            decoder = self.decoder.build(self.settings["decoder"])
        name = self.settings["task"]["name"]
        task = GivenTask(name, {"task": {"name": name}}, self.task)
        return simulation_plan(task, decoder, self.settings | {"decoder": {}})


@dataclass(frozen=True)
class Day:
    """One session of Li's protocol."""

    conditions: Sequence[Recipe]
    """In the order in which they run."""
    familiarisation: float


def run_alone(recipe: Recipe) -> Scores:
    """The scores that `simulate` gives with the same settings."""
    return _scores(run_unlogged(recipe.plan(), tuning=recipe.tuning))


def run_day(day: Day) -> list[Scores]:
    """Calibrate once, and then give the same monkey and neurons each condition in turn."""
    plans = [recipe.plan() for recipe in day.conditions]
    decoding = next((plan for plan in plans if plan.decoder is not None), plans[0])
    subject = SimulatedSubject(
        decoding.settings, Brain(decoding.settings, day.conditions[0].tuning)
    )
    calibration = None
    if unfitted := next((plan for plan in plans if plan.blocks[0].fits), None):
        collector = Collector(unfitted.settings.loop.bin_width)
        Run(replace(unfitted, blocks=unfitted.blocks[:1]), subject, [collector]).run()
        calibration = collector.recording()
    scores = []
    for plan in plans:
        if plan.blocks[0].fits:
            plan = replace(plan, blocks=plan.blocks[1:], calibration=calibration)
        run = Run(replace(plan, blocks=_familiarised(plan, day.familiarisation)), subject)
        try:
            run.run()
        except InputError as error:
            raise PluginError(f"{plan.decoder_name}: {explained(error)}") from error
        scores.append(_scores(run))
    return scores


def layered(task: TaskLike, settings: Mapping[str, Any]) -> tuple[GivenTask, Table]:
    """The task alone, and the user's settings laid over those of its preset, file or object."""
    label, table, blueprint = open_task(task)
    alone = GivenTask(label, {"task": {"name": table["task"]["name"]}}, blueprint)
    return alone, merge(table, resolved(nest(settings)))


def for_hand(table: Mapping[str, Any]) -> Table:
    """The settings without those that only a decoder can take."""
    return {k: v for k, v in table.items() if k not in ("decoder", "adaptation", "assist")}


def fitted_decoders(decoders: Sequence[DecoderLike]) -> list[Decoder]:
    made = (d if isinstance(d, Decoder) else open_decoder(d) for d in decoders if not is_hand(d))
    return [decoder for decoder in made if decoder.units]


def _familiarised(plan: Plan, duration: float) -> tuple[Block, ...]:
    if plan.decoder is None or not duration:
        return plan.blocks
    first = sum(block.fits for block in plan.blocks)
    limits: dict[str, Any] = dict.fromkeys(("trials", "successes", "advance", "stage"))
    practice = replace(plan.blocks[first], kind="calibration", duration=duration, **limits)
    return (*plan.blocks[:first], practice, *plan.blocks[first:])


def _scores(run: Run) -> Scores:
    decoder = run.decoder
    return run.tally.scores() | {
        "uses_target": decoder is not None and decoder.uses_target,
        "uninformed": run.uninformed,
        "notes": [] if decoder is None else list(decoder.notes),
    }
