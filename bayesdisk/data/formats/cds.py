"""The fixed-width tables of CDS catalogues, whose columns are described in a ReadMe."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from bayesdisk.data.formats.astropy_files import astropy_sheet
from bayesdisk.data.formats.decoding import as_text, read_bytes, tidy
from bayesdisk.data.sheet import Sheet
from bayesdisk.errors import InputError

_SECTION_START = "Byte-by-byte Description"
_README_NAMES = ("ReadMe", "ReadMe.txt", "README")
# The start of a column's description, as in "12-16 F5.2". The groups are its first and last byte.
_BYTE_RANGE = re.compile(r"\s*(\d+)(?:\s*-\s*(\d+))?\s+[AIFE]\d")


class _ReadMeSection(NamedTuple):
    """The lines that describe a table's columns, and the patterns of the files they apply to."""

    patterns: list[str]
    lines: list[str]


def has_description(text: str) -> bool:
    """Return whether a file describes columns outside any comment, as an MRT or a ReadMe does."""
    return _SECTION_START in text and not re.search(f"#.*{_SECTION_START}", text)


def find_description(path: Path) -> list[str] | None:
    """Return the lines that describe a file's columns, from a ReadMe beside it or one folder up."""
    table = path.absolute().with_name(path.name.removesuffix(".gz"))
    for folder in table.parents[:2]:
        if description := _description_in(folder, table):
            return description
    return None


def _description_in(folder: Path, table: Path) -> list[str] | None:
    sections = [section for name in _README_NAMES for section in _read_sections(folder / name)]

    def descriptions(matches: Callable[[str], bool]) -> list[list[str]]:
        return [section.lines for section in sections if any(map(matches, section.patterns))]

    relative = table.relative_to(folder)
    if by_whole_path := descriptions(lambda pattern: _matches_whole(relative, pattern)):
        return by_whole_path[0]
    if folder != table.parent:
        return None
    # The ReadMe may have been copied into the folder that it describes.
    if by_end_of_path := descriptions(table.match):
        return by_end_of_path[0]
    by_file_name = descriptions(lambda pattern: table.match(Path(pattern).name))
    return by_file_name[0] if len(by_file_name) == 1 else None


def _matches_whole(path: Path, pattern: str) -> bool:
    return len(path.parts) == len(Path(pattern).parts) and path.match(pattern)


def _read_sections(readme: Path) -> Iterator[_ReadMeSection]:
    if not readme.is_file():
        return
    text, _ = as_text(read_bytes(readme))
    for section in text.split(_SECTION_START)[1:]:
        lines = tidy(_SECTION_START + section).splitlines()
        # Three rules part the title, the headings, the columns and whatever follows.
        rules = [i for i, line in enumerate(lines) if line.startswith(("------", "======"))]
        if len(rules) < 3:
            continue
        title = " ".join(lines[: rules[0]])
        _, _, file_list = title.partition(":")
        patterns = [word for word in re.findall(r"[^\s,]+", file_list) if Path(word).name]
        yield _ReadMeSection(patterns, [lines[0], *lines[rules[0] : rules[2] + 1]])


def described_sheet(description: list[str], text: str, label: str) -> Sheet:
    """Return the sheet of a fixed-width table, given the lines that describe its columns."""
    rows = {}
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip() and not line.startswith("#"):
            rows[number] = line
    sheet = astropy_sheet([*description, *rows.values()], label, "ascii.cds")
    _check_alignment(description, rows, label)
    sheet.lines = list(rows)
    sheet.row_word = "line"
    sheet.notes.append("columns as the catalogue's ReadMe describes them")
    return sheet


def _check_alignment(description: list[str], rows: dict[int, str], label: str) -> None:
    """Refuse a row that has moved sideways, whose numbers would be cut short without an error."""
    in_columns: set[int] = set()
    for line in description:
        if byte_range := _BYTE_RANGE.match(line):
            first = int(byte_range[1])
            last = int(byte_range[2] or first)
            in_columns.update(range(first - 1, last))
    between_columns = set(range(max(in_columns, default=0) + 1)) - in_columns
    for number, line in rows.items():
        if any(line[byte : byte + 1].isdigit() for byte in between_columns):
            raise InputError(
                f"{label}, line {number}: the columns are not where the ReadMe says; "
                "restore the spacing"
            )
