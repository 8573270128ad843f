"""Arguments and options that several commands share."""

import inspect
from collections.abc import Callable
from dataclasses import Field, dataclass, fields, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..core.errors import InputError
from ..settings.layers import user_table
from .parsing import parse_time

_TASK = Argument(
    metavar="TASK",
    help="The task: a name that `bmitask list` shows, a TOML file, or your own file.py.",
)
Task = Annotated[str, _TASK]
TaskOrResumed = Annotated[str | None, _TASK]
Resume = Annotated[
    Path | None,
    Option(
        "--resume",
        metavar="SESSION",
        help="Continue from an earlier session, with its task, settings, training stage and "
        "dropped channels.",
    ),
]
Console = Annotated[
    bool, Option("--console", help="Also serve the operator's web page, and print its address.")
]
Output = Annotated[
    list[str] | None,
    Option(
        "--output",
        metavar="FILE.py",
        help="Give each tick's command to a device, through your own file.py or an installed name.",
    ),
]
Signals = Annotated[
    list[str] | None,
    Option(
        "--signal",
        metavar="NAME=ADDRESS",
        help="Log a side signal, such as gaze or EMG, from an LSL stream or an amplifier's "
        "auxiliary channels. Repeat it for each.",
    ),
]
SessionFolder = Annotated[Path, Argument(metavar="SESSION", help="A session's folder.")]
DecoderName = Annotated[
    str | None,
    Option(
        "--decoder",
        metavar="D",
        help="The decoder. A name or a file.py is calibrated first. A file from `fit`, or an "
        "earlier session's folder, is used as it is. With `hand`, there is no decoder. The default "
        "is kalman, or hand in play.",
    ),
]
DecoderNames = Annotated[
    list[str] | None,
    Option(
        "--decoder",
        metavar="D",
        help="A decoder's name, your own file.py, or a file from `fit`. Repeat it for each. "
        "The default is kalman.",
    ),
]
Duration = Annotated[
    float | None,
    Option(
        "--duration",
        metavar="SECONDS",
        parser=parse_time,
        help="How long the scored part lasts. It follows any calibration.",
    ),
]
Seed = Annotated[
    int | None, Option("--seed", help="The same seed gives the same targets, neurons and noise.")
]
OutFolder = Annotated[
    Path | None,
    Option(
        "--out",
        metavar="FOLDER",
        help="Save the session in this new folder. By default, one is made under sessions/.",
    ),
]
Config = Annotated[
    Path | None, Option("--config", metavar="FILE", help="Read settings from this TOML file.")
]
Assignments = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a setting, as in task.hold=0.3. Repeat it for each.",
    ),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]


Network = Annotated[
    bool, Option("--network", help="Use LSL on the local network, not only on this machine.")
]


@dataclass(frozen=True)
class RunOptions:
    """The options of every command that runs sessions."""

    duration: Duration = None
    seed: Seed = None
    config: Config = None
    assignments: Assignments = None
    as_json: Json = False

    def settings(self) -> dict[str, Any]:

        return user_table(self.config, self.assignments)


@dataclass(frozen=True)
class SessionOptions(RunOptions):
    """The options of ``play``, ``simulate`` and ``live``, which each run one."""

    decoder: DecoderName = None
    out: OutFolder = None
    resume: Resume = None

    def decoder_or(self, default: str) -> str | None:
        """None leaves it to the session that is resumed."""
        return default if self.decoder is None and self.resume is None else self.decoder


def only_output(given: list[str] | None) -> str | None:
    """A repeated option would otherwise leave a device out in silence."""
    if given and len(given) > 1:
        raise InputError("A session has one --output. For several devices, let one drive them all.")
    return given[0] if given else None


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Replace each parameter whose type is a dataclass with an option for each of its fields."""
    own = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {
        each.name: each.annotation for each in own if is_dataclass(each.annotation)
    }
    parameters = [each for each in own if each.name not in groups]
    parameters += [_as_parameter(field) for group in groups.values() for field in fields(group)]

    @wraps(command)
    def with_flags(**arguments: Any) -> None:
        for name, group in groups.items():
            arguments[name] = group(**{f.name: arguments.pop(f.name) for f in fields(group)})
        command(**arguments)

    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags


def _as_parameter(field: Field[Any]) -> inspect.Parameter:
    annotation: Any = field.type
    if field.metadata:  # A class outside `cli` gives its help this way, and needs no Typer.
        parser = parse_time if field.metadata.get("metavar") == "SECONDS" else None
        flag = Option(f"--{field.name.replace('_', '-')}", **field.metadata, parser=parser)
        flag.rich_help_panel = "Options for reading a recording"
        annotation = Annotated[annotation, flag]
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(field.name, kind, default=field.default, annotation=annotation)
