"""Tables and warnings for a terminal, and tables for a spreadsheet."""

import csv
import io
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

WIDTH = 100  # characters in a line of wrapped text
_FORMULA_STARTS = ("=", "+", "-", "@")  # a spreadsheet runs a cell that starts with one of these


def flag(key: str) -> str:
    """Return the command line's flag for a keyword or a run file's key."""
    return "--" + key.lower().replace("_", "-")


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Return the lines of a table whose columns are padded with spaces to line up."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, cells, widths)).rstrip() for cells in rows]


def listed(words: Sequence[str]) -> str:
    """Return one or more words as a sentence lists them: "a, b and c"."""
    if len(words) == 1:
        return words[0]
    return f"{', '.join(words[:-1])} and {words[-1]}"


def warning_lines(warnings: Sequence[str]) -> list[str]:
    """Return the lines that list the warnings below a table, or none if there are no warnings."""
    if not warnings:
        return []
    wrapper = textwrap.TextWrapper(
        WIDTH, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
    )
    return ["", "Warnings:", *map(wrapper.fill, warnings)]


def escape_formula(text: str) -> str:
    """Return the text of a cell, after an apostrophe if a spreadsheet would run it as a formula.

    Text that starts with an apostrophe gets another, so that the escape can be undone.
    """
    if text.lstrip().startswith((*_FORMULA_STARTS, "'")):
        return f"'{text}"
    return text


def csv_text(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> str:
    """Return these columns of the rows as CSV, with no cell that a spreadsheet would run."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    for row in rows:
        cells = [row.get(column) for column in columns]
        writer.writerow(escape_formula(cell) if isinstance(cell, str) else cell for cell in cells)
    return text.getvalue()
