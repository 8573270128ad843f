"""A session's outputs to the rig: the reward line and the published streams."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from ..loop.frame import Sink
from ..running.plan import Plan
from ..storage.log import SessionLog
from .reporter import Reporter
from .reward import RewardLine


class Outputs:
    def __init__(self, sinks: list[Sink], reporter: Reporter) -> None:
        self.sinks, self._reporter = sinks, reporter

    def log_to(self, log: SessionLog) -> None:
        """Record their faults there."""
        self._reporter.log = log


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
