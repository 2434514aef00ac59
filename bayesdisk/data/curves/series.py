"""From a table's rows to one series of linear fluxes for each data set, band and image."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.curves.bands import choose_passband, same_band
from bayesdisk.data.event import Kind, LightCurve
from bayesdisk.data.meaning.columns import Measurement, image_name
from bayesdisk.data.meaning.filenames import Labels
from bayesdisk.data.meaning.layout import Layout
from bayesdisk.data.meaning.options import Options
from bayesdisk.data.meaning.sentinels import magnitude_sentinels, stray_nines
from bayesdisk.data.meaning.units import angstroms_per, millijanskys_per
from bayesdisk.data.passbands import standard_name, zero_point
from bayesdisk.data.sheet import is_missing
from bayesdisk.errors import InputError

_WILD = 7.0  # magnitudes from the median: a factor of 600, which no lensed quasar spans


@dataclass
class Series:
    """The rows of a table that belong to one data set, band and image. Their values are not read yet."""

    layout: Layout
    measurement: Measurement
    dataset: str
    band: str
    image: str | None
    rows: Array
    time: Array = field(repr=False)

    def __str__(self) -> str:
        return f"{self.dataset}, band {self.band}" + (f", image {self.image}" if self.image else "")


def find_series(layout: Layout, labels: Labels, time: Array, options: Options) -> Iterator[Series]:
    """Group a table's rows. Rows that lack their band, image or data set are dropped and counted."""
    sheet = layout.sheet
    unlabelled: set[int] = set()
    for item in layout.measurements:
        keys = zip(
            _datasets(layout, labels), _bands(layout, item, labels, options), _images(layout, item, labels), strict=True
        )
        groups: dict[tuple[str, str, str | None], list[int]] = {}
        for row, key in enumerate(keys):
            if "" in key:
                unlabelled.add(row)
            else:
                groups.setdefault(key, []).append(row)
        for key in sorted(groups, key=str):
            yield Series(layout, item, *key, np.array(groups[key]), time[groups[key]])
    if len(unlabelled) == len(sheet.rows):
        raise InputError(f"{sheet.label}: no row has a band, an image and a data set in the columns for them")
    if unlabelled:
        first = f"{sheet.row_word} {sheet.lines[min(unlabelled)]}"
        sheet.notes.append(
            f"dropped {counted(len(unlabelled), 'row')} with no band, image or data set (first on {first})"
        )


