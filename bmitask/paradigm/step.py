"""The step contract: one phase of a trial, which judges, shows and aims."""

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields
from functools import cache, lru_cache
from typing import Any, NamedTuple, cast

from ..core.axes import Axes
from ..core.errors import InputError, unknown
from .geometry import Point
from .shapes import Shape, as_amount
from .signals import Reading, SignalsInUse
from .space import Space

SUCCESS = "success"
CUES = ("count", "start", "hit", "reward", "failure", "go")
"""The built-in sounds."""
LOWEST_PITCH, HIGHEST_PITCH, LONGEST_TONE = 20, 20_000, 5.0
RESERVED_EVENTS = frozenset(
    """block click command decoder end enter estimate flip go leave mapping outcome output-start
    output-stop penalty ramp reset rest recovered reward reward-pulse sound staircase status sync
    target thresholds""".split()  # noqa: SIM905
)
"""A session is read by its events of these kinds, so a task's own can't have them."""


class Event(NamedTuple):
    kind: str
    """Such as block, target, outcome, reward or command, or a task's own word."""
    detail: dict[str, Any]


@dataclass(frozen=True)
class Outcome:
    """How a step ended. In `Step.judge`, ``"success"`` or any word for a failure will also do.

    Args:
        name: The word in the trials' column ``outcome``.
        success: Whether the subject did what was asked.
        ends_trial: By default a failure ends the trial, and a success does if its step's
            ``ends_trial`` is true.
        reward: The reward that it earns, in multiples of ``reward.duration``. By default, a success
            that ends the trial earns its step's ``reward``, and nothing else earns any.
        counted: False keeps it out of the scores, as suits the end of a delay or of a cue.
    """

    name: str
    success: bool = False
    ends_trial: bool | None = None
    reward: float | None = None
    counted: bool = True

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.strip() and self.name.isprintable()):
            raise InputError(f"An outcome's name is a word, such as 'barrier', not {self.name!r}.")
        vars(self).update(name=str(self.name), success=bool(self.success or self.name == SUCCESS))
        if self.reward is not None:
            vars(self)["reward"] = as_amount(self.reward, "An outcome's reward")


class Aim(NamedTuple):
    """What a subject who understood the task would be doing now.

    The simulated monkey, assistance, calibration by watching and adaptation go by this alone.

    Args:
        position: Where they would be heading. `Step.aim` may also return just that point.
        radius: How near to it is near enough.
        click: Whether they would click once they were that near.
        stops: False if passing through is enough, so that they needn't brake.
        velocity: That of the point, if it moves and is to be followed.
        then: Where they know that they will go next, while they wait. Neurons can encode that.
    """

    position: Point
    radius: float = 0.0
    click: bool = False
    stops: bool = True
    velocity: Point | None = None
    then: Point | None = None


