"""Refusing a series that is really several: of other objects, or of tables stacked in one file."""

import re
import shlex
from itertools import pairwise

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.curves.series import Series
from bayesdisk.data.meaning.flags import first_few
from bayesdisk.data.meaning.layout import Layout
from bayesdisk.data.meaning.options import Options
from bayesdisk.data.sheet import Sheet, is_missing
from bayesdisk.errors import InputError

_OBJECT_COLUMN = re.compile(
    r"(dia)?(object|obj|target|lens|quasar|qso|agn|star)(id|name|no|number)?"
    r"|(source|src|main)(id|name)|oid|designation"
)
_FRACTIONAL = re.compile(r"-?\d+\.\d*[1-9]\d*")  # such a number is a measurement, and no name
_SAME_POSITION = 2.0  # arcseconds

_MONOTONIC = 0.8  # the net share of a table's steps in time that go one way, if it is in order

# A column parts a series into curves at different levels if the flux jumps where its value changes.
_SMALLEST_JUMP = 0.15  # as a fraction of the median flux
_JUMP_OVER_SCATTER = 5.0  # times the step between neighbours that share a value
_FEWEST_JUMPS = 4
_FEWEST_STEPS = 6  # from point to point, in a series that is examined
_POINTS_PER_VALUE = 3  # on average, at least


def refuse_several_objects(all_series: list[Series], options: Options) -> None:
    """Refuse data in which a column that is named as objects are has several values."""
    groups: dict[tuple[int, str, str | None], list[Series]] = {}
    for series in all_series:
        groups.setdefault((id(series.layout), series.dataset, series.image), []).append(series)
    for bands in groups.values():
        _check_object_columns(bands, options)


def _check_object_columns(bands: list[Series], options: Options) -> None:
    """Refuse several objects among the bands of one table, data set and image."""
    layout = bands[0].layout
    sheet = layout.sheet
    headings = sheet.headings
    rows = np.concatenate([series.rows for series in bands])
    for column in _unused_columns(layout, options):
        name = re.sub(r"[\W_]", "", headings[column].lower())
        if not _OBJECT_COLUMN.fullmatch(name):
            continue
        cells = np.array(sheet.cells(column))
        objects = [cell for cell in dict.fromkeys(cells[rows].tolist()) if not is_missing(cell)]
        if not 1 < len(objects) <= rows.size / 2 or any(map(_FRACTIONAL.fullmatch, objects)):
            continue
        if name == "oid" and _is_one_ztf_object(bands, rows, cells):
            continue
        raise _refusal(sheet, sheet.names[column], objects, "several objects")


def _is_one_ztf_object(bands: list[Series], rows: Array, oids: Array) -> bool:
    """Return whether rows are of one object, though ZTF's `oid` changes with filter and field.

    Their positions decide. Without positions, each band must have a single `oid`.
    """
    spread = _position_spread(bands[0].layout.sheet, rows)
    if spread is None:
        return all(len(set(oids[series.rows])) == 1 for series in bands)
    return spread < _SAME_POSITION


def _position_spread(sheet: Sheet, rows: Array) -> float | None:
    """Return how far apart the rows' positions are in arcseconds, or None if they have none."""
    ra_column = sheet.column("ra")
    dec_column = sheet.column("dec")
    if ra_column is None or dec_column is None:
        return None
    ra = sheet.numbers(ra_column, rows, faults={})
    dec = sheet.numbers(dec_column, rows, faults={})
    known = np.isfinite(ra + dec)
    if not known.any():
        return None
    north = dec[known]
    east = np.unwrap(ra[known], period=360.0) * np.cos(np.radians(north[0]))
    width = np.ptp(np.quantile(east, [0.05, 0.95]))
    height = np.ptp(np.quantile(north, [0.05, 0.95]))
    return 3600.0 * float(np.hypot(width, height))


