"""Tables and warnings for a terminal."""

import textwrap
from collections.abc import Sequence

WIDTH = 100


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """The lines of a plain table."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, cells, widths)).rstrip() for cells in rows]


def warning_lines(warnings: Sequence[str]) -> list[str]:
    """What goes below a table; nothing if there are no warnings."""
    wrapper = textwrap.TextWrapper(WIDTH, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False)
    return ["", "Warnings:", *map(wrapper.fill, warnings)] if warnings else []
