"""Finding plug-ins: by entry point, as ``module:Class``, or as ``file.py`` or ``file.py:Class``."""

import hashlib
import inspect
import os
import re
import sys
from collections.abc import Container, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path, PurePath
from types import ModuleType
from typing import Any
from weakref import WeakValueDictionary

from .errors import InputError, unknown
from .files import user_path
from .installed import Kind as Kind
from .installed import registered as registered
from .plugin_errors import PluginError, explained, users_line

TRUSTED_MODULES_VARIABLE = "BMITASK_PLUGINS"

_FILE = re.compile(r"(?is)(?P<source>.+\.py)(:(?P<attribute>\w+))?")
_MODULE = re.compile(r"(?P<source>[^/\\:()]*):(?P<attribute>[^/\\:()]*)")
_FILE_MODULE = re.compile(r"_file_[0-9a-f]{12}_(.+)")

_files: dict[str, ModuleType] = {}
"""For each file name, the module that was loaded last."""
_nested: WeakValueDictionary[str, type] = WeakValueDictionary()
"""Classes that their module doesn't hold, such as those that a function makes."""


def spelled(name: str, known: Container[str]) -> str | None:
    """The known name that ``name`` is, but for its case and its underscores."""
    spellings = name, name.lower(), re.sub(r"[_ ]", "-", name.lower())
    return next((each for each in spellings if each in known), None)


def is_code(name: str) -> bool:
    """Whether loading it would run a user's module or file."""
    return bool(_FILE.fullmatch(name) or _MODULE.fullmatch(name))


def load_plugin(kind: Kind, name: str, *, from_file: bool = False) -> Any:
    """The object that ``name`` stands for.

    Importing a module runs its code. So a name that was read ``from_file`` may only refer to an
    installed plug-in, a module that is already imported, or one that the user has said to trust.
    """
    if (nested := _nested.get(name)) is not None:
        return nested
    if parts := _FILE.fullmatch(name) or _MODULE.fullmatch(name):
        source, attribute = parts["source"], parts["attribute"]
    elif known := spelled(name, registered(kind)):
        source, attribute = registered(kind)[known].module, registered(kind)[known].attr
    else:
        raise unknown(kind, name, registered(kind))
    try:
        if parts is not None and parts.re is _FILE:
            module = _trusted_file(kind, name, source) if from_file else _run_file(source)
        elif parts and from_file and not _is_trusted(source):
            raise _untrusted(kind, name, source)
        else:
            with importing_from(Path.cwd()):
                module = import_module(source)
    except Exception as error:
        if users_line(error):
            raise PluginError(f"Can't load the {kind} '{name}'. {explained(error)}") from error
        raise error if isinstance(error, InputError) else _unloadable(kind, name, error) from None
    if attribute is None:
        return _only_one(kind, module, source)
    # Text would go on to be taken for the name of a file to run.
    if not isinstance(found := getattr(module, attribute, ""), str | PurePath):
        return found
    if source == "__main__":
        raise InputError(
            f"The {kind} {attribute} was defined in a script or a notebook. Do this from there, "
            "once the class is defined."
        )
    raise _unloadable(kind, name, f"{source} has no class '{attribute}'")


def load_class(kind: Kind, name: str, base: type, *, from_file: bool = False) -> Any:
    """Like `load_plugin`, for a plug-in that has to be a subclass of ``base``."""
    found = load_plugin(kind, name, from_file=from_file)
    if not (isinstance(found, type) and issubclass(found, base)):
        article = "an" if kind[0] in "aeiou" else "a"
        raise InputError(
            f"'{name}' isn't {article} {kind}: it must subclass bmitask.{base.__name__}."
        )
    return found


def name_of(kind: Kind, plugin: type) -> str:
    """The name that `load_plugin` finds this class by."""
    file = _FILE_MODULE.fullmatch(plugin.__module__)
    source = f"{file[1].replace('/', '.')}.py" if file else plugin.__module__
    path = f"{source}:{plugin.__name__}"
    if plugin.__qualname__ != plugin.__name__:
        _nested[path] = plugin
    return next((name for name, entry in registered(kind).items() if entry.value == path), path)


def short_name(name: str) -> str:
    """What a table calls a class that was given as an object."""
    return name.rpartition(":")[2] if is_code(name) else name