def refuse_mixtures(
    series: Series, flux: Array, error: Array, options: Options, notes: list[str]
) -> None:
    """Refuse a series whose tables overlap in time, or that a column parts into separate curves.

    Parameters
    ----------
    series
        The rows in use.
    flux, error
        Their linear fluxes and errors, each with shape (rows,).
    options
        The options for reading. A column that `select` names is not examined.
    notes
        A list to which a note is added if stacked tables are joined.
    """
    selects_tables = any(name.lower() == "table" for name in options.select)
    if series.layout.sheet.titles and not selects_tables:
        _check_stacked_tables(series, flux, error, notes)
    _check_levels(series, flux, error, options)


def _check_stacked_tables(series: Series, flux: Array, error: Array, notes: list[str]) -> None:
    sheet = series.layout.sheet
    points = np.column_stack([series.time, flux, error])
    _, first_occurrences = np.unique(points, axis=0, return_index=True)
    distinct = np.sort(first_occurrences)  # so that a table pasted twice counts once
    titles = np.array(sheet.titles)[series.rows[distinct]]
    starts = np.flatnonzero(titles[1:] != titles[:-1]) + 1
    tables = [times for times in np.split(series.time[distinct], starts) if times.size > 1]

    spans = sorted((times.min(), times.max()) for times in tables)
    overlap = any(next_start < end for (_, end), (next_start, _) in pairwise(spans))
    names = list(dict.fromkeys(titles.tolist()))
    are_titled = not any(name.startswith("line ") for name in names)
    if overlap and (are_titled or all(map(_is_in_order, tables))):
        raise _refusal(sheet, "table", names, "stacked tables that overlap in time")
    if are_titled and len(names) > 1:
        notes.append(
            f"{sheet.label}: its tables ({first_few(names)}) were joined; "
            "--split-by table makes each a data set"
        )


def _is_in_order(times: Array) -> bool:
    """Return whether times mostly run one way, forwards or backwards."""
    steps = np.diff(times)
    return abs(np.sign(steps).sum()) >= _MONOTONIC * np.count_nonzero(steps)


def _check_levels(series: Series, flux: Array, error: Array, options: Options) -> None:
    """Refuse a series if any unused column parts its points into curves at different levels."""
    sheet = series.layout.sheet
    order = np.argsort(series.time, kind="stable")
    flux = flux[order]
    level = np.median(np.abs(flux))
    steps = np.abs(np.diff(flux)) / max(level, 1e-300)
    if steps.size < _FEWEST_STEPS or np.sort(steps)[-_FEWEST_JUMPS] < _SMALLEST_JUMP:
        return
    for column in _unused_columns(series.layout, options):
        cells = np.array(sheet.cells(column))[series.rows[order]]
        values = list(dict.fromkeys(cells.tolist()))
        changes = cells[1:] != cells[:-1]
        if not 1 < len(values) <= cells.size / _POINTS_PER_VALUE or changes.sum() < _FEWEST_JUMPS:
            continue
        steps_within = np.concatenate([np.abs(np.diff(flux[cells == value])) for value in values])
        scatter = max(np.median(steps_within), np.median(error)) / level
        if np.median(steps[changes]) > max(_SMALLEST_JUMP, _JUMP_OVER_SCATTER * scatter):
            raise _refusal(sheet, sheet.names[column], values, "curves at different levels")


def _unused_columns(layout: Layout, options: Options) -> list[int]:
    """Return the columns that are neither read nor named by the option `select`."""
    sheet = layout.sheet
    in_use = layout.used | {sheet.column(name) for name in options.select}
    return [column for column in range(len(sheet.names)) if column not in in_use]


def _refusal(sheet: Sheet, column_name: str, values: list[str], what: str) -> InputError:
    choice = shlex.quote(f"{column_name}={values[0]}")
    return InputError(
        f"{sheet.label} holds {what}, told apart by {column_name} ({first_few(values)}); "
        f"choose one with --select {choice} or, if they are data sets of one image, "
        f"give --split-by {shlex.quote(column_name)}"
    )
