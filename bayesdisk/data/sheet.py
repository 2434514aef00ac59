"""A table as text cells that remember where they came from, and the numbers in those cells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError

MAX_BYTES = 32_000_000
MAX_ROWS = 200_000
TITLES = -1

_MISSING = re.compile(
    r"|-+|\.+|…|—|–|\?|\*+|[+-]?nan|n/?a|n\.a\.|<na>|nat|null|none|indef|#(n/a|[\w/]+[!?])", re.I
)
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?", re.I)
_COMMA = re.compile(r"[+-]?\d*,\d+([ed][+-]?\d+)?", re.I)
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 and 1.234: a decimal mark, or thousands


def is_missing(cell: str) -> bool:
    """Whether a cell is blank or a word for no data, such as NaN, n/a or a spreadsheet's #DIV/0!."""
    return _MISSING.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    """Whether a cell is a number, in any country's spelling."""
    return bool(_PLAIN.fullmatch(cell) or _COMMA.fullmatch(cell) or _GROUPED.fullmatch(cell))


def check_rows(count: int, label: str) -> None:
    """Refuse a table past the size limit."""
    if count > MAX_ROWS:
        raise InputError(
            f"{label} has {count:,} rows and the limit is {MAX_ROWS:,}: cut it down or bin it first"
        )


@dataclass
class Sheet:
    """One table. Rows may be ragged, and `names` is empty when there is no header.

    `meanings` holds the plain heading of a column that a survey names otherwise, and `filters` its bands' passbands.
    `keywords` are the header's. If tables are stacked in the file, `titles` holds that of each row's. `faults` says
    what is wrong with a row, in case it is needed. `arrays` holds the columns that came as numbers, which are
    used as they are; their text serves only for labels and messages.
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
        return [self.meanings.get(column, name) for column, name in enumerate(self.names)]

    def column(self, name: str) -> int | None:
        """The place of the column that an option names. Stacked tables' titles are the column `table`, at TITLES."""
        lower = [own.lower() for own in self.names]
        if name.lower() in lower:
            return self.names.index(name) if name in self.names else lower.index(name.lower())
        return TITLES if name.lower() == "table" and self.titles else None

    def keep(self, rows: Sequence[int]) -> None:
        self.rows, self.lines = [self.rows[row] for row in rows], [self.lines[row] for row in rows]
        self.titles = [self.titles[row] for row in rows] if self.titles else []
        self.arrays = {column: values[list(rows)] for column, values in self.arrays.items()}

    def where(self, row: int, column: int | None = None) -> str:
        """The start of a message about one row or cell."""
        place = f"{self.label}, {self.row_word} {self.lines[row]}"
        return place if column is None else f"{place}, column {self.names[column]}"

    def cells(self, column: int) -> list[str]:
        """One column's text."""
        return (
            self.titles
            if column == TITLES
            else [row[column] if column < len(row) else "" for row in self.rows]
        )

    def numbers(
        self, column: int, rows: Array | None = None, faults: dict[int, str] | None = None
    ) -> Array:
        """A column's finite numbers, in all rows or the given ones, with NaN for missing cells.

        A cell that is no number is refused; or, given `faults`, is NaN and has its message put there.
        """
        found = []
        for row in range(len(self.rows)) if rows is None else rows.tolist():
            try:
                found.append(self._number(row, column))
            except InputError as error:
                if faults is None:
                    raise
                found.append(np.nan)
                faults.setdefault(row, str(error))
        return np.array(found, dtype=float)

    def _number(self, row: int, column: int) -> float:
        if column in self.arrays and not np.isinf(value := self.arrays[column][row]):
            return float(value)
        cell = self.rows[row][column] if column < len(self.rows[row]) else ""
        if _EITHER.fullmatch(cell):
            comma, point = self._decimal_marks
            if (not comma) if "," in cell else (comma and not point):
                raise InputError(
                    f"{self.where(row, column)}: the mark in {cell!r} may be a decimal mark or part thousands; "
                    "save the table with one decimal mark and no thousands separators"
                )
        if _PLAIN.fullmatch(cell) or _COMMA.fullmatch(cell):
            value = float(cell.lower().replace("d", "e").replace(",", "."))
        elif grouped := _GROUPED.fullmatch(cell):
            value = float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
        elif is_missing(cell):
            return np.nan
        else:
            value = np.inf
        if abs(value) == np.inf:
            raise InputError(
                f"{self.where(row, column)}: {cell[:40]!r} is not a finite number; mend it, or leave it blank or NaN"
            )
        return value

    @cached_property
    def _decimal_marks(self) -> tuple[bool, bool]:
        """Whether any cell proves that the comma, and that the point, is a decimal mark here."""
        cells = [cell for row in self.rows[:2000] for cell in row if not _EITHER.fullmatch(cell)]
        return any(map(_COMMA.fullmatch, cells)), any(
            "." in cell and _PLAIN.fullmatch(cell) for cell in cells
        )

    def misfits(self, needed: int) -> dict[int, str]:
        """A message for each row whose cells may have slipped sideways; the first `needed` columns are in use.

        A row may differ from the header in length where only remarks come and go at its end, or where a file gained
        or lost trailing columns once and for all.
        """
        width = len(self.names)
        widths = np.array([len(row) for row in self.rows])
        odd = np.flatnonzero(widths != width)
        if not odd.size:
            return {}
        shortest = int(widths.min())
        if shortest >= needed:
            remarks = not any(
                is_number(cell) for row in self.rows for cell in row[min(shortest, width) :]
            )
            one_change = np.count_nonzero(np.diff(widths)) == 1 and 3 <= odd.size <= widths.size - 3
            if (remarks and shortest <= width) or one_change:
                self.notes.append(
                    f"rows have {shortest} to {widths.max()} columns; those after {needed} are not used"
                )
                return {}
        return {
            row: f"{self.where(row)}: {widths[row]} columns where {width} are named; write NaN for a missing value, "
            "start a remark with #, or name every column with --columns (- skips one)"
            for row in sorted(odd.tolist(), key=lambda row: widths[row] >= needed)
        }
