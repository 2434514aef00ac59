"""The scale of a series: its magnitude system, and any zero point that its table gives each row."""

import re

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data import passbands
from bayesdisk.data.curves.series import Series
from bayesdisk.data.event import Passband
from bayesdisk.data.meaning import units
from bayesdisk.data.meaning.columns import Measurement
from bayesdisk.data.meaning.headings import split_unit
from bayesdisk.errors import InputError

_ST_ZERO_POINT = 3.631e-9  # erg/s/cm2/A
_SYSTEM_COLUMNS = ("magsys", "system", "zpsys")
_ZERO_POINT_COLUMN = re.compile(r"(mag|phot|flux)?_?(zp|zpt|zero_?(point|pt))(_?(mag|ab))?", re.I)
_CONSTANT_SCATTER = 0.005  # magnitudes; zero points that scatter less count as constant
_MAX_DEVIATION = 20.0  # magnitudes from the median; a zero point further off counts as missing
_MAX_ROUGHENING = 2.0  # the factor by which zero points may raise the scatter between neighbours
_FEWEST_FOR_SCATTER = 9  # points


def flux_of_magnitude_zero(series: Series, passband: Passband, library_name: str | None) -> float:
    """Return the flux in mJy of magnitude zero.

    A magnitude system that the table states overrides the usual one of the astro-sedpy filter
    `library_name`.
    """
    system = _stated_system(series)
    if system == "vega":
        return passbands.vega_zero_point(library_name, passband)
    if system == "st":
        to_mjy = units.millijanskys_per("erg/s/cm2/A", passbands.pivot_wavelength(passband))
        return _ST_ZERO_POINT * (to_mjy or 0.0)
    if system == "ab":
        return passbands.AB_ZERO_POINT
    return passbands.zero_point(library_name)


def _stated_system(series: Series) -> str | None:
    """Return the magnitude system in the headings, or else that in a column of systems."""
    sheet = series.layout.sheet
    for heading in (series.measurement.value_heading, series.measurement.error_heading):
        if heading.system:
            return heading.system
    for name in _SYSTEM_COLUMNS:
        column = sheet.column(name)
        if column is not None and (cell := sheet.cells(column)[series.rows[0]]):
            return cell.lower()
    return None


def row_scales(series: Series, values: Array, errors: Array, notes: list[str]) -> Array | None:
    """Return the factors that put raw fluxes on one scale, if a column gives their zero points.

    Magnitudes, and fluxes with a physical unit, are taken to be calibrated already.

    Parameters
    ----------
    series
        The rows.
    values, errors
        Their numbers, each with shape (rows,). A value that is not in use is NaN.
    notes
        A list to which a note is added if the zero points apply.

    Returns
    -------
    scales
        10^(-0.4 zp) with shape (rows,), which is NaN where the zero point is missing; or None if
        there is nothing to apply.
    """
    sheet = series.layout.sheet
    column = _zero_point_column(series)
    if column is None:
        return None
    is_instrumental = series.measurement.kind == "magnitude" and np.nanmedian(values) < 0.0
    if not is_instrumental and not _is_raw_flux(series.measurement):
        return None
    name = sheet.names[column]
    zero_points = sheet.numbers(column, series.rows, faults={})
    if not np.isfinite(zero_points).any():
        return None
    if is_instrumental:
        if np.nanstd(zero_points) < _CONSTANT_SCATTER:
            return None
        raise InputError(
            f"{sheet.label}: the zero point in column {name} changes from row to row, and the "
            "magnitudes look instrumental; apply it, or skip that column with - in --columns if "
            "that was done"
        )

    is_plausible = np.abs(zero_points - np.nanmedian(zero_points)) < _MAX_DEVIATION
    scales = 10.0 ** (-0.4 * np.where(is_plausible, zero_points, np.nan))
    scatter_before = _neighbour_scatter(series.time, values)
    scatter_after = _neighbour_scatter(series.time, values * scales / np.nanmedian(scales))
    if scatter_after > _MAX_ROUGHENING * max(scatter_before, np.nanmedian(errors)):
        raise InputError(
            f"{sheet.label}: the fluxes are smoother without the zero points in column {name}, so "
            "those may have been applied; skip that column with - in --columns"
        )
    notes.append(f"{series}: each flux was put on one scale by its zero point, in column {name}")
    return scales


def _zero_point_column(series: Series) -> int | None:
    """Return the first column of zero points. Its name may include the series' image and band."""
    measurement = series.measurement
    labels = {label.lower() for label in (measurement.image, measurement.band) if label}
    for column, heading in enumerate(series.layout.sheet.headings):
        name, _ = split_unit(heading)
        words = [word for word in re.split("[_ ]", name) if word.lower() not in labels]
        if _ZERO_POINT_COLUMN.fullmatch("_".join(words)):
            return column
    return None


def _is_raw_flux(measurement: Measurement) -> bool:
    """Return whether the values are linear fluxes with no physical unit."""
    if measurement.kind != "flux" or measurement.value_heading.log_base:
        return False
    unit = measurement.value_heading.unit
    return not unit or not units.millijanskys_per(unit, 5000.0)  # any wavelength will do


def _neighbour_scatter(time: Array, values: Array) -> float:
    """Return the median step between neighbours in time, or zero if there are too few."""
    if values.size < _FEWEST_FOR_SCATTER:
        return 0.0
    return np.nanmedian(np.abs(np.diff(values[np.argsort(time)])))
