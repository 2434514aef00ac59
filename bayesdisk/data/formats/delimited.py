"""Finding the table in a text file: its separator, its header, and its rows with their lines.

astropy's readers need to be told the layout, or guess it without saying so, and they drop the line
numbers.
"""

import csv
import re
from typing import NamedTuple

from bayesdisk.data.formats.latex import is_latex, plain_cells
from bayesdisk.data.meaning import paired, units
from bayesdisk.data.meaning.dates import is_date
from bayesdisk.data.meaning.surveys import is_known_header
from bayesdisk.data.sheet import Sheet, is_missing, is_number
from bayesdisk.errors import InputError

_LONGEST_LINE = 10_000  # characters
_LONGEST_TITLE = 60  # characters that are kept of a stacked table's title
_LONGEST_PREAMBLE = 1000  # rows that are searched for the header and the first row of data
_DATA_BEFORE_HEADER = 5  # rows of data, after which the search for a header is given up
_KEYWORD_COMMENTS = 300  # the first comments, which are searched for keywords
_SAMPLE_LINES = 200  # about so many lines, evenly spread, decide the separator
_SEPARATOR_MARGIN = 0.9  # of the best score, with which a preferred separator still wins

_SPACE = " "
_SEPARATORS = ("\t", ";", ",", "|", "&", _SPACE)  # in order of preference

_NOT_SPREADSHEET_ERROR = r"(?!N/A|[A-Z/0]+[!?])"  # #N/A and #DIV/0! start no comment
_COMMENT = re.compile(rf"\s*(?:\"?#+{_NOT_SPREADSHEET_ERROR}|%|//|!|```|sep=.$)")
_TRAILING_COMMENT = re.compile(rf"\s+#{_NOT_SPREADSHEET_ERROR}(?!\d)[^\"]*$")
_RULE = re.compile(r"[-=_:+ ]*")
_TIME_KEYWORD = re.compile(r"(M?JDREF[IF]?|TIMEZERO|TIMEUNIT)\s*[=:]?\s*'?([\w.+-]+)", re.I)
_RDB_TYPE = re.compile(r"\d*[NS]", re.I)
# In a header set with spaces, `HJD - 2450000` and `flux (mJy)` are one name each.
_WORD = re.compile(r'"[^"]*"|(?:\S*JD\s*-\s*\d{4,}\S*|\S+)(?:\s+[(\[][^\d\s][^)\]]*[)\]])?', re.I)

_Lines = dict[int, str]  # text by its line number, in the order of the file


class _SplitLine(NamedTuple):
    """The cells of a row, and the number of the line on which it starts."""

    number: int
    cells: list[str]


def parse_delimited(text: str, label: str) -> Sheet:
    """Split text into a header and rows, leaving out titles, comments, rules and blank rows."""
    lines, comments = _lines_and_comments(text, label)
    separator = _find_separator(lines)
    rows = _split(lines, separator, label)
    rows = [row for row in rows if not all(map(_RULE.fullmatch, row.cells))]
    header, start = _find_header(rows)
    if start == len(rows):
        raise InputError(
            f"{label} has no rows of numbers: a table needs a time, a value and an error in each "
            "row"
        )
    preamble = rows[:start]
    body = rows[start:]
    if header is None:
        header = _commented_header(comments, body[0], separator, label)
    if header is None:
        header = _unknown_header(preamble, body[0])
    names = header.cells if header else []

    data, interruptions = _data_and_interruptions(body, names, separator)
    other_lines = dict(comments)
    for row in preamble + interruptions:
        other_lines[row.number] = separator.join(row.cells)
    sheet = Sheet(
        label,
        names=list(names),
        rows=[row.cells for row in data],
        lines=[row.number for row in data],
        titles=_table_titles(data, other_lines, names, separator, label),
        keywords=_time_keywords(comments),
    )
    _read_preamble(sheet, preamble, header)
    if header and not sheet.units:
        under_header = range(header.number + 1, data[0].number)
        candidates = {number: line for number, line in comments.items() if number in under_header}
        _read_commented_units(sheet, candidates, separator)
    _drop_empty_margins(sheet, separator)
    return sheet


def _lines_and_comments(text: str, label: str) -> tuple[_Lines, _Lines]:
    """Return the lines that may hold cells, and the lines of comment without their marks."""
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > _LONGEST_LINE:
            raise InputError(
                f"{label}, line {number} is over {_LONGEST_LINE:,} characters: "
                "give a table, a row a line"
            )
    if is_latex(text):
        text = plain_cells(text)
    lines = {}
    comments = {}
    for number, line in enumerate(text.split("\n"), 1):
        if mark := _COMMENT.match(line):
            comments[number] = line[mark.end() :].lstrip(" ")
        elif line.strip():
            if "#" in line:
                line = _TRAILING_COMMENT.sub("", line)
            lines[number] = paired.close_up_pairs(line)
    return lines, comments


