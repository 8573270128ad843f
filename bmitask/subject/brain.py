"""The simulated neurons in a session, driven tick by tick by the monkey or by a player."""

from typing import Protocol

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.seeds import generator
from ..decoding.base import Decoder
from ..loop.frame import Frame
from ..paradigm.geometry import Point
from ..paradigm.space import THE_PLANE, Space
from ..settings.session import Settings
from ..settings.subject import FaultSettings, NeuronSettings
from .faults import Faults
from .population import Population
from .preparation import Preparation, coming_reach
from .tuning import Tuning, draw_preparation, draw_tuning

TWIN_SETTINGS = {"count", "click_depth", "delay_depth", "retune"}
"""The neurons' settings that a twin takes too."""


class Planned(Protocol):
    @property
    def settings(self) -> Settings: ...

    @property
    def space(self) -> Space: ...

    @property
    def decoders(self) -> list[Decoder]: ...


class Brain:
    """``tuning`` replaces the population that the settings describe.

    The neurons encode points in cm from the centre of ``space``, as `Space.to_workspace` has them.
    """

    def __init__(
        self, settings: Settings, tuning: Tuning | None = None, space: Space = THE_PLANE
    ) -> None:
        seed, self.space, self._settings = settings.seed, space, settings
        if tuning is None:
            self.tuning = draw_tuning(settings.neurons, generator(seed, "neurons"), len(space))
        elif tuning.axes != len(space):
            raise InputError(
                f"The twin's recording has {tuning.axes} axes, and the task has {len(space)}. "
                "Choose as many with --axes, or another task."
            )
        else:
            self.tuning = _as_many_as_asked(tuning, settings.neurons)
        faults = None
        if settings.faults != FaultSettings():
            faults = Faults(settings.faults, self.tuning.units, generator(seed, "faults"))
        random = generator(seed, "spikes", settings.repeat)
        self._population = Population(self.tuning, settings.loop.bin_width, random, faults)
        self._ticks_per_bin, self.tick = settings.loop.ticks_per_bin, settings.loop.tick
        self._ticks = self._ticks_in_use = 0
        self._sum, self._clicking, self._decoded = space.zero, 0, False
        neurons, units = settings.neurons, self.tuning.units
        self._click_rates = generator(seed, "click").normal(0, neurons.click_depth, units)
        self._retuned = None
        if neurons.retune:
            turns = generator(seed, "retune").normal(0, neurons.retune, units)
            self._retuned = self.tuning.turned(np.radians(turns))
        self._preparation = None
        if neurons.delay_depth:
            weights = draw_preparation(
                neurons.delay_depth, generator(seed, "preparation"), units, len(space)
            )
            latency = settings.loop.ticks(settings.monkey.delay)
            self._preparation = Preparation(weights, latency, self._ticks_per_bin)

    @classmethod
    def for_plan(cls, plan: Planned, tuning: Tuning | None = None) -> "Brain":
        brain = cls(plan.settings, tuning, plan.space)
        for decoder in plan.decoders:
            if decoder.units not in (0, brain.tuning.units):
                raise InputError(
                    f"The decoder was fitted on {decoder.units} units, but there are "
                    f"{brain.tuning.units} neurons. Leave neurons.count out, or fit it again."
                )
        return brain

    def on_axes(self, space: Space) -> "Brain":
        """As many neurons, with the same resting rates, that are tuned to other axes."""
        brain = Brain(self._settings, space=space)
        brain._ticks = self._ticks  # Its bins keep the same beat.
        return brain

    def prepare(self, goal: Point | None) -> None:
        """From this tick on, the next reach is known to be to this point on the task's axes."""
        if self._preparation is not None:
            seen = None if goal is None else self.space.to_workspace(goal)
            self._preparation.show(seen, self._ticks)

    def step(
        self,
        position: Point,
        velocity: Point,
        target: Point | None,
        calibrated: bool,
        clicks: bool = False,
        decoded: bool = False,
    ) -> Array | None:
        """Take in one tick's intention, and give the counts if that tick ends a bin.

        Faults count their time over the ticks that are ``calibrated``: running, and past the fit.
        ``clicks`` is whether the subject means to click, and ``decoded`` whether by brain control.
        """
        if self.intend(velocity, calibrated, clicks):
            return self.fire(position, target, decoded)
        return None

    def follow_hand(self, frame: Frame, velocity: Point, clicks: bool) -> Array | None:
        """`step` for a player or an agent, whose ``velocity`` on the task's axes they encode."""
        space, aim = self.space, frame.aim
        self.prepare(coming_reach(aim, frame.phase))
        return self.step(
            space.to_workspace(frame.cursor),
            space.in_cm(velocity),
            None if aim is None else space.to_workspace(aim.position),
            calibrated=frame.status == "running" and not frame.block.fits,
            clicks=clicks,
            decoded=frame.block.control == "decoder",
        )

    def intend(self, velocity: Point, calibrated: bool, clicks: bool) -> bool:
        """The part of `step` that every tick needs. If the tick ends a bin, call `fire`."""
        self._sum += velocity
        self._ticks += 1
        if calibrated:
            self._ticks_in_use += 1
        if clicks:
            self._clicking += 1
        return self._ticks == self._ticks_per_bin

    def fire(self, position: Point, target: Point | None, decoded: bool) -> Array:
        extra = self._click_rates * (self._clicking / self._ticks) if self._clicking else None
        if self._preparation is not None:
            prepared = self._preparation.rates(position)
            extra = prepared if extra is None else extra + prepared
        mean = self._sum / self._ticks
        self._sum, self._ticks, self._clicking = self.space.zero, 0, 0
        if self._retuned is not None and decoded != self._decoded:
            self._decoded = decoded
            self._population.retune(self._retuned if decoded else self.tuning)
        if self._ticks_in_use or self._settings.faults.overnight:
            self._population.age(self._ticks_in_use * self.tick)
        return self._population.fire(position, mean, position if target is None else target, extra)


def _as_many_as_asked(twin: Tuning, settings: NeuronSettings) -> Tuning:
    if unusable := sorted(settings.model_fields_set - TWIN_SETTINGS):
        raise InputError(
            f"neurons.{unusable[0]} has no effect on a twin, whose neurons come from the "
            "recording. Leave it out."
        )
    if "count" not in settings.model_fields_set:
        return twin
    if settings.count > twin.units:
        raise InputError(
            f"{settings.count} neurons are needed, but the twin's recording has only "
            f"{twin.units}. Lower neurons.count, or use a decoder fitted on that recording."
        )
    return twin.first(settings.count)
