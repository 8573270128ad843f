"""``--monkey-from``, which `simulate`, `compare` and `sweep` share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ..errors import InputError
from .output import note
from .recording_options import ReadOptions, read_recording

if TYPE_CHECKING:
    from ..subject.likeness import FittedMonkey

MonkeyFrom = Annotated[
    Path | None,
    Option(
        "--monkey-from", metavar="RECORDING", help="Fit the monkey to this closed-loop control."
    ),
]


def read_monkey(path: Path | None, reading: ReadOptions) -> "FittedMonkey | None":
    if path is None:
        return None
    from ..readers.opening.files import is_session
    from ..studies.monkeys import fit_monkey

    source = path if is_session(path) else read_recording(path, reading)
    try:
        monkey = fit_monkey(source)
    except InputError as error:
        raise InputError(f"--monkey-from {path}: {error}") from error
    for line in describe(monkey):
        note(line)
    return monkey


def with_monkey(monkey: "FittedMonkey | None", table: dict[str, Any]) -> dict[str, Any]:
    """The user's settings, on top of the fitted ones."""
    return table if monkey is None else monkey.under(table)


def describe(monkey: "FittedMonkey | None") -> list[str]:
    if monkey is None:
        return []
    fit = monkey.report
    lines = [f"The monkey was fitted to {fit['reaches']} reaches."]
    if not fit["delay_is_identifiable"]:
        lines[0] += f" They don't identify its delay, so that is taken as {fit['delay_s']:g} s."
    if fit.get("ks_distance") is None:
        return [*lines, "Too few of them succeeded, or could be held out, to check the fit."]
    return [
        *lines,
        "Fitted to all but the last {held_out_reaches}, it predicts a movement time of "
        "{predicted_movement_time_s:.2f} s for those, which took {real_movement_time_s:.2f} ± "
        "{real_movement_time_sem_s:.2f} s (KS distance {ks_distance:.2f}), and "
        "{predicted_success_rate:.0%} success, which was {real_success_rate:.0%}.".format(**fit),
    ]