def _find_separator(lines: _Lines) -> str:
    """Return the separator that leaves the most digits in cells that are values.

    Spaces are chosen only if nothing else does about as well.
    """
    stride = max(1, len(lines) // _SAMPLE_LINES)
    sample = list(lines.values())[::stride]
    tables = {}
    for separator in _SEPARATORS:
        tables[separator] = [_rough_split(line, separator) for line in sample]
    scores = {separator: _digits_in_values(table) for separator, table in tables.items()}
    enough = _SEPARATOR_MARGIN * max(scores.values())
    best = next(separator for separator in _SEPARATORS if scores[separator] >= enough)
    if best == "\t" and len(_widths(tables["\t"])) > 1 and len(_widths(tables[_SPACE])) == 1:
        return _SPACE  # the tabs only line the columns up
    return best


def _digits_in_values(table: list[list[str]]) -> int:
    digits = 0
    for cells in table:
        if len(cells) > 1:
            digits += sum(sum(map(str.isdigit, cell)) for cell in cells if _is_value(cell))
    return digits


def _widths(table: list[list[str]]) -> set[int]:
    """Return the numbers of cells that occur in the header and the rows of data."""
    return {len(cells) for cells in table if _is_data(cells) or is_known_header(cells)}


def _rough_split(line: str, separator: str) -> list[str]:
    """Split a line at every separator, even one within quotation marks."""
    cells = line.split() if separator == _SPACE else line.split(separator)
    return [cell.strip(' "') for cell in cells]


def _split(lines: _Lines, separator: str, label: str) -> list[_SplitLine]:
    """Split lines into cells. Unless spaces part them, a quoted cell may run over several lines."""
    rows = []
    if separator == _SPACE:
        for number, line in lines.items():
            rows.append(_SplitLine(number, [word.strip('"') for word in _WORD.findall(line)]))
        return rows

    numbers = list(lines)
    ended_lines = (line + "\n" for line in lines.values())
    reader = csv.reader(ended_lines, delimiter=separator, skipinitialspace=True)
    lines_done = 0
    try:
        for cells in reader:
            spans_lines = reader.line_num > lines_done + 1
            if spans_lines and any("\n" in cell and cell.count(separator) >= 2 for cell in cells):
                raise csv.Error("a quotation mark is not closed")  # and so it swallowed rows
            single_spaced = [" ".join(cell.split()) for cell in cells]
            rows.append(_SplitLine(numbers[lines_done], single_spaced))
            lines_done = reader.line_num
    except csv.Error as error:
        raise InputError(f"{label}, line {numbers[lines_done]}: {error}; mend that line") from error
    return rows


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell) or paired.is_pair(cell)


def _is_data(cells: list[str]) -> bool:
    values = sum(map(_is_value, cells))
    filled = sum(not is_missing(cell) for cell in cells)
    if values == 1:  # a time whose measurements are missing
        return filled == 1 and len(cells) > 2
    return values >= 2 and (_is_value(cells[0]) or 3 * values >= filled)


def _find_header(rows: list[_SplitLine]) -> tuple[_SplitLine | None, int]:
    """Return the header, if its names are known ones, and the index of the first row of data.

    That index is the number of rows if there are no data.
    """
    header = None
    data_indices = []
    for index, row in enumerate(rows[:_LONGEST_PREAMBLE]):
        if header and any(map(_is_value, row.cells)):
            return header, index
        if is_known_header(row.cells):
            header = row
        elif _is_data(row.cells):
            data_indices.append(index)
            if len(data_indices) == _DATA_BEFORE_HEADER:
                break
    if data_indices and header is None:
        return None, data_indices[0]
    return header, len(rows)


def _commented_header(
    comments: _Lines, first_data: _SplitLine, separator: str, label: str
) -> _SplitLine | None:
    """Return the last comment above the data that is a known header of the right width."""
    for number, line in reversed(comments.items()):
        if number >= first_data.number:
            continue
        for trial_separator in (separator, ",", _SPACE):
            row = _split({number: line}, trial_separator, label)[0]
            if len(row.cells) in paired.widths(first_data.cells) and is_known_header(row.cells):
                return row
    return None


def _unknown_header(preamble: list[_SplitLine], first_data: _SplitLine) -> _SplitLine | None:
    """Return the last row above the data that has the right width for a header."""
    for row in reversed(preamble):
        if len(row.cells) in paired.widths(first_data.cells):
            return row
    return None


def _data_and_interruptions(
    body: list[_SplitLine], names: list[str], separator: str
) -> tuple[list[_SplitLine], list[_SplitLine]]:
    """Return the rows of data, and the titles and repeated headers that stand among them."""
    data = []
    interruptions = []
    width = len(body[0].cells)
    for index, row in enumerate(body):
        is_inner = 0 < index < len(body) - 1
        if row.cells == names or (is_inner and _is_title(row.cells, width, separator)):
            interruptions.append(row)
        else:
            data.append(row)
    return data, interruptions


