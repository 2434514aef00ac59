"""From a file's bytes to its text."""

import codecs
import gzip
import re
import unicodedata
import zlib
from pathlib import Path

from bayesdisk.data.sheet import MAX_BYTES
from bayesdisk.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00\x1a\ufeff\u200b\u200e\u200f]")
_STRAY = re.compile(r"[\udc80-\udcff]")
_CONTROL = re.compile("[\x01-\x08\x0e-\x1f]")


def read_bytes(path: Path) -> bytes:
    """A file's content, unpacked if gzipped, read no further than the size limit."""
    try:
        with path.open("rb") as file:
            packed = file.peek(2)[:2] == b"\x1f\x8b"
            content = (gzip.GzipFile(fileobj=file) if packed else file).read(MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from error
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_BYTES // 10**6} MB: cut it down or bin it first")
    return content


def decode(content: bytes, label: str, encoding: str | None, notes: list[str]) -> str:
    """Text with \\n line ends and no invisible characters. Unicode is recognised; `encoding` is for the rest."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{label} is a spreadsheet or an archive: save the table in it as CSV")
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None) or _unmarked_utf16(content)
    try:
        text = content.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            raise InputError(f"{label} is broken {marked} text at byte {error.start}: save it again") from error
        text = _legacy(content, label, encoding)
        if encoding is None:
            line = content.count(b"\n", 0, error.start) + 1
            notes.append(f"line {line} is not UTF-8, so the text was read as cp1252 (--encoding names another)")
    text = _INVISIBLE.sub("", text)
    if _CONTROL.search(text):
        raise InputError(f"{label} is not a text, FITS or VOTable file: save the table as CSV")
    return re.sub("\r+\n?", lambda end: "\n" if end[0][-1] == "\n" else "\n" * len(end[0]), tidy(text))


def tidy(text: str) -> str:
    """Text with one spelling of accents, digits, spaces and the minus sign."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-")


def _unmarked_utf16(content: bytes) -> str | None:
    start = content[:400]
    for first, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[first::2].count(0) > 0.4 * len(start) and not start[1 - first :: 2].count(0):
            return name
    return None


def _legacy(content: bytes, label: str, encoding: str | None) -> str:
    if encoding is None:
        text = content.decode("utf-8", "surrogateescape")  # keeps what is UTF-8 in a file edited on two systems
        return _STRAY.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "backslashreplace"), text)
    try:
        return content.decode(encoding)
    except (LookupError, UnicodeError) as error:
        raise InputError(f"{label} cannot be read with --encoding {encoding}: {error}") from error
