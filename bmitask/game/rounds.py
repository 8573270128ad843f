"""One game, played or watched: a session with a side panel, and how it compares at its end."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ..devices.hand import Hand
from ..display.window import Window
from ..session.outputs import Outputs
from ..session.plan import Plan
from ..session.play import run_play
from ..session.run import Run
from ..session.run_session import Attachment
from ..session.session_window import Panel, SessionWindow
from ..session.simulate import Simulation, brain_of
from ..session.wait_screen import show_wait
from .decoder_switch import DecoderSwitch
from .neuron_panel import NeuronPanel
from .personal_bests import PersonalBest
from .scores_to_beat import MonkeyScores, ScoresToBeatPanel


class Outcome(NamedTuple):
    run: Run
    player: str
    """What the results call whoever played."""
    interrupted: bool
    """Whether Ctrl-C or closing the window ended it, so that the user wants to leave."""
    best: float | None = None
    """The player's best main score at these settings, before this game."""
    record: bool = False
    remark: str = ""
    switched: bool = False
    """Whether the player changed the decoder or its neurons."""
    monkey: Callable[[], Mapping[str, Any]] = dict
    """Gives the simulated monkey's scores at the same settings."""
    signal_settings: Mapping[str, Any] = {}
    """Those that a signal's calibration gave."""

    @property
    def folder(self) -> Path:
        assert self.run.log is not None
        return self.run.log.folder


LEAST_SPREAD = 0.5
"""In cm: the SD of the cursor's position in a calibration that is worth fitting on."""
SHORTEST_FOR_BEST = 20.0
"""In seconds. A game that is stopped sooner, or before its set end, sets no record."""


def play_game(
    window: Window, plan: Plan, hand: Hand, out: Path | None, attachments: Sequence[Attachment] = ()
) -> Outcome:
    loop, best, switch = plan.settings.loop, PersonalBest(plan, hand.name), DecoderSwitch(plan)
    brain, monkey = brain_of(plan) if plan.decoders else None, MonkeyScores(plan)
    panel: Panel
    if brain:
        panel = NeuronPanel(brain.tuning, loop.bin_width, switch)
    else:
        panel = ScoresToBeatPanel(plan, best, {} if window.theme.bare else monkey.scores)
    window.retitle(plan.task_name)
    session_window = SessionWindow(window, plan, hand=hand, countdown=True, panel=panel)
    run = run_play(plan, hand, brain, session_window, out, attachments)
    outcome = Outcome(
        run,
        "You",
        session_window.interrupted,
        best.value,
        switched=switch.used,
        monkey=lambda: monkey.scores,
    )
    scores = run.tally.scores()
    if switch.used:
        return outcome._replace(
            remark="The decoder or its neurons changed during play, and the scores mix them."
        )
    if run.engine.schedule.changes:
        return outcome._replace(remark="The settings changed during play, so this sets no best.")
    if calibration_barely_moved(run):
        outcome = outcome._replace(
            remark="The decoder had little to learn from. Reach for the targets in calibration."
        )
    open_ended = plan.blocks[-1].duration is None and scores["duration_s"] >= SHORTEST_FOR_BEST
    if not (run.engine.done or open_ended):
        return outcome
    return outcome._replace(record=best.offer(scores))


def play_on_rig(
    window: Window, plan: Plan, hand: Hand | str, out: Path | None, outputs: Outputs
) -> Outcome:
    """`play_game` with the rig's side signals. ``hand`` may be the name of one of them."""
    outputs.open_device(plan)
    if not (plan.signals or isinstance(hand, str)):
        return play_game(window, plan, hand, out, [outputs.attach])
    from ..session.side_signals import SideSignals  # Only now is liblsl needed.

    with SideSignals(plan, outputs.supervisor, hand if isinstance(hand, str) else None) as signals:
        signals.connect(partial(show_wait, window, "Looking for the side signals."))
        hand = signals.hand() if isinstance(hand, str) else hand
        outcome = play_game(window, plan, hand, out, [outputs.attach, signals.attach])
    return outcome._replace(signal_settings=signals.fitted)


MONKEY = "monkey"


def watch(window: Window, setup: Simulation, out: Path | None) -> Outcome:
    """Unless it is paused, the session is the same as one that nobody watches."""
    plan = setup.plan
    window.retitle(plan.task_name)
    panel = NeuronPanel(setup.brain.tuning, plan.settings.loop.bin_width)
    session_window = SessionWindow(window, plan, panel=panel, fast_calibration=True, player=MONKEY)
    return Outcome(setup.run(out, session_window), "This monkey", session_window.interrupted)


def calibration_barely_moved(run: Run) -> bool:
    """Whether the decoder was fitted on a cursor that all but stood still."""
    return run.calibration is not None and run.calibration.position.std(axis=0).max() < LEAST_SPREAD
