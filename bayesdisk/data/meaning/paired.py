"""Cells that hold a value and its error, as in a paper's table.

Such a pair is written as 17.31 ± 0.02, 17.31(2) or 17.31^{+0.02}_{-0.03}.
"""

import re
from collections import Counter
from typing import TypeVar

from bayesdisk.data.sheet import Sheet, is_missing

T = TypeVar("T")

_ROWS_SEARCHED = 500  # for the columns that hold pairs

_NUMBER = r"(?:\d+(?:[.,]\d+)?\.?|\.\d+)(?:[eE][+-]?\d+)?"
_PLUS_MINUS = r"(?:±|\+/?-|\\pm)"
_UPPER = rf"\^?\{{?\s*\+{_NUMBER}\}}?"  # ^{+0.02}, +0.02
_LOWER = rf"[_/]?\{{?\s*-{_NUMBER}\}}?"  # _{-0.03}, /-0.03
_SYMMETRIC = rf"\s*{_PLUS_MINUS}\s*{_NUMBER}"
_BRACKETED = rf"\s*\({_NUMBER}\)"
_ASYMMETRIC = rf"(?=[\^_+])(?:{_UPPER}{_LOWER}|{_LOWER}{_UPPER})"
_PAIR = re.compile(rf"(?P<value>[+-]?{_NUMBER})(?P<error>{_SYMMETRIC}|{_BRACKETED}|{_ASYMMETRIC})")

_SPACED_SIGN = rf"(?<=\d)\s*(?P<sign>{_PLUS_MINUS})\s*(?=[\d.])"
_SPACE_BEFORE_BRACKET = rf"(?<=\d) (?=\({_NUMBER}\))"
_SPACES_IN_PAIR = re.compile(f"{_SPACED_SIGN}|{_SPACE_BEFORE_BRACKET}")
_MAY_HOLD_PAIR = re.compile(r"[±(\\]|\+/?-")
_ERROR_IN_HEADING = re.compile(rf"\s*{_PLUS_MINUS}\s*[^\s(\[]*")  # the end of "mag ± err"


def is_pair(cell: str) -> bool:
    """Return whether a cell holds a value and its error."""
    return not cell[-1:].isalpha() and _PAIR.fullmatch(cell) is not None


def close_up_pairs(line: str) -> str:
    """Return a line with no spaces inside its pairs."""
    if not _MAY_HOLD_PAIR.search(line):
        return line
    return _SPACES_IN_PAIR.sub(lambda match: match["sign"] or "", line)


def widths(cells: list[str]) -> set[int]:
    """Return how many names a row may have.

    A pair may have one name, or a second for its error, or a third for the sign between them.
    """
    pairs = sum(map(is_pair, cells))
    return {len(cells), len(cells) + pairs, len(cells) + 2 * pairs}


def split_pairs(sheet: Sheet) -> None:
    """Give the errors in a sheet's pairs columns of their own, to suit the sheet's names."""
    columns: set[int] = set()
    for row in sheet.rows[:_ROWS_SEARCHED]:
        columns.update(column for column, cell in enumerate(row) if is_pair(cell))
    if not columns:
        return
    usual_width = Counter(map(len, sheet.rows)).most_common(1)[0][0]
    extra_names_per_pair = (len(sheet.names) - usual_width) // len(columns) if sheet.names else 0

    averaged = False
    for column in sorted(columns, reverse=True):
        averaged |= _split_column(sheet, column, sign_has_name=extra_names_per_pair == 2)
        if column < len(sheet.names) and extra_names_per_pair == 0:
            value_name = _ERROR_IN_HEADING.sub("", sheet.names[column])
            sheet.names[column : column + 1] = [value_name, "err"]
            sheet.units = _shifted(sheet.units, after=column, by=1)
    if averaged:
        sheet.notes.append("upper and lower errors were averaged")


def _split_column(sheet: Sheet, column: int, *, sign_has_name: bool) -> bool:
    """Split one column's cells, and return whether any upper and lower errors were averaged."""
    sign = ["±"] if sign_has_name else []
    averaged = False
    for row in sheet.rows:
        if column >= len(row):
            continue
        value, errors = _split_cell(row[column])
        if len(errors) > 1:
            error = repr(sum(float(text.replace(",", ".")) for text in errors) / 2)
            averaged = True
        else:
            error = errors[0]
        row[column : column + 1] = [value, *sign, error]
    sheet.arrays = _shifted(sheet.arrays, after=column, by=len(sign) + 1)
    return averaged


def _split_cell(cell: str) -> tuple[str, list[str]]:
    """Return the text of a cell's value, and of its error or its two errors."""
    pair = _PAIR.fullmatch(cell)
    if pair is None:
        return cell, [cell if is_missing(cell) else ""]
    errors = re.findall(_NUMBER, pair["error"])
    decimals = re.fullmatch(r".*[.,](\d+)", pair["value"])
    if "(" in pair["error"] and errors[0].isdigit() and decimals:
        errors = [f"{errors[0]}e-{len(decimals[1])}"]  # it is in units of the last digit
    return pair["value"], errors


def _shifted(by_column: dict[int, T], *, after: int, by: int) -> dict[int, T]:
    """Renumber the columns that lie after a place where new ones were inserted."""
    return {column + by if column > after else column: item for column, item in by_column.items()}
