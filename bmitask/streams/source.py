"""A spike stream as the source of a session's input. The stream, not a timer, sets the pace."""

from collections.abc import Callable
from typing import Any, Self

from ..errors import InputError
from ..loop.frame import Frame, Input, Status
from ..settings.session import Settings
from .discovery import Description, Wanted
from .events import EventBinner
from .forms import Layout, check_bin, check_successor, layout_of
from .health import Health
from .inlet import Inlet, clock, sleep_until
from .link import Link
from .regular import SampleBinner

_BETWEEN_BINS = Input()


class StreamSource:
    """Each bin gets its whole number of ticks, and its last sample wakes the last of them.

    The ticks in between are timed from the bin before, and run at once if the next is in already.
    Put it first among the sinks too, where it measures the latency.

    Args:
        first: Connected, but not yet open.
        report: Gets each fault's kind and message. It must not wait.
    """

    def __init__(
        self, first: Inlet, layout: Layout, settings: Settings, report: Callable[[str, str], None]
    ) -> None:
        self.layout = layout
        self.health = Health(report)
        self._name = first.description.name
        self._stream, self._loop = settings.stream, settings.loop
        self._ticks_per_bin = settings.loop.ticks_per_bin
        wanted = Wanted(self._name, self._stream.source_id, self._stream.host)
        self._link = Link(wanted, lambda text: report("stream-link", text), self._checked, first)
        self._inlet: Inlet | None = None
        self._binner = self._new_binner(layout)
        self._status: Status = "waiting"
        self._phase = 0
        """Ticks since the last bin."""
        self._bin_arrived: float | None = None
        self._owed = 0.0
        """The time spent in this stall that no bin has made up for."""
        self._recovering = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._link.__exit__()

    def read(self, frame: Frame) -> Input | None:
        if self._bin_arrived is None:
            # The decoder is loaded in the first tick, and no samples should pile up meanwhile.
            self._bin_arrived = clock()
            return Input(status="waiting")
        if self._status != "running":
            return self._read_standing(self._bin_arrived)
        self._phase += 1
        due = self._bin_arrived + self._phase * self._loop.tick
        if self._phase < self._ticks_per_bin:
            self._await_bin(due)
            return _BETWEEN_BINS
        if self._await_bin(due + self._stream.stall):
            return self._next_bin()
        self._status, self._owed, self._recovering = "stalled", 0.0, False
        self.health.stalls += 1
        self.health.stalled_time += self._stream.stall
        return Input(status="stalled")

    def write(self, frame: Frame) -> None:
        if frame.input.stamp is not None and self._status == "running":
            self.health.latencies.add(clock() - frame.input.stamp)

    def summary(self, *, final: bool = False) -> dict[str, Any]:
        """Only the loop's thread may ask for the ``final`` one."""
        if final:
            self._binner.finish()
        form, units, rate, _ = self.layout
        stream = {"name": self._name, "form": form, "channels": units, "rate_hz": rate or None}
        return stream | self.health.summary()

    def _read_standing(self, last_bin: float) -> Input | None:
        """After a stall, the bins that piled up are passed on before the task goes on."""
        began = clock()
        arrived = self._await_bin(began + self._loop.tick * (0.5 if self._recovering else 1))
        if self._status == "stalled":
            waited = clock() - began
            self.health.stalled_time += waited
            self._owed += waited - arrived * self._loop.bin_width
        if arrived:
            self._recovering = True
            if self._owed < 0 or self._status == "waiting":
                self._status = "running"
            return self._next_bin()._replace(status=self._status)
        if self._recovering:
            # A shorter gap may be only a hitch in a sender that is still catching up.
            if clock() - last_bin >= self._loop.bin_width / 2:
                self._status = "running"
        elif self._stream.give_up and began - last_bin > self._stream.give_up:
            self.health.report("stream-end", f"No bin for {self._stream.give_up:g} s: giving up.")
            return None
        return Input(status=self._status)

    def _next_bin(self) -> Input:
        self._phase, self._bin_arrived = 0, clock()
        self.health.bins += 1
        return self._binner.bins.popleft()

    def _await_bin(self, until: float) -> bool:
        # The inlet is read once however late it is: a hitch in this process isn't a stall.
        while not self._binner.bins:
            self._fill(until)
            if clock() >= until:
                break
        return bool(self._binner.bins)

    def _fill(self, until: float) -> None:
        inlet = self._link.current()
        if inlet is None:
            sleep_until(until)
            return
        if inlet is not self._inlet:
            if self._inlet is not None:
                self.health.reconnections += 1
                old, self._binner = self._binner, self._new_binner(self._checked(inlet.description))
                self._binner.take_over(old)  # type: ignore[arg-type]  # The form never changes.
            self._inlet = inlet
        was_lost = inlet.lost
        try:
            self._binner.fill(inlet, until)
        except InputError as error:
            if not self.health.reconnections:
                raise
            self._link.refuse(inlet)
            self.health.report("stream-link", str(error))
            return
        if inlet.lost and not was_lost:
            self.health.report("stream-link", f"The sender of {self._name!r} has gone.")
            if self.layout.form == "events":  # In a regular stream, the outage covers these.
                self.health.lost += inlet.backlog()

    def _checked(self, stream: Description) -> Layout:
        layout = layout_of(stream, self._stream, self.layout.units)
        check_successor(layout, self.layout)
        check_bin(layout, self._loop.bin_width)
        return layout

    def _new_binner(self, layout: Layout) -> SampleBinner | EventBinner:
        if layout.form == "events":
            return EventBinner(layout.units, self._loop.bin_width, self._stream, self.health)
        return SampleBinner(layout, self._loop.bin_width, self.health)
