"""The scale of a series: its magnitude system, and any zero point that its table gives for each row."""

import re

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data import passbands
from bayesdisk.data.curves.series import Series
from bayesdisk.data.event import Passband
from bayesdisk.data.meaning import units
from bayesdisk.data.meaning.headings import split_unit
from bayesdisk.errors import InputError

_ST_ZERO_POINT = 3.631e-9  # erg/s/cm2/A
_COLUMN = re.compile(r"(mag|phot|flux)?_?(zp|zpt|zero_?(point|pt))(_?(mag|ab))?", re.I)
_WORSE = 2.0  # times the scatter between neighbouring points


def flux_of_magnitude_zero(series: Series, passband: Passband, library_name: str | None) -> float:
    """Return it in mJy. A system in the heading, or in a column of systems, beats the band's usual one."""
    sheet, system = (
        series.layout.sheet,
        series.measurement.of_value.system or series.measurement.of_error.system,
    )
    for column in (
        place for name in ("magsys", "system", "zpsys") if (place := sheet.column(name)) is not None
    ):
        system = system or sheet.cells(column)[series.rows[0]].lower()
    if system == "vega":
        return passbands.vega_zero_point(library_name, passband)
    if system == "st":
        return _ST_ZERO_POINT * (
            units.millijanskys_per("erg/s/cm2/A", passbands.pivot_wavelength(passband)) or 0.0
        )
    return passbands.zero_point(None if system == "ab" else library_name)


def row_scales(series: Series, values: Array, errors: Array, notes: list[str]) -> Array | None:
    """Return 10^(-0.4 zp) for each row, if the values are raw fluxes and a column gives their zero points.

    Magnitudes, and fluxes with a physical unit, are taken to be calibrated already.
    """
    sheet, item, unit = series.layout.sheet, series.measurement, series.measurement.of_value.unit
    own = {word.lower() for word in (item.image, item.band) if word}
    stems = [
        "_".join(word for word in re.split("[_ ]", split_unit(name)[0]) if word.lower() not in own)
        for name in sheet.headings
    ]
    column = next((place for place, stem in enumerate(stems) if _COLUMN.fullmatch(stem)), None)
    raw_flux = (
        item.kind == "flux"
        and not item.of_value.log_base
        and not (unit and units.millijanskys_per(unit, 5000.0))
    )
    instrumental = item.kind == "magnitude" and np.nanmedian(values) < 0.0
    if column is None or not (raw_flux or instrumental):
        return None
    name, zero = sheet.names[column], sheet.numbers(column, series.rows, {})
    if not np.isfinite(zero).any() or (instrumental and np.nanstd(zero) < 0.005):
        return None
    if instrumental:
        raise InputError(
            f"{sheet.label}: the zero point in column {name} changes from row to row, and the magnitudes look "
            "instrumental; apply it, or skip that column with - in --columns if that was done"
        )
    zero = np.where(np.abs(zero - np.nanmedian(zero)) < 20.0, zero, np.nan)
    scales, order = 10.0 ** (-0.4 * zero), np.argsort(series.time)
    before, after = (
        (
            np.nanmedian(np.abs(np.diff(one[order])))
            for one in (values, values * scales / np.nanmedian(scales))
        )
        if values.size > 8
        else (0.0, 0.0)
    )
    if after > _WORSE * max(before, np.nanmedian(errors)):
        raise InputError(
            f"{sheet.label}: the fluxes are smoother without the zero points in column {name}, so those may have been "
            "applied; skip that column with - in --columns"
        )
    notes.append(f"{series}: each flux was put on one scale by its zero point, in column {name}")
    return scales
