"""Pulses on a serial port, for rewards and for syncing, and an account of what came of each."""

import math
import os
import sys
import time
from collections.abc import Callable
from importlib.util import find_spec
from random import SystemRandom
from threading import Condition, Event
from typing import Any, NamedTuple, Self

from ..core.errors import InputError
from ..core.supervision import Supervisor
from ..loop.frame import Frame
from ..settings.rig import PulseSettings, RewardSettings, SyncSettings
from . import pulse_process
from .helper_process import HelperProcess
from .pulse_process import RETRY, Report, Valve

LOOK_PERIOD = 0.05
"""How often a line's process is checked, in seconds."""
LONGEST_OVERRUN = 0.2
"""A pulse that outlasts its length by this many seconds is a fault, and the session ends it."""
LONGEST_ANSWER = 5.0
"""How long a line's process gets to end or to begin a pulse, beyond those before it, in seconds."""
LONGEST_START = 60.0
SYNC_GAPS = (0.5, 1.5)
"""The shortest and the longest time from one sync pulse to the next, in seconds."""


class Pulse(NamedTuple):
    began: float
    """On `time.perf_counter`."""
    asked: float
    lasted: float | None
    """As measured, or None if the line wasn't seen to go low."""


class PulseLine:
    """Each pulse ends up as delivered, irregular or missed, and no fault ends the session.

    A process works the line. If it dies, is suspended or doesn't answer, the session kills it,
    brings the line low itself, and starts another.
    """

    part: str
    """What is on the line, for messages."""
    one: str
    """What a pulse is called, to begin a sentence."""
    missed_message: str
    holds_task: bool
    """Whether the task waits while the line has no process."""

    def __init__(self, settings: PulseSettings, supervisor: Supervisor) -> None:
        name = settings.name
        if sys.modules.get("serial", True) is None or find_spec("serial") is None:
            raise InputError(f"{name}.port needs pyserial. Run: pip install pyserial")
        self.on_pulse: Callable[[Pulse], None] = lambda pulse: None
        """Gets each one that began, when it is over."""
        self._settings, self._supervisor, self._kind = settings, supervisor, f"{name}-fault"
        port = os.path.expanduser(settings.port)  # noqa: PTH111 (it may be a URL)
        self._for_helper = settings.model_dump() | {"port": port, "part": self.part}
        self._counts = {"delivered": 0, "irregular": 0, "missed": 0}
        self._open_time, self._longest, self._last_number = 0.0, 0.0, 0
        self._changed = Condition()
        """Guards all that follows."""
        self._unsent: list[tuple[int, float]] = []
        self._unanswered: dict[int, float] = {}
        """The length of each pulse that the process was asked for, by its number."""
        self._high: Report | None = None
        self._answer_due = math.inf
        self._greeting: Report | None = None
        self._ending = self._finishing = self._hung_up = False
        if (fault := self._start()) is not None:
            raise InputError(
                f"Can't use the {name} port {settings.port}: {fault}. Check the cable, "
                f"{name}.port and {name}.line. For the ports here, see: bmitask doctor"
            )
        self._keeper = supervisor.start_thread(f"The {self.part}'s keeper", self._keep_working)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def pulse(self, seconds: float) -> None:
        with self._changed:
            self._last_number, self._longest = self._last_number + 1, max(self._longest, seconds)
            self._unsent.append((self._last_number, seconds))
            self._changed.notify_all()

    def close(self, *, finish: bool = False) -> None:
        """Lower the line: at once, or with ``finish``, after the pulses that are still owed."""
        with self._changed:
            if self._ending:
                return
            self._ending, self._finishing = True, finish
            self._changed.notify_all()
        self._keeper.join()
        self._take_over("the session ended first")

    def summary(self) -> dict[str, float]:
        return self._counts | {"open_s": round(self._open_time, 4)}

    def _start(self) -> str | None:
        """Start a process, and wait until its port is ready. Give the reason if it isn't."""
        self._greeting, self._hung_up = None, False
        module = pulse_process.__name__
        self._helper = HelperProcess(module, self.part, self._supervisor, self._hear)
        self._helper.send(self._for_helper)
        deadline = time.perf_counter() + LONGEST_START + self._settings.settle
        fault: str | None = "its process didn't start"
        try:
            while time.perf_counter() < deadline and self._helper.trouble() != "was suspended":
                with self._changed:
                    if self._greeting or self._hung_up or self._ending:
                        fault = self._greeting.fault if self._greeting else fault
                        break
                    self._changed.wait(LOOK_PERIOD)
                self._refuse_unsent(f"the process that works the {self.part} was restarting")
        finally:
            if fault is not None:
                self._helper.kill()
        return fault

    def _keep_working(self) -> None:
        while (trouble := self._work_until_trouble()) is not None:
            why = f"the process that works the {self.part} {trouble}"
            if self._ending:
                self._take_over(why)
                return
            waits = ", and the task waits for it" * self.holds_task
            self._supervisor.begin(
                self._kind,
                f"{why.capitalize()}. Another is started{waits}.",
                holds=self.holds_task,
                missed=False,
            )
            self._take_over(why)
            while not self._ending and self._start() is not None:
                time.sleep(RETRY)
            back = None if self._ending else f"The {self.part} is working again."
            self._supervisor.end(self._kind, back)

    def _work_until_trouble(self) -> str | None:
        """Pass the requests on, and watch the process. None means that it ended as it was asked."""
        helper, told_to_end, overdue_looks = self._helper, False, 0
        while True:
            with self._changed:
                if not (self._unsent or self._hung_up or self._ending != told_to_end):
                    self._changed.wait(LOOK_PERIOD)
                if self._hung_up:
                    return None if told_to_end and not self._high else "died"
                requests, self._unsent = self._unsent, []
                ends = self._ending and not told_to_end
                self._unanswered.update(requests)
                if (requests and self._answer_due == math.inf) or ends:
                    self._expect_answer()
            for request in requests:
                helper.send(request)
            if ends:
                told_to_end = True
                if self._finishing:
                    helper.send(None)
                else:
                    helper.hang_up()
            self._supervisor.bin_due.wait()
            if helper.trouble() == "was suspended":
                return "was suspended"
            # If it was this process that stood still, the answer is only waiting to be read.
            overdue_looks = (overdue_looks + 1) * (time.perf_counter() > self._answer_due)
            if overdue_looks > 2:
                return "stopped answering"

    def _expect_answer(self) -> None:
        if self._high is not None and self._high.began is not None:
            length = self._unanswered[self._high.number]
            self._answer_due = self._high.began + length + LONGEST_OVERRUN
        elif self._unanswered or self._ending:
            # It may be resting after a pulse, or opening a port that has come back.
            waits = self._longest + self._settings.settle
            self._answer_due = time.perf_counter() + waits + LONGEST_ANSWER
        else:
            self._answer_due = math.inf

    def _hear(self, fields: list[Any] | None) -> None:
        report = None if fields is None else Report(*fields)
        with self._changed:
            if report is None:
                self._hung_up = True
            elif not report.number:
                self._greeting = report
            elif report.is_final:
                self._settle(report)
            else:
                self._high = report
            self._expect_answer()
            self._changed.notify_all()

    def _take_over(self, why: str) -> None:
        """Get rid of the process, bring the line low if it may be high, and settle what is owed."""
        self._helper.kill()
        if (high := self._high) is not None:
            ended = Valve(self._for_helper, lambda report: None).lower_and_close()
            how = "so the session brought the line low" if ended else "and its port has failed"
            self._settle(high._replace(fault=f"{why}, {how}", ended=ended))
        for number in sorted(self._unanswered):
            self._settle(Report(number, why))
        self._refuse_unsent(why)

    def _refuse_unsent(self, why: str) -> None:
        with self._changed:
            requests, self._unsent = self._unsent, []
            self._unanswered.update(requests)
            for number, _ in requests:
                self._settle(Report(number, why))

    def _settle(self, report: Report) -> None:
        number, fault, began, ended, _ = report
        asked = self._unanswered.pop(number)
        if self._high is not None and self._high.number == number:
            self._high = None
        if began is None:
            self._counts["missed"] += 1
            self._report(f"{self.missed_message}: {fault}.", missed=True)
            return
        lasted = None if ended is None else ended - began
        self._open_time += lasted or 0.0
        self.on_pulse(Pulse(began, asked, lasted))
        if lasted is not None and fault is None and lasted < asked + LONGEST_OVERRUN:
            self._counts["delivered"] += 1
            return
        self._counts["irregular"] += 1
        what = (
            f"began, and the {self.part} may still be open"
            if lasted is None
            else f"lasted {lasted:.3f} s in place of {asked:g} s"
        )
        self._report(f"{self.one} {what}: {fault or 'its process was held up'}.", missed=False)

    def _report(self, message: str, *, missed: bool) -> None:
        self._supervisor.report(self._kind, message, missed=missed)


