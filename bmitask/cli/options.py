"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Task = Annotated[
    str, Argument(metavar="TASK", help="A task's name, a preset or a TOML file. See: bmitask list")
]
SessionFolder = Annotated[Path, Argument(metavar="SESSION", help="A session's folder.")]
DecoderName = Annotated[
    str, Option("--decoder", help="A decoder's name, a file from `fit`, or hand for none.")
]
Duration = Annotated[
    float | None, Option("--duration", metavar="SECONDS", help="Scored time, after calibration.")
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
