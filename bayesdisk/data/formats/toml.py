"""TOML as people save and paste it."""

import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from bayesdisk.data.formats.decoding import as_text, read_bytes
from bayesdisk.errors import InputError

_LINE_END = re.compile(r"\r+\n|\r|[\x85\u2028]")
_ODD_SPACE = re.compile(r"[^\S\n\t]")
_FENCE_OR_INVISIBLE = re.compile(r"(?m)^ *(```|~~~)[\w -]*$|[\x00\x1a\ufeff\u200b-\u200f]")

# Patterns in a line that is not valid, and the hint that each earns. The first match counts.
_HINTS = {
    r"[“”‘’]": "it has curly quotes, as a word processor makes; type straight ones",
    r"[−–—]\d": "its minus sign is a dash; type -",
    r'"[^"]*\\[^"\\]': "a backslash starts an escape; write paths with /, or in 'single quotes'",
    r"^\s*[\w-]+\s*:": "a key is followed by =, not by a colon",
}
_DEFAULT_HINT = 'text needs quotes, as in image = "C", and true and false are lower case'


def read_toml(path: Path) -> dict[str, Any]:
    """Return the content of a TOML file.

    The kind of line end, odd spaces, invisible characters and the fences of a pasted code block
    make no difference.
    """
    text, _ = as_text(read_bytes(path))
    # The text is first tried as it is, so that valid strings keep every character.
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(text)
    text = _LINE_END.sub("\n", text)
    text = _ODD_SPACE.sub(" ", text)
    text = _FENCE_OR_INVISIBLE.sub("", text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}; {_hint(text, error)}") from None


def _hint(text: str, error: tomllib.TOMLDecodeError) -> str:
    """Return the likely mistake in the line that the error names, or else in the last line."""
    if number := re.search(r"line (\d+)", str(error)):
        line = text.split("\n")[int(number[1]) - 1]
    else:
        line = text.rstrip().split("\n")[-1]
    for pattern, hint in _HINTS.items():
        if re.search(pattern, line):
            return hint
    return _DEFAULT_HINT
