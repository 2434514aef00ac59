"""A table as text cells that remember where they came from, and the numbers in those cells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError

MAX_BYTES = 32_000_000  # in one file, once unpacked
MAX_ROWS = 200_000  # in one table
TITLES = -1  # the index of the column `table`, which holds the titles of stacked tables
_DECIMAL_MARK_ROWS = 2000  # the first rows, which are searched for proof of the decimal mark
_FEWEST_OF_A_WIDTH = 3  # rows on each side of a lasting change in the number of columns

_MISSING = re.compile(
    r"|-+|\.+|…|—|–|\?|\*+|[+-]?nan|n/?a|n\.a\.|<na>|nat|null|none|indef|#(n/a|[\w/]+[!?])", re.I
)
# 12, 1.5, 1.5e3, and Fortran's 1.5d3
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?", re.I)
# 1,5
_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+([ed][+-]?\d+)?", re.I)
# 59,000.5 and 59.000,5. The groups are the whole part, the thousands separator and the decimals.
_THOUSANDS = re.compile(r"([+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
# 1,234 and 1.234, whose mark may be a decimal mark or a thousands separator
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def is_missing(cell: str) -> bool:
    """Return whether a cell is blank or means no data, as NaN, n/a and #DIV/0! do."""
    return _MISSING.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    """Return whether a cell is a number, in any country's spelling."""
    return bool(
        _PLAIN_NUMBER.fullmatch(cell)
        or _DECIMAL_COMMA.fullmatch(cell)
        or _THOUSANDS.fullmatch(cell)
    )


def check_rows(count: int, label: str) -> None:
    """Refuse a table that has more rows than the limit."""
    if count > MAX_ROWS:
        raise InputError(
            f"{label} has {count:,} rows and the limit is {MAX_ROWS:,}: cut it down or bin it first"
        )


