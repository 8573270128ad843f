"""Finding plug-ins, by entry point or as ``module:Class``."""

import os
import sys
from functools import cache
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, Literal

from .errors import InputError, unknown

Kind = Literal["task", "decoder", "paper"]

TRUSTED_MODULES_VARIABLE = "BMITASK_PLUGINS"


@cache
def registered(kind: Kind) -> dict[str, EntryPoint]:
    """The installed plug-ins of one kind, by name."""
    return {entry.name: entry for entry in entry_points(group=f"bmitask.{kind}s")}


def load_plugin(kind: Kind, name: str, *, from_file: bool = False) -> Any:
    """The object that ``name`` stands for.

    Importing a module runs its code. So a name that was read ``from_file`` may only refer to an
    installed plug-in, a module that is already imported, or one that the user has said to trust.
    """
    module, is_path, attribute = name.partition(":")
    if not is_path:
        entry = registered(kind).get(name) or registered(kind).get(name.lower())
        if entry is None:
            raise unknown(kind, name, registered(kind))
        module, attribute = entry.module, entry.attr
    elif from_file and not _is_trusted(module):
        raise InputError(
            f"A file names the {kind} '{name}', and files aren't allowed to import code. "
            f"If you trust that module, set {TRUSTED_MODULES_VARIABLE}={module} and try again."
        )
    try:
        return getattr(_import(module), attribute)
    except (ImportError, AttributeError, SyntaxError, TypeError, ValueError) as error:
        raise InputError(
            f"Can't load the {kind} '{name}': {error}. Give an installed name, or module:Class "
            "for a module that is installed or in the current folder."
        ) from error


def load_class(kind: Kind, name: str, base: type, *, from_file: bool = False) -> Any:
    """Like `load_plugin`, for a plug-in that has to be a subclass of ``base``."""
    found = load_plugin(kind, name, from_file=from_file)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"'{name}' isn't a {kind}: it must subclass bmitask.{base.__name__}.")
    return found


def name_of(kind: Kind, plugin: type) -> str:
    """The name that `load_plugin` finds this class by."""
    path = f"{plugin.__module__}:{plugin.__name__}"
    return next((name for name, entry in registered(kind).items() if entry.value == path), path)


def _is_trusted(module: str) -> bool:
    listed = os.environ.get(TRUSTED_MODULES_VARIABLE, "").replace(",", " ").split()
    return module in sys.modules or module in listed


def _import(module: str) -> Any:
    # Last on the path, so that the user's folder never hides an installed package.
    sys.path.append(str(Path.cwd()))
    try:
        return import_module(module)
    finally:
        sys.path.remove(str(Path.cwd()))
