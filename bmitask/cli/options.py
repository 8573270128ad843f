"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .typed import parse_time

Task = Annotated[
    str,
    Argument(metavar="TASK", help="A name, a preset, a TOML file or file.py. See: bmitask list"),
]
TaskOrResumed = Annotated[
    str | None,
    Argument(metavar="TASK", help="A name, a preset, a TOML file or file.py. See: bmitask list"),
]
Resume = Annotated[
    Path | None,
    Option(
        "--resume",
        metavar="SESSION",
        help="Go on from a session: its task, settings, stage and dropped channels.",
    ),
]
Console = Annotated[bool, Option("--console", help="Also serve the operator's page.")]
SessionFolder = Annotated[Path, Argument(metavar="SESSION", help="A session's folder.")]
DecoderName = Annotated[
    str | None,
    Option(
        "--decoder",
        metavar="D",
        help="A name or file.py to calibrate, a file from `fit`, a session for its last one, or "
        "hand. Default: the resumed session's kind, or else kalman; hand for play.",
    ),
]
Duration = Annotated[
    float | None,
    Option(
        "--duration", metavar="SECONDS", parser=parse_time, help="Scored time, after calibration."
    ),
]
Seed = Annotated[int | None, Option("--seed", help="The seed of all randomness.")]
OutFolder = Annotated[
    Path | None,
    Option("--out", metavar="FOLDER", help="The session's folder. Default: new, under sessions/."),
]
Config = Annotated[Path | None, Option("--config", metavar="FILE", help="A TOML file of settings.")]
Assignments = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a setting. Repeatable.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]


def decoder_or(default: str, given: str | None, resume: Path | None) -> str | None:
    """None leaves it to the session that is resumed."""
    return default if given is None and resume is None else given
