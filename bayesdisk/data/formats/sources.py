"""Turning files of any known format, and tables in memory, into sheets."""

import io
import math
import os
import re
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bayesdisk.data.formats.decoding import as_text, decode, read_bytes, tidy
from bayesdisk.data.formats.delimited import parse_delimited
from bayesdisk.data.meaning.headings import find_role
from bayesdisk.data.meaning.surveys import is_known_header
from bayesdisk.data.meaning.times import MJD_ZERO
from bayesdisk.data.sheet import Sheet, check_rows
from bayesdisk.errors import InputError

_CDS_MARK = "Byte-by-byte Description"
_README = ("ReadMe", "ReadMe.txt", "README")
_BYTES = {
    b"double": 8,
    b"long": 8,
    b"float": 4,
    b"int": 4,
    b"short": 2,
    b"unicodeChar": 2,
    b"char": 1,
    b"boolean": 1,
}


def load_sheets(source: Any, encoding: str | None) -> list[Sheet]:
    """One sheet for each path or table in `source`."""
    items = list(source) if isinstance(source, list | tuple) else [source]
    if not items:
        raise InputError("no data were given: name at least one file")
    paths = [Path(item).expanduser() for item in items if isinstance(item, str | os.PathLike)]
    real = [os.path.realpath(path) for path in paths]
    if twice := [path for path, place in zip(paths, real, strict=True) if real.count(place) > 1]:
        raise InputError(
            f"{twice[0]} is given twice, which would count its points twice; give it once"
        )
    names = [path.name for path in paths]
    sheets = []
    for position, item in enumerate(items, 1):
        if isinstance(item, str | os.PathLike):
            path = Path(item).expanduser()
            sheets.append(
                _file_sheet(path, path.name if names.count(path.name) == 1 else str(path), encoding)
            )
            sheets[-1].path = path
        else:
            sheets.append(_memory_sheet(item, "data" if len(items) == 1 else f"data{position}"))
    return sheets


def _file_sheet(path: Path, label: str, encoding: str | None) -> Sheet:
    content = read_bytes(path)
    if content.startswith(b"SIMPLE  ="):
        return _fits_sheet(content, label)
    notes: list[str] = []
    if re.search(rb"<(\w+:)?VOTABLE", content[:5000]):
        if re.search(rb"<(\w+:)?STREAM[^>]*href", content):
            raise InputError(
                f"{label} only links to its data: save the VOTable with the data inside"
            )
        check_rows(_votable_rows(content), label)
        return _astropy_sheet(io.BytesIO(content), label, "votable")
    text = decode(content, label, encoding, notes)
    check_rows(text.count("\n") - 1, label)
    if text.startswith("# %ECSV"):
        sheet = _astropy_sheet(text.split("\n"), label, "ascii.ecsv")
    elif _CDS_MARK in text and not re.search(f"#.*{_CDS_MARK}", text):
        if path.name.lower().startswith("readme"):
            raise InputError(
                f"{label} describes tables but holds none: give the tables, and leave it beside them"
            )
        sheet = _astropy_sheet(text.rstrip("\n").split("\n"), label, "ascii.mrt")
    elif readme := _cds_readme(path):
        sheet = _cds_sheet(readme, text, label)
    elif re.match(r"(\\.*\n)*(\|.*\n)+ ", text):
        sheet = _astropy_sheet(text.split("\n"), label, "ascii.ipac")
    else:
        sheet = parse_delimited(text, label)
    sheet.notes[:0] = notes
    return sheet


def _votable_rows(content: bytes) -> int:
    """At least so many, found without parsing. In a binary stream, a string counts as its longest."""
    stream = re.search(rb"<(?:\w+:)?BINARY(2?)>\s*<(?:\w+:)?STREAM[^>]*>([^<]*)", content)
    if stream is None:
        return len(re.findall(rb"<(?:\w+:)?TR[ >]", content))
    fields = re.findall(rb"<(?:\w+:)?FIELD\s[^>]*", content[: stream.start()])
    size = math.ceil(len(fields) / 8) * bool(stream[1])  # the mask of missing cells
    for field in fields:
        given = dict(re.findall(rb"(\w+)=[\"']([^\"']*)", field))
        count = given.get(b"arraysize", b"1")
        longest = int(count.rstrip(b"*")) if count.rstrip(b"*").isdigit() else 100
        size += _BYTES.get(given.get(b"datatype", b""), 16) * longest + 4 * count.endswith(b"*")
    return len(stream[2].translate(None, b" \r\n\t")) * 3 // 4 // max(size, 1)


