"""The one place where an input source, sinks, a log and a command channel become a session."""

import gc
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.channels import Channels
from ..core.supervision import supervising
from ..loop.frame import InputSource, Sink
from ..storage.log import SessionLog
from .command_server import Questions, listening
from .plan import Plan
from .run import Run
from .watchdog import Watchdog, stopped_by_signals

if TYPE_CHECKING:
    from .session_window import SessionWindow

Attachment = Callable[[Run], object]
"""It is called before the first tick, with the log open. It may add ``sinks`` and ``at_end``."""


def run_session(
    plan: Plan,
    source: InputSource,
    out: Path | None,
    *,
    mode: str,
    real_time: bool,
    info: Mapping[str, Any] | None = None,
    sinks: Sequence[Sink] = (),
    attachments: Sequence[Attachment] = (),
    session_window: "SessionWindow | None" = None,
    channels: Channels | None = None,
    questions: Questions | None = None,
    state: Callable[[], dict[str, Any]] = dict,
    signals: bool = True,
) -> Run:
    """Run a logged session to its end. However that comes, the log is completed.

    Args:
        real_time: Whether someone may be watching, and operating it.
        info: What else the log should keep.
        session_window: Shows it in a window.
        channels: The channels of the input source. By default they are the simulated neurons.
        questions: What the console may ask, besides giving commands.
        state: Gives what else the console is told of how the session stands.
        signals: Whether Ctrl-C ends the session in good order, rather than raising.
    """
    with supervising() as supervisor:
        run = Run(
            plan,
            source,
            sinks,
            # A simulation fits at once even when it is watched, so that watching changes nothing.
            real_time=real_time and mode != "simulate",
            channels=channels,
            gate=None if session_window is None else session_window.gate,
            supervisor=supervisor,
        )
        with (
            stopped_by_signals(run, signals),
            _no_long_collections(real_time),
            ExitStack() as stack,
        ):
            log = SessionLog(
                plan, out, mode=mode, real_time=real_time, info=info, supervisor=supervisor
            )
            run.keep_log(log)
            try:
                if real_time:
                    asked = {"alive": lambda _: _state(run, log) | state(), **(questions or {})}
                    stack.enter_context(listening(run.requests, log, asked, supervisor.bin_due))
                for attach in attachments:
                    attach(run)
                if session_window is not None:
                    run.sinks.append(session_window)
                    session_window.show(run)
                elif real_time or signals:
                    Watchdog(run).wait()
                else:
                    run.play()
            except BaseException as error:
                supervisor.fail(error)
            run.finish()
    if supervisor.ended_by is not None and signals and run.frame.tick:
        supervisor.say(f"The session has ended early. It is saved in {log.folder}")
    run.raise_failure()
    return run


def _state(run: Run, log: SessionLog) -> dict[str, Any]:
    """How the session stands. It needs neither the loop nor the log to be working."""
    frame, problems = run.frame, run.supervisor.problems
    return {
        "folder": str(log.place),
        "tick": frame.tick,
        "status": "fault" if "loop-stuck" in problems else frame.status,
        "paused": run.engine.operator.paused,
        "signal": None,
        "problems": [{"kind": kind, "message": text} for kind, text in problems.items()],
        "choice": None,
        "ended_by": run.supervisor.ended_by,
    }


@contextmanager
def _no_long_collections(real_time: bool) -> Iterator[None]:
    """A full collection would go through every imported library, and stop the loop for as long."""
    if real_time:
        gc.freeze()
    try:
        yield
    finally:
        if real_time:
            gc.unfreeze()
