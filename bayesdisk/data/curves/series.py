"""A table's rows, grouped into one series for each data set, band and image."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.curves.bands import same_band
from bayesdisk.data.formats.plain import unescaped
from bayesdisk.data.meaning.columns import Measurement
from bayesdisk.data.meaning.filenames import Labels
from bayesdisk.data.meaning.headings import find_role, image_name
from bayesdisk.data.meaning.layout import Layout
from bayesdisk.data.meaning.options import Options
from bayesdisk.data.meaning.units import angstroms, is_energy
from bayesdisk.data.passbands import standard_name
from bayesdisk.data.sheet import is_missing
from bayesdisk.errors import InputError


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
    """Group a table's rows. Rows that lack their band, image or data set are dropped and counted.

    A row whose cells may have slipped is refused, unless its time puts it out of use.
    """
    sheet, needed = layout.sheet, may_be_needed(time, options)
    for row, message in layout.misfits.items():
        if needed[row]:
            raise InputError(message)
    unlabelled: set[int] = set()
    for item in layout.measurements:
        keys = zip(
            _datasets(layout, labels),
            _bands(layout, item, labels, options),
            _images(layout, item, labels),
            strict=True,
        )
        groups: dict[tuple[str, str, str | None], list[int]] = {}
        for row, key in enumerate(keys):
            if row in layout.misfits:
                continue
            if "" in key:
                if row in sheet.faults and needed[row]:
                    raise InputError(sheet.faults[row])
                unlabelled.add(row)
            else:
                groups.setdefault(key, []).append(row)
        for key in sorted(groups, key=str):
            yield Series(layout, item, *key, np.array(groups[key]), time[groups[key]])
    if len(unlabelled) == len(sheet.rows):
        raise InputError(
            f"{sheet.label}: no row has a band, an image and a data set in the columns for them"
        )
    if unlabelled:
        first = f"{sheet.row_word} {sheet.lines[min(unlabelled)]}"
        sheet.notes.append(
            f"dropped {counted(len(unlabelled), 'row')} with no band, image or data set (first on {first})"
        )


def may_be_needed(
    time: Array, options: Options, band: str | None = None, *, is_image: bool = False
) -> Array:
    """Which times the window and the masks leave in use. A reference is used somewhat beyond the window."""
    lags = [0.0, *options.delays.values()]
    margin = (
        0.0
        if is_image or not options.reference
        else max(lags) - min(lags) + max(options.max_gap, 0.5)
    )
    start, end = options.window or (-np.inf, np.inf)
    unused = (time < start - margin) | (time > end + margin)
    for mask in options.mask:
        if mask.band is None or (band is not None and same_band(mask.band, band)):
            unused |= (time >= mask.start) & (time <= mask.end)
    return ~unused


def counted(count: int, noun: str) -> str:
    """A count with its noun: 1 point, 2 points."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def is_wanted(series: Series, options: Options) -> bool:
    """Whether the `band` option keeps a series."""
    return None not in options.band or any(
        same_band(asked, series.band) for asked in options.band[None]
    )


def _labels(layout: Layout, column: int) -> list[str]:
    return ["" if is_missing(cell) else unescaped(cell) for cell in layout.sheet.cells(column)]


def wavelength_unit(layout: Layout) -> str:
    """That of the column of wavelengths or energies; empty if it is a wavelength's and is not stated."""
    sheet, column = layout.sheet, layout.wavelength or 0
    if "wavelength_unit" in layout.extras:
        return sheet.cells(layout.extras["wavelength_unit"])[0]
    unit = layout.unit(column) or "keV" * (sheet.names[column].lower() == "kev")
    if not unit and column in find_role(sheet.headings, "energy"):
        raise InputError(
            f"{sheet.label}: column {sheet.names[column]} has no unit; name it energy_keV or energy_eV with --columns"
        )
    return unit


def _datasets(layout: Layout, labels: Labels) -> list[str]:
    if layout.split is None and "dataset" in layout.extras:
        return _labels(layout, layout.extras["dataset"])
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
        names = {
            cell: cell if layout.wavelength is not None else standard_name(cell)
            for cell in set(cells)
        }
        spellings = {
            name.lower(): name for name in sorted(names.values(), reverse=True) if len(name) > 2
        }
        return [spellings.get(names[cell].lower(), names[cell]) for cell in cells]
    if item.band is None and layout.wavelength is not None:
        values, unit = (
            sheet.numbers(layout.wavelength, faults=sheet.faults),
            wavelength_unit(layout),
        )
        values, unit = (
            (values, re.sub("(?i)ev", "eV", unit.lower()))
            if is_energy(unit)
            else (angstroms(values, unit, sheet.label), "")
        )
        return ["" if np.isnan(value) else f"{value:g}{unit}" for value in values]
    band = item.band or labels.band or ("band" if None in options.passband else None)
    if band is None:
        raise InputError(
            f"{sheet.label} does not say its band: give one with --band, such as V or a wavelength in angstrom "
            f"(--band {sheet.label}=V for this file alone)"
        )
    return [standard_name(band)] * len(sheet.rows)