def _fits_sheet(content: bytes, label: str) -> Sheet:
    """The table of photometry; or all of them, stacked, if there are several with the same columns."""
    from astropy.io import fits

    try:
        with warnings.catch_warnings(action="ignore"), fits.open(io.BytesIO(content)) as parts:
            first = dict(parts[0].header)
            tables = {
                n: (part.name, part.columns.names, part.header["NAXIS2"])
                for n, part in enumerate(parts)
                if hasattr(part, "columns")
            }
    except Exception:  # the table's own reader says what is wrong
        return _astropy_sheet(io.BytesIO(content), label, "fits")
    places = (
        [n for n, (_, names, _) in tables.items() if is_known_header(names)] or [*tables][:1] or [0]
    )
    check_rows(sum(tables[n][2] for n in places if n in tables), label)
    sheet, *others = (_astropy_sheet(io.BytesIO(content), label, "fits", hdu=n) for n in places)
    sheet.keywords = {key: str(value) for key, value in first.items()} | sheet.keywords
    if any((other.names, other.units) != (sheet.names, sheet.units) for other in others):
        raise InputError(
            f"{label} holds several tables of photometry, with other columns; save each in a file of its own"
        )
    if others:
        names = [tables[n][0] for n in places if n in tables]
        names = (
            names
            if len(set(names)) == len(names) and all(names)
            else [f"extension {n}" for n in places]
        )
        sheet.titles = [
            name for name, one in zip(names, (sheet, *others), strict=True) for _ in one.rows
        ]
        sheet.rows = [row for one in (sheet, *others) for row in one.rows]
        sheet.lines = range(1, len(sheet.rows) + 1)
        numeric = set(sheet.arrays).intersection(*(one.arrays for one in others))
        sheet.arrays = {
            column: np.concatenate([one.arrays[column] for one in (sheet, *others)])
            for column in numeric
        }
    return sheet


def _cds_readme(path: Path) -> list[str] | None:
    """The lines that describe this file's columns in a CDS ReadMe, which is beside it or one folder above."""
    place = path.absolute().with_name(path.name.removesuffix(".gz"))
    for folder in place.parents[:2]:
        sections = [section for name in _README for section in _cds_sections(folder / name)]
        own = place.relative_to(folder)
        found = [
            lines
            for patterns, lines in sections
            if any(_is_named(own, pattern) for pattern in patterns)
        ]
        if (
            not found and folder == place.parent
        ):  # it may have been copied into the folder that it describes
            found = [lines for patterns, lines in sections if any(map(place.match, patterns))]
            by_name = [
                lines
                for patterns, lines in sections
                if any(place.match(Path(one).name) for one in patterns)
            ]
            found = found or (by_name if len(by_name) == 1 else [])
        if found:
            return found[0]
    return None


def _is_named(path: Path, pattern: str) -> bool:
    return len(path.parts) == len(Path(pattern).parts) and path.match(pattern)


def _cds_sections(readme: Path) -> Iterator[tuple[list[str], list[str]]]:
    """Yield the patterns of the files that each section of a ReadMe describes, and the lines of that description."""
    if not readme.is_file():
        return
    for section in as_text(read_bytes(readme))[0].split(_CDS_MARK)[1:]:
        lines = tidy(_CDS_MARK + section).splitlines()
        rules = [i for i, line in enumerate(lines) if line.startswith(("------", "======"))]
        if len(rules) >= 3:
            patterns = re.findall(r"[^\s,]+", " ".join(lines[: rules[0]]).partition(":")[2])
            yield (
                [one for one in patterns if Path(one).name],
                [lines[0], *lines[rules[0] : rules[2] + 1]],
            )


def _cds_sheet(description: list[str], text: str, label: str) -> Sheet:
    rows = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip() and line[0] != "#"
    ]
    sheet = _astropy_sheet(description + [line for _, line in rows], label, "ascii.cds")
    _check_alignment(description, rows, label)
    sheet.lines, sheet.row_word = [number for number, _ in rows], "line"
    sheet.notes.append("columns as the catalogue's ReadMe describes them")
    return sheet


def _check_alignment(description: list[str], rows: list[tuple[int, str]], label: str) -> None:
    """Refuse a fixed-width row that has moved sideways, whose numbers would be cut short without an error."""
    spans = [re.match(r"\s*(\d+)(?:\s*-\s*(\d+))?\s+[AIFE]\d", line) for line in description]
    used = {
        byte for span in spans if span for byte in range(int(span[1]) - 1, int(span[2] or span[1]))
    }
    gaps = sorted(set(range(max(used, default=0) + 1)) - used)
    for number, line in rows:
        if any(line[gap : gap + 1].isdigit() for gap in gaps):
            raise InputError(
                f"{label}, line {number}: the columns are not where the ReadMe says; restore the spacing"
            )


