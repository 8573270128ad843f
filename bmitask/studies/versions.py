"""Telling when a saved run is stale, because the code that made it has changed."""

import inspect
import marshal
import sys
import uuid
from contextlib import suppress
from functools import cache
from importlib import metadata
from typing import Any

import joblib

from ..blame import is_library
from ..registry import Kind, is_built_in
from ..running.plan import Plan
from ..settings.configurable import Configurable
from .journal import digest
from .runs import Recipe

_KINDS: tuple[Kind, ...] = ("task", "decoder")


def version(plan: Plan, recipe: Recipe) -> str:
    """What the scores depend on besides the settings. Editing a plug-in makes its runs stale."""
    code = [_source(type(part).__module__) for part in (plan.decoder, plan.blocks[0].task)]
    own = [
        _fingerprint(part)
        for kind, part in zip(_KINDS, (plan.task, plan.decoder), strict=True)
        if part is not None and not is_built_in(kind, type(part))
    ]
    fit = _contents(recipe.fit) if isinstance(recipe.fit, Configurable) else recipe.fit
    return digest(fit or plan.decoder_name, code + own, metadata.version("bmitask"))


def _fingerprint(part: Configurable) -> list[Any]:
    """A notebook has no file, so its methods' own text is taken, with the object's arguments."""
    methods = [
        m for kind in type(part).__mro__ for m in vars(kind).values() if inspect.isfunction(m)
    ]
    own = [m for m in methods if not is_library(m.__module__, m.__code__.co_filename)]
    made = part.blueprint
    return [*map(_text, own), _contents((made.arguments, made.keywords, made.attributes))]


def _text(function: Any) -> Any:
    with suppress(OSError):
        return inspect.getsource(function)
    return marshal.dumps(function.__code__)


def _contents(value: object) -> str:
    with suppress(Exception):
        return str(joblib.hash(value))
    return uuid.uuid4().hex  # It can't be told from another, so its runs are never reused.


@cache
def _source(module: str) -> str:
    with suppress(OSError, TypeError, KeyError):
        return inspect.getsource(sys.modules[module])
    return module
