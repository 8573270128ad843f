"""Keeping one bad number from a source from costing more than that number."""

from collections.abc import Callable, Iterator

import numpy as np

from ..core.arrays import Array
from .base import Chunk, DigitalChange
from .counter import SampleCounter
from .health import Health

LARGEST_NUMBER = 1 << 62
"""Numbers within this are safe to add to and to log. Nanoseconds since 1970 are a third of it."""
MOST_LINES = 64
LONGEST_DOUBT = 0.5
"""How long a chunk is held for the next one to explain it, in seconds."""

Arrival = tuple[Chunk, float]


class NumberScreen:
    """Holds back a chunk whose number is out of line, until the next one shows why.

    If the count goes on from the new number, samples were lost or the counter began anew. If it
    goes on from the old one, only the number was wrong. The chunk then gets the number that was
    due, or is dropped if the count has no room for it.
    """

    def __init__(self, counter: SampleCounter, say: Callable[[str], None], health: Health) -> None:
        self._counter, self._say, self._health = counter, say, health
        self._held: list[Arrival] = []
        self._told: set[str] = set()

    def is_overdue(self, now: float) -> bool:
        return bool(self._held) and now - self._held[0][1] > LONGEST_DOUBT

    def release(self) -> list[Arrival]:
        """Those that are held, with the numbers that they came with."""
        held, self._held = self._held, []
        return held

    def admit(self, chunk: Chunk, arrived: float) -> Iterator[Arrival]:
        """The chunks that can go on. The counter must follow each before the next is taken."""
        if not len(chunk.samples):
            return
        chunk, counter = self._with_sound_values(chunk), self._counter
        if chunk.first is not None and (due := counter.due) is not None:
            ahead = counter.samples_between(due, chunk.first)
            if self._held and ahead in (0, self._held_samples()):
                yield from self._corrected(has_room=ahead > 0)
            elif ahead and not self._follows_held(chunk.first) and not self.is_overdue(arrived):
                self._held.append((chunk, arrived))
                return
        yield from self.release()
        yield chunk, arrived

    def _held_samples(self) -> int:
        return sum(len(chunk.samples) for chunk, _ in self._held)

    def _follows_held(self, first: int) -> bool:
        """Some more samples may have been lost in between."""
        if not self._held:
            return False
        last, _ = self._held[-1]
        assert last.first is not None
        lost = self._counter.samples_between(last.first, first) - len(last.samples)
        return 0 <= lost <= self._counter.rate

    def _corrected(self, *, has_room: bool) -> Iterator[Arrival]:
        self._health.invalid += self._held_samples()
        held = self.release()
        self._tell_once(
            "number",
            f"The amplifier's counter gave {held[0][0].first} where {self._counter.due} was due, "
            "and then went on as before. Such numbers are passed over, and counted as invalid.",
        )
        for chunk, arrived in held if has_room else ():
            yield chunk._replace(first=self._counter.due), arrived

    def _with_sound_values(self, chunk: Chunk) -> Chunk:
        first = chunk.first
        if first is not None and not (type(first) is int and abs(first) < LARGEST_NUMBER):
            chunk = chunk._replace(first=self._sound_number(first, len(chunk.samples)))
        if len(chunk.changes):
            chunk = chunk._replace(changes=self._sound_changes(chunk))
        if chunk.digital is not None:
            chunk = chunk._replace(digital=self._sound_words(np.asarray(chunk.digital)))
        return chunk

    def _sound_number(self, given: object, length: int) -> int | None:
        if (number := _whole(given)) is not None and abs(number) < LARGEST_NUMBER:
            return number
        self._tell_once(
            "range",
            f"The amplifier's counter gave {str(given)[:30]}, which can't be a sample's number. "
            "Its samples are kept, under another number.",
        )
        if number is not None:  # If it counts on from there, gaps still show.
            return number % LARGEST_NUMBER
        self._health.invalid += length
        due, step = self._counter.due, self._counter.step
        return None if due is None else due + round(self._held_samples() * step)

    def _sound_changes(self, chunk: Chunk) -> list[DigitalChange]:
        changes = []
        for given in chunk.changes:
            sample, line, state = map(_whole, given)
            if (
                sample is not None
                and abs(sample) < LARGEST_NUMBER
                and line is not None
                and 0 <= line < MOST_LINES
                and state in (0, 1)
            ):
                changes.append(DigitalChange(sample, line, state))
            else:
                self._pass_over_digital(given)
        return changes

    def _sound_words(self, words: Array) -> Array | None:
        """Without signs. One that can't be a word is replaced by the one before it."""
        if words.dtype.kind in "iub":
            return words.view(f"u{words.itemsize}") if words.dtype.kind != "u" else words
        sound = (words >= 0) & (words < LARGEST_NUMBER)
        if not sound.all():
            self._pass_over_digital(words[~sound][0])
        if not sound.any():
            return None
        places = np.maximum.accumulate(np.where(sound, np.arange(len(words)), sound.argmax()))
        return np.asarray(words[places].astype(np.uint64))

    def _pass_over_digital(self, given: object) -> None:
        self._health.invalid += 1
        self._tell_once(
            "digital",
            f"A digital input came as {str(given)[:80]}, which it can't be. Such values are "
            "passed over, and counted as invalid.",
        )

    def _tell_once(self, kind: str, message: str) -> None:
        if kind not in self._told:
            self._told.add(kind)
            self._say(message)


def _whole(value: object) -> int | None:
    try:
        return int(value)  # type: ignore[call-overload, no-any-return]
    except (TypeError, ValueError, OverflowError):
        return None
