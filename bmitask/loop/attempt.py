"""One showing of a step. All of a step's own code is run and checked here."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from typing import Any

from ..core.errors import InputError
from ..paradigm.geometry import Point, coordinates
from ..paradigm.shapes import Shape, as_amount, as_shapes
from ..paradigm.signals import SignalsInUse
from ..paradigm.space import Space
from ..paradigm.step import Aim, Now, Outcome, Step, as_aim, as_cell
from .trial import COLUMNS, CUT_OFF, VOIDED, usual_columns

_MEASURED = frozenset(
    """distance id_bits movement_time_s dial_in_s path_efficiency tracked_s on_target_s rms_error
    lag_s cells sequence overshoot""".split()  # noqa: SIM905
)
"""The usual columns that a step fills in, without their unit of length. The loop has the rest."""


class Attempt:
    aim: Aim | None
    changing: tuple[Shape, ...] = ()
    """What the step shows in this tick."""
    inside, fill = False, 0.0

    def __init__(
        self,
        step: Step,
        space: Space,
        tick: float,
        cursor: Point,
        came_from: Point | None,
        signals: SignalsInUse,
        until_go: float = 0.0,
    ) -> None:
        self.step, self._space = step, space
        self.now = Now(space, tick, cursor, came_from, signals)
        self.now.until_go = until_go
        step.start(self.now)
        self.look()
        self.inside = False  # It is entered in the first tick, at the earliest.
        position, diameter = getattr(step, "position", None), getattr(step, "diameter", None)
        self.position = None if position is None else space.point(position, "A step's position")
        self.diameter = None if diameter is None else as_amount(diameter, "A step's diameter")
        self.reward = as_amount(step.reward, "A step's reward")
        self.scenery = self._placed(as_shapes(step.scenery, "A step's scenery"))
        self.fixed = self._placed(as_shapes(step.shapes, "A step's shapes"))

    def look(self) -> None:
        """Ask the step what it shows and where it aims."""
        step, now = self.step, self.now
        aim = self.aim = as_aim(step.aim(now), self._space)
        if (shapes := as_shapes(step.show(now), "What show() gives")) != self.changing:
            self.changing = self._placed(shapes)
        if step.inside is not None:
            self.inside = bool(step.inside)
        else:
            self.inside = aim is not None and abs(now.cursor - aim.position) <= aim.radius > 0
        self.fill = min(as_amount(step.fill, "A step's fill"), 1.0)

    @property
    def ended_at(self) -> Point | None:
        """Where its goal is by now."""
        aim = self.aim
        return aim.position if aim is not None and aim.velocity is not None else self.position

    def labels(self) -> dict[str, Any]:
        if not isinstance(labels := self.step.labels, Mapping):
            raise InputError(f"labels is a dictionary, as in {{'side': 'left'}}, not {labels!r}.")
        return self._cells(labels, "label", _taken_columns(self._space)[0]) if labels else {}

    def columns(self, outcome: Outcome) -> dict[str, Any]:
        """What the step, and the place of its goal, add to its row."""
        space, measures = self._space, dict[str, Any]()
        # An open step is asked at any moment, even before it has anything to average.
        with suppress(*([Exception] if outcome.name in (CUT_OFF, VOIDED) else [])):
            if not isinstance(found := self.step.measures(self.now, outcome), Mapping):
                raise InputError(f"measures() must return a dictionary, not {found!r}.")
            measures = self._cells(found, "measure", _taken_columns(space)[1])
        measures[space.with_unit("diameter")] = self.diameter
        for quantity, point in (("target", self.position), ("end", self.now.cursor)):
            if point is not None:
                measures.update(zip(space.columns(quantity), coordinates(point), strict=True))
        return measures

    def details(self) -> dict[str, Any]:
        """Those of its ``target`` event."""
        place: dict[str, Any] = {}
        if self.position is not None and self._space.is_plane:
            place = {"x": self.position.real, "y": self.position.imag}
        elif self.position is not None:
            place = {"position": list(self.position)}
        if not self.step.is_reach:
            place["waits"] = True
        if not self.step.ends_trial:
            place["leads_on"] = True
        return place | {"diameter": self.diameter} | dict(self.step.details())

    def _placed(self, shapes: tuple[Shape, ...]) -> tuple[Shape, ...]:
        """Refuse a shape that couldn't be drawn, even in a session that has no window."""
        for shape in shapes:
            own = vars(shape)
            for place in own.get("points") or [own["centre"]]:
                if isinstance(place, tuple):
                    self._space.point(place, f"The place of a {type(shape).__name__}")
            if isinstance(size := own.get("size"), tuple):
                sides = 2 if isinstance(own["centre"], complex) else len(self._space)
                if len(size) != sides:
                    raise InputError(f"A Box's size is one number or {sides}, and not {size}.")
        return shapes

    def _cells(self, values: Mapping[str, Any], kind: str, taken: frozenset[str]) -> dict[str, Any]:
        cells = {}
        for name, value in values.items():
            if not (isinstance(name, str) and name.strip() and name.isprintable()):
                raise InputError(f"A {kind}'s name is a word, such as 'side', not {name!r}.")
            if name in taken:
                raise InputError(
                    f"The trials have a column '{name}' already. Give the {kind} another name, "
                    f"such as '{name}_{kind}'."
                )
            cell = cells[str(name)] = as_cell(value, f"The {kind} '{name}'")
            if isinstance(cell, str) and name in COLUMNS:
                raise InputError(f"The measure '{name}' is a number, and not {value!r}.")
        return cells


@cache
def _taken_columns(space: Space) -> tuple[frozenset[str], frozenset[str]]:
    """The names that a label can't have, and those that a measure can't."""
    usual = frozenset({*COLUMNS, *usual_columns(space), "success", "counted"})
    # NWB files call a trial's onset and end so, and number their rows.
    usual |= {"start_time", "stop_time", "id"}
    return usual, usual - _MEASURED - {space.with_unit(name) for name in _MEASURED}
