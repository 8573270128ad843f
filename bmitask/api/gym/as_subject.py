"""An agent that sees the screen, and drives the hand or, behind a decoder, the neurons."""

from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Dict

from ...decoding.create import is_hand
from ...loop.frame import Input
from ...paradigm.geometry import WORKSPACE, Point, coordinates
from ...session.fitting import fitted
from ...session.run import Run
from ...settings.session import Settings
from .environment import Environment


class SubjectEnvironment(Environment):
    """A step is one tick."""

    role = "subject"

    def __init__(self, task: Any, decoder: Any, **options: Any) -> None:
        super().__init__(task, None if is_hand(decoder) else decoder, **options)
        self.metadata = self.metadata | {"render_fps": round(1 / self.plan.settings.loop.tick)}
        self._calibrate()
        self.action_space = self._action_space()
        low, high = np.array((self.space.low, self.space.high), np.float32)
        # A moving target may stray beyond the cursor's reach.
        self._limits, axes = (low - (high - low) / 2, high + (high - low) / 2), len(self.space)
        self._largest = 2 * WORKSPACE / min(self.space.scales) / self.space.zoom
        points = {key: Box(*self._limits, (axes,)) for key in ("cursor", "target")}
        shares = {key: Box(0, 1, (1,)) for key in ("fill", "go", "visible")}
        self.observation_space = Dict({**points, "diameter": Box(0, self._largest, (1,)), **shares})

    def _calibrate(self) -> None:
        """Have the simulated monkey calibrate the decoder, once for all episodes."""
        plan = self.plan
        count = sum(block.fits for block in plan.blocks)
        if not count:
            return
        # One tick past the calibration, in which the last fit is made.
        last = replace(plan.blocks[count], duration=plan.settings.loop.tick)
        run = Run(replace(plan, blocks=(*plan.blocks[:count], last)), self._setup.fresh_subject())
        run.run()
        data = run.calibration or self.calibration()
        decoder, others = plan.decoder, dict(plan.other_decoders)
        if decoder is not None and not decoder.units:
            is_own = run.decoder is not None and not last.decoder
            decoder = run.decoder if is_own else fitted(decoder, data).decoder
        others = {key: d if d.units else fitted(d, data).decoder for key, d in others.items()}
        self.plan = replace(
            plan, blocks=plan.blocks[count:], decoder=decoder, other_decoders=others
        )

    def _begin(self, settings: Settings) -> None:
        self._neurons = self._setup.with_noise(settings.seed) if self.plan.decoders else None
        self._hand = self._seen = self.space.centre
        self._step = settings.loop.tick
        self._act(self.space.zero, False)  # The first target appears in the first tick.

    def _act(self, velocity: Point, click: bool) -> None:
        counts = self._neurons.follow_hand(self._frame, velocity, click) if self._neurons else None
        self._hand = self.space.confined(self._hand + velocity * self._step)
        self._tick(Input(self._hand, velocity, counts, "running", click))

    def _observe(self) -> tuple[Any, dict[str, Any]]:
        frame = self._frame
        phase, _, _, hidden = frame.phase
        cursor = self._seen = self._seen if hidden else frame.cursor
        target, size, axes = cursor, 0.0, len(self.space)
        if (aim := frame.aim) is not None:
            target, size = aim.position, min(2 * aim.radius, self._largest)
        places = *coordinates(cursor), *coordinates(target)
        row = np.array((*places, size, frame.fill, phase == "reach", not hidden), np.float32)
        seen = {"cursor": row[:axes], "target": row[axes:-4], "diameter": row[-4:-3]}
        seen["fill"], seen["go"], seen["visible"] = row[-3:-2], row[-2:-1], row[-1:]
        if aim is not None and aim.position != self.space.confined(aim.position):
            seen["target"] = seen["target"].clip(*self._limits)
        return seen, {}
