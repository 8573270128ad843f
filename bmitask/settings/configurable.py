"""What tasks, decoders and outputs share: settings, and a way to make another like a given one."""

import inspect
import json
import pickle
from collections.abc import Mapping
from contextlib import suppress
from copy import copy, deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Generic, Self, TypeVar

from ..core.errors import InputError
from ..core.plugin_errors import PluginError, definition, explained
from .section import Section

Made = TypeVar("Made", bound="Configurable")
Value = TypeVar("Value")


class Configurable:
    """A subclass may have an ``__init__`` with any arguments, and needn't call this one."""

    Settings: ClassVar[type[Section]]
    plugin_kind: ClassVar[str]
    """What the keys of its settings begin with."""
    settings: Any
    _blueprint: "Blueprint[Any]"
    _chosen: Mapping[str, Any] = {}

    def __new__(cls, /, *arguments: Any, **keywords: Any) -> Self:
        self = super().__new__(cls)
        vars(self)["_blueprint"] = Blueprint(cls, arguments, _not_settings(cls, keywords))
        if cls.__init__ is not _contract(cls).__init__:
            with suppress(InputError):  # Its own may go on to give a setting that is required.
                _contract(cls).__init__(self)
        return self

    def __init__(self, **settings: Any) -> None:
        vars(self)["settings"] = self.Settings.parse({**settings, **self._chosen}, self.plugin_kind)

    @property
    def blueprint(self) -> "Blueprint[Self]":
        return self._blueprint

    @property
    def setting_names(self) -> set[str]:
        """In lower case. Its own constructor's arguments can be set too."""
        _, *parameters = inspect.signature(type(self).__init__).parameters.values()
        named = (p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY))
        return {*(name.lower() for name in self.Settings.model_fields), *named}

    def remade(self, **changes: Any) -> Self:
        """A new one, made as this one was, with the same settings but for ``changes``."""
        return self.blueprint.build(self.settings.model_dump(exclude_unset=True) | changes)

    def adopted(self, **changes: Any) -> Self:
        """Like `remade`, for a user's unused object, which may have had attributes set since."""
        blank = object.__new__(type(self))
        _contract(type(self)).__init__(blank, **self.settings.model_dump(exclude_unset=True))
        own = {k: v for k, v in vars(self).items() if k not in (*vars(blank), *_BOOKKEEPING)}
        plain = vars(self.remade()) if own else {}
        later = {k: v for k, v in own.items() if k not in plain or not _alike(v, plain[k])}
        blueprint = replace(self.blueprint, attributes={**self.blueprint.attributes, **later})
        return blueprint.build(self.settings.model_dump(exclude_unset=True) | changes)


_BOOKKEEPING = ("_blueprint", "_chosen")


@dataclass(frozen=True)
class Blueprint(Generic[Made]):
    """Everything but the settings that went into a plug-in."""

    kind: type[Made]
    arguments: tuple[Any, ...] = ()
    keywords: Mapping[str, Any] = field(default_factory=dict)
    attributes: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def from_json(cls, kind: type[Made], stored: Any) -> "Blueprint[Made]":
        arguments, keywords, attributes = stored or ((), {}, {})
        if any(name.startswith("__") or callable(getattr(kind, name, 0)) for name in attributes):
            raise ValueError("it would replace a method")
        return cls(kind, tuple(arguments), dict(keywords), dict(attributes))

    @property
    def is_plain(self) -> bool:
        return not (self.arguments or self.keywords or self.attributes)

    def to_json(self) -> list[Any] | None:
        """None if JSON can't hold it."""
        parts = [list(self.arguments), dict(self.keywords), dict(self.attributes)]
        with suppress(TypeError, ValueError):
            if json.loads(json.dumps(parts)) == parts:
                return parts
        return None

    def build(self, given: Mapping[str, Any]) -> Made:
        """Each gets its own copy of the arguments, since it may change them, as a fit does."""
        kind = self.kind
        if missing := sorted(getattr(kind, "__abstractmethods__", ())):
            raise PluginError(
                f"{kind.__name__} needs a method called {' and one called '.join(missing)}."
                + definition(kind)
            )
        if not (isinstance(kind.Settings, type) and issubclass(kind.Settings, _settings(kind))):
            raise PluginError(
                f"{kind.__name__}.Settings must subclass bmitask.{_settings(kind).__name__}."
                + definition(kind)
            )
        made = object.__new__(kind)
        if kind.__init__ is _contract(kind).__init__:
            vars(made)["_blueprint"] = self
            kind.__init__(made, **given)
        else:
            self._call_own_init(made, given)
        vars(made).update(own_copy(dict(self.attributes)))
        return made

    def _call_own_init(self, made: Made, given: Mapping[str, Any]) -> None:
        kind = self.kind
        _, *parameters = inspect.signature(kind.__init__).parameters.values()
        takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters)
        names = [each.name for each in parameters]
        bound = dict(zip(names, self.arguments, strict=False))
        taken = {key: value for key, value in given.items() if takes_any or key in names}
        own = _not_settings(kind, taken)
        arguments = tuple(own.get(n, v) for n, v in bound.items()) + self.arguments[len(bound) :]
        keywords = {k: v for k, v in {**self.keywords, **taken}.items() if k not in bound}
        vars(made).update(
            _blueprint=replace(self, arguments=arguments, keywords=_not_settings(kind, keywords)),
            _chosen={key: value for key, value in given.items() if key not in own},
        )
        with suppress(InputError):
            _contract(kind).__init__(made)
        try:
            arguments, keywords = own_copy((arguments, keywords))
            kind.__init__(made, *arguments, **keywords)
        except InputError:
            raise
        except Exception as error:
            raise PluginError(f"Can't make a {kind.__name__}. {explained(error)}") from error
        if "settings" not in vars(made):
            _contract(kind).__init__(made)  # This says what is wrong with them.


def own_copy(value: Value) -> Value:
    """As deep as it can be: a model may hold a lock, or a handle to a device."""
    try:
        return deepcopy(value)
    except Exception:
        return copy(value)


def _contract(kind: type[Configurable]) -> type[Configurable]:
    """`bmitask.Task`, `bmitask.Decoder` or `bmitask.Output`."""
    return next((base for base in kind.__mro__ if Configurable in base.__bases__), Configurable)


def _settings(kind: type[Configurable]) -> type[Section]:
    return Section if kind.plugin_kind == "task" else _contract(kind).Settings


def _not_settings(kind: type[Configurable], keywords: Mapping[str, Any]) -> dict[str, Any]:
    fields = getattr(kind.Settings, "model_fields", ())
    return {key: value for key, value in keywords.items() if key not in fields}


def _alike(one: object, other: object) -> bool:
    if inspect.isroutine(one) and inspect.isroutine(other):
        return getattr(one, "__code__", one) is getattr(other, "__code__", other)
    try:
        return pickle.dumps(one) == pickle.dumps(other)  # Compared, and never loaded.
    except Exception:
        return type(one) is type(other) and not isinstance(one, list | tuple | dict)
