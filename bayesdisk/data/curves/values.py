"""A series' cells as a light curve: which rows count, and their values and errors as linear fluxes."""

from dataclasses import replace
from typing import cast, get_args

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data import passbands
from bayesdisk.data.curves import bands
from bayesdisk.data.curves.mixtures import refuse_mixtures
from bayesdisk.data.curves.series import Series, counted, may_be_needed, wavelength_unit
from bayesdisk.data.event import Kind, LightCurve, Passband
from bayesdisk.data.formats.plain import own_filter, response_of
from bayesdisk.data.meaning import units
from bayesdisk.data.meaning.flags import flagged
from bayesdisk.data.meaning.options import Options
from bayesdisk.data.meaning.sentinels import magnitude_sentinels, stray_nines
from bayesdisk.errors import InputError

_WILD = 7.0  # magnitudes from the median: a factor of 600, which no lensed quasar spans
_PER_MAGNITUDE = 0.4 * np.log(10)
_ST_ZERO_POINT = 3.631e-9  # erg/s/cm2/A


def read_curve(series: Series, options: Options, notes: list[str]) -> LightCurve | None:
    """In order of time, less flagged rows, missing values and repeated rows. None if no usable row is needed.

    A bad row is refused only if the options leave it in use.
    """
    layout, item, sheet = series.layout, series.measurement, series.layout.sheet
    needed = may_be_needed(series.time, options, series.band, is_image=series.image not in options.reference)
    dropped = np.zeros(series.rows.size, bool)
    for name, rows in flagged(sheet, item, layout.used, options.select).items():
        if (marked := rows[series.rows] & ~dropped).any():
            notes.append(
                f"{series}: dropped {counted(marked.sum(), 'point')} that column {name} marks as bad or as a limit"
            )
            dropped |= marked
    faults = dict(sheet.faults)
    values, errors = (sheet.numbers(column, series.rows, faults) for column in (item.value, item.error))
    missing = np.isin(values, options.missing) | np.isin(errors, options.missing)
    if item.of_error.weight:
        errors = np.where(errors > 0.0, errors, np.nan) ** -0.5
    if item.kind == "magnitude":
        missing |= stray_nines(errors) & (item.of_error.unit not in ("", "mag"))
        values, errors = _in_magnitudes(series, values, errors)
    missing |= np.isnan(series.time) | np.isnan(values) | np.isnan(errors)
    missing |= (
        magnitude_sentinels(values, errors) if item.kind == "magnitude" else stray_nines(values) | stray_nines(errors)
    )
    faults |= _absurd(series, values, errors, ~(missing | dropped), needed)
    faulty = np.isin(series.rows, list(faults)) & ~dropped
    if (faulty & needed).any():
        raise InputError(faults[series.rows[faulty & needed][0]])
    good = ~(missing | dropped | faulty)
    if not good.any() and needed.any():
        lack = "is marked as bad or as a limit, or lacks" if dropped.any() else "lacks"
        raise InputError(
            f"{sheet.label}: every point of {sheet.names[item.value]} in band {series.band} {lack} its time, value or "
            "error; mend the table, or choose other data with --image, --band or --select"
        )
    for rows, why in ((missing & ~dropped & ~faulty, "with a missing value"), (faulty, "at fault, but not in use")):
        if rows.any():
            first = f"{sheet.row_word} {sheet.lines[series.rows[rows][0]]}"
            notes.append(f"{series}: dropped {counted(rows.sum(), 'point')} {why} (first on {first})")
    if not (good & needed).any():
        return None

    in_use = replace(series, rows=series.rows[good & needed], time=series.time[good & needed])
    stated = _stated_passband(in_use, options, notes)
    passband, library_name = bands.choose_passband(series.band, stated, sheet.filters.get(series.band), options, notes)
    kind, flux, flux_err = _linear(in_use, values[good], errors[good], passband, library_name, options, notes)
    refuse_mixtures(in_use, flux[needed[good]], flux_err[needed[good]], options, notes)
    points = np.unique(np.column_stack([series.time, values, errors])[good], axis=0, return_index=True)[1]
    if repeats := good.sum() - points.size:
        notes.append(f"{series}: dropped {counted(repeats, 'point')} that repeated another exactly")
    time = series.time[good][points]
    if shared := time.size - np.unique(time).size:
        notes.append(f"{series}: kept {counted(shared, 'point')} with the time of another but a different value")
    return LightCurve(time, flux[points], flux_err[points], series.band, passband, series.dataset, kind)


def _in_magnitudes(series: Series, values: Array, errors: Array) -> tuple[Array, Array]:
    item, sheet = series.measurement, series.layout.sheet
    count, unit = units.per_magnitude(item.of_value.unit) or 1.0, item.of_error.unit
    if own := units.per_magnitude(unit):
        return values / count, errors / own
    if fraction := units.fraction_per(unit):
        return values / count, errors * fraction / _PER_MAGNITUDE
    if unit != item.of_value.unit and (units.is_flux(unit) or "mag" in unit.lower()):
        raise InputError(
            f"{sheet.label}: the unit {unit!r} of {sheet.names[item.error]} does not convert to magnitudes; name the "
            "column with --columns, as in mag_err_mmag"
        )
    return values / count, errors / count


