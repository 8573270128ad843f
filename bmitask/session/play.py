"""A session that a person plays, by hand or as the brain behind a decoder."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..core.channels import Channels
from ..core.seeds import new_seed
from ..decoding.create import HAND, DecoderLike, is_hand
from ..devices.hand import Hand
from ..devices.open_hand import hand_law
from ..loop.frame import Frame, Input
from ..sources.signals.wanted import Signals
from ..storage.stored_session import StoredSession
from ..subject.brain import Brain
from .dry_run import dry_run
from .pacing import Paced
from .plan import Plan, make_plan
from .resume import Resumed, neurons_behind, open_decoder
from .run import Run
from .run_session import Attachment, run_session
from .session_window import SessionWindow
from .task_choice import TaskLike

CALIBRATION = 30.0
"""In seconds: as long as a player will wait."""


def plan_game(
    task: TaskLike | None,
    device: str,
    decoder: DecoderLike | None = HAND,
    settings: Mapping[str, Any] | None = None,
    *,
    duration: float | str | None = None,
    seed: int | None = None,
    resume: str | Path | StoredSession | None = None,
    signals: Signals | None = None,
) -> Plan:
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
        resume=None if resume is None else Resumed(resume, same_seed=False, same_array=False),
        signals=signals or (),
    )
    law = hand_law(device, plan.settings)
    dry_run(plan)
    # The neurons encode a velocity, so that is what the hand gives while it teaches a decoder.
    return replace(plan, hand_law="velocity" if plan.decoders else law)


CLICK_TIME = 0.3
"""For how many seconds a press of the button is in the neurons."""


class Player:
    """A hand as a source. With a ``brain``, the hand's velocity is what the neurons intend."""

    def __init__(self, hand: Hand, brain: Brain | None) -> None:
        self._hand, self._brain = hand, brain
        self._clicks_until = 0

    def read(self, frame: Frame) -> Input:
        tick_input = self._hand.read(frame)
        if self._brain is None:
            return tick_input
        if tick_input.click:
            self._clicks_until = frame.tick + round(CLICK_TIME / self._brain.tick)
        velocity = tick_input.velocity
        if isinstance(velocity, complex):
            velocity = self._brain.space.from_screen(velocity)
        counts = self._brain.follow_hand(frame, velocity, frame.tick < self._clicks_until)
        return tick_input._replace(counts=counts)


def run_play(
    plan: Plan,
    hand: Hand,
    brain: Brain | None,
    session_window: SessionWindow,
    out: Path | None,
    attachments: Sequence[Attachment] = (),
) -> Run:
    """Run it to its end, in the window."""
    return run_session(
        plan,
        Paced(Player(hand, brain), plan.settings.loop.tick),
        out,
        mode="play",
        real_time=True,
        info={"hand": hand.description()},
        attachments=attachments,
        channels=None if brain else Channels(),
        session_window=session_window,
    )
