"""A session's outputs to the rig: the reward line and the published streams."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

from ..loop.frame import Sink
from ..running.plan import Plan
from ..running.run import Run
from .reporter import Reporter
from .reward import RewardLine


class Outputs:
    def __init__(self, sinks: list[Sink], reporter: Reporter) -> None:
        self.sinks, self._reporter = sinks, reporter

    def attach(self, run: Run) -> None:
        """Record their faults in its log, and account for its rewards before that closes."""
        self._reporter.log = run.log
        for sink in self.sinks:
            if isinstance(sink, RewardLine):
                run.at_end.append(partial(_settle, sink, run))


def _settle(line: RewardLine, run: Run) -> None:
    line.close(finish=run.engine.done)
    if run.log is not None:
        run.log.add_info("rewards", line.summary())


@contextmanager
def rig_outputs(plan: Plan, say: Callable[[str], None], *, publish: bool) -> Iterator[Outputs]:
    """For a session without a spike stream. Enter it before making the log: it may refuse."""
    settings = plan.settings
    with ExitStack() as stack:
        reporter = stack.enter_context(Reporter(say))
        sinks: list[Sink] = []
        if publish and settings.stream.publish:
            from ..streams.published import TaskOutlets  # Only now is liblsl needed.
            from .feed import MonitorFeed

            sinks.append(stack.enter_context(TaskOutlets(settings.stream.publish)))
            sinks.append(stack.enter_context(MonitorFeed(plan, "")))
        if settings.reward.port:
            sinks.append(stack.enter_context(RewardLine(settings.reward, reporter.report)))
        yield Outputs(sinks, reporter)
