"""The one place where a source, sinks, a log and a command channel become a session."""

import gc
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..channels import Channels
from ..loop.frame import Sink, Source
from ..storage.log import SessionLog
from .listener import Questions, listening
from .plan import Plan
from .run import Run

if TYPE_CHECKING:
    from .stage import Stage

Attachment = Callable[[Run], object]
"""Called once the log is open, before the first tick. It may add to ``sinks`` and ``at_end``."""


def conduct(
    plan: Plan,
    source: Source,
    out: Path | None,
    *,
    mode: str,
    real_time: bool,
    info: Mapping[str, Any] | None = None,
    sinks: Sequence[Sink] = (),
    attachments: Sequence[Attachment] = (),
    stage: "Stage | None" = None,
    channels: Channels | None = None,
    questions: Questions | None = None,
    signals: bool = True,
) -> Run:
    """Run a logged session to its end. However that comes, the log is completed.

    Args:
        real_time: Whether someone may be watching, and operating it.
        info: What else the log should keep.
        stage: Shows it in a window.
        channels: The source's. By default they are the simulated neurons.
        questions: What the console may ask, besides giving commands.
        signals: Whether Ctrl-C ends the session in good order, rather than raising.
    """
    run = Run(
        plan,
        source,
        sinks,
        # A simulation fits at once even when it is watched, so that watching changes nothing.
        real_time=real_time and mode != "simulate",
        channels=channels,
        gate=None if stage is None else stage.gate,
    )
    with run.stopped_by_signals(signals), _no_long_collections(real_time), ExitStack() as stack:
        log = run.log = SessionLog(plan, out, mode=mode, real_time=real_time)
        try:
            for key, value in (info or {}).items():
                if value is not None:
                    log.add_info(key, value)
            if real_time:
                stack.enter_context(
                    listening(
                        run.requests, log.folder, {"alive": lambda _: True, **(questions or {})}
                    )
                )
            for attach in attachments:
                attach(run)
            if stage is None:
                run.run()
            else:
                run.sinks.append(stage)
                stage.show(run)
        finally:
            run.finish()
    return run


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
