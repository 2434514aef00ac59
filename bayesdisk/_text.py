"""Tables and warnings for a terminal, and tables for a spreadsheet."""

import csv
import io
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

WIDTH = 100


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """The lines of a plain table."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, cells, widths)).rstrip() for cells in rows]


def listed(words: Sequence[str]) -> str:
    """Return one or more words as a sentence lists them."""
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} and {words[-1]}"


def warning_lines(warnings: Sequence[str]) -> list[str]:
    """What goes below a table; nothing if there are no warnings."""
    wrapper = textwrap.TextWrapper(
        WIDTH, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
    )
    return ["", "Warnings:", *map(wrapper.fill, warnings)] if warnings else []


def csv_text(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> str:
    """Return these columns of the rows as CSV. Text that a spreadsheet would run as a formula gets an apostrophe."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    for row in rows:
        cells = map(row.get, columns)
        writer.writerow(
            f"'{one}" if isinstance(one, str) and one.startswith(("=", "+", "-", "@")) else one
            for one in cells
        )
    return text.getvalue()