class Now:
    """What a step is told in each tick, and how it logs an event or asks for a sound.

    Attributes:
        cursor: Where the cursor is. In the plane that is a complex number, and otherwise a
            `bmitask.Vector`.
        before: Where it was a tick ago. It went straight from there.
        click: Whether the subject clicked in this tick.
        ticks: How many ticks have passed since the step began, or since its go cue.
        until_go: The seconds that are left before the go cue. In that time `Step.show` and
            `Step.aim` are asked, but not `Step.judge`.
        tick: The length of a tick, in seconds.
        came_from: The ``position`` of the step before, or None if it had none.
    """

    def __init__(
        self,
        space: Space,
        tick: float,
        cursor: Point,
        came_from: Point | None,
        signals: SignalsInUse | None = None,
    ) -> None:
        self._space, self.tick, self.came_from = space, tick, came_from
        self._signals = signals or SignalsInUse()
        self.cursor = self.before = cursor
        self.ticks, self.click, self.until_go = 0, False, 0.0
        self.events: list[Event] = []

    @property
    def time(self) -> float:
        """The seconds since the step began, or since its go cue."""
        return round(self.ticks * self.tick, 9)

    @property
    def axes(self) -> Axes:
        """The task's axes, each as a `bmitask.Axis`."""
        return self._space.axes

    def point(self, value: Any, what: str = "A point") -> Point:
        """Any sequence as a point like ``cursor``, so that the two can be added or subtracted."""
        return self._space.point(value, what)

    def nearest_reachable(self, point: Point) -> Point:
        """The nearest point within the axes' ranges."""
        return self._space.confined(self.point(point))

    def with_unit(self, name: str) -> str:
        """A column's name for a distance on these axes, such as ``error_cm`` for ``error``."""
        return self._space.with_unit(name)

    def signal(self, name: str) -> Reading:
        """A side signal's latest sample. If that signal stalls, this trial is voided."""
        return self._signals.read(name)

    def log(self, kind: str, /, **detail: Any) -> None:
        """Add a row to the session's events, such as ``now.log("key", key="a")``."""
        if not (isinstance(kind, str) and kind.strip() and kind.isprintable()):
            raise InputError(f"An event's kind is a word, such as 'cue', not {kind!r}.")
        if kind in RESERVED_EVENTS or kind.endswith("-fault"):
            raise InputError(f"bmitask logs events of the kind '{kind}' itself. Use another word.")
        if taken := sorted(detail.keys() & {"event", "tick", "by_task"}):
            raise InputError(f"An event has '{taken[0]}' already. Call that detail something else.")
        if "message" in detail:  # Or it would be taken for one of the session's own messages.
            detail["by_task"] = True
        self.events.append(Event(str(kind), json.loads(json.dumps(detail, default=_as_json))))

    def play(self, sound: str | float, duration: float = 0.1) -> None:
        """Play a tone, given its pitch in Hz, or one of go, hit, reward, failure, start, count."""
        if isinstance(sound, str):
            if sound not in CUES:
                raise unknown("sound", sound, CUES)
            self.events.append(Event("sound", {"cue": str(sound)}))
            return
        pitch, seconds = as_amount(sound, "A pitch"), as_amount(duration, "A tone's duration")
        if not (LOWEST_PITCH <= pitch <= HIGHEST_PITCH and 0.001 <= seconds <= LONGEST_TONE):
            raise InputError(
                f"A tone has {LOWEST_PITCH} to {HIGHEST_PITCH} Hz and lasts 0.001 to "
                f"{LONGEST_TONE:g} s, not {pitch:g} Hz for {seconds:g} s."
            )
        self.events.append(Event("sound", {"pitch": pitch, "duration": seconds}))


def _as_json(value: Any) -> Any:
    if isinstance(value, complex):
        return value.real, value.imag
    if hasattr(value, "tolist"):
        return value.tolist()
    raise InputError(f"An event's details are numbers, text, points or lists, not {value!r}.")


