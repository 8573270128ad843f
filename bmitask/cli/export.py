"""``bmitask export``: a session as a file to share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..errors import InputError
from ..files import refuse_existing
from .options import Assignments, Config, Json, SessionFolder
from .output import note, print_json

if TYPE_CHECKING:
    from ..storage.session import Session

FORMATS = ("nwb", "mat", "csv")
TABLE_HELP = "For CSV: bins (the default), ticks, trials, events or settings."


def command(
    folder: SessionFolder,
    out: Annotated[Path, Option("--out", metavar="FILE", help="A new .nwb, .mat or .csv file.")],
    table: Annotated[str | None, Option("--table", metavar="NAME", help=TABLE_HELP)] = None,
    config: Config = None,
    assignments: Assignments = None,
    as_json: Json = False,
) -> None:
    """Write a session as NWB, MAT or CSV. Give the subject's details like --set subject.age=P6Y."""
    from ..storage.session import load_session

    kind = out.suffix.lower()[1:]
    if kind not in FORMATS:
        raise InputError(
            f"Can't tell the format of {out.name}. End its name in .nwb, .mat or .csv."
        )
    if table and kind != "csv":
        raise InputError("--table is for CSV files. NWB and MAT files hold every table.")
    refuse_existing(out)
    session = load_session(folder)
    _describe_subject(session, config, assignments)
    problems = None
    if kind == "nwb":
        from ..writers.nwb import write_nwb
        from ..writers.subject import archive_problems

        write_nwb(session, out)
        problems = archive_problems(session.settings["subject"])
        for problem in problems:
            note(problem)
    elif kind == "mat":
        from ..writers.mat import write_mat

        write_mat(session, out)
    else:
        from ..writers.table import write_table

        write_table(session, out, table and table.lower())
    if not session.complete:
        note(f"{folder} is still running or ended in a crash. The file has what it holds so far.")
    if as_json:
        print_json({"session": folder, "file": out, "format": kind, "dandi_problems": problems})
    else:
        print(f"Wrote {out}")


def _describe_subject(
    session: "Session", config: Path | None, assignments: list[str] | None
) -> None:
    """Lay the user's details over the session's, in memory only. The rest is a record."""
    from ..settings.layers import flatten, merge, parse_assignments, user_table
    from ..settings.session import Settings

    for key in flatten(parse_assignments(assignments or ())):
        if not key.startswith("subject."):
            raise InputError(
                f"An export can't change {key}. It takes subject.id, .species, .sex and .age."
            )
    stored = {"subject": session.settings["subject"]}
    settings = Settings.from_table(merge(stored, user_table(config, assignments)))
    session.settings["subject"] = settings.subject.model_dump()