@cache
def is_built_in(kind: Kind, plugin: type) -> bool:
    """Whether it came with bmitask, whose tests make up for any check at run time."""
    name = name_of(kind, plugin)
    return name in registered(kind) and plugin.__module__.startswith(f"bmitask_{kind}s.")


def adapter_for(model: object) -> Any:
    """The class that makes a decoder of this model, if there is one."""
    if not (hasattr(model, "fit") and hasattr(model, "predict")):
        return None
    return load_plugin("adapter", "scikit-learn")


def plugin_folders() -> list[Path]:
    """Where users' modules may be."""
    return [Path.cwd(), *(Path(str(module.__file__)).parent for module in _files.values())]


@contextmanager
def importing_from(*folders: Path) -> Iterator[None]:
    # Last on the path, so that the user's folder never hides an installed package.
    added = [str(folder) for folder in dict.fromkeys(folders) if str(folder) not in sys.path]
    sys.path += added
    try:
        yield
    finally:
        sys.path[:] = [entry for entry in sys.path if entry not in added]


def _trusted() -> list[str]:
    listed = os.environ.get(TRUSTED_MODULES_VARIABLE, "").split(",")
    # A path may hold spaces, which otherwise separate names.
    return [
        name
        for entry in map(str.strip, listed)
        for name in ([entry] if os.path.isfile(user_path(entry)) else entry.split())  # noqa: PTH113
    ]


def _is_trusted(module: str) -> bool:
    adapters = (entry.module for entry in registered("adapter").values())
    return module in sys.modules or module in (*_trusted(), *adapters)


def _trusted_file(kind: Kind, name: str, source: str) -> ModuleType:
    """Find a file that the user has trusted. A stored name can only choose among those."""
    wanted = PurePath(source).name
    if wanted in _files:
        return _files[wanted]
    for entry in _trusted():
        if PurePath(entry).name == wanted:
            return _run_file(entry)
    raise _untrusted(kind, name, source)


def _run_file(source: str) -> ModuleType:
    """Run each version of the file once, so that an edit shows in a running notebook."""
    path = user_path(source).resolve()
    try:
        code = path.read_bytes()
    except OSError as error:
        raise InputError(f"Can't read {source}: {error.strerror}. Check the path.") from None
    version = hashlib.sha256(os.fsencode(path) + code).hexdigest()[:12]
    name = f"_file_{version}_{path.stem.replace('.', '/')}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        if str(path.parent) not in sys.path:  # For good: it may import a neighbour in a method.
            sys.path.append(str(path.parent))
        try:
            exec(compile(code, path, "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    _files[path.name] = sys.modules[name]
    return sys.modules[name]


def _only_one(kind: Kind, module: ModuleType, source: str) -> Any:
    """The class that a file defines, or failing that, the object that it makes."""
    classes, objects = {}, {}
    for name, value in vars(module).items():
        if not isinstance(value, type):
            is_model = kind == "decoder" and not inspect.ismodule(value) and adapter_for(value)
            if getattr(value, "plugin_kind", None) == kind or is_model:
                objects[name] = value
        elif value.__module__ == module.__name__ and getattr(value, "plugin_kind", None) == kind:
            classes[name] = value
    whole = {name: each for name, each in classes.items() if not inspect.isabstract(each)}
    found = whole or classes or objects
    if len(found) == 1:
        return found.popitem()[1]
    if not found:
        raise InputError(f"{source} has no {kind}. Define a subclass of bmitask.{kind.title()}.")
    choices = ", ".join(f"{source}:{name}" for name in found)
    raise InputError(f"{source} has several {kind}s. Choose from: {choices}.")


def _untrusted(kind: Kind, name: str, source: str) -> InputError:
    what = "file, give its path in" if source.lower().endswith(".py") else "module, set"
    return InputError(
        f"A file names the {kind} '{name}', and files aren't allowed to import code. "
        f"If you trust that {what} {TRUSTED_MODULES_VARIABLE}={source} and try again."
    )


def _unloadable(kind: Kind, name: str, reason: object) -> InputError:
    return InputError(
        f"Can't load the {kind} '{name}': {reason}. Give an installed name, file.py, "
        "file.py:Class, or module:Class for a module that is installed or in the current folder."
    )
