"""The one way in: a source's samples, through its sender's faults, deaths and restarts."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from queue import Empty, SimpleQueue
from threading import Event, Lock, Thread
from typing import Self

from ..core.errors import InputError
from ..core.supervision import start_thread
from .base import Demand, DigitalChange, Source
from .clock import clock
from .contract import (
    ConnectionLost,
    NotThereYet,
    checked_chunk,
    checked_info,
    describe_failure,
    description_of,
)
from .description import Description
from .health import Health
from .timing import Counted, Received, Stamped, Timing
from .turns import Turns

FIRST_PAUSE = 0.25
"""Between attempts to connect, in seconds. It doubles while they give no samples."""
LONGEST_READ = 4.0
"""How long a source's `read` gets to return, in seconds. It may have a question to ask of the
amplifier's program, which gets three to answer."""
LONGEST_ATTEMPT = 10.0
"""An attempt to connect that takes over this many seconds is told of, and not waited for."""


class Consumer:
    """What a receiver gives its samples to. Only one thread at a time calls its methods."""

    def accept(self, stream: Description) -> None:
        """Before each connection's samples. It raises `InputError` for a stream that won't do."""

    def demand(self) -> Demand:
        return Demand()

    def take(self, received: Received) -> None:
        raise NotImplementedError

    def tidy(self) -> bool:
        """Between chunks: do what could wait, if there is time now, and say whether there is."""
        return True

    def has_all_until(self, moment: float) -> None:
        """Whatever had reached this machine by then has been taken."""

    def disconnected(self) -> None:
        """The connection has ended, or the receiver has failed."""


class Inbox(Consumer):
    """Keeps the samples for another thread. ``check`` stands in for `accept`."""

    def __init__(self, check: Callable[[Description], object] = lambda _: None) -> None:
        self._check, self._queue = check, SimpleQueue[Received]()

    def accept(self, stream: Description) -> None:
        self._check(stream)

    def take(self, received: Received) -> None:
        self._queue.put(received)

    def collect(self, wait: float = 0.0) -> list[Received]:
        """All that has come. It waits this many seconds at most for there to be any."""
        with suppress(Empty):
            first = self._queue.get(timeout=max(wait, 0))
            return [first, *(self._queue.get() for _ in range(self._queue.qsize()))]
        return []