def _is_title(cells: list[str], width: int, separator: str) -> bool:
    """Return whether a row among the data is a title or a header, and not a damaged row."""
    if _is_value(cells[0]):
        return False
    values = sum(map(_is_value, cells))
    if values > 1:
        return False
    filled = sum(map(bool, cells))
    is_short = filled < min(width, 3) and cells[0][:1].isalpha()
    is_words = separator == _SPACE and not any(map(is_missing, cells))
    return is_short or is_words or (values == 0 and is_known_header(cells))


def _table_titles(
    data: list[_SplitLine], other_lines: _Lines, names: list[str], separator: str, label: str
) -> list[str]:
    """Return the title of each row's table, or an empty list if there is only one table.

    Any line between two rows starts a new table. A table with no title of its own is named after
    its first line.
    """
    titles = []
    taken = set()
    title = ""
    previous = 0  # the line of the row before
    for row in data:
        gap = range(previous + 1, row.number)
        if gap or not previous:
            above = {number: other_lines[number] for number in gap if number in other_lines}
            if previous and names:
                _refuse_other_header(above, names, separator, label)
            title = _last_title(above, separator)
            if not title or title in taken:
                title = f"line {row.number}"
            taken.add(title)
        titles.append(title)
        previous = row.number
    return titles if len(taken) > 1 else []


def _last_title(lines: _Lines, separator: str) -> str:
    """Return the words of the last line that has some and is no header, or an empty string."""
    for line in reversed(lines.values()):
        title = re.sub(r"[,;|=\s]+", " ", line).strip(" -*#")
        if title and not is_known_header(_rough_split(line, separator)):
            return title[:_LONGEST_TITLE]
    return ""


def _refuse_other_header(lines: _Lines, names: list[str], separator: str, label: str) -> None:
    for number, line in lines.items():
        cells = _rough_split(line, separator)
        if line.strip() and is_known_header(cells) and _letters(cells) != _letters(names):
            raise InputError(
                f"{label}, line {number}: another header starts a second table, with other "
                "columns; save each of these stacked tables in a file of its own"
            )


def _letters(cells: list[str]) -> str:
    return re.sub(r"\W", "", "".join(cells).lower())


def _time_keywords(comments: _Lines) -> dict[str, str]:
    """Return the FITS keywords about time that the comments give, as in `# MJDREF = 55000`."""
    keywords = {}
    for line in list(comments.values())[:_KEYWORD_COMMENTS]:
        if keyword := _TIME_KEYWORD.match(line):
            keywords[keyword[1].upper()] = keyword[2]
    return keywords


def _read_preamble(sheet: Sheet, preamble: list[_SplitLine], header: _SplitLine | None) -> None:
    """Take the sheet's units from a row under its header, and note the rows that are skipped."""
    for number, cells in preamble:
        if header and number == header.number:
            continue
        is_under_header = header is not None and number > header.number
        if is_under_header and all(map(_RDB_TYPE.fullmatch, cells)):
            continue
        if is_under_header and len(cells) == len(sheet.names) and not sheet.units:
            for column, cell in enumerate(cells):
                if not is_missing(cell):
                    sheet.units[column] = cell.strip("()[]")
            sheet.notes.append(f"line {number} was read as units")
        else:
            sheet.notes.append(f"line {number} was skipped as a title")


def _read_commented_units(sheet: Sheet, comments: _Lines, separator: str) -> None:
    """Take the sheet's units from the first comment that is a row of units, if any is."""
    width = len(sheet.names)
    for number, line in comments.items():
        for trial_separator in (separator, ",", _SPACE):
            if trial_separator == _SPACE:
                cells = line.split()
            else:
                cells = _split({number: line}, trial_separator, sheet.label)[0].cells
            cells = [re.sub(r"(?i)^units? ?[:=] ?", "", cell).strip("()[]") for cell in cells]
            if len(cells) > width and not cells[0]:  # the word "units:" was a cell of its own
                cells = cells[1:]
            if len(cells) == width and any(units.is_unit(cell) and len(cell) > 1 for cell in cells):
                for column, cell in enumerate(cells):
                    if not is_missing(cell):
                        sheet.units[column] = cell
                sheet.notes.append(f"line {number} was read as units")
                return


def _drop_empty_margins(sheet: Sheet, separator: str) -> None:
    """Remove the empty columns that come of a separator at the start or the end of lines."""
    rows = [sheet.names, *sheet.rows] if sheet.names else sheet.rows
    if separator in ("\t", "|") and not any(row[0] for row in rows):
        sheet.units = {column - 1: unit for column, unit in sheet.units.items()}
        for row in rows:
            del row[0]
    width = max(_filled_width(row) for row in rows)
    for row in rows:
        del row[width:]


def _filled_width(cells: list[str]) -> int:
    """Return the number of cells up to the last one that is not blank."""
    return max((column + 1 for column, cell in enumerate(cells) if cell), default=0)
