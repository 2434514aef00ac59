"""From a file's bytes to its text."""

import codecs
import gzip
import re
import unicodedata
import zlib
from pathlib import Path

from bs4.dammit import UnicodeDammit

from bayesdisk.data.sheet import MAX_BYTES
from bayesdisk.errors import InputError

_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00\x1a\ufeff\u200b\u200e\u200f]")
_CONTROL = re.compile("[\x01-\x08\x0e-\x1f]")
# Raised and lowered digits, fractions and the like. After a letter they are the power of a unit, as in cm².
_NOT_DIGITS = re.compile(r"(?<![^\W\d]|[⁺⁻])([⁺⁻]?[²³¹⁰⁴-⁹₀-₉¼-¾⅐-⅟①-⓿]+)")


def read_bytes(path: Path) -> bytes:
    """Return a file's content, unpacked if it is gzipped, and read no further than the size limit."""
    try:
        with path.open("rb") as file:
            packed = file.peek(2)[:2] == b"\x1f\x8b"
            content = (gzip.GzipFile(fileobj=file) if packed else file).read(MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(
            f"cannot read {path}: {getattr(error, 'strerror', None) or error}"
        ) from error
    if len(content) > MAX_BYTES:
        raise InputError(
            f"{path} is over the limit of {MAX_BYTES // 10**6} MB: cut it down or bin it first"
        )
    return content


def as_text(content: bytes, encoding: str | None = None) -> tuple[str, str]:
    """Return the text, and the name of its encoding. By default that is a byte-order mark's, UTF-8 or cp1252."""
    found = UnicodeDammit(
        content,
        known_definite_encodings=[encoding] if encoding else None,
        user_encodings=["utf-8", "cp1252"],
    )
    return found.unicode_markup or "", found.original_encoding or "utf-8"


def decode(content: bytes, label: str, encoding: str | None, notes: list[str]) -> str:
    """Return a table's text, with \\n line ends and no invisible characters."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{label} is a spreadsheet or an archive: save the table in it as CSV")
    text, used = as_text(content, encoding)
    if encoding and codecs.lookup(used).name != codecs.lookup(encoding).name:
        raise InputError(
            f"{label} is not text in {encoding}; give its own --encoding, or leave that out"
        )
    if not encoding and not used.startswith("utf"):
        notes.append(f"it is not UTF-8, so the text was read as {used} (--encoding names another)")
    text = re.sub(
        "\r+\n?",
        lambda end: "\n" if end[0][-1] == "\n" else "\n" * len(end[0]),
        text.rstrip("\x00"),
    )
    visible = _INVISIBLE.sub("", text)
    if _CONTROL.search(visible):
        raise InputError(f"{label} is not a text, FITS or VOTable file: save the table as CSV")
    if (hole := text.find("\x00\x00")) >= 0:
        line = text.count("\n", 0, hole) + 1
        raise InputError(
            f"{label}, line {line}: a block of zero bytes stands where rows were lost; copy the file again"
        )
    return tidy(visible)


def tidy(text: str) -> str:
    """Return text with one spelling of accents, digits, spaces and the minus sign. 1221² does not become 12212."""
    if text.isascii():
        return text
    parts = enumerate(_NOT_DIGITS.split(text))
    return "".join(
        part if n % 2 else unicodedata.normalize("NFKC", part) for n, part in parts
    ).replace("−", "-")
