"""The reference of the settings, made from their own definitions."""

import json
from collections.abc import Iterator
from typing import Any

from bmitask.api.gym.environment import EPISODE
from bmitask.core.plugins import load_plugin, registered
from bmitask.session.play import CALIBRATION
from bmitask.session.simulate import DEFAULTS
from bmitask.settings.rig import OutputSettings
from bmitask.settings.section import Section
from bmitask.settings.session import BlockSettings, Settings
from bmitask.settings.signals import SignalSettings
from bmitask_decoders.scikit import ScikitLearn

HEADER = "| Key | Default | Values | Meaning |\n|---|---|---|---|\n"
FAMILIES = ("kalman", "fit-kalman", "refit", "target-kalman", "hybrid", "ukf1", "ukf2", "svr")
"""These come first, since the others refer to them."""

INTRODUCTION = """\
# Settings

Everything about a session can be changed by a setting. Give one on the command line as
`--set task.hold=0.3`, or put several in a TOML file. Save this as `mine.toml`:

```toml
[task]
hold = 0.3

[neurons]
count = 64
```

```sh
bmitask simulate center-out --config mine.toml --set decoder.lag=0.05 --duration 20
```

A preset overrides the defaults, `--config` overrides the preset, and `--set` overrides that.
`--duration` and `--seed` come last. A session stores every setting as it was used.

Lengths are in centimetres. Times are in seconds, or have a unit, as in `500ms` and `2m`. In any
path, `~` is your home folder.

With several decoders, `decoder.lag` goes to each one that has a lag, and `decoder.kalman.lag` to
`kalman` alone. A default of "unset" means that the description says what happens.

## Each command's own defaults

These replace the defaults in the tables below. A preset, `--config` and `--set` still go on top.

| Command | `duration` | `seed` | Also |
|---|---|---|---|
| `play` | until Esc | a new one | `calibration.duration` is {game_calibration:g} |
| `simulate`, `compare`, `sweep` | {simulated:g} | 0 | |
| `live` | until it is stopped | a new one | `loop.bin_width` suits the stream |
| `make_env` | {episode:g} | 0 | |

A fitted decoder also sets `loop.bin_width` and `neurons.count`. In `play`, its seed is then that of
the session that it came from, or 0 for a file.
"""


def page() -> str:
    own = {"game_calibration": CALIBRATION, "simulated": DEFAULTS["duration"], "episode": EPISODE}
    parts = [INTRODUCTION.format(**own), "## The session\n"]
    parts.append(table(Settings, "", ("duration", "seed", "repeat")))
    for name, section in Settings.sections().items():
        parts += [f"### {name}\n", f"{section.__doc__}\n", table(section, f"{name}.")]
    about = " ".join(str(SignalSettings.__doc__).split())
    parts += ["### signals\n", f"{about}\n", table(SignalSettings, "signals.NAME.")]
    parts += ["### [[blocks]]\n", f"{BlockSettings.__doc__}\n", table(BlockSettings, "")]
    parts += ["## Outputs\n", f"{OutputSettings.__doc__}\n", table(OutputSettings, "output.")]
    parts.append("## Tasks\n")
    for name in sorted(registered("task")):
        parts += [f"### {name}\n", table(load_plugin("task", name).Settings, "task.")]
    return "\n".join([*parts, "## Decoders\n", *decoder_parts()])


def decoder_parts() -> Iterator[str]:
    """A row that several decoders share stands once, under the first of them."""
    names = dict.fromkeys([*FAMILIES, *sorted(registered("decoder"))])
    kinds = {name: load_plugin("decoder", name) for name in names} | {"scikit-learn": ScikitLearn}
    written: dict[str, dict[str, str]] = {}
    for name, kind in kinds.items():
        own = rows(kind.Settings, "decoder.")
        del own["closed_loop"]
        yield f"### {name}\n"
        for other, theirs in written.items():
            same = [key for key in own if own[key] == theirs.get(key)]
            if len(same) > 1:
                listed = ", ".join(f"`{key}`" for key in same)
                yield f"As for [`{other}`](#{other}): {listed}.\n"
                own = {key: row for key, row in own.items() if key not in same}
        if own:
            yield HEADER + "".join(own.values())
        written[name] = own


def table(section: type[Section], prefix: str, keys: tuple[str, ...] = ()) -> str:
    return HEADER + "".join(rows(section, prefix, keys).values())


def rows(section: type[Section], prefix: str, keys: tuple[str, ...] = ()) -> dict[str, str]:
    schema, lines = section.model_json_schema()["properties"], {}
    for key in keys or section.model_fields:
        field = section.model_fields[key]
        unset = field.is_required() or field.default_factory or field.default in (None, "")
        default = "unset" if unset else f"`{json.dumps(field.default)}`"
        meaning = " ".join((field.description or "").split())
        choices = ", ".join(values(schema[key]))
        lines[key] = f"| `{prefix}{key}` | {default} | {choices} | {meaning} |\n"
    return lines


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
