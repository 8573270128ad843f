"""Sending a job to a process that can't import the user's notebook, script or files."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from .errors import InputError
from .plugin_errors import is_library
from .plugins import importing_from, plugin_folders


@dataclass(frozen=True)
class ShippedJob:
    """Pickled, so it is only ever handed to the user's own workers, and never saved."""

    data: bytes
    folders: list[Path]

    @contextmanager
    def opened(self) -> Iterator[Any]:
        with importing_from(*self.folders):
            yield cloudpickle.loads(self.data)


class JobShipper:
    """The code of the user's own modules goes along, so a worker runs it as it is now."""

    def __init__(self) -> None:
        self._modules, self._folders = _own_modules(), plugin_folders()

    def __call__(self, job: Any) -> ShippedJob:
        registered = cloudpickle.list_registry_pickle_by_value()
        modules = [module for module in self._modules if module.__name__ not in registered]
        try:
            for module in modules:
                cloudpickle.register_pickle_by_value(module)
            with suppress(Exception):
                return ShippedJob(cloudpickle.dumps(job), self._folders)
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
        try:  # A module may hold what can't be sent, and the worker may be able to import it.
            if re.search(rb"_file_[0-9a-f]{12}_", data := cloudpickle.dumps(job)):
                raise TypeError("its file has a global that can't be pickled")
            return ShippedJob(data, self._folders)
        except Exception as error:
            raise InputError(
                f"A plug-in can't be sent to another process: {error}. Make such an "
                "object in the method that needs it."
            ) from error


def _own_modules() -> list[ModuleType]:
    own = {
        name: module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType and module.__name__ == name and name != "__main__"
        if (file := vars(module).get("__file__")) and not is_library(name, file)
    }
    compiled = {
        name.partition(".")[0]
        for name, module in own.items()
        if str(module.__file__).endswith(tuple(EXTENSION_SUFFIXES))
    }
    return [module for name, module in own.items() if name.partition(".")[0] not in compiled]