def _astropy_sheet(content: Any, label: str, format_name: str, **settings: Any) -> Sheet:
    from astropy.table import Table

    if format_name.startswith("ascii"):
        settings["guess"] = False
    if format_name == "votable":
        settings["use_names_over_ids"] = True
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            table = Table.read(content, format=format_name, **settings)
        except Exception as error:  # astropy's readers share no error class
            kind = format_name.removeprefix("ascii.").upper()
            raise InputError(
                f"{label} is not a readable {kind} table: {' '.join(str(error).split())[:200]}"
            ) from error
    sheet = _memory_sheet(table, label)
    sheet.notes += dict.fromkeys(
        f"astropy warns: {' '.join(str(item.message).split())}" for item in caught
    )
    return sheet


def _memory_sheet(table: Any, label: str) -> Sheet:
    named = _named_columns(table)
    lengths = {name: len(column) for name, column in named if np.ndim(column) == 1}
    if len(set(lengths.values())) > 1:
        raise InputError(f"{label}: the columns must be equally long, not {lengths}")
    count = max(lengths.values(), default=0)
    if count == 0:
        raise InputError(
            f"{label} has no rows: each column must be a one-dimensional list of values"
        )
    check_rows(count, label)
    names: list[str] = []
    columns, units, arrays = [], {}, {}
    for name, column in named:
        if np.shape(column)[1:] == (2,) and (
            str(getattr(column, "unit", "")) == "d" or find_role([name], "time")
        ):
            whole, part = np.where(
                _mask(column), np.nan, np.asarray(column, float)
            ).T  # a Julian date in two parts, as astropy writes a Time
            name, column, units[len(names)] = (
                name if find_role([name], "time") else "time",
                whole - MJD_ZERO + part,
                "MJD",
            )
        if np.ndim(column) > 1:
            continue
        if hasattr(column, "jd1") and hasattr(column, "mjd"):  # an astropy Time
            column, units[len(names)] = column.mjd, "MJD"
        elif getattr(column, "unit", None) is not None:
            units[len(names)] = str(column.unit)
        if (plain := np.asarray(getattr(column, "unmasked", column))).dtype.kind in "iuf":
            arrays[len(names)] = np.broadcast_to(
                np.where(_mask(column), np.nan, plain.astype(float)), count
            )
        names.append(tidy(name).strip())
        columns.append(_text_cells(column) * (1 if np.ndim(column) else count))
    rows = [list(row) for row in zip(*columns, strict=True)]
    headerless = isinstance(table, np.ndarray) and not table.dtype.names
    keywords = (
        {str(key).upper(): str(value) for key, value in getattr(table, "meta", {}).items()}
        if hasattr(table, "colnames")
        else {}
    )
    return Sheet(
        label,
        [] if headerless else names,
        rows,
        range(1, count + 1),
        units,
        "row",
        keywords=keywords,
        arrays=arrays,
    )


def _named_columns(table: Any) -> list[tuple[str, Any]]:
    if hasattr(table, "colnames"):
        return [(name, table[name]) for name in table.colnames]
    if hasattr(table, "reset_index") and hasattr(
        table, "columns"
    ):  # a DataFrame, whose index may be the time
        named = [(str(name), column.to_numpy()) for name, column in table.items()]
        index = table.index.name or ("date" if table.index.dtype.kind == "M" else None)
        return (
            named
            if index is None or index in table.columns
            else [(str(index), table.index.to_numpy()), *named]
        )
    if isinstance(table, Mapping):
        return [(str(name), column) for name, column in table.items()]
    if isinstance(table, np.ndarray) and table.dtype.names:
        return [(name, table[name]) for name in table.dtype.names]
    if isinstance(table, np.ndarray) and table.ndim == 2:
        return [(str(position), column) for position, column in enumerate(table.T)]
    raise InputError(
        f"cannot read data from a {type(table).__name__}: give a path, an astropy Table, a DataFrame, "
        "or arrays as {'time': ..., 'flux': ..., 'flux_err': ...}"
    )


def _mask(column: Any) -> Any:
    return column.mask if hasattr(column, "filled") else False


def _text_cells(column: Any) -> list[str]:
    values = np.atleast_1d(np.asarray(getattr(column, "unmasked", column)))
    hidden = np.broadcast_to(_mask(column), values.shape)
    cells = (
        as_text(bytes(value))[0] if isinstance(value, bytes) else str(value) for value in values
    )
    return [
        "" if masked else tidy(cell).strip() for cell, masked in zip(cells, hidden, strict=True)
    ]
