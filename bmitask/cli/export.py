"""``bmitask export``: a session, a recording, or the two on one clock, as a file to share."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ..core.errors import InputError
from ..core.files import refuse_existing, user_path
from ..recordings.export.subject import archive_problems
from ..settings.layers import flatten, merge, parse_assignments, user_table
from .options import Assignments, Config, Json
from .output import note, print_json
from .recording_options import ReadOptions, print_notes, read_recording, read_spikes

if TYPE_CHECKING:
    from ..storage.stored_session import StoredSession

FORMATS = ("nwb", "mat", "csv")
TABLE_HELP = (
    "For a session as CSV: bins (the default), ticks, trials, events, settings, spike_times or "
    "signal:NAME."
)
PATH_HELP = (
    "A session's folder; or an amplifier's recording or its sorting, with --position SESSION to "
    "put the two in one file."
)
RECORDING_SECTIONS = ("subject", "voltage", "channels")


def command(
    path: Annotated[Path, Argument(metavar="SESSION|RECORDING", help=PATH_HELP)],
    out: Annotated[Path, Option("--out", metavar="FILE", help="A new .nwb, .mat or .csv file.")],
    reading: ReadOptions,
    table: Annotated[str | None, Option("--table", metavar="NAME", help=TABLE_HELP)] = None,
    config: Config = None,
    assignments: Assignments = None,
    as_json: Json = False,
) -> None:
    """Write a session or a recording as NWB, MAT or CSV.

    The ending of --out chooses the format. For an archive, give the subject's details with --set.

    \b
    Example: bmitask export sessions/today --out today.nwb --set subject.age=P6Y
    """
    from ..recordings.opening.files import is_session, session_named
    from ..storage.stored_session import StoredSession

    kind = out.suffix.lower()[1:]
    if kind not in FORMATS:
        raise InputError(
            f"Can't tell the format of {out.name}. End its name in .nwb, .mat or .csv."
        )
    if table and kind != "csv":
        raise InputError("--table is for CSV files. NWB and MAT files hold every table.")
    refuse_existing(out)
    if is_session(path) and reading.spikes:  # The same pair, named the other way round.
        path, reading = user_path(reading.spikes), replace(reading, spikes=None, position=str(path))
    is_recording = path.exists() and not is_session(path)
    folder = session_named(path, reading.position) if is_recording else path
    session = None if folder is None else StoredSession(folder)
    settings = _settings(
        session, config, assignments, RECORDING_SECTIONS[: 3 if is_recording else 1]
    )
    if session is not None:
        session.settings["subject"] = settings["subject"]  # In memory only: the rest is a record.
    alignment, beside = None, []
    if not is_recording:
        assert session is not None
        beside = _export_session(session, out, kind, table)
    elif table:
        raise InputError("--table is for a session. A recording has only its bins.")
    else:
        alignment = _export_recording(path, session, out, reading, settings)
    problems = None
    if kind == "nwb":
        for problem in (problems := archive_problems(settings["subject"])):
            note(problem)
    if session is not None and not session.complete:
        note(f"{folder} is still running or ended in a crash. The file has what it holds so far.")
    if as_json:
        written: dict[str, Any] = {
            "session": folder,
            "file": out,
            "format": kind,
            "dandi_problems": problems,
        }
        written |= {"signal_files": beside} if beside else {}
        print_json(written | ({"recording": path, "alignment": alignment} if is_recording else {}))
    else:
        print("\n".join(f"Wrote {file}" for file in (out, *beside)))


def _export_session(
    session: "StoredSession", out: Path, kind: str, table: str | None
) -> list[Path]:
    """It gives the files that it wrote besides ``out``."""
    if kind == "nwb":
        from ..recordings.export.nwb import write_nwb

        write_nwb(session, out)
    elif kind == "mat":
        from ..recordings.export.mat import write_mat

        write_mat(session, out)
    else:
        from ..recordings.export.csv_file import write_table

        return write_table(session, out, table and table.lower())
    return []


def _export_recording(
    path: Path,
    session: "StoredSession | None",
    out: Path,
    reading: ReadOptions,
    settings: dict[str, Any],
) -> Any:
    """It gives how the recording was lined up with the session, if there is one."""
    voltage, exclude = settings.get("voltage", {}), settings["channels"]["exclude"]
    if out.suffix.lower() != ".nwb":
        from ..recordings.export.recording import write_bins

        if not (reading.position or reading.velocity):
            write_bins(read_spikes(path, reading, voltage=voltage, exclude=exclude), out)
            return None
        write_bins(
            recording := read_recording(path, reading, voltage=voltage, exclude=exclude), out
        )
        return recording.alignment
    from ..recordings.aligning.voltage import VoltageChoices
    from ..recordings.export.nwb import write_nwb, write_recording_nwb
    from ..recordings.load import load_neural

    if session is None and (reading.position or reading.velocity):
        raise InputError(
            "An NWB file takes its behaviour from a session. Give --position SESSION, or write a "
            ".mat or a .csv file."
        )
    neural = load_neural(path, session, reading, VoltageChoices(voltage, None, exclude))
    print_notes(path, neural.notes)
    if session is None:
        write_recording_nwb(neural, path, settings["subject"], out)
    else:
        write_nwb(session, out, neural)
    return neural.alignment and neural.alignment.facts


def _settings(
    session: "StoredSession | None",
    config: Path | None,
    assignments: list[str] | None,
    sections: tuple[str, ...],
) -> dict[str, Any]:
    """The user's settings, laid over the session's details of its subject."""
    from ..settings.session import Settings

    for key in flatten(parse_assignments(assignments or ())):
        if key.partition(".")[0] not in sections:
            raise InputError(
                f"An export can't change {key}. It takes subject.id, .species, .sex and .age, and "
                "for a recording, the voltage and channels settings."
            )
    table = user_table(config, assignments)
    stored = {} if session is None else {"subject": session.settings["subject"]}
    checked = Settings.from_table(merge(stored, table))
    return checked.model_dump(include={"subject", "channels"}) | {
        "voltage": table.get("voltage", {})
    }
