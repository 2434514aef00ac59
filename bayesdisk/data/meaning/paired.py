"""Cells that hold a value and its error, as in a paper's table: 17.31 ± 0.02, 17.31(2) or 17.31^{+0.02}_{-0.03}."""

import re
from collections import Counter

from bayesdisk.data.sheet import Sheet, is_missing

_NUMBER = r"(?:\d+(?:[.,]\d+)?\.?|\.\d+)(?:[eE][+-]?\d+)?"
_SIGN = r"(?:±|\+/?-|\\pm)"
_UP, _DOWN = (
    rf"{mark}?\{{?\s*{sign}{_NUMBER}\}}?" for mark, sign in ((r"\^", r"\+"), ("[_/]", "-"))
)
_ERROR = rf"\s*{_SIGN}\s*{_NUMBER}|\s*\({_NUMBER}\)|(?=[\^_+])(?:{_UP}{_DOWN}|{_DOWN}{_UP})"
_PAIR = re.compile(rf"([+-]?{_NUMBER})({_ERROR})")
_SPACED = re.compile(rf"(?<=\d)\s*({_SIGN})\s*(?=[\d.])|(?<=\d) (?=\({_NUMBER}\))")
_IN_HEADING = re.compile(rf"\s*{_SIGN}\s*[^\s(\[]*")


def is_pair(cell: str) -> bool:
    return not cell[-1:].isalpha() and _PAIR.fullmatch(cell) is not None


def joined(line: str) -> str:
    """A line with no spaces inside its pairs."""
    return (
        _SPACED.sub(lambda found: found[1] or "", line)
        if re.search(r"[±(\\]|\+/?-", line)
        else line
    )


def widths(cells: list[str]) -> set[int]:
    """How many names a row may have: one for each pair, or its error's too, or the sign's as well."""
    return {len(cells) + more * sum(map(is_pair, cells)) for more in (0, 1, 2)}


def part_pairs(sheet: Sheet) -> None:
    """Give the errors columns of their own, to suit the sheet's names."""
    counts = Counter(
        column for row in sheet.rows[:500] for column, cell in enumerate(row) if is_pair(cell)
    )
    if not counts:
        return
    width = Counter(map(len, sheet.rows)).most_common(1)[0][0]
    spare = (len(sheet.names) - width) // len(counts) if sheet.names else 0
    lopsided = False
    for column in sorted(counts, reverse=True):
        for row in (row for row in sheet.rows if column < len(row)):
            value, errors = _parted(row[column])
            lopsided |= len(errors) > 1
            error = (
                repr(sum(float(one.replace(",", ".")) for one in errors) / 2)
                if len(errors) > 1
                else errors[0]
            )
            row[column : column + 1] = [value, *["±"] * (spare == 2), error]
        added = 1 + (spare == 2)
        sheet.arrays = {
            place + added * (place > column): values for place, values in sheet.arrays.items()
        }
        if sheet.names and not spare:
            sheet.names[column : column + 1] = [_IN_HEADING.sub("", sheet.names[column]), "err"]
            sheet.units = {place + (place > column): unit for place, unit in sheet.units.items()}
    if lopsided:
        sheet.notes.append("upper and lower errors were averaged")


def _parted(cell: str) -> tuple[str, list[str]]:
    if (found := _PAIR.fullmatch(cell)) is None:
        return cell, [cell if is_missing(cell) else ""]
    value, errors = found[1], re.findall(_NUMBER, found[2])
    if (
        "(" in found[2]
        and errors[0].isdigit()
        and (decimals := re.fullmatch(r".*[.,](\d+)", value))
    ):
        errors = [f"{errors[0]}e-{len(decimals[1])}"]  # in units of the last digit
    return value, errors
