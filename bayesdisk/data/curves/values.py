"""A series' cells as a light curve: which rows count, and their values and errors as linear fluxes."""

from dataclasses import replace
from typing import cast, get_args
from urllib.parse import unquote

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data import passbands
from bayesdisk.data.curves import bands
from bayesdisk.data.curves.mixtures import refuse_mixtures
from bayesdisk.data.curves.series import Series, counted, may_be_needed, wavelength_unit
from bayesdisk.data.curves.zero_points import flux_of_magnitude_zero, row_scales
from bayesdisk.data.event import Kind, LightCurve, Passband
from bayesdisk.data.formats.plain import own_filter, response_of, unescaped
from bayesdisk.data.meaning import units
from bayesdisk.data.meaning.columns import Measurement
from bayesdisk.data.meaning.options import Options
from bayesdisk.data.meaning.sentinels import magnitude_sentinels, stray_nines
from bayesdisk.errors import InputError

_WILD = 7.0  # magnitudes from the median: a factor of 600, which no lensed quasar spans
_PER_MAGNITUDE = 0.4 * np.log(10)
_OF_ZERO = "the flux of magnitude zero"  # the unit of fluxes whose zero points have been applied


def read_curve(series: Series, options: Options, notes: list[str]) -> LightCurve | None:
    """In order of time, less flagged rows, missing values and repeated rows. None if no usable row is needed.

    A bad row is refused only if the options leave it in use.
    """
    layout, item, sheet = series.layout, series.measurement, series.layout.sheet
    needed = may_be_needed(
        series.time, options, series.band, is_image=series.image not in options.reference
    )
    dropped = np.zeros(series.rows.size, bool)
    for name, rows in layout.flags[item.value].items():
        if (marked := rows[series.rows] & ~dropped).any():
            notes.append(
                f"{series}: dropped {counted(marked.sum(), 'point')} that column {name} marks as bad or as a limit"
            )
            dropped |= marked
    faults = dict(sheet.faults)
    values, errors = (
        sheet.numbers(column, series.rows, faults) for column in (item.value, item.error)
    )
    placeholders = [*options.missing, *np.array(options.missing, np.float32)]
    missing = np.isin(values, placeholders) | np.isin(errors, placeholders)
    if item.of_error.weight:
        errors = np.where(errors > 0.0, errors, np.nan) ** -0.5
    if item.kind == "magnitude":
        missing |= stray_nines(errors) & (item.of_error.unit not in ("", "mag"))
        values, errors = _in_magnitudes(series, values, errors)
    missing |= np.isnan(series.time) | np.isnan(values) | np.isnan(errors)
    missing |= (
        magnitude_sentinels(values, errors)
        if item.kind == "magnitude"
        else stray_nines(values) | stray_nines(errors)
    )
    usable = np.where(missing | dropped, np.nan, values)
    if (
        np.isfinite(usable).any()
        and (scales := row_scales(series, usable, errors, notes)) is not None
    ):
        missing |= np.isnan(scales)
        values, errors = values * scales, errors * scales
        series = replace(series, measurement=(item := _in_units_of_zero(item)))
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
    for rows, why in (
        (missing & ~dropped & ~faulty, "with a missing value"),
        (faulty, "at fault, but not in use"),
    ):
        if rows.any():
            first = f"{sheet.row_word} {sheet.lines[series.rows[rows][0]]}"
            notes.append(
                f"{series}: dropped {counted(rows.sum(), 'point')} {why} (first on {first})"
            )
    if not (good & needed).any():
        return None

    in_use = replace(series, rows=series.rows[good & needed], time=series.time[good & needed])
    stated = _stated_passband(in_use, options, notes)
    passband, library_name = bands.choose_passband(
        series.band, stated, sheet.filters.get(series.band), options, notes
    )
    kind, flux, flux_err = _linear(
        in_use, values[good], errors[good], passband, library_name, options, notes
    )
    refuse_mixtures(in_use, flux[needed[good]], flux_err[needed[good]], options, notes)
    points = np.unique(
        np.column_stack([series.time, values, errors])[good], axis=0, return_index=True
    )[1]
    if repeats := good.sum() - points.size:
        notes.append(f"{series}: dropped {counted(repeats, 'point')} that repeated another exactly")
    time = series.time[good][points]
    if shared := time.size - np.unique(time).size:
        notes.append(
            f"{series}: kept {counted(shared, 'point')} with the time of another but a different value"
        )
    zero = (
        float(f"{flux[0] * 10 ** (0.4 * values[good][0]):.10g}")
        if item.kind == "magnitude"
        else None
    )
    shifts = _delay_shifts(series, series.rows[good][points])
    return LightCurve(
        time,
        flux[points],
        flux_err[points],
        series.band,
        passband,
        series.dataset,
        kind,
        shifts,
        zero,
    )


