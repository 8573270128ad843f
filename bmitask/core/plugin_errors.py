"""Errors in a plug-in, pointed at the line of the user's own code where they arose."""

import inspect
import linecache
import re
import sys
from contextlib import suppress
from traceback import walk_tb
from types import FrameType

from .errors import RADIUS_HINT, InputError
from .installed import Kind, registered


class PluginError(InputError):
    """A mistake in the code of a plug-in. The message says where it is."""


def is_library(module: str, file: str) -> bool:
    """Whether code is Python's, bmitask's or an installed package's."""
    package = module.partition(".")[0]
    return (
        package in ("bmitask", "bmitask_assets", "bmitask_decoders", "bmitask_tasks")
        or package in sys.stdlib_module_names
        or re.search(r"[\\/](site|dist)-packages[\\/]", file) is not None
    )


def users_line(error: BaseException) -> str | None:
    """The deepest line of a plug-in that ``error`` passed through."""
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        return place(error.filename, error.lineno)
    kinds: tuple[Kind, ...] = ("task", "decoder", "source", "output")
    installed = {e.module.partition(".")[0] for kind in kinds for e in registered(kind).values()}

    def is_users(frame: FrameType) -> bool:
        module, file = str(frame.f_globals.get("__name__")), frame.f_code.co_filename
        return not is_library(module, "" if module.partition(".")[0] in installed else file)

    for frame, line in reversed(list(walk_tb(error.__traceback__))):
        if is_users(frame):
            return place(frame.f_code.co_filename, line, frame.f_code.co_qualname)
    return None


def explained(error: BaseException) -> str:
    """An error's message, with the user's line if it came from a plug-in."""
    if isinstance(error, PluginError):
        return str(error)
    text = error.msg if isinstance(error, SyntaxError) else str(error)
    if not isinstance(error, InputError):
        text = f"{type(error).__name__}: {text}"
    if "keyword argument 'radius'" in text:
        text += f". {RADIUS_HINT}"
    return text + (users_line(error) or "")


def check_arguments(plugin: object, contract: type, *methods: str) -> None:
    """A call with the wrong ones fails before it reaches any line of the user's."""
    for name in methods:
        wanted = list(inspect.signature(getattr(contract, name)).parameters)
        try:
            inspect.signature(getattr(plugin, name)).bind(*wanted[1:])
        except TypeError:
            raise PluginError(
                f"{type(plugin).__name__} must have {name}({', '.join(wanted)}), with those "
                f"arguments.{definition(getattr(plugin, name))}"
            ) from None


def definition(code: object) -> str:
    """Like `place`, for the first line of a function or a class."""
    if own := getattr(inspect.unwrap(code), "__code__", None):  # type: ignore[arg-type]
        return place(own.co_filename, own.co_firstlineno, own.co_qualname)
    with suppress(OSError, TypeError):
        return place(inspect.getfile(code), inspect.getsourcelines(code)[1])  # type: ignore[arg-type]
    return ""


def place(file: str, line: int, function: str = "") -> str:
    """Lines to end a message with, in the form that editors make a link of."""
    where = f'File "{file}", line {line}'
    if shell := getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)():
        with suppress(AttributeError, TypeError):
            where = "{} {}, line {}".format(*shell.compile.format_code_name(file), line)
    source = linecache.getline(file, line).strip()
    inside = f", in {function}" if function and function != "<module>" else ""
    return f"\n  {where}{inside}" + (f"\n    {source}" if source else "")
