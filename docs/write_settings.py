"""Rewrite settings.md from the settings' own definitions."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bmitask.registry import Kind, load_plugin, registered
from bmitask.settings.section import Section
from bmitask.settings.session import BlockSettings, Settings

PAGE = Path(__file__).with_name("settings.md")

INTRODUCTION = """\
# Settings

Settings come from the defaults, then the preset, then `--config FILE`, then `--set KEY=VALUE`, and
last `--duration` and `--seed`. Lengths are in centimetres. Times are in seconds, or have a unit,
as in `500ms` and `2m`. An unknown key is an error that suggests the nearest one. A session stores
every setting as it was used. In any path, `~` is your home folder.

```sh
cat > mine.toml <<END
[task]
hold = 0.3

[neurons]
count = 64
END
bmitask simulate center-out --config mine.toml --set decoder.lag=0.05 --duration 20
```

With several decoders, `decoder.lag` goes to each one that has a lag, and `decoder.kalman.lag` to
`kalman` alone. A default of "unset" means that the description says what happens.
"""


def page() -> str:
    parts = [INTRODUCTION, "## The session\n", table(Settings, "", ("duration", "seed", "repeat"))]
    for name, section in Settings.sections().items():
        parts += [f"### {name}\n", table(section, f"{name}.")]
    parts += ["### [[blocks]]\n", table(BlockSettings, "")]
    kinds: tuple[Kind, ...] = ("task", "decoder")
    for kind in kinds:
        parts.append(f"## {kind.capitalize()}s\n")
        for name in sorted(registered(kind)):
            section = load_plugin(kind, name).Settings
            keys = tuple(key for key in section.model_fields if key != "closed_loop")
            if keys:
                parts += [f"### {name}\n", table(section, f"{kind}.", keys)]
    return "\n".join(parts)


def table(section: type[Section], prefix: str, keys: tuple[str, ...] = ()) -> str:
    schema = section.model_json_schema()["properties"]
    lines = ["| Key | Default | Values | Meaning |", "|---|---|---|---|"]
    for key in keys or section.model_fields:
        field = section.model_fields[key]
        unset = field.is_required() or field.default_factory or field.default in (None, "")
        default = "unset" if unset else f"`{json.dumps(field.default)}`"
        meaning = " ".join((field.description or "").split())
        lines.append(
            f"| `{prefix}{key}` | {default} | {', '.join(values(schema[key]))} | {meaning} |"
        )
    return "\n".join(lines) + "\n"


def values(schema: dict[str, Any]) -> Iterator[str]:
    for option in schema.get("anyOf", [schema]):
        if "enum" in option or "const" in option:
            yield from (f"`{choice}`" for choice in option.get("enum") or [option["const"]])
        elif option.get("type") in ("number", "integer"):
            signs = {
                "minimum": "≥",
                "exclusiveMinimum": ">",
                "maximum": "≤",
                "exclusiveMaximum": "<",
            }
            limits = [f"{sign} {option[key]:g}" for key, sign in signs.items() if key in option]
            yield " and ".join(limits) or "a number"
        elif option.get("type") != "null":
            names = {"boolean": "`true`, `false`", "array": "a list", "object": "a table"}
            yield names.get(option.get("type"), "text")


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