@dataclass(eq=False, kw_only=True)
class Step(ABC):
    """One phase of a trial. Subclass this and write `judge`, and usually `show` and `aim`.

    A task yields steps one after another, and each gets a row in the trials. A subclass may be a
    dataclass, or have any ``__init__``. It must read no clock, or the session won't replay.

    Args:
        labels: Columns to add to its row, such as ``{"side": "left"}``. Scores and plots can be
            split by them.
        shapes: What it shows throughout, under what `show` gives.
        scenery: Shapes that lie under those, and stay up through rests and pauses until the next
            step, such as a maze or a keyboard.
        reward: What its success earns if that ends the trial, in multiples of ``reward.duration``.
        hides_cursor: Whether the subject has to go without seeing the cursor.
        go_delay: The seconds for which it shows before its go cue. Until then the cursor must stay
            within ``trial.stay`` of where it is, or the outcome is ``early``.
        counted: False keeps its success out of the scores, as suits getting to a starting place.
            Its failure still counts.

    Attributes:
        ends_trial: Whether its success completes the trial. It is true unless you set it.
        position: Its goal, for the row's ``target_x_cm`` and so on, if it has one.
        diameter: That goal's size.
        inside: Whether the cursor is where it should be. Unless you set it, that is within the
            aim's radius. It is logged in every tick, and lights up a `Goal`.
        fill: How much of the step is done, from 0 to 1. It is logged, and fills a `Goal`.
        acquired: For a success that takes time, as a hold does: ``now.ticks`` when that began.
        takes_clicks: False if it ignores clicks, which then aren't logged.
        is_reach: False for a step in which the subject only waits. A trial's go delay and catch
            then begin with a later step.
        moved: False makes its success only a ``start``, since the subject did nothing for it.
        scored: False keeps it out of the bit rate.
        steady: True if `show` and `aim` never change after `start`, which saves asking again.
    """

    labels: Mapping[str, Any] = field(default_factory=dict)
    shapes: Sequence[Shape] = ()
    scenery: Sequence[Shape] = ()
    reward: float = 1.0
    hides_cursor: bool = False
    go_delay: float = 0.0
    counted: bool = True

    # These have no annotations, so that a subclass can make fields of them in its own order.
    ends_trial = scored = takes_clicks = is_reach = moved = True
    steady = False
    inside = cast(bool | None, None)
    acquired = cast(int | None, None)
    fill = 0.0

    def start(self, now: Now) -> None:  # noqa: B027 (it is optional)
        """Set up whatever it counts. This runs again at a go cue, and for a retry."""

    @abstractmethod
    def judge(self, now: Now) -> Outcome | str | None:
        """Look at one tick. Return an outcome to end the step, or None to go on."""

    def show(self, now: Now) -> Iterable[Shape]:
        """The shapes to draw in this tick, from the bottom up."""
        return ()

    def aim(self, now: Now) -> Aim | Point | None:
        """Where a subject who understood the task would be heading now, or None to rest."""
        return getattr(self, "position", None)

    def covers(self, point: Point) -> bool:
        """Whether a cursor at this point is in the goal. One that starts there earns nothing."""
        return False

    def measures(self, now: Now, outcome: Outcome) -> Mapping[str, Any]:
        """Columns to add to its row, such as an error. It is also asked of an unfinished step."""
        return {}

    def details(self) -> Mapping[str, Any]:
        """What to add to the ``target`` event that announces it."""
        return {}


def take_class_defaults(step: Step) -> None:
    """Make a line such as ``reward = 2`` in a subclass count, which ``__init__`` would undo."""
    own = vars(step)
    for name, usual in _overridden(type(step)):
        if name in own and own[name] == usual:
            own[name] = getattr(type(step), name)
    if not hasattr(step, "labels"):  # Its own __init__ didn't call the usual one.
        own["labels"] = {}


@cache
def _overridden(kind: Any) -> list[tuple[str, Any]]:
    usual: dict[str, Any] = {f.name: {} if f.name == "labels" else f.default for f in fields(kind)}
    return [(n, v) for n, v in usual.items() if v is not MISSING and getattr(kind, n, v) is not v]


_outcome_named = lru_cache(Outcome)


def as_outcome(verdict: Any) -> Outcome:
    if isinstance(verdict, Outcome):
        return verdict
    if isinstance(verdict, str):
        return _outcome_named(verdict)
    raise InputError(
        "judge() must return None to go on, 'success', a word for a failure, or an Outcome, and "
        f"not {verdict!r}."
    )


def as_aim(aim: Any, space: Space) -> Aim | None:
    if aim is None:
        return None
    if not isinstance(aim, Aim):
        return Aim(space.point(aim, "What aim() returns"))
    position, radius, click, stops, velocity, then = aim
    if click and not radius:
        raise InputError("An Aim that clicks needs a radius, within which the subject would click.")
    return Aim(
        space.point(position, "An Aim's position"),
        as_amount(radius, "An Aim's radius"),
        bool(click),
        bool(stops),
        None if velocity is None else space.point(velocity, "An Aim's velocity"),
        None if then is None else space.point(then, "An Aim's then"),
    )


def as_cell(value: Any, what: str) -> str | int | float | None:
    """A label's or a measure's value, as every table can hold it."""
    if type(value) is not float and hasattr(value, "item") and getattr(value, "size", 1) == 1:
        value = value.item()
    if isinstance(value, str):
        return value.encode(errors="replace").decode().replace("\0", " ")
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or (isinstance(value, int) and abs(value) < 2**63):
        return value
    raise InputError(f"{what} must be text, a number, True, False or None, and not {value!r}.")