def _absurd(series: Series, values: Array, errors: Array, present: Array, needed: Array) -> dict[int, str]:
    """A message for each `present` row whose error or magnitude cannot be."""
    sheet, item, found = series.layout.sheet, series.measurement, {}
    if item.kind == "magnitude" and present.any():
        middle = np.median(values[present & needed if (present & needed).any() else present])
        for at in np.flatnonzero(present & (np.abs(values - middle) > _WILD)):
            found[series.rows[at]] = (
                f"{sheet.where(series.rows[at], item.value)}: magnitude {values[at]:g} cannot belong with others near "
                f"{middle:.1f}; mend it, or give --missing={values[at]:g} if that means no data"
            )
    for at in np.flatnonzero(present & (errors <= 0)):
        found[series.rows[at]] = (
            f"{sheet.where(series.rows[at], item.error)}: an error must be above zero, not {errors[at]:g}; "
            f"mend it, or give --missing={errors[at]:g} if that means no data"
        )
    return found


def _linear(
    series: Series,
    values: Array,
    errors: Array,
    passband: Passband,
    library_name: str | None,
    options: Options,
    notes: list[str],
) -> tuple[Kind, Array, Array]:
    item, sheet, pivot = series.measurement, series.layout.sheet, passbands.pivot_wavelength(passband)
    kind: Kind = "ratio" if options.kind == "ratio" else _stated_kind(series) or item.kind or "flux"
    if item.kind == "magnitude":
        flux = (1.0 if kind == "ratio" else _zero_point(series, passband, library_name)) * 10 ** (-0.4 * values)
        return kind, flux, _PER_MAGNITUDE * flux * errors
    unit, error_unit, base = item.of_value.unit, item.of_error.unit, item.of_value.log_base
    fraction = None if error_unit == unit and not base else units.fraction_per(error_unit)
    fraction = fraction or item.of_error.log_base or (base if item.of_error.kind is None else None)
    if base:
        if not fraction or np.abs(values).max() > 100.0:
            raise InputError(
                f"{sheet.label}: {sheet.names[item.value]} holds a logarithm, but {sheet.names[item.error]} may be the "
                "error of that or of the linear value; name the columns with --columns, as in log_flux,log_flux_err"
            )
        values = np.exp(base * values)
        notes.append(f"{sheet.label}: {sheet.names[item.value]} was read as a logarithm to base {np.exp(base):.3g}")
    if fraction:
        errors, error_unit = fraction * errors * np.abs(values), unit
    scale, error_scale = (units.millijanskys_per(name, pivot) for name in (unit, error_unit or unit))
    if kind != "ratio" and scale is not None and error_scale is not None:
        return kind, values * scale, errors * error_scale
    if (factor := units.ratio_of(error_unit or unit, unit)) is None:
        raise InputError(f"{sheet.label}: values in {unit!r} and errors in {error_unit!r} need one unit")
    if kind != "ratio":
        notes.append(f"{sheet.label}: {unit!r} does not convert to mJy, so the scale is left free, as for magnitudes")
    return "ratio" if kind == "ratio" else "magnitude", values, errors * factor


def _zero_point(series: Series, passband: Passband, library_name: str | None) -> float:
    """In mJy. A system in the heading, or in a column of systems, beats the band's usual one."""
    sheet, system = series.layout.sheet, series.measurement.of_value.system or series.measurement.of_error.system
    for column in (place for name in ("magsys", "system", "zpsys") if (place := sheet.column(name)) is not None):
        system = system or sheet.cells(column)[series.rows[0]].lower()
    if system == "vega":
        return passbands.vega_zero_point(library_name, passband)
    if system == "st":
        return _ST_ZERO_POINT * (units.millijanskys_per("erg/s/cm2/A", passbands.pivot_wavelength(passband)) or 0.0)
    return passbands.zero_point(None if system == "ab" else library_name)


def _one_cell(series: Series, extra: str) -> str:
    """What one of the plain table's added columns says of a series; empty if nothing."""
    if (column := series.layout.extras.get(extra)) is None:
        return ""
    sheet = series.layout.sheet
    if len(cells := set(np.array(sheet.cells(column))[series.rows].tolist())) > 1:
        raise InputError(f"{sheet.label}: column {extra} has several values for {series}; keep one")
    return cells.pop()


def _stated_kind(series: Series) -> Kind | None:
    cell = _one_cell(series, "kind")
    return cast(Kind, cell) if cell in get_args(Kind) else None


def _stated_passband(series: Series, options: Options, notes: list[str]) -> Passband | None:
    layout, column, band = series.layout, series.layout.wavelength, series.band
    if column is None or any(key is None or bands.same_band(key, band) for key in options.passband):
        return None
    if response := response_of(_one_cell(series, "response")):
        return response
    values = layout.sheet.numbers(column, series.rows)
    rows, values = series.rows[~np.isnan(values)], values[~np.isnan(values)]
    if not values.size:
        return None
    if (other := ~np.isclose(values, values[0], rtol=1e-6, atol=0)).any():
        raise InputError(
            f"{layout.sheet.where(rows[other][0], column)}: band {band} is at {values[other][0]:g} here but at "
            f"{values[0]:g} above; give each wavelength a band name of its own"
        )
    value, where = float(values.min()), layout.sheet.where(rows[0], column)
    if unit := wavelength_unit(layout):
        value = float(units.angstroms(value, unit, where))
    elif band != f"{value:g}" or layout.band is None:  # as a simulation names its bands
        value = bands.unstated_wavelength(band, value, where, notes, named=layout.band is not None)
    return own_filter(band, value) or bands.stated_wavelength(value, where)