class RewardLine(PulseLine):
    """A sink, which gives a pulse for each reward."""

    part, one, missed_message = "valve", "A reward", "A reward wasn't given"
    holds_task = True
    _settings: RewardSettings

    def write(self, frame: Frame) -> None:
        for kind, detail in frame.events:
            if kind == "reward":
                self.pulse(min(detail.get("duration", self._settings.duration), self._settings.cap))


class SyncLine(PulseLine):
    """Pulses at random times, so that any ten or so in a row identify their place."""

    part, one, missed_message = "sync line", "A sync pulse", "A sync pulse wasn't sent"
    holds_task = False

    def __init__(self, settings: SyncSettings, supervisor: Supervisor) -> None:
        self._stopped = Event()
        self._last_told: tuple[str, int] | None = None
        super().__init__(settings, supervisor)

    def start(self) -> None:
        self._supervisor.start_thread("The sync line", self._keep_pulsing, attempts=3)

    def close(self, *, finish: bool = True) -> None:
        self._stopped.set()
        super().close(finish=finish)

    def _keep_pulsing(self) -> None:
        # Not from the session's seed, or two days with one seed would have the same pulses.
        random = SystemRandom()
        while not self._stopped.is_set():
            self.pulse(self._settings.duration)
            self._stopped.wait(random.uniform(*SYNC_GAPS))

    def _report(self, message: str, *, missed: bool) -> None:
        """A cable that is out would otherwise give a message each second."""
        told, self._last_told = self._last_told, (message, self._counts["delivered"])
        if told != self._last_told and not self._stopped.is_set():
            super()._report(message, missed=missed)
