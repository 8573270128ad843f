"""Text files in the encodings that people save them in."""

import codecs
import logging
import re
from pathlib import Path

from .errors import InputError
from .files import user_path

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark it begins with.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0e-\x19]")


def read_text(path: Path, *, limit: int, encoding: str | None = None) -> str:
    """The file's text, with ``\\n`` line ends. ``limit`` is the largest size allowed, in bytes.

    A byte-order mark outranks ``encoding``. A code page that had to be guessed is logged.
    """
    path = user_path(path)
    try:
        with path.open("rb") as file:
            size = path.stat().st_size
            # A pipe has no size to check, so its read is bounded instead.
            data = None if size > limit else file.read(size or limit + 1)
    except OSError as error:
        raise InputError(f"Can't read {path}: {error.strerror}. Check the path.") from error
    if data is None or len(data) > limit:
        raise InputError(f"{path} is larger than {limit:,} bytes. Is it the right file?")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_encoding(data, path)
    try:
        text = data.decode(chosen)
    except LookupError:
        raise InputError(f"Unknown encoding {chosen!r}. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeError:
        raise InputError(
            f"{path} is cut short, or isn't {chosen} text. Save it again as UTF-8."
        ) from None
    if _CONTROL_CHARACTERS.search(text):
        raise InputError(f"{path} isn't a text file, or is damaged. Save it again as UTF-8 text.")
    if not (marked or encoding or chosen.startswith("utf")):
        logging.getLogger("bmitask").warning(
            "%s isn't UTF-8, so it was read as %s. If names look wrong, save it as UTF-8.",
            *(path.name, chosen),
        )
    return text.strip("\ufeff\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_encoding(data: bytes, path: Path) -> str:
    start = data[:4096]
    for zeros, name in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > len(start) / 4:
            return name
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        unusual = re.findall(r"[^\x00-\x7f]", data[:1_000_000].decode("utf-8", "replace"))
        if b"\0" in data or 2 * unusual.count("\ufffd") > len(unusual) or not unusual:
            return _code_page(data)
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path} is UTF-8, but line {line} has a character in another encoding. "
            "Type that line again, and save the file as UTF-8."
        ) from None
    return "utf-8"


def _code_page(data: bytes) -> str:
    """Western text has an accent here and there, too few for statistics to tell its code page."""
    if b"\0" in data or not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    unusual_lines = b"\n".join(line for line in data[:1_000_000].splitlines() if not line.isascii())
    best = from_bytes(unusual_lines).best()
    return best.encoding if best else "cp1252"
