"""Tables in memory: astropy Tables, DataFrames, NumPy arrays and mappings of arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.formats.decoding import as_text, tidy
from bayesdisk.data.meaning.headings import find_role
from bayesdisk.data.meaning.times import MJD_ZERO
from bayesdisk.data.sheet import Sheet, check_rows
from bayesdisk.errors import InputError


def memory_sheet(table: Any, label: str) -> Sheet:
    """Return the sheet of a table in memory.

    A single value fills its whole column. A column with several values in each row is left out,
    unless it is a Julian date in two parts.
    """
    named_columns = _named_columns(table)
    row_count = _count_rows(named_columns, label)
    names: list[str] = []
    text_columns = []
    units = {}
    arrays = {}
    for given_name, given_column in named_columns:
        name, column, unit = _with_times_as_mjd(given_name, given_column)
        if np.ndim(column) > 1:
            continue
        index = len(names)
        names.append(tidy(name).strip())
        if unit is not None:
            units[index] = str(unit)
        values = _unmasked(column)
        if values.dtype.kind in "iuf":
            numbers = np.where(_mask(column), np.nan, values.astype(float))
            arrays[index] = np.broadcast_to(numbers, row_count)
        cells = _text_cells(column)
        if np.ndim(column) == 0:
            cells = cells * row_count
        text_columns.append(cells)

    if isinstance(table, np.ndarray) and not table.dtype.names:
        names = []  # a bare array has no header
    return Sheet(
        label,
        names,
        rows=[list(row) for row in zip(*text_columns, strict=True)],
        lines=range(1, row_count + 1),
        units=units,
        row_word="row",
        keywords=_keywords(table),
        arrays=arrays,
    )


def _named_columns(table: Any) -> list[tuple[str, Any]]:
    if hasattr(table, "colnames"):  # an astropy Table
        return [(name, table[name]) for name in table.colnames]
    if hasattr(table, "reset_index") and hasattr(table, "columns"):
        return _data_frame_columns(table)
    if isinstance(table, Mapping):
        return [(str(name), column) for name, column in table.items()]
    if isinstance(table, np.ndarray) and table.dtype.names:
        return [(name, table[name]) for name in table.dtype.names]
    if isinstance(table, np.ndarray) and table.ndim == 2:
        return [(str(position), column) for position, column in enumerate(table.T)]
    raise InputError(
        f"cannot read data from a {type(table).__name__}: give a path, an astropy Table, a "
        "DataFrame, or arrays as {'time': ..., 'flux': ..., 'flux_err': ...}"
    )


def _data_frame_columns(frame: Any) -> list[tuple[str, Any]]:
    """Return a DataFrame's columns, after its index if that may be the time."""
    columns = [(str(name), column.to_numpy()) for name, column in frame.items()]
    if frame.index.name:
        index_name = frame.index.name
    elif frame.index.dtype.kind == "M":
        index_name = "date"
    else:
        return columns
    if index_name in frame.columns:
        return columns
    return [(str(index_name), frame.index.to_numpy()), *columns]


def _count_rows(named_columns: list[tuple[str, Any]], label: str) -> int:
    lengths = {name: len(column) for name, column in named_columns if np.ndim(column) == 1}
    if len(set(lengths.values())) > 1:
        raise InputError(f"{label}: the columns must be equally long, not {lengths}")
    count = max(lengths.values(), default=0)
    if count == 0:
        raise InputError(
            f"{label} has no rows: each column must be a one-dimensional list of values"
        )
    check_rows(count, label)
    return count


def _with_times_as_mjd(name: str, column: Any) -> tuple[str, Any, Any]:
    """Return a column's name, its values and its unit or None. astropy's times become MJD."""
    if np.shape(column)[1:] == (2,):
        is_named_as_time = bool(find_role([name], "time"))
        if is_named_as_time or str(getattr(column, "unit", "")) == "d":
            # This is a Julian date in two parts, as astropy writes a Time to a file.
            days, fraction = np.where(_mask(column), np.nan, np.asarray(column, float)).T
            time_name = name if is_named_as_time else "time"
            return time_name, days - MJD_ZERO + fraction, "MJD"
    if np.ndim(column) <= 1 and hasattr(column, "jd1") and hasattr(column, "mjd"):  # a Time
        return name, column.mjd, "MJD"
    return name, column, getattr(column, "unit", None)


def _keywords(table: Any) -> dict[str, str]:
    """Return the metadata of an astropy Table. Other tables have none."""
    if not hasattr(table, "colnames"):
        return {}
    return {str(key).upper(): str(value) for key, value in getattr(table, "meta", {}).items()}


def _mask(column: Any) -> Any:
    return column.mask if hasattr(column, "filled") else False


def _unmasked(column: Any) -> Array:
    return np.asarray(getattr(column, "unmasked", column))


def _text_cells(column: Any) -> list[str]:
    """Return a column's values as text, with a blank for each masked one."""
    values = np.atleast_1d(_unmasked(column))
    mask = np.broadcast_to(_mask(column), values.shape)
    cells = []
    for value, is_masked in zip(values, mask, strict=True):
        if is_masked:
            text = ""
        elif isinstance(value, bytes):
            text, _ = as_text(bytes(value))
        else:
            text = str(value)
        cells.append(tidy(text).strip())
    return cells