class Receiver:
    """Its thread connects, reads and connects again, so nothing a source does holds up the loop.

    Args:
        rate: In place of the one that the source declares.
    """

    def __init__(self, source: Source, rate: float | None = None) -> None:
        self.source, self._rate = source, rate
        self.description: Description
        """Of the latest connection."""
        self.is_receiving = False
        self.last_data_at = -math.inf
        self.backlog = 0
        """The samples that are known to wait in the source."""
        self.busy_share = 0.0
        """How much of the last second the consumer took."""
        self.digital_changes: deque[DigitalChange] = deque()
        """Whoever logs or publishes them takes them out."""
        self._thread: Thread | None = None
        self._timing: Timing | None = None
        self._stopping, self._consuming = Event(), Lock()
        self._turns, self._is_untidy = Turns(self._read), False
        self._fault: BaseException | None = None
        """What has ended this connection, on whichever thread was reading."""
        self._is_connected, self._failure, self._told = False, list[BaseException](), ""
        self._pause, self._next_attempt, self._heard_at = FIRST_PAUSE / 2, -math.inf, math.inf

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def connect(self, wait: float, meanwhile: Callable[[], None] = lambda: None) -> Description:
        """Try on this thread for ``wait`` seconds, calling ``meanwhile`` all along.

        No sample is taken yet, so a refusal costs none to a sender that waits for its reader.
        """
        give_up, fault, name = clock() + wait, "", self.source.address.text
        while True:
            meanwhile()
            try:
                if clock() >= self._next_attempt:
                    return self._connect()
            except OSError as error:
                is_first, fault = not fault, describe_failure(error, self.source)
                if is_first and clock() < give_up:
                    reason = "" if isinstance(error, NotThereYet) else f" {fault}"
                    self.source.listener(
                        f"Waiting up to {wait:g} s for the stream {name!r}.{reason}"
                    )
            if fault and clock() >= give_up:
                raise InputError(f"{fault} To wait longer, pass --set stream.wait=SECONDS.")
            time.sleep(0.05)

    def start(self, consumer: Consumer, health: Health) -> Self:
        """Have the samples flow. It connects first, if need be. A second call does nothing."""
        if self._thread is None:
            self._consumer, self._health = consumer, health
            self.source.listener = lambda message: health.report("stream-source", message)
            self._thread = start_thread(f"The receiver of {self.source.address}", self._run)
        return self

    def read_here(self, until: float) -> bool:
        """Read on this thread, until that moment at the latest. False if the source can't."""
        if self._turns.is_open and self.source.is_punctual:
            self._turns.borrow(until)
            return True
        self._turns.give_back()
        return False

    def check(self) -> None:
        """Call this now and then. It raises what the consumer raised, and tells of a hang."""
        if self._failure:
            raise self._failure[0]
        if self._time_left() < 0:
            self._tell(
                f"The read() of {self.source.address} doesn't return. It needs a time-out."
                if self.is_receiving
                else f"An attempt to connect hasn't ended in {LONGEST_ATTEMPT:g} s."
            )

    def stop(self) -> None:
        """The consumer gets nothing more, and the health is final."""
        self._stopping.set()
        with self._consuming:
            if self._timing is not None:
                self._timing.review(final=True)

    def close(self) -> None:
        self._stopping.set()
        self._turns.give_back()
        if self._thread is not None:
            self._thread.join(min(max(self._time_left(), 0.05), LONGEST_ATTEMPT))
        self._disconnect()
        self._let_go(self.source.close)

    def _time_left(self) -> float:
        return self._heard_at + (LONGEST_READ if self.is_receiving else LONGEST_ATTEMPT) - clock()

    def _connect(self) -> Description:
        self._pause = min(2 * self._pause, self.source.longest_retry_pause)
        self._next_attempt = clock() + self._pause
        try:
            self._info = checked_info(self.source.connect(), self.source)
        except BaseException:
            self._let_go(self.source.disconnect)
            raise
        self._is_connected, self.description = True, description_of(self._info, self.source)
        return self.description

    def _run(self) -> None:
        while not self._stopping.is_set():
            self._heard_at = clock()
            try:
                self._receive(self.description if self._is_connected else self._connect())
            except NotThereYet:
                pass
            except BaseException as error:  # A lab's own source may even call sys.exit.
                self._tell(describe_failure(error, self.source))
                # In a regular stream, the outage covers these.
                if isinstance(error, ConnectionLost) and not (self._rate or self._info.rate):
                    self._health.lost += error.withheld
            if self.is_receiving:
                self.is_receiving, self.backlog = False, 0
                with suppress(InputError):
                    self._pass_on(self._timing.release(math.inf) if self._timing else ())
                self._consumer.disconnected()
            self._disconnect()
            self._heard_at = math.inf
            self._stopping.wait(max(self._next_attempt - clock(), 0))

    def _receive(self, stream: Description) -> None:
        source, consumer, health = self.source, self._consumer, self._health
        try:
            consumer.accept(stream)
        except InputError:
            source.pass_over_sender()
            raise
        if self._stopping.is_set():  # The end may have stopped waiting for the connection.
            return
        source.start()
        health.reconnections += self._timing is not None
        if self._timing is None and stream.amplifier:
            self._timing = Counted(health, source.say, self.digital_changes)
        self._timing = self._timing or Stamped(health)
        self._timing.connected(self._info, self._rate or stream.rate)
        self.is_receiving, self._told, self._heard_at = True, "", clock()
        self._tell(f"Connected to {stream}.")
        self._fault = None
        self._turns.serve(self._stopping)
        if self._fault is not None:
            raise self._fault

    def _read(self, until: float, is_borrowed: bool) -> None:
        """A thread that waits for a bin gets it at once, and does the tidying when it is back."""
        source, consumer, health, timing = self.source, self._consumer, self._health, self._timing
        assert timing is not None
        try:
            if self._is_untidy:
                self._pass_on(())
            wanted, latest = consumer.demand()
            source.reader_demand = Demand(wanted, until := min(until, latest))
            began, before = clock(), health.samples
            for given in source.read() or ():
                chunk, arrived = checked_chunk(given, self.description.width, source), clock()
                self.backlog, self._pause = chunk.backlog, FIRST_PAUSE / 2
                self._pass_on(timing.admit(chunk, arrived), tidies=not is_borrowed)
                self._note_time(arrived)
                if self._stopping.is_set():
                    return
            now = self._heard_at = clock()
            if overdue := timing.release(now):
                self._pass_on(overdue)
            if not self.backlog:
                # After a hitch, the time that was asked for is all that the read vouches for.
                waited_out = health.samples - before < wanted and until <= now
                with self._consuming:
                    if not self._stopping.is_set():
                        consumer.has_all_until(max(began, until) if waited_out else began)
        except BaseException as error:
            self._fault, self._turns.is_open = error, False

    def _pass_on(self, admitted: Iterable[Received], *, tidies: bool = True) -> None:
        with self._consuming:
            if self._stopping.is_set():
                return
            try:
                for received in admitted:
                    self.last_data_at, self._is_untidy = received.arrived, True
                    self._health.samples += len(received.samples)
                    self._consumer.take(received)
                if tidies and self._is_untidy:
                    self._is_untidy = False
                    if self._consumer.tidy() and self._timing is not None:
                        self._timing.review()
            except BaseException as error:
                # Samples that aren't what was declared end the session only if they are the first.
                if isinstance(error, InputError) and self._health.reconnections:
                    self.source.pass_over_sender()
                    raise
                self._failure.append(error)
                self._stopping.set()

    def _note_time(self, arrived: float) -> None:
        now, before = clock(), self._heard_at
        self.busy_share = self.busy_share * max(1 - (now - before), 0) + min(now - arrived, 1)
        self._heard_at = now

    def _disconnect(self) -> None:
        was_connected, self._is_connected = self._is_connected, False
        if was_connected:
            self._let_go(self.source.disconnect)

    def _let_go(self, step: Callable[[], None]) -> None:
        """A failure to let go of an amplifier mustn't keep us from the next, or from the end."""
        try:
            step()
        except OSError:
            pass  # The connection has gone already.
        except (Exception, SystemExit) as error:
            source = self.source
            source.say(f"Letting go of {source.address} failed. {describe_failure(error, source)}")

    def _tell(self, message: str) -> None:
        if message != self._told and not self._stopping.is_set():
            self._told = message
            self._health.report("stream-link", message)
