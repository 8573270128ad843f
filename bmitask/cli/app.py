"""The ``bmitask`` command."""

import errno
import sys
from importlib import import_module
from typing import Annotated

import typer

from ..errors import InputError
from .output import note

COMMANDS = (
    "play",
    "simulate",
    "live",
    "stream",
    "fit",
    "decode",
    "score",
    "replay",
    "report",
    "export",
    "compare",
    "sweep",
    "reproduce",
    "monitor",
    "list",
    "doctor",
)
"""Each is a module of this package, with a function called ``command``."""

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for name in COMMANDS:
    app.command(name)(import_module(f".{name}", __package__).command)


@app.callback(invoke_without_command=True)
def root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Behavioural tasks for brain-machine interfaces. With no command, opens the game's menu."""
    if version:
        print(import_module("bmitask").__version__)
        raise typer.Exit
    if context.invoked_subcommand is None:
        from .menu import open_menu

        if not open_menu():
            print(context.get_help())


def main() -> None:
    try:
        app(prog_name="bmitask")
    except InputError as error:
        note(f"Error: {error}")
        sys.exit(2)
    except OSError as error:
        # Even asking whether a path exists fails in these two ways.
        if error.filename is None or error.errno not in (errno.EACCES, errno.ENAMETOOLONG):
            raise
        note(f"Error: Can't use {error.filename}: {error.strerror}. Choose another path.")
        sys.exit(2)
