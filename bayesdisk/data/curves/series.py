"""A table's rows, grouped into one series for each data set, band and image."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.curves.bands import same_band
from bayesdisk.data.curves.ratios import SAME_NIGHT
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
    """The rows of a table that belong to one data set, band and image, with their values unread.

    `rows` holds their indices in the sheet, and `time` their times in days.
    """

    layout: Layout
    measurement: Measurement
    dataset: str
    band: str
    image: str | None
    rows: Array
    time: Array = field(repr=False)

    def __str__(self) -> str:
        text = f"{self.dataset}, band {self.band}"
        if self.image:
            text += f", image {self.image}"
        return text


def find_series(layout: Layout, labels: Labels, time: Array, options: Options) -> Iterator[Series]:
    """Yield the series in a table.

    Rows that lack their band, image or data set are dropped and counted. A row whose cells may have
    slipped is refused, unless its time puts it out of use.

    Parameters
    ----------
    layout
        The table.
    labels
        The data set, band and image of the rows that do not name their own.
    time
        The time of each row in days, with shape (rows,).
    options
        The options for reading.
    """
    sheet = layout.sheet
    needed = may_be_needed(time, options)
    for row, message in layout.ragged_rows.items():
        if needed[row]:
            raise InputError(message)

    unlabelled: set[int] = set()
    for measurement in layout.measurements:
        datasets = _row_datasets(layout, labels)
        bands = _row_bands(layout, measurement, labels, options)
        images = _row_images(layout, measurement, labels)
        groups: dict[tuple[str, str, str | None], list[int]] = {}
        for row, key in enumerate(zip(datasets, bands, images, strict=True)):
            if row in layout.ragged_rows:
                continue
            if "" not in key:
                groups.setdefault(key, []).append(row)
            elif row in sheet.faults and needed[row]:
                raise InputError(sheet.faults[row])
            else:
                unlabelled.add(row)
        for key in sorted(groups, key=str):
            dataset, band, image = key
            rows = np.array(groups[key])
            yield Series(layout, measurement, dataset, band, image, rows, time[rows])

    if len(unlabelled) == len(sheet.rows):
        raise InputError(
            f"{sheet.label}: no row has a band, an image and a data set in the columns for them"
        )
    if unlabelled:
        sheet.notes.append(
            f"dropped {counted(len(unlabelled), 'row')} with no band, image or data set "
            f"(first on {sheet.row_word} {sheet.lines[min(unlabelled)]})"
        )


def may_be_needed(
    time: Array, options: Options, band: str | None = None, *, is_image: bool = False
) -> Array:
    """Return which times the window and the masks leave in use.

    Parameters
    ----------
    time
        Times in days, with shape (rows,).
    options
        The options for reading.
    band
        The band of these times. Without it, only the masks for all bands apply.
    is_image
        Whether the times are known not to be a reference's, which is used somewhat beyond the
        window.

    Returns
    -------
    needed
        Booleans with shape (rows,). A time that is NaN counts as needed.
    """
    margin = 0.0
    if options.reference and not is_image:
        delays = [0.0, *options.delays.values()]
        margin = max(delays) - min(delays) + max(options.max_gap, SAME_NIGHT)
    start, end = options.window or (-np.inf, np.inf)
    unused = (time < start - margin) | (time > end + margin)
    for mask in options.mask:
        if mask.band is None or (band is not None and same_band(mask.band, band)):
            unused |= (time >= mask.start) & (time <= mask.end)
    return ~unused


def counted(count: int, noun: str) -> str:
    """Return a count with its noun: 1 point, 2 points."""
    if count == 1:
        return f"1 {noun}"
    return f"{count} {noun}s"


def is_wanted(series: Series, options: Options) -> bool:
    """Return whether the option `band` keeps a series."""
    if None not in options.band:
        return True
    return any(same_band(asked, series.band) for asked in options.band[None])


def wavelength_unit(layout: Layout) -> str:
    """Return the unit of the column of wavelengths or energies.

    It is empty for wavelengths that state none. Energies that state none are refused.
    """
    sheet = layout.sheet
    if "wavelength_unit" in layout.extras:
        return sheet.cells(layout.extras["wavelength_unit"])[0]
    column = layout.wavelength or 0
    if unit := layout.unit(column):
        return unit
    if sheet.names[column].lower() == "kev":
        return "keV"
    if column in find_role(sheet.headings, "energy"):
        raise InputError(
            f"{sheet.label}: column {sheet.names[column]} has no unit; "
            "name it energy_keV or energy_eV with --columns"
        )
    return ""


def _names_in(layout: Layout, column: int) -> list[str]:
    """Return the name in each cell of a column, with an empty string for a missing one."""
    return ["" if is_missing(cell) else unescaped(cell) for cell in layout.sheet.cells(column)]


def _row_datasets(layout: Layout, labels: Labels) -> list[str]:
    if layout.split is not None:
        parts = _names_in(layout, layout.split)
        return [f"{labels.dataset}/{part}" if part else "" for part in parts]
    if "dataset" in layout.extras:
        return _names_in(layout, layout.extras["dataset"])
    return [labels.dataset] * len(layout.sheet.rows)


def _row_images(layout: Layout, measurement: Measurement, labels: Labels) -> list[str | None]:
    if measurement.image or layout.image is None:
        return [measurement.image or labels.image] * len(layout.sheet.rows)
    return [image_name(name) for name in _names_in(layout, layout.image)]


def _row_bands(
    layout: Layout, measurement: Measurement, labels: Labels, options: Options
) -> list[str]:
    sheet = layout.sheet
    if measurement.band is None and layout.band is not None:
        return _bands_from_names(layout, layout.band)
    if measurement.band is None and layout.wavelength is not None:
        return _bands_from_wavelengths(layout, layout.wavelength)
    band = measurement.band or labels.band
    if not band:
        if None not in options.passband:
            raise InputError(
                f"{sheet.label} does not say its band: give one with --band, such as V or a "
                f"wavelength in angstrom (--band {sheet.label}=V for this file alone)"
            )
        band = "band"  # the passband is given, so any name will do
    return [standard_name(band)] * len(sheet.rows)


def _bands_from_names(layout: Layout, column: int) -> list[str]:
    """Return each row's band. Names of over two letters that differ only in case are one band."""
    cells = _names_in(layout, column)
    if layout.wavelength is None:
        standard = {cell: standard_name(cell) for cell in set(cells)}
        cells = [standard[cell] for cell in cells]
    spellings: dict[str, str] = {}
    for name in sorted(set(cells)):
        if len(name) > 2:
            spellings.setdefault(name.lower(), name)
    return [spellings.get(name.lower(), name) for name in cells]


def _bands_from_wavelengths(layout: Layout, column: int) -> list[str]:
    """Return a name for each row's band: its wavelength in angstrom, or its energy with a unit."""
    sheet = layout.sheet
    values = sheet.numbers(column, faults=sheet.faults)
    unit = wavelength_unit(layout)
    if is_energy(unit):
        suffix = re.sub("(?i)ev", "eV", unit.lower())
    else:
        values = angstroms(values, unit, sheet.label)
        suffix = ""
    return ["" if np.isnan(value) else f"{value:g}{suffix}" for value in values]
