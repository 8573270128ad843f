"""The base of every group of settings, with errors that name the key and the fix."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from ..errors import InputError, unknown


class Section(BaseModel):
    """Frozen settings that reject unknown keys. Each field's docstring is its help."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @classmethod
    def parse(cls, values: Mapping[str, Any], section: str = "") -> Self:
        """Check ``values``. Messages call each key ``section.key``."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise _explain(cls, error, f"{section}." if section else "") from None

    @field_validator("*", mode="before")
    @classmethod
    def _as_people_type(cls, value: Any, info: ValidationInfo) -> Any:
        annotation = cls.model_fields[info.field_name or ""].annotation
        if isinstance(value, str) and value.strip().lower() in _choices(annotation):
            return value.strip().lower()
        if isinstance(value, bool) and annotation in (int, float):
            raise ValueError("a number is needed")
        return value


def _choices(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) is Literal:
        yield from get_args(annotation)
    else:
        for member in get_args(annotation):
            yield from _choices(member)


def _explain(model: type[Section], error: ValidationError, prefix: str) -> InputError:
    problem = error.errors()[0]
    reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if not problem["loc"]:
        return InputError(reason)
    key = f"{prefix}{problem['loc'][0]}"
    if problem["type"] == "extra_forbidden":
        return unknown("setting", key, (prefix + name for name in model.model_fields))
    if problem["type"] == "missing":
        return InputError(f"{key} needs a value. Give it with --set {key}=VALUE.")
    return InputError(f"{key} can't be {problem['input']!r}: {reason}.")