def _in_units_of_zero(item: Measurement) -> Measurement:
    return replace(
        item,
        of_value=replace(item.of_value, unit=_OF_ZERO),
        of_error=replace(item.of_error, unit=_OF_ZERO),
    )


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


def _absurd(
    series: Series, values: Array, errors: Array, present: Array, needed: Array
) -> dict[int, str]:
    """A message for each `present` row whose value or error cannot be."""
    sheet, item, found = series.layout.sheet, series.measurement, {}
    if item.kind == "magnitude" and present.any():
        middle = np.median(values[present & needed if (present & needed).any() else present])
        for at in np.flatnonzero(present & (np.abs(values - middle) > _WILD)):
            found[series.rows[at]] = (
                f"{sheet.where(series.rows[at], item.value)}: magnitude {values[at]:g} cannot belong with others near "
                f"{middle:.1f}; mend it, or give --missing={values[at]:g} if that means no data"
            )
    elif (
        not item.of_value.log_base
        and (sizes := np.maximum(np.abs(values), errors)[present]).size > 2
    ):
        middle = np.quantile(sizes, 0.75, method="lower")
        for at in np.flatnonzero(present & (np.abs(values) > 10.0 ** (0.4 * _WILD) * middle)):
            found[series.rows[at]] = (
                f"{sheet.where(series.rows[at], item.value)}: {values[at]:g} cannot belong with others near "
                f"{middle:.3g}; mend it, or give --missing={values[at]:g} if that means no data"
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
    item, sheet, pivot = (
        series.measurement,
        series.layout.sheet,
        passbands.pivot_wavelength(passband),
    )
    kind: Kind = "ratio" if options.kind == "ratio" else _stated_kind(series) or item.kind or "flux"
    if item.kind == "magnitude":
        flux = (
            1.0 if kind == "ratio" else flux_of_magnitude_zero(series, passband, library_name)
        ) * 10 ** (-0.4 * values)
        return kind, flux, _PER_MAGNITUDE * flux * errors
    if item.of_value.unit == _OF_ZERO:
        zero = flux_of_magnitude_zero(series, passband, library_name)
        return kind, zero * values, zero * errors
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
        notes.append(
            f"{sheet.label}: {sheet.names[item.value]} was read as a logarithm to base {np.exp(base):.3g}"
        )
    if fraction:
        errors, error_unit = fraction * errors * np.abs(values), unit
    scale, error_scale = (
        units.millijanskys_per(name, pivot) for name in (unit, error_unit or unit)
    )
    if kind != "ratio" and scale is not None and error_scale is not None:
        return kind, values * scale, errors * error_scale
    if (factor := units.ratio_of(error_unit or unit, unit)) is None:
        raise InputError(
            f"{sheet.label}: values in {unit!r} and errors in {error_unit!r} need one unit"
        )
    if kind != "ratio":
        notes.append(
            f"{sheet.label}: {unit!r} does not convert to mJy, so the scale is left free, as for magnitudes"
        )
    return "ratio" if kind == "ratio" else "magnitude", values, errors * factor


def _delay_shifts(series: Series, rows: Array) -> dict[str, Array] | None:
    """Return what the plain table's column `delay_shifts` holds in these rows, as terms such as B=0.0012."""
    if (column := series.layout.extras.get("delay_shifts")) is None:
        return None
    sheet, cells = series.layout.sheet, series.layout.sheet.cells(column)
    terms = [
        dict(term.partition("=")[::2] for term in unescaped(cells[row]).split()) for row in rows
    ]
    try:
        return {
            unquote(image): np.array([float(own[image]) for own in terms]) for image in terms[0]
        } or None
    except (KeyError, ValueError):
        raise InputError(
            f"{sheet.label}: column delay_shifts is damaged; write it again with `inspect --csv`"
        ) from None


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
