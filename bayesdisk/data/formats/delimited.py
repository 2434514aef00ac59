"""Finding the table in a text file: its separator, its header, and its rows with their line numbers.

astropy's readers need to be told the layout, or guess it without saying so, and they drop the line numbers.
"""

import csv
import re
from collections.abc import Iterable

from bayesdisk.data.formats.latex import is_latex, plain_cells
from bayesdisk.data.meaning import paired, units
from bayesdisk.data.meaning.dates import is_date
from bayesdisk.data.meaning.surveys import is_known_header
from bayesdisk.data.sheet import Sheet, is_missing, is_number
from bayesdisk.errors import InputError

Row = tuple[int, list[str]]

_LONGEST_LINE = 10_000
_LONGEST_PREAMBLE = 1000  # rows
_SPACE = " "
_SEPARATORS = ("\t", ";", ",", "|", "&", _SPACE)
_SPREADSHEET_ERROR = r"(?!N/A|[A-Z/0]+[!?])"
_COMMENT = re.compile(rf"\s*(?:\"?#+{_SPREADSHEET_ERROR}|%|//|!|```|sep=.$)")
_TRAILING_COMMENT = re.compile(rf"\s+#{_SPREADSHEET_ERROR}(?!\d)[^\"]*$")
_RULE = re.compile(r"[-=_:+ ]*")
_KEYWORD = re.compile(r"(M?JDREF[IF]?|TIMEZERO|TIMEUNIT)\s*[=:]?\s*'?([\w.+-]+)", re.I)
_RDB_TYPE = re.compile(r"\d*[NS]", re.I)
# In a header set with spaces, `HJD - 2450000` and `flux (mJy)` are one name each.
_WORD = re.compile(r'"[^"]*"|(?:\S*JD\s*-\s*\d{4,}\S*|\S+)(?:\s+[(\[][^\d\s][^)\]]*[)\]])?', re.I)


def parse_delimited(text: str, label: str) -> Sheet:
    """Split text into a header and rows. Titles, comments, rules and blank rows are left out."""
    lines, comments = [], []
    if long := next(
        (number for number, line in enumerate(text.split("\n"), 1) if len(line) > _LONGEST_LINE),
        None,
    ):
        raise InputError(
            f"{label}, line {long} is over {_LONGEST_LINE:,} characters: give a table, a row a line"
        )
    for number, line in enumerate((plain_cells(text) if is_latex(text) else text).split("\n"), 1):
        if mark := _COMMENT.match(line):
            comments.append((number, line[mark.end() :].lstrip(" ")))
        elif line.strip():
            lines.append(
                (number, paired.joined(_TRAILING_COMMENT.sub("", line) if "#" in line else line))
            )
    separator = _separator(lines)
    rows = [row for row in _split(lines, separator, label) if not all(map(_RULE.fullmatch, row[1]))]
    header, start = _find_header(rows)
    if start == len(rows):
        raise InputError(
            f"{label} has no rows of numbers: a table needs a time, a value and an error in each row"
        )

    above, body = rows[:start], rows[start:]
    header = (
        header
        or _commented_header(comments, body[0], separator, label)
        or _unknown_header(above, body[0])
    )
    names = header[1] if header else []
    body, titles = _unstacked(above, body, comments, names, separator, label)
    sheet = Sheet(
        label,
        list(names),
        [cells for _, cells in body],
        [number for number, _ in body],
        titles=titles,
    )
    sheet.keywords = {
        found[1].upper(): found[2] for _, line in comments[:300] if (found := _KEYWORD.match(line))
    }
    for number, cells in above:
        if header and number == header[0]:
            continue
        if header and number > header[0] and all(map(_RDB_TYPE.fullmatch, cells)):
            continue
        if header and number > header[0] and len(cells) == len(names) and not sheet.units:
            sheet.units = {
                i: cell.strip("()[]") for i, cell in enumerate(cells) if not is_missing(cell)
            }
            sheet.notes.append(f"line {number} was read as units")
        else:
            sheet.notes.append(f"line {number} was skipped as a title")
    if header and not sheet.units:
        _commented_units(
            sheet, [line for line in comments if header[0] < line[0] < body[0][0]], separator
        )
    _drop_empty_margins(sheet, separator)
    return sheet


