"""A person plays, by hand or as the brain behind a decoder."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..channels import Channels
from ..decoding.create import HAND, DecoderLike, is_hand
from ..display.window import Window
from ..inputs.devices import hand_law
from ..inputs.hand import Hand
from ..loop.frame import Frame, Input
from ..running.conduct import Attachment, conduct
from ..running.earlier import Resumed, neurons_behind, open_decoder
from ..running.given_task import TaskLike
from ..running.pacer import Paced
from ..running.plan import Plan, make_plan
from ..running.rehearsal import rehearse
from ..running.stage import Panel, Stage
from ..seeds import new_seed
from ..storage.session import Session
from ..subject.brain import Brain, is_calibrated
from .again import brain_of, taught_nothing
from .bests import Best
from .monkey import MonkeyScores
from .neurons import NeuronPanel
from .outcome import Outcome
from .rivals import RivalPanel
from .switching import Switch

CALIBRATION = 30.0
"""In seconds: as long as a player will wait."""
SHORTEST_FOR_BEST = 20.0
"""In seconds. A game that is stopped sooner, or before its set end, sets no record."""


def plan_game(
    task: TaskLike | None,
    device: str,
    decoder: DecoderLike | None = HAND,
    settings: Mapping[str, Any] | None = None,
    *,
    duration: float | str | None = None,
    seed: int | None = None,
    resume: str | Path | Session | None = None,
) -> Plan:
    law = hand_law(device)
    # A fitted decoder needs the neurons that it was fitted on, and `simulate` has seed 0.
    is_fitted = decoder is not None and not is_hand(decoder) and open_decoder(decoder).units
    defaults = {"seed": 0 if is_fitted else new_seed(), "calibration.duration": CALIBRATION}
    plan = make_plan(
        task,
        decoder,
        settings,
        duration=duration,
        seed=seed,
        defaults=defaults | neurons_behind(decoder),
        hand_law=law,
        resume=None if resume is None else Resumed(resume, same_seed=False),
    )
    rehearse(plan)
    # The neurons encode a velocity, so that is what the hand gives while it teaches a decoder.
    return replace(plan, hand_law="velocity") if plan.decoders else plan


CLICK_TIME = 0.3
"""For how many seconds a press of the button is in the neurons."""


class Player:
    """A hand as a source. With a ``brain``, the hand's velocity is what the neurons intend."""

    def __init__(self, hand: Hand, brain: Brain | None) -> None:
        self._hand, self._brain = hand, brain
        self._clicks_until = 0

    def read(self, frame: Frame) -> Input:
        given = self._hand.read(frame)
        if self._brain is None:
            return given
        target = None if frame.target is None else frame.target_position
        if given.click:
            self._clicks_until = frame.tick + round(CLICK_TIME / self._brain.tick)
        counts = self._brain.step(
            frame.cursor,
            given.velocity,
            target,
            calibrated=is_calibrated(frame),
            clicks=frame.tick < self._clicks_until,
            decoded=frame.block.control == "decoder",
        )
        return given._replace(counts=counts)


def play(
    window: Window, plan: Plan, hand: Hand, out: Path | None, attachments: Sequence[Attachment] = ()
) -> Outcome:
    loop, best, switch = plan.settings.loop, Best(plan, hand.name), Switch(plan)
    brain, monkey = brain_of(plan) if plan.decoders else None, MonkeyScores(plan)
    panel: Panel
    if brain:
        panel = NeuronPanel(brain.tuning, loop.bin_width, switch)
    else:
        panel = RivalPanel(plan, best, {} if window.theme.bare else monkey.scores)
    window.retitle(plan.task_name)
    stage = Stage(window, plan, hand=hand, countdown=True, panel=panel)
    run = conduct(
        plan,
        Paced(Player(hand, brain), loop.tick),
        out,
        mode="play",
        real_time=True,
        info={"hand": hand.description()},
        attachments=attachments,
        channels=None if brain else Channels(),
        stage=stage,
    )
    outcome = Outcome(
        run,
        "You",
        stage.interrupted,
        best.value,
        switched=switch.used,
        monkey=lambda: monkey.scores,
    )
    scores = run.tally.scores()
    if switch.used:
        return outcome._replace(
            remark="The decoder or its neurons changed during play, and the scores mix them."
        )
    if run.engine.course.changes:
        return outcome._replace(remark="The settings changed during play, so this sets no best.")
    if taught_nothing(run):
        outcome = outcome._replace(
            remark="The decoder had little to learn from. Reach for the targets in calibration."
        )
    open_ended = plan.blocks[-1].duration is None and scores["duration_s"] >= SHORTEST_FOR_BEST
    if not (run.engine.done or open_ended):
        return outcome
    return outcome._replace(record=best.offer(scores))
