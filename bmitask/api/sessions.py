"""``play``, ``simulate`` and ``live``, from Python."""

import sys
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from shutil import rmtree
from typing import TYPE_CHECKING, Any

from ..core.files import user_path
from ..core.progress import shown_if_slow
from ..core.recording import Recording
from ..decoding.create import DecoderLike
from ..devices.output import OutputLike
from ..paradigm.signals import hand_signal
from ..session.outputs import choose_network, rig_outputs
from ..session.plan import make_plan
from ..session.resume import Resumed
from ..session.run import Run
from ..session.simulate import prepare
from ..session.task_choice import TaskLike
from ..sources.signals.wanted import Signals
from ..storage.folder import refuse_taken
from .results import Session

if TYPE_CHECKING:
    from ..subject.monkey_fit import FittedMonkey


def play(
    task: TaskLike | None = None,
    decoder: DecoderLike | None = None,
    *,
    input: str = "joystick",
    duration: float | str | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    resume: str | Path | Session | None = None,
    publish: bool = False,
    network: bool = False,
    console: bool = False,
    signal: Signals | None = None,
    output: OutputLike | None = None,
) -> Session:
    """Play a task in a window, until its time is up or you press Esc.

    Args:
        task: A name, a file, a class or an object. The default is ``center-out``.
        decoder: With a decoder, your hand drives simulated neurons. By default there is none.
        input: ``joystick``, ``mouse``, ``touch``, ``keyboard``, or ``signal:NAME``.
        duration: How long the scored part lasts, in seconds or as text such as ``"2m"``.
        seed: The same seed gives the same targets, neurons and noise.
        settings: Settings by their dotted keys, such as ``{"task.hold": 0.3}``.
        out: The session's folder. By default, a new one is made under ``sessions``.
        resume: An earlier session to continue from.
        publish: Publish the cursor, the target and the events over LSL.
        network: Publish them on the local network, and not only on this machine.
        console: Also serve the operator's web page.
        signal: Side signals' addresses by name, such as ``{"eye": "GazeStream"}``.
        output: A device that is given each tick's command: a name, a file, a class or an object.
    """
    from ..devices.open_hand import open_hand
    from ..display.window import Window
    from ..game.rounds import play_on_rig
    from ..session.play import plan_game

    folder = None if out is None else user_path(out)
    refuse_taken(folder)
    choose_network(publish=publish, network=network, signals=bool(signal))
    task = "center-out" if task is None and resume is None else task
    device = input.lower()
    plan = plan_game(
        task, device, decoder, settings, duration=duration, seed=seed, resume=resume, signals=signal
    )
    with Window(plan.settings.display) as window:
        hand = hand_signal(device) or open_hand(device, plan.settings, window, plan.space)
        for line in (*window.notes, *(() if isinstance(hand, str) else hand.notes)):
            _say(line)
        with rig_outputs(plan, _say, publish=publish, console=console, output=output) as outputs:
            outcome = play_on_rig(window, plan, hand, folder, outputs)
    return Session._wrapping(outcome.run.session())


def simulate(
    task: TaskLike | None = None,
    decoder: DecoderLike | None = None,
    *,
    duration: float | str | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    neurons_from: Recording | None = None,
    out: str | Path | None = None,
    resume: str | Path | Session | None = None,
    monkey: "FittedMonkey | None" = None,
) -> Session:
    """Run the simulated monkey. A decoder that isn't fitted yet is calibrated first.

    Args:
        task: A name, a file, a class or an object. The default is ``center-out``.
        decoder: A name, a file, a class, an object, an earlier session's folder or a scikit-learn
            regressor. By default there is none, and the monkey's hand moves the cursor.
        duration: How long the scored part lasts, in seconds or as text such as ``"2m"``.
        seed: The same seed gives the same targets, neurons and noise.
        settings: Settings by their dotted keys, such as ``{"task.hold": 0.3}``.
        neurons_from: A recording whose units the simulated neurons are fitted to.
        out: The session's folder. Without one, it lasts only as long as the returned object.
        resume: An earlier session to continue from, with its task, decoder and settings.
        monkey: A monkey from `fit_monkey`, in place of the default one.
    """
    task = "center-out" if task is None and resume is None else task
    setup = prepare(
        task,
        decoder,
        settings,
        duration=duration,
        seed=seed,
        twin_of=neurons_from,
        resume=resume,
        monkey=monkey,
    )
    folder = user_path(tempfile.mkdtemp(prefix="bmitask-") if out is None else out)
    try:
        runs: list[Run] = []
        with shown_if_slow("Simulating", lambda: runs[0].engine.schedule.share_done if runs else 0):
            run = setup.run(folder, signals=False, attachments=[runs.append])
        session = Session._wrapping(run.session())
    except BaseException:
        if out is None:
            rmtree(folder, ignore_errors=True)
        raise
    if out is None:
        weakref.finalize(session, rmtree, folder, ignore_errors=True)
    return session


def live(
    task: TaskLike | None = None,
    decoder: DecoderLike | None = None,
    *,
    stream: str | Sequence[str],
    headless: bool = False,
    input: str | None = None,
    duration: float | str | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    resume: str | Path | Session | None = None,
    network: bool = False,
    console: bool = False,
    wait: str | Sequence[str] = (),
    signal: Signals | None = None,
    output: OutputLike | None = None,
) -> Session:
    """Run a task on an amplifier or an LSL stream. An interrupt ends the session in good order.

    Args:
        task: The default is ``center-out``, or the task of ``resume``.
        decoder: The default is ``kalman``, or the kind that ``resume`` used.
        stream: An amplifier's address or an LSL stream's name, or a list with one for each array.
        headless: Open no window.
        input: The device in the subject's hand. By default it is a joystick, if there is one.
        duration: How long the scored part lasts, in seconds or as text such as ``"2m"``.
        seed: The same seed gives the same targets, neurons and noise.
        settings: Settings by their dotted keys, such as ``{"task.hold": 0.3}``.
        out: The session's folder. By default, a new one is made under ``sessions``.
        resume: An earlier session to continue from.
        network: Look for LSL streams on other machines too.
        console: Also serve the operator's web page.
        wait: Start once the ``operator`` resumes, or a ``recorder`` reads the markers.
        signal: Side signals' addresses by name, such as ``{"eye": "GazeStream"}``.
        output: A device that is given each tick's command: a name, a file, a class or an object.
    """
    from ..session.live import run_live
    from ..sources.lsl.network import configure

    configure(network)
    if resume is None:
        task, decoder = task or "center-out", "kalman" if decoder is None else decoder
    resumed = None if resume is None else Resumed(resume, same_seed=False)
    planner = partial(make_plan, task, decoder, settings, duration=duration, seed=seed)
    run = run_live(
        partial(planner, resume=resumed, signals=signal or ()),
        [stream] if isinstance(stream, str) else stream,
        None if out is None else user_path(out),
        _say,
        headless=headless,
        device=input,
        console=console,
        waits=[wait] if isinstance(wait, str) else wait,
        output=output,
    )
    return Session._wrapping(run.session())


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
