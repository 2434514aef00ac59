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

_GZIP_SIGNATURE = b"\x1f\x8b"
_SPREADSHEET_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # zip (.xlsx, .ods), and .xls

# A terminal's colour codes, NUL, DOS's end of file, a byte-order mark and marks of no width
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00\x1a\ufeff\u200b\u200e\u200f]")
_CONTROL = re.compile("[\x01-\x08\x0e-\x1f]")
# Raised and lowered digits, fractions and the like, which must not become ordinary digits. After a
# letter they may, since they are then the power of a unit, as in cm².
_NOT_DIGITS = re.compile(r"(?<![^\W\d]|[⁺⁻])([⁺⁻]?[²³¹⁰⁴-⁹₀-₉¼-¾⅐-⅟①-⓿]+)")


def read_bytes(path: Path) -> bytes:
    """Return a file's content, unpacked if it is gzipped. No more than the size limit is read."""
    try:
        with path.open("rb") as file:
            is_gzipped = file.peek(2).startswith(_GZIP_SIGNATURE)
            stream = gzip.GzipFile(fileobj=file) if is_gzipped else file
            content = stream.read(MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {path}: {reason}") from error
    if len(content) > MAX_BYTES:
        raise InputError(
            f"{path} is over the limit of {MAX_BYTES // 10**6} MB: cut it down or bin it first"
        )
    return content


def as_text(content: bytes, encoding: str | None = None) -> tuple[str, str]:
    """Return the text and the name of its encoding.

    By default the encoding is that of a byte-order mark, or else UTF-8, or else cp1252.
    """
    decoded = UnicodeDammit(
        content,
        known_definite_encodings=[encoding] if encoding else None,
        user_encodings=["utf-8", "cp1252"],
    )
    return decoded.unicode_markup or "", decoded.original_encoding or "utf-8"


def decode(content: bytes, label: str, encoding: str | None, notes: list[str]) -> str:
    """Return a table's text, with Unix line ends and no invisible characters."""
    if content.startswith(_SPREADSHEET_SIGNATURES):
        raise InputError(f"{label} is a spreadsheet or an archive: save the table in it as CSV")
    text, encoding_used = as_text(content, encoding)
    if encoding and codecs.lookup(encoding_used).name != codecs.lookup(encoding).name:
        raise InputError(
            f"{label} is not text in {encoding}; give its own --encoding, or leave that out"
        )
    if not encoding and not encoding_used.startswith("utf"):
        notes.append(
            f"it is not UTF-8, so the text was read as {encoding_used} (--encoding names another)"
        )

    text = re.sub("\r+\n?", _unix_line_ends, text.rstrip("\x00"))
    visible = _INVISIBLE.sub("", text)
    if _CONTROL.search(visible):
        raise InputError(f"{label} is not a text, FITS or VOTable file: save the table as CSV")
    hole = text.find("\x00\x00")
    if hole >= 0:
        line = text.count("\n", 0, hole) + 1
        raise InputError(
            f"{label}, line {line}: a block of zero bytes stands where rows were lost; "
            "copy the file again"
        )
    return tidy(visible)


def _unix_line_ends(run: re.Match[str]) -> str:
    """Return one line end for carriage returns before a line feed, and otherwise one for each."""
    if run[0].endswith("\n"):
        return "\n"
    return "\n" * len(run[0])


def tidy(text: str) -> str:
    """Return the text with one spelling of accents, digits, spaces and the minus sign.

    A mark on a number stays as it is, so that 1221² does not become 12212.
    """
    if text.isascii():
        return text
    parts = _NOT_DIGITS.split(text)  # the matches are at the odd indices
    parts[::2] = [unicodedata.normalize("NFKC", part) for part in parts[::2]]
    return "".join(parts).replace("−", "-")