@dataclass
class Sheet:
    """One table, as text.

    Parameters
    ----------
    label
        What messages call the table.
    names
        The names of the columns. It is empty when there is no header.
    rows
        The cells of each row. Rows may differ in length.
    lines
        The number by which messages give each row.
    units
        The unit of each column that has one apart from its name.
    row_word
        What the numbers in `lines` count: "line" or "row".
    path
        The file, unless the table was in memory.
    notes
        What was dropped or assumed in reading the table.
    meanings
        The plain heading of each column that a survey names otherwise.
    filters
        The passbands of that survey's bands.
    keywords
        The keywords of the file's header.
    titles
        The title of each row's table, if several tables are stacked in the file.
    faults
        What is wrong with a row, to be raised if that row turns out to be needed.
    arrays
        The columns that came as numbers. They are used as they are, and their text serves only
        for labels and messages.
    """

    label: str
    names: list[str]
    rows: list[list[str]]
    lines: Sequence[int]
    units: dict[int, str] = field(default_factory=dict)
    row_word: str = "line"
    path: Path | None = None
    notes: list[str] = field(default_factory=list)
    meanings: dict[int, str] = field(default_factory=dict)
    filters: dict[str, str] = field(default_factory=dict)
    keywords: dict[str, str] = field(default_factory=dict)
    titles: list[str] = field(default_factory=list)
    faults: dict[int, str] = field(default_factory=dict)
    arrays: dict[int, Array] = field(default_factory=dict)

    @property
    def headings(self) -> list[str]:
        """The names of the columns, with plain headings in place of a survey's own."""
        return [self.meanings.get(column, name) for column, name in enumerate(self.names)]

    def column(self, name: str) -> int | None:
        """Return the index of the column that an option names, or None if there is none.

        The titles of stacked tables count as a column `table`, whose index is TITLES.
        """
        if name in self.names:
            return self.names.index(name)
        for column, heading in enumerate(self.names):
            if heading.lower() == name.lower():
                return column
        if name.lower() == "table" and self.titles:
            return TITLES
        return None

    def keep(self, rows: Sequence[int]) -> None:
        """Drop all rows but these."""
        self.rows = [self.rows[row] for row in rows]
        self.lines = [self.lines[row] for row in rows]
        if self.titles:
            self.titles = [self.titles[row] for row in rows]
        self.arrays = {column: values[list(rows)] for column, values in self.arrays.items()}

    def where(self, row: int, column: int | None = None) -> str:
        """Return the start of a message about one row or cell."""
        place = f"{self.label}, {self.row_word} {self.lines[row]}"
        if column is None:
            return place
        return f"{place}, column {self.names[column]}"

    def cells(self, column: int) -> list[str]:
        """Return one column's text, with a blank for each row that stops short of it."""
        if column == TITLES:
            return self.titles
        return [row[column] if column < len(row) else "" for row in self.rows]

    def numbers(
        self, column: int, rows: Array | None = None, faults: dict[int, str] | None = None
    ) -> Array:
        """Return a column's finite numbers, with NaN for missing cells.

        Parameters
        ----------
        column
            The column's index.
        rows
            The indices of the rows to read, with shape (rows,). By default all are read.
        faults
            If this is given, a cell that is no number becomes NaN, and its message is added here
            under its row. Otherwise such a cell is refused.

        Returns
        -------
        numbers
            Floats, with shape (rows,).
        """
        wanted = range(len(self.rows)) if rows is None else rows.tolist()
        numbers = []
        for row in wanted:
            try:
                numbers.append(self._number(row, column))
            except InputError as error:
                if faults is None:
                    raise
                numbers.append(np.nan)
                faults.setdefault(row, str(error))
        return np.array(numbers, dtype=float)

    def _number(self, row: int, column: int) -> float:
        if column in self.arrays and not np.isinf(self.arrays[column][row]):
            return float(self.arrays[column][row])
        cell = self.rows[row][column] if column < len(self.rows[row]) else ""
        if _AMBIGUOUS.fullmatch(cell) and not self._has_decimal_mark(cell):
            raise InputError(
                f"{self.where(row, column)}: the mark in {cell!r} may be a decimal mark or part "
                "thousands; save the table with one decimal mark and no thousands separators"
            )
        if _PLAIN_NUMBER.fullmatch(cell) or _DECIMAL_COMMA.fullmatch(cell):
            value = float(cell.lower().replace("d", "e").replace(",", "."))
        elif grouped := _THOUSANDS.fullmatch(cell):
            whole, separator, decimals = grouped.groups()
            value = float(f"{whole.replace(separator, '')}.{decimals or 0}")
        elif is_missing(cell):
            return np.nan
        else:
            value = np.inf  # so that other text is refused as an overflow is
        if abs(value) == np.inf:
            raise InputError(
                f"{self.where(row, column)}: {cell[:40]!r} is not a finite number; "
                "mend it, or leave it blank or NaN"
            )
        return value

    def _has_decimal_mark(self, cell: str) -> bool:
        """Return whether the mark in a cell such as 1,234 or 1.234 is a decimal mark here."""
        if "," in cell:
            return "," in self._proven_decimal_marks
        return self._proven_decimal_marks != {","}

    @cached_property
    def _proven_decimal_marks(self) -> set[str]:
        """The marks, of the comma and the point, that some cell proves to be decimal marks."""
        marks = set()
        for row in self.rows[:_DECIMAL_MARK_ROWS]:
            for cell in row:
                if _AMBIGUOUS.fullmatch(cell):
                    continue
                if _DECIMAL_COMMA.fullmatch(cell):
                    marks.add(",")
                elif "." in cell and _PLAIN_NUMBER.fullmatch(cell):
                    marks.add(".")
        return marks

    def ragged_rows(self, needed: int) -> dict[int, str]:
        """Return a message for each row whose cells may have slipped sideways.

        The first `needed` columns are in use, and the rows that lack some of those come first.
        """
        header_width = len(self.names)
        widths = np.array([len(row) for row in self.rows])
        odd_rows = np.flatnonzero(widths != header_width).tolist()
        if not odd_rows:
            return {}
        if widths.min() >= needed and self._only_ends_differ(widths):
            self.notes.append(
                f"rows have {widths.min()} to {widths.max()} columns; "
                f"those after {needed} are not used"
            )
            return {}
        messages = {}
        for row in sorted(odd_rows, key=lambda row: widths[row] >= needed):
            messages[row] = (
                f"{self.where(row)}: {widths[row]} columns where {header_width} are named; "
                "write NaN for a missing value, start a remark with #, or name every column with "
                "--columns (- skips one)"
            )
        return messages

    def _only_ends_differ(self, widths: Array) -> bool:
        """Return whether rows of these widths can be trusted although they differ from the header.

        They can if only remarks come and go at their ends, or if the file gained or lost trailing
        columns once and for all.
        """
        header_width = len(self.names)
        shortest = int(widths.min())
        if shortest <= header_width:
            ends = (row[shortest:] for row in self.rows)
            if not any(is_number(cell) for end in ends for cell in end):
                return True
        changes = np.count_nonzero(np.diff(widths))
        odd = np.count_nonzero(widths != header_width)
        return bool(changes == 1 and _FEWEST_OF_A_WIDTH <= odd <= widths.size - _FEWEST_OF_A_WIDTH)
