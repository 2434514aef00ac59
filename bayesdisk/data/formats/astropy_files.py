"""The files that astropy reads for us: FITS, VOTable, and text formats that describe themselves."""

import io
import math
import re
import warnings
from typing import Any, NamedTuple

import numpy as np

from bayesdisk.data.formats.memory import memory_sheet
from bayesdisk.data.meaning.surveys import is_known_header
from bayesdisk.data.sheet import Sheet, check_rows
from bayesdisk.errors import InputError

# The bytes that one element of each type takes in a VOTable's binary stream
_VOTABLE_TYPE_BYTES = {
    b"double": 8,
    b"long": 8,
    b"float": 4,
    b"int": 4,
    b"short": 2,
    b"unicodeChar": 2,
    b"char": 1,
    b"boolean": 1,
}
_OTHER_TYPE_BYTES = 16  # those of the largest type, a complex double
_UNSTATED_ARRAY_SIZE = 100  # elements that are assumed in an array with no plain limit
_ARRAY_LENGTH_BYTES = 4  # before each array whose length varies


class _FitsTable(NamedTuple):
    """What the header of a FITS extension says of its table."""

    name: str
    columns: list[str]
    rows: int


def astropy_sheet(content: Any, label: str, format_name: str, **settings: Any) -> Sheet:
    """Return the sheet of a table that astropy reads, with astropy's warnings as notes.

    `content`, which is a stream or a list of lines, and `settings` are passed to `Table.read`.
    """
    from astropy.table import Table

    if format_name.startswith("ascii"):
        settings["guess"] = False
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            table = Table.read(content, format=format_name, **settings)
        except Exception as error:  # astropy's readers share no error class
            kind = format_name.removeprefix("ascii.").upper()
            reason = _one_line(error)[:200]
            raise InputError(f"{label} is not a readable {kind} table: {reason}") from error
    sheet = memory_sheet(table, label)
    notes = [f"astropy warns: {_one_line(warning.message)}" for warning in caught]
    sheet.notes.extend(dict.fromkeys(notes))
    return sheet


def _one_line(message: object) -> str:
    return " ".join(str(message).split())


def votable_sheet(content: bytes, label: str) -> Sheet:
    """Return the sheet of a VOTable. One that is too long is refused before it is parsed."""
    if re.search(rb"<(\w+:)?STREAM[^>]*href", content):
        raise InputError(f"{label} only links to its data: save the VOTable with the data inside")
    check_rows(_fewest_votable_rows(content), label)
    return astropy_sheet(io.BytesIO(content), label, "votable", use_names_over_ids=True)


def _fewest_votable_rows(content: bytes) -> int:
    """Return a lower limit on the number of a VOTable's rows, found without parsing it."""
    stream = re.search(rb"<(?:\w+:)?BINARY(2?)>\s*<(?:\w+:)?STREAM[^>]*>([^<]*)", content)
    if stream is None:
        return len(re.findall(rb"<(?:\w+:)?TR[ >]", content))
    is_binary2, base64_text = stream.groups()
    fields = re.findall(rb"<(?:\w+:)?FIELD\s[^>]*", content[: stream.start()])
    row_bytes = sum(_field_bytes(field) for field in fields)
    if is_binary2:
        row_bytes += math.ceil(len(fields) / 8)  # the mask of missing cells
    stream_bytes = len(base64_text.translate(None, b" \r\n\t")) * 3 // 4
    return stream_bytes // max(row_bytes, 1)


def _field_bytes(field: bytes) -> int:
    """Return the bytes that a FIELD takes in a binary row. A string counts as its longest."""
    attributes = dict(re.findall(rb"(\w+)=[\"']([^\"']*)", field))
    array_size = attributes.get(b"arraysize", b"1")
    limit = array_size.rstrip(b"*")
    elements = int(limit) if limit.isdigit() else _UNSTATED_ARRAY_SIZE
    element_bytes = _VOTABLE_TYPE_BYTES.get(attributes.get(b"datatype", b""), _OTHER_TYPE_BYTES)
    size = element_bytes * elements
    if array_size.endswith(b"*"):
        size += _ARRAY_LENGTH_BYTES
    return size


def fits_sheet(content: bytes, label: str) -> Sheet:
    """Return the table of photometry in a FITS file. Several with the same columns are stacked."""
    try:
        primary_header, tables = _fits_contents(content)
    except Exception:  # the table's own reader says what is wrong
        return astropy_sheet(io.BytesIO(content), label, "fits")
    chosen = {hdu: table for hdu, table in tables.items() if is_known_header(table.columns)}
    if not chosen and tables:
        first = min(tables)
        chosen = {first: tables[first]}
    check_rows(sum(table.rows for table in chosen.values()), label)

    hdus = list(chosen) if chosen else [0]
    sheets = [astropy_sheet(io.BytesIO(content), label, "fits", hdu=hdu) for hdu in hdus]
    sheet = sheets[0]
    sheet.keywords = {key: str(value) for key, value in primary_header.items()} | sheet.keywords
    if len(sheets) == 1:
        return sheet
    if any(other.names != sheet.names or other.units != sheet.units for other in sheets):
        raise InputError(
            f"{label} holds several tables of photometry, with other columns; "
            "save each in a file of its own"
        )
    titles = [table.name for table in chosen.values()]
    if len(set(titles)) < len(titles) or not all(titles):
        titles = [f"extension {hdu}" for hdu in hdus]
    return _stacked(sheets, titles)


def _fits_contents(content: bytes) -> tuple[dict[str, Any], dict[int, _FitsTable]]:
    """Return a FITS file's primary header, and its tables by the number of their HDU."""
    from astropy.io import fits

    tables = {}
    with warnings.catch_warnings(action="ignore"), fits.open(io.BytesIO(content)) as hdus:
        primary_header = dict(hdus[0].header)
        for number, hdu in enumerate(hdus):
            if hasattr(hdu, "columns"):
                tables[number] = _FitsTable(hdu.name, hdu.columns.names, hdu.header["NAXIS2"])
    return primary_header, tables


def _stacked(sheets: list[Sheet], titles: list[str]) -> Sheet:
    """Return the first sheet, extended by the rows of the others, each under its title."""
    rows = []
    row_titles = []
    for sheet, title in zip(sheets, titles, strict=True):
        rows += sheet.rows
        row_titles += [title] * len(sheet.rows)
    arrays = {}
    for column in sheets[0].arrays:
        if all(column in sheet.arrays for sheet in sheets):
            arrays[column] = np.concatenate([sheet.arrays[column] for sheet in sheets])

    stack = sheets[0]
    stack.rows = rows
    stack.lines = range(1, len(rows) + 1)
    stack.titles = row_titles
    stack.arrays = arrays
    return stack
