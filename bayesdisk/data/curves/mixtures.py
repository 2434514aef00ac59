"""A series that is really several: of other objects, or of tables that were stacked in one file."""

import re
import shlex
from itertools import pairwise

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.curves.series import Series
from bayesdisk.data.meaning.flags import listed
from bayesdisk.data.meaning.options import Options
from bayesdisk.data.sheet import Sheet, is_missing
from bayesdisk.errors import InputError

_OBJECT = re.compile(
    r"(dia)?(object|obj|target|lens|quasar|qso|agn|star)(id|name|no|number)?|(source|src|main)(id|name)|oid|designation"
)
_APART, _BESIDE_SCATTER = (
    0.15,
    5.0,
)  # in ln flux, and times the step between one value's own neighbours
_SAME_PLACE = 2.0  # arcseconds


def refuse_several_objects(everything: list[Series], options: Options) -> None:
    """By a column named as objects are. ZTF's `oid` changes with the filter and the field, so positions decide."""
    groups: dict[tuple[int, str, str | None], list[Series]] = {}
    for series in everything:
        groups.setdefault((id(series.layout), series.dataset, series.image), []).append(series)
    for group in groups.values():
        layout, rows = group[0].layout, np.concatenate([series.rows for series in group])
        sheet = layout.sheet
        for column, heading in enumerate(sheet.headings):
            name = re.sub(r"[\W_]", "", heading.lower())
            if (
                column in layout.used
                or column in map(sheet.column, options.select)
                or not _OBJECT.fullmatch(name)
            ):
                continue
            cells = np.array(sheet.cells(column))
            values = [
                value for value in dict.fromkeys(cells[rows].tolist()) if not is_missing(value)
            ]
            if not 1 < len(values) <= rows.size / 2 or any(
                re.fullmatch(r"-?\d+\.\d*[1-9]\d*", value) for value in values
            ):
                continue
            if name == "oid":
                spread = _spread(sheet, rows)
                one_each = all(len(set(cells[series.rows])) == 1 for series in group)
                if one_each if spread is None else spread < _SAME_PLACE:
                    continue
            raise _several(sheet, sheet.names[column], values, "several objects")


def refuse_mixtures(
    series: Series, flux: Array, error: Array, options: Options, notes: list[str]
) -> None:
    """If its tables overlap in time, or any column parts its points into curves at different levels."""
    sheet, time = series.layout.sheet, series.time
    if sheet.titles and "table" not in map(str.lower, options.select):
        new = np.sort(np.unique(np.column_stack([time, flux, error]), axis=0, return_index=True)[1])
        titles = np.array(sheet.titles)[series.rows[new]]
        tables = [
            part
            for part in np.split(time[new], np.flatnonzero(titles[1:] != titles[:-1]) + 1)
            if part.size > 1
        ]
        spans, names = (
            sorted((part.min(), part.max()) for part in tables),
            list(dict.fromkeys(titles.tolist())),
        )
        in_order = all(
            abs(np.sign(np.diff(part)).sum()) >= 0.8 * np.count_nonzero(np.diff(part))
            for part in tables
        )
        titled = not any(name.startswith("line ") for name in names)
        if (in_order or titled) and any(second[0] < first[1] for first, second in pairwise(spans)):
            raise _several(sheet, "table", names, "stacked tables that overlap in time")
        if titled and len(names) > 1:
            notes.append(
                f"{sheet.label}: its tables ({listed(names)}) were joined; --split-by table makes each a data set"
            )
    order = np.argsort(time, kind="stable")
    steps = np.abs(np.diff(flux[order])) / max(np.median(np.abs(flux)), 1e-300)
    if steps.size < 6 or np.sort(steps)[-4] < _APART:
        return
    for column, name in enumerate(sheet.names):
        if column in series.layout.used or column in map(sheet.column, options.select):
            continue
        cells = np.array(sheet.cells(column))[series.rows[order]]
        values, changes = list(dict.fromkeys(cells.tolist())), cells[1:] != cells[:-1]
        if 1 < len(values) <= cells.size / 3 and changes.sum() >= 4:
            within = np.concatenate(
                [np.abs(np.diff(flux[order][cells == value])) for value in values]
            )
            own = max(np.median(within), np.median(error)) / np.median(np.abs(flux))
            if np.median(steps[changes]) > max(_APART, _BESIDE_SCATTER * own):
                raise _several(sheet, name, values, "curves at different levels")


def _several(sheet: Sheet, name: str, values: list[str], what: str) -> InputError:
    choice = f"{name}={values[0]}"
    return InputError(
        f"{sheet.label} holds {what}, told apart by {name} ({listed(values)}); choose one with --select "
        f"{shlex.quote(choice)} or, if they are data sets of one image, give --split-by {shlex.quote(name)}"
    )


def _spread(sheet: Sheet, rows: Array) -> float | None:
    """How far apart the rows' positions are, in arcseconds; None if the table has none."""
    ra, dec = sheet.column("ra"), sheet.column("dec")
    if ra is None or dec is None:
        return None
    x, y = (sheet.numbers(column, rows, {}) for column in (ra, dec))
    if not (known := np.isfinite(x + y)).any():
        return None
    x, y = np.unwrap(x[known], period=360.0) * np.cos(np.radians(y[known][0])), y[known]
    return 3600.0 * float(np.hypot(*(np.ptp(np.quantile(part, [0.05, 0.95])) for part in (x, y))))