def _unstacked(
    above: list[Row],
    body: list[Row],
    comments: list[tuple[int, str]],
    names: list[str],
    separator: str,
    label: str,
) -> tuple[list[Row], list[str]]:
    """The rows of data and, if anything stands between them, the title of the table that each belongs to."""
    rows, between = [], dict(comments) | {number: separator.join(cells) for number, cells in above}
    for place, (number, cells) in enumerate(body):
        if cells == names or (
            0 < place < len(body) - 1 and _is_title(cells, len(body[0][1]), separator)
        ):
            between[number] = separator.join(cells)
        else:
            rows.append((number, cells))
    titles, last, seen = [], 0, {""}
    for number, _ in rows:
        if number > last + 1 or not last:
            title = ""
            for place in (
                place for place in range(last + 1, number) if between.get(place, "").strip()
            ):
                cells = [
                    cell.strip(' "')
                    for cell in between[place].split(None if separator == _SPACE else separator)
                ]
                if not is_known_header(cells):
                    title = re.sub(r"[,;|=\s]+", " ", between[place]).strip(" -*#")[:60] or title
                elif last and names and _letters(cells) != _letters(names):
                    raise InputError(
                        f"{label}, line {place}: another header starts a second table, with other columns; save each "
                        "of these stacked tables in a file of its own"
                    )
            seen.add(title := f"line {number}" if title in seen else title)
        titles.append(title)
        last = number
    return rows, titles if len(seen) > 2 else []


def _letters(cells: list[str]) -> str:
    return re.sub(r"\W", "", "".join(cells).lower())


def _is_title(cells: list[str], width: int, separator: str) -> bool:
    """Whether a row among the data is a title or a header, and not a damaged row."""
    if _is_value(cells[0]) or (values := sum(map(_is_value, cells))) > 1:
        return False
    short = sum(map(bool, cells)) < min(width, 3) and cells[0][:1].isalpha()
    words = separator == _SPACE and not any(map(is_missing, cells))
    return short or words or (not values and is_known_header(cells))


def _commented_units(sheet: Sheet, comments: list[tuple[int, str]], separator: str) -> None:
    for number, line in comments:
        for mark in (separator, ",", _SPACE):
            cells = (
                line.split()
                if mark == _SPACE
                else _split([(number, line)], mark, sheet.label)[0][1]
            )
            cells = [re.sub(r"(?i)^units? ?[:=] ?", "", cell).strip("()[]") for cell in cells]
            cells = cells[1:] if len(cells) > len(sheet.names) and not cells[0] else cells
            if len(cells) == len(sheet.names) and any(
                units.is_unit(cell) and len(cell) > 1 for cell in cells
            ):
                sheet.units = {i: cell for i, cell in enumerate(cells) if not is_missing(cell)}
                sheet.notes.append(f"line {number} was read as units")
                return


def _split(lines: list[tuple[int, str]], separator: str, label: str) -> list[Row]:
    if separator == _SPACE:
        return [
            (number, [word.strip('"') for word in _WORD.findall(line)]) for number, line in lines
        ]
    reader = csv.reader(
        (line + "\n" for _, line in lines), delimiter=separator, skipinitialspace=True
    )
    rows, done = [], 0
    try:
        for cells in reader:
            if reader.line_num > done + 1 and any(
                cell.count(separator) >= 2 and "\n" in cell for cell in cells
            ):
                raise csv.Error("a quotation mark is not closed")
            rows.append((lines[done][0], [" ".join(cell.split()) for cell in cells]))
            done = reader.line_num
    except csv.Error as error:
        raise InputError(f"{label}, line {lines[done][0]}: {error}; mend that line") from error
    return rows


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell) or paired.is_pair(cell)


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
        mark: [
            [cell.strip(' "') for cell in line.split(None if mark == _SPACE else mark)]
            for line in sample
        ]
        for mark in _SEPARATORS
    }
    digits = {
        mark: sum(
            sum(map(str.isdigit, cell))
            for row in table
            if len(row) > 1
            for cell in row
            if _is_value(cell)
        )
        for mark, table in tables.items()
    }
    best = next(mark for mark in _SEPARATORS if digits[mark] >= 0.9 * max(digits.values()))
    if best == "\t":
        widths = {
            mark: {len(row) for row in tables[mark] if _is_data(row) or is_known_header(row)}
            for mark in "\t "
        }
        if len(widths["\t"]) > 1 and len(widths[_SPACE]) == 1:  # tabs that only line the columns up
            return _SPACE
    return best


def _find_header(rows: list[Row]) -> tuple[Row | None, int]:
    """The header, if its names are known ones, and the position of the first row of data."""
    header, data = None, []
    for position, row in enumerate(rows[:_LONGEST_PREAMBLE]):
        if header and any(map(_is_value, row[1])):
            return header, position
        if is_known_header(row[1]):
            header = row
        elif _is_data(row[1]):
            data.append(position)
            if len(data) == 5:
                break
    return header, data[0] if data and not header else len(rows)


def _commented_header(
    comments: Iterable[tuple[int, str]], first: Row, separator: str, label: str
) -> Row | None:
    for number, line in reversed([comment for comment in comments if comment[0] < first[0]]):
        for mark in (separator, ",", _SPACE):
            cells = _split([(number, line)], mark, label)[0][1]
            if len(cells) in paired.widths(first[1]) and is_known_header(cells):
                return number, cells
    return None


def _unknown_header(above: list[Row], first: Row) -> Row | None:
    return next((row for row in reversed(above) if len(row[1]) in paired.widths(first[1])), None)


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