def counted(count: int, noun: str) -> str:
    """A count with its noun: 1 point, 2 points."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def is_wanted(series: Series, options: Options) -> bool:
    """Whether the `band` option keeps a series."""
    return None not in options.band or any(same_band(asked, series.band) for asked in options.band[None])


def read_curve(series: Series, options: Options, notes: list[str]) -> LightCurve:
    """A series as linear fluxes in order of time, less missing values and repeated rows."""
    layout, item, sheet = series.layout, series.measurement, series.layout.sheet
    values, errors = sheet.numbers(item.value, series.rows), sheet.numbers(item.error, series.rows)
    missing = np.isin(values, options.missing) | np.isin(errors, options.missing)
    is_magnitude = item.kind == "magnitude"
    if is_magnitude:
        values, errors = (
            array / 1000 if layout.unit(column) == "mmag" else array
            for array, column in ((values, item.value), (errors, item.error))
        )
    missing |= np.isnan(series.time) | np.isnan(values) | np.isnan(errors)
    missing |= magnitude_sentinels(values, errors) if is_magnitude else stray_nines(values) | stray_nines(errors)
    if missing.all():
        raise InputError(
            f"{sheet.label}: every point of {sheet.names[item.value]} in band {series.band} lacks its time, value or "
            "error; mend the table, or choose other data with --image or --band"
        )
    if missing.any():
        first = f"{sheet.row_word} {sheet.lines[series.rows[missing][0]]}"
        notes.append(f"{series}: dropped {counted(missing.sum(), 'point')} with a missing value (first on {first})")
    kept = replace(series, rows=series.rows[~missing], time=series.time[~missing])
    values, errors = values[~missing], errors[~missing]
    _check_values(kept, values, errors)

    points = np.unique(np.column_stack([kept.time, values, errors]), axis=0)
    if repeats := values.size - len(points):
        notes.append(f"{series}: dropped {counted(repeats, 'point')} that repeated another exactly")
    time, values, errors = points.T
    if shared := time.size - np.unique(time).size:
        notes.append(f"{series}: kept {counted(shared, 'point')} with the time of another but a different value")

    passband, library_name = choose_passband(series.band, _wavelength(kept), options, notes)
    kind: Kind = "ratio" if options.kind == "ratio" else item.kind or "flux"
    if is_magnitude:
        is_ab = "AB" in layout.unit(item.value)
        values = (1.0 if kind == "ratio" else zero_point(None if is_ab else library_name)) * 10 ** (-0.4 * values)
        errors = 0.4 * np.log(10) * values * errors
    elif kind == "flux":
        unit = layout.unit(item.value)
        scale, error_scale = (
            millijanskys_per(name, passband.wavelength) for name in (unit, layout.unit(item.error) or unit)
        )
        if scale is not None and error_scale is not None:
            values, errors = values * scale, errors * error_scale
        elif layout.unit(item.error) in ("", unit):
            kind = "magnitude"
            notes.append(
                f"{sheet.label}: {unit!r} does not convert to mJy, so the scale is left free, as for magnitudes"
            )
        else:
            raise InputError(
                f"{sheet.label}: fluxes in {unit!r} and errors in {layout.unit(item.error)!r} need one unit"
            )
    return LightCurve(time, values, errors, series.band, passband, series.dataset, kind)


def _check_values(series: Series, values: Array, errors: Array) -> None:
    sheet, item = series.layout.sheet, series.measurement
    if (errors <= 0).any():
        at = int((errors <= 0).argmax())
        raise InputError(
            f"{sheet.where(series.rows[at], item.error)}: an error must be above zero, not {errors[at]:g}; "
            f"mend it, or give --missing={errors[at]:g} if that means no data"
        )
    if item.kind == "magnitude" and (wild := np.abs(values - np.median(values)) > _WILD).any():
        at = int(wild.argmax())
        raise InputError(
            f"{sheet.where(series.rows[at], item.value)}: magnitude {values[at]:g} cannot belong with others near "
            f"{np.median(values):.1f}; mend it, or give --missing={values[at]:g} if that means no data"
        )


def _wavelength(series: Series) -> float | None:
    layout, column = series.layout, series.layout.wavelength
    if column is None:
        return None
    values = layout.sheet.numbers(column, series.rows)
    rows, values = series.rows[~np.isnan(values)], values[~np.isnan(values)]
    if not values.size:
        return None
    if (other := ~np.isclose(values, values[0], rtol=1e-6, atol=0)).any():
        raise InputError(
            f"{layout.sheet.where(rows[other][0], column)}: band {series.band} is at {values[other][0]:g} here but at "
            f"{values[0]:g} above; give each wavelength a band name of its own"
        )
    return float(values.min()) * angstroms_per(layout.unit(column), layout.sheet.label)


def _labels(layout: Layout, column: int) -> list[str]:
    return ["" if is_missing(cell) else cell for cell in layout.sheet.cells(column)]


def _datasets(layout: Layout, labels: Labels) -> list[str]:
    if layout.split is None:
        return [labels.dataset] * len(layout.sheet.rows)
    return [cell and f"{labels.dataset}/{cell}" for cell in _labels(layout, layout.split)]


def _images(layout: Layout, item: Measurement, labels: Labels) -> list[str | None]:
    if item.image or layout.image is None:
        return [item.image or labels.image] * len(layout.sheet.rows)
    return [image_name(cell) for cell in _labels(layout, layout.image)]


def _bands(layout: Layout, item: Measurement, labels: Labels, options: Options) -> list[str]:
    sheet = layout.sheet
    if item.band is None and layout.band is not None:
        cells = _labels(layout, layout.band)
        names = {cell: cell if layout.wavelength is not None else standard_name(cell) for cell in set(cells)}
        spellings = {name.lower(): name for name in sorted(names.values(), reverse=True) if len(name) > 2}
        return [spellings.get(names[cell].lower(), names[cell]) for cell in cells]
    if item.band is None and layout.wavelength is not None:
        values = sheet.numbers(layout.wavelength) * angstroms_per(layout.unit(layout.wavelength), sheet.label)
        return ["" if np.isnan(value) else f"{value:g}" for value in values]
    band = item.band or labels.band or ("band" if None in options.passband else None)
    if band is None:
        raise InputError(
            f"{sheet.label} does not say its band: give one with --band, such as V or a wavelength in angstrom "
            f"(--band {sheet.label}=V for this file alone)"
        )
    return [standard_name(band)] * len(sheet.rows)
