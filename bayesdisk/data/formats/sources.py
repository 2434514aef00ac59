"""Recognising the format of each file or table in memory, and turning it into a sheet."""

import os
import re
from pathlib import Path
from typing import Any

from bayesdisk.data.formats import cds
from bayesdisk.data.formats.astropy_files import astropy_sheet, fits_sheet, votable_sheet
from bayesdisk.data.formats.decoding import decode, read_bytes
from bayesdisk.data.formats.delimited import parse_delimited
from bayesdisk.data.formats.memory import memory_sheet
from bayesdisk.data.sheet import Sheet, check_rows
from bayesdisk.errors import InputError

_FITS_SIGNATURE = b"SIMPLE  ="
_VOTABLE_TAG = re.compile(rb"<(\w+:)?VOTABLE")
_VOTABLE_PREAMBLE = 5000  # bytes at the start of a file, which are searched for that tag
# Keywords that start with a backslash, headers that start with a bar, and then an indented row
_IPAC_START = re.compile(r"(\\.*\n)*(\|.*\n)+ ")


def load_sheets(source: Any, encoding: str | None) -> list[Sheet]:
    """Return one sheet for each path or table in `source`, which is one of them or a list."""
    items = list(source) if isinstance(source, list | tuple) else [source]
    if not items:
        raise InputError("no data were given: name at least one file")
    paths = [Path(item).expanduser() for item in items if isinstance(item, str | os.PathLike)]
    _refuse_repeated_files(paths)
    file_names = [path.name for path in paths]

    sheets = []
    for position, item in enumerate(items, 1):
        if isinstance(item, str | os.PathLike):
            path = Path(item).expanduser()
            label = path.name if file_names.count(path.name) == 1 else str(path)
            sheet = _file_sheet(path, label, encoding)
            sheet.path = path
        else:
            label = "data" if len(items) == 1 else f"data{position}"
            sheet = memory_sheet(item, label)
        sheets.append(sheet)
    return sheets


def _refuse_repeated_files(paths: list[Path]) -> None:
    real_paths = [os.path.realpath(path) for path in paths]
    for path, real_path in zip(paths, real_paths, strict=True):
        if real_paths.count(real_path) > 1:
            raise InputError(
                f"{path} is given twice, which would count its points twice; give it once"
            )


def _file_sheet(path: Path, label: str, encoding: str | None) -> Sheet:
    content = read_bytes(path)
    if content.startswith(_FITS_SIGNATURE):
        return fits_sheet(content, label)
    if _VOTABLE_TAG.search(content[:_VOTABLE_PREAMBLE]):
        return votable_sheet(content, label)
    decoding_notes: list[str] = []
    text = decode(content, label, encoding, decoding_notes)
    check_rows(text.count("\n") - 1, label)
    sheet = _text_sheet(text, path, label)
    sheet.notes = decoding_notes + sheet.notes
    return sheet


def _text_sheet(text: str, path: Path, label: str) -> Sheet:
    if text.startswith("# %ECSV"):
        return astropy_sheet(text.split("\n"), label, "ascii.ecsv")
    if cds.has_description(text):
        if path.name.lower().startswith("readme"):
            raise InputError(
                f"{label} describes tables but holds none: give the tables, and leave it beside "
                "them"
            )
        return astropy_sheet(text.rstrip("\n").split("\n"), label, "ascii.mrt")
    if description := cds.find_description(path):
        return cds.described_sheet(description, text, label)
    if _IPAC_START.match(text):
        return astropy_sheet(text.split("\n"), label, "ascii.ipac")
    return parse_delimited(text, label)
