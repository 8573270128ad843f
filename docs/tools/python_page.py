"""The entries of the Python reference, made from the docstrings as plain Markdown.

The page's own text stays as it is. Each comment ``<!-- names: a b -->`` in it is followed by the
entries of those names, up to the comment ``<!-- end -->``.
"""

import ast
import inspect
import pkgutil
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import bmitask

BLOCK = re.compile(r"(<!-- names: (.*?) -->\n).*?(<!-- end -->)", re.S)
SECTIONS = {"Args": "Argument", "Attributes": "Attribute"}
PLUMBING = {
    "Settings",
    "plugin_kind",
    "adopted",
    "remade",
    "blueprint",
    "setting_names",
    "ask",
    "parse",
    "is_time",
}
ONLY_OPENED = (
    "Session",
    "Remote",
    "Now",
    "Aligned",
    "Raster",
    "Progress",
    "TaskSettings",
    "DecoderSettings",
    "OutputSettings",
)
"""A user gets or subclasses these, and never calls them."""


def page(text: str) -> str:
    def filled(found: re.Match[str]) -> str:
        entries = (part for name in found[2].split() for part in entry(name))
        return "\n".join([found[1], *entries, found[3]])

    return BLOCK.sub(filled, text)


def entry(path: str) -> Iterator[str]:
    thing = pkgutil.resolve_name(path) if ":" in path else getattr(bmitask, path)
    name = path.rpartition(":")[2]
    yield f"### `{name}`\n"
    if name not in ONLY_OPENED and (call := signature(thing)):
        lines = textwrap.wrap(name + call, 96, subsequent_indent="    ", break_long_words=False)
        yield "```text\n" + "\n".join(lines) + "\n```\n"
    yield from description(thing.__doc__)
    if isinstance(thing, type) and (rows := list(members(thing))):
        yield table("Member", rows)


def signature(function: object) -> str:
    try:
        own = inspect.signature(function.__init__ if is_plugin(function) else function)
    except ValueError:
        return ""
    bare = [p.replace(annotation=p.empty) for p in own.parameters.values() if p.name != "self"]
    return str(inspect.Signature(bare)).replace("<factory>", "{}")


def is_plugin(thing: object) -> bool:
    return isinstance(thing, type) and hasattr(thing, "plugin_kind")


def description(docstring: str | None) -> Iterator[str]:
    text, *parts = re.split(
        r"^(Args|Attributes|Returns|Raises):\n", inspect.cleandoc(docstring or ""), flags=re.M
    )
    yield text.strip().replace("``", "`") + "\n"
    for title, body in zip(parts[::2], parts[1::2], strict=True):
        if title in SECTIONS:
            yield table(SECTIONS[title], described(body))
        else:
            yield f"**{title}:** {textwrap.dedent(body).strip()}\n".replace("``", "`")


def described(section: str) -> list[tuple[str, str]]:
    return re.findall(r"^(\S[^:\n]*): (.*(?:\n .*)*)", textwrap.dedent(section), re.M)


def members(kind: type) -> Iterator[tuple[str, str]]:
    """Those with a docstring, in the order of the source. A public base has its own entry."""
    seen = set(PLUMBING)
    for base in kind.__mro__:
        if base is not kind and base.__name__ in bmitask.__all__:
            return
        if not base.__module__.startswith("bmitask"):
            continue
        (source,) = ast.parse(textwrap.dedent(inspect.getsource(base))).body
        for name, text in documented(source.body):
            if name in seen or name.startswith("_"):
                continue
            seen.add(name)
            member = inspect.getattr_static(base, name, None)
            is_value = isinstance(member, property | cached_property) or not callable(
                getattr(base, name, 0)
            )
            text, _, arguments = text.partition("Args:\n")
            text += " ".join(f"`{key}`: {meaning}" for key, meaning in described(arguments))
            yield name + ("" if is_value else signature(getattr(base, name))), text


def documented(body: list[ast.stmt]) -> Iterator[tuple[str, str]]:
    for node, following in pairwise([*body, None]):
        if (isinstance(node, ast.FunctionDef) and node.name == "__init__") or isinstance(
            node, ast.With
        ):
            yield from documented(node.body)
        elif isinstance(node, ast.FunctionDef) and (text := ast.get_docstring(node)):
            yield node.name, text
        elif isinstance(node, ast.Assign | ast.AnnAssign) and isinstance(following, ast.Expr):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            name = getattr(target, "id", None) or getattr(target, "attr", None)
            if name and isinstance(text := getattr(following.value, "value", None), str):
                yield name, text


def table(heading: str, rows: list[tuple[str, str]]) -> str:
    lines = [f"| {heading} | Meaning |", "|---|---|"]
    for name, meaning in rows:
        cells = f"`{name}`", " ".join(meaning.replace("``", "`").split())
        lines.append("| {} | {} |".format(*(cell.replace("|", "\\|") for cell in cells)))
    return "\n".join(lines) + "\n"
