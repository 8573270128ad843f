"""``bmitask list``"""

from inspect import getdoc

from ..core.errors import InputError
from ..core.plugins import Kind, load_plugin, registered
from ..settings.presets import presets
from . import options
from .output import print_json, print_table


def command(as_json: options.Json = False) -> None:
    """List the tasks, decoders, sources and outputs that are installed.

    It also lists the tasks' presets, and the papers that `reproduce` knows.

    \b
    Example: bmitask list
    """
    from ..decoding.axis_rules import describe_counts

    def summary(kind: Kind, name: str) -> str:
        try:
            return (getdoc(load_plugin(kind, name)) or "").partition("\n")[0]
        except InputError as error:
            return str(error)

    def address(name: str) -> str:
        try:
            return str(load_plugin("source", name).address_form or f"{name}://")
        except (InputError, AttributeError):
            return f"{name}://"

    def axes_taken(name: str) -> str | None:
        try:
            return describe_counts(load_plugin("decoder", name).takes_axes)
        except (InputError, AttributeError):
            return None

    def described(kind: Kind) -> dict[str, str]:
        return {name: summary(kind, name) for name in sorted(registered(kind))}

    first_lines = {
        name: path.read_text("utf-8", "replace").partition("\n")[0]
        for name, path in presets().items()
    }
    groups = {
        "tasks": described("task"),
        "presets": {name: line.partition("# ")[2] for name, line in first_lines.items()},
        "decoders": described("decoder"),
        "papers": described("paper"),
        "sources": {address(name): text for name, text in described("source").items()},
        "outputs": described("output"),
    }
    taken = {name: axes_taken(name) for name in groups["decoders"]}
    if as_json:
        print_json(groups | {"decoder_axes": taken})
        return
    groups["decoders"] = {
        name: text
        if taken[name] in (None, describe_counts("any"))
        else f"{text} Only {taken[name]}."
        for name, text in groups["decoders"].items()
    }
    notes = {"decoders": f": each takes {describe_counts('any')}, unless its line says otherwise"}
    for title, group in groups.items():
        if group:
            print_table(group.items(), title=title.capitalize() + notes.get(title, ""))
