"""Finding the table in a text file: its separator, its header, and its rows with their line numbers.

astropy's readers need to be told the layout, or guess it without saying so, and they drop the line numbers.
"""

import csv
import re
from collections.abc import Iterable

from bayesdisk.data.meaning.columns import is_header
from bayesdisk.data.meaning.dates import is_date
from bayesdisk.data.sheet import Sheet, is_missing, is_number
from bayesdisk.errors import InputError

Row = tuple[int, list[str]]

_LONGEST_LINE = 10_000
_LONGEST_PREAMBLE = 1000  # rows
_SPACE = " "
_SEPARATORS = ("\t", ";", ",", "|", _SPACE)
_SPREADSHEET_ERROR = r"(?!N/A|[A-Z/0]+[!?])"
_COMMENT = re.compile(rf"\s*(?:\"?#+{_SPREADSHEET_ERROR}|%|//|!|```|sep=.$)")
_TRAILING_COMMENT = re.compile(rf"\s+#{_SPREADSHEET_ERROR}(?!\d)[^\"]*$")
_RULE = re.compile(r"[-=_:+ ]*")
_RDB_TYPE = re.compile(r"\d*[NS]", re.I)
# In a header set with spaces, `HJD - 2450000` and `flux (mJy)` are one name each.
_WORD = re.compile(r'"[^"]*"|(?:\S*JD\s*-\s*\d{4,}\S*|\S+)(?:\s+[(\[][^\d\s][^)\]]*[)\]])?', re.I)


def parse_delimited(text: str, label: str) -> Sheet:
    """Split text into a header and rows. Titles, comments, rules and blank rows are left out."""
    lines, comments = [], []
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > _LONGEST_LINE:
            raise InputError(f"{label}, line {number} is over {_LONGEST_LINE:,} characters: give a table, a row a line")
        if mark := _COMMENT.match(line):
            comments.append((number, line[mark.end() :].lstrip(" ")))
        elif line.strip():
            lines.append((number, _TRAILING_COMMENT.sub("", line) if "#" in line else line))
    separator = _separator(lines)
    rows = [row for row in _split(lines, separator, label) if not all(map(_RULE.fullmatch, row[1]))]
    header, start = _find_header(rows)
    if start == len(rows):
        raise InputError(f"{label} has no rows of numbers: a table needs a time, a value and an error in each row")

    above, body = rows[:start], rows[start:]
    header = header or _commented_header(comments, body[0], separator, label) or _unknown_header(above, body[0])
    names = header[1] if header else []
    body = [row for row in body if row[1] != names]
    sheet = Sheet(label, list(names), [cells for _, cells in body], [number for number, _ in body])
    for number, cells in above:
        if header and number == header[0]:
            continue
        if header and number > header[0] and all(map(_RDB_TYPE.fullmatch, cells)):
            continue
        if header and number > header[0] and len(cells) == len(names) and not sheet.units:
            sheet.units = {i: cell.strip("()[]") for i, cell in enumerate(cells) if not is_missing(cell)}
            sheet.notes.append(f"line {number} was read as units")
        else:
            sheet.notes.append(f"line {number} was skipped as a title")
    _drop_empty_margins(sheet, separator)
    return sheet


def _split(lines: list[tuple[int, str]], separator: str, label: str) -> list[Row]:
    if separator == _SPACE:
        return [(number, [word.strip('"') for word in _WORD.findall(line)]) for number, line in lines]
    reader = csv.reader((line + "\n" for _, line in lines), delimiter=separator, skipinitialspace=True)
    rows, done = [], 0
    try:
        for cells in reader:
            if reader.line_num > done + 1 and any(cell.count(separator) >= 2 and "\n" in cell for cell in cells):
                raise csv.Error("a quotation mark is not closed")
            rows.append((lines[done][0], [" ".join(cell.split()) for cell in cells]))
            done = reader.line_num
    except csv.Error as error:
        raise InputError(f"{label}, line {lines[done][0]}: {error}; mend that line") from error
    return rows


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _is_data(cells: list[str]) -> bool:
    values = sum(map(_is_value, cells))
    filled = sum(not is_missing(cell) for cell in cells)
    if values == 1:  # a time whose measurements are missing
        return filled == 1 and len(cells) > 2
    return values >= 2 and (_is_value(cells[0]) or 3 * values >= filled)


def _separator(lines: list[tuple[int, str]]) -> str:
    """The separator that leaves the most digits in cells that are numbers; spaces only if nothing else does as well."""
    sample = [line for _, line in lines[:: max(1, len(lines) // 200)]]
    tables = {
        mark: [[cell.strip(' "') for cell in line.split(None if mark == _SPACE else mark)] for line in sample]
        for mark in _SEPARATORS
    }
    digits = {
        mark: sum(sum(map(str.isdigit, cell)) for row in table if len(row) > 1 for cell in row if _is_value(cell))
        for mark, table in tables.items()
    }
    best = next(mark for mark in _SEPARATORS if digits[mark] >= 0.9 * max(digits.values()))
    if best == "\t":
        widths = {mark: {len(row) for row in tables[mark] if _is_data(row) or is_header(row)} for mark in "\t "}
        if len(widths["\t"]) > 1 and len(widths[_SPACE]) == 1:  # tabs that only line the columns up
            return _SPACE
    return best


def _find_header(rows: list[Row]) -> tuple[Row | None, int]:
    """The header, if its names are known ones, and the position of the first row of data."""
    header, data = None, []
    for position, row in enumerate(rows[:_LONGEST_PREAMBLE]):
        if header and any(map(_is_value, row[1])):
            return header, position
        if is_header(row[1]):
            header = row
        elif _is_data(row[1]):
            data.append(position)
            if len(data) == 5:
                break
    return header, data[0] if data and not header else len(rows)


def _commented_header(comments: Iterable[tuple[int, str]], first: Row, separator: str, label: str) -> Row | None:
    for number, line in reversed([comment for comment in comments if comment[0] < first[0]]):
        for mark in (separator, ",", _SPACE):
            cells = _split([(number, line)], mark, label)[0][1]
            if len(cells) == len(first[1]) and is_header(cells):
                return number, cells
    return None


def _unknown_header(above: list[Row], first: Row) -> Row | None:
    return next((row for row in reversed(above) if len(row[1]) == len(first[1])), None)


def _drop_empty_margins(sheet: Sheet, separator: str) -> None:
    """Remove the empty columns that come of a separator at the start or the end of lines."""
    everything = [sheet.names, *sheet.rows] if sheet.names else sheet.rows
    if separator in "\t|" and not any(row[0] for row in everything):
        sheet.units = {column - 1: unit for column, unit in sheet.units.items()}
        for row in everything:
            del row[0]
    width = max(max((i + 1 for i, cell in enumerate(row) if cell), default=0) for row in everything)
    for row in everything:
        del row[width:]
