"""Converting a series' values and errors, in whatever units its table has, to linear fluxes."""

from dataclasses import replace

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data import passbands
from bayesdisk.data.curves.series import Series
from bayesdisk.data.curves.zero_points import flux_of_magnitude_zero
from bayesdisk.data.event import Kind, Passband
from bayesdisk.data.meaning import units
from bayesdisk.data.meaning.columns import Measurement
from bayesdisk.errors import InputError

_LN_FLUX_PER_MAGNITUDE = 0.4 * np.log(10)
_LARGEST_LOGARITHM = 100.0  # in size; a column with larger values is not believed to hold one
# The unit of fluxes whose zero points have been applied
_ZERO_MAGNITUDE_UNIT = "the flux of magnitude zero"


def with_zero_points_applied(series: Series) -> Series:
    """Return the series, marked as having values and errors in units of magnitude zero's flux."""
    measurement = series.measurement
    value_heading = replace(measurement.value_heading, unit=_ZERO_MAGNITUDE_UNIT)
    error_heading = replace(measurement.error_heading, unit=_ZERO_MAGNITUDE_UNIT)
    return replace(
        series,
        measurement=replace(measurement, value_heading=value_heading, error_heading=error_heading),
    )


def in_magnitudes(series: Series, values: Array, errors: Array) -> tuple[Array, Array]:
    """Return a magnitude series' values and errors in magnitudes, from mmag, per cent and so on."""
    measurement = series.measurement
    value_unit = measurement.value_heading.unit
    error_unit = measurement.error_heading.unit
    values_per_magnitude = units.per_magnitude(value_unit) or 1.0
    magnitudes = values / values_per_magnitude
    if errors_per_magnitude := units.per_magnitude(error_unit):
        return magnitudes, errors / errors_per_magnitude
    if fraction := units.fraction_per(error_unit):
        return magnitudes, errors * fraction / _LN_FLUX_PER_MAGNITUDE
    if error_unit != value_unit and (units.is_flux(error_unit) or "mag" in error_unit.lower()):
        sheet = series.layout.sheet
        raise InputError(
            f"{sheet.label}: the unit {error_unit!r} of {sheet.names[measurement.error]} does not "
            "convert to magnitudes; name the column with --columns, as in mag_err_mmag"
        )
    return magnitudes, errors / values_per_magnitude


def linear_fluxes(
    series: Series,
    values: Array,
    errors: Array,
    kind: Kind,
    passband: Passband,
    library_name: str | None,
    notes: list[str],
) -> tuple[Kind, Array, Array]:
    """Convert a series' numbers to linear fluxes.

    Parameters
    ----------
    series
        The series, whose headings give the units.
    values, errors
        Its numbers, each with shape (points,). Magnitudes have been through `in_magnitudes`.
    kind
        The kind of light curve that is to be made.
    passband
        The band's passband.
    library_name
        The astro-sedpy filter that sets the band's magnitude zero point, if any does.
    notes
        A list to which any assumption is added.

    Returns
    -------
    kind
        The kind as given; or "magnitude", whose scale is free, if the unit does not convert to mJy.
    flux, flux_err
        The fluxes and errors, with shape (points,). They are in mJy if the unit converts to that.
    """
    measurement = series.measurement
    if measurement.kind == "magnitude":
        if kind == "ratio":
            zero_flux = 1.0
        else:
            zero_flux = flux_of_magnitude_zero(series, passband, library_name)
        flux = zero_flux * 10 ** (-0.4 * values)
        return kind, flux, _LN_FLUX_PER_MAGNITUDE * flux * errors
    unit = measurement.value_heading.unit
    if unit == _ZERO_MAGNITUDE_UNIT:
        zero_flux = flux_of_magnitude_zero(series, passband, library_name)
        return kind, zero_flux * values, zero_flux * errors

    error_unit = measurement.error_heading.unit
    fraction = _fraction_per_error(measurement)
    if log_base := measurement.value_heading.log_base:
        if not fraction or np.abs(values).max() > _LARGEST_LOGARITHM:
            raise _doubtful_logarithm(series)
        values = np.exp(log_base * values)
        notes.append(
            f"{series.layout.sheet.label}: {series.layout.sheet.names[measurement.value]} was read "
            f"as a logarithm to base {np.exp(log_base):.3g}"
        )
    if fraction:
        errors = fraction * errors * np.abs(values)
        error_unit = unit

    pivot = passbands.pivot_wavelength(passband)
    value_to_mjy = units.millijanskys_per(unit, pivot)
    error_to_mjy = units.millijanskys_per(error_unit or unit, pivot)
    if kind != "ratio" and value_to_mjy is not None and error_to_mjy is not None:
        return kind, values * value_to_mjy, errors * error_to_mjy

    label = series.layout.sheet.label
    error_to_value_unit = units.ratio_of(error_unit or unit, unit)
    if error_to_value_unit is None:
        raise InputError(f"{label}: values in {unit!r} and errors in {error_unit!r} need one unit")
    if kind != "ratio":
        notes.append(
            f"{label}: {unit!r} does not convert to mJy, so the scale is left free, as for "
            "magnitudes"
        )
        kind = "magnitude"
    return kind, values, errors * error_to_value_unit


def _fraction_per_error(measurement: Measurement) -> float | None:
    """Return the fraction of the flux that an error of 1 stands for, if errors are relative."""
    value_heading = measurement.value_heading
    error_heading = measurement.error_heading
    has_own_unit = error_heading.unit != value_heading.unit or value_heading.log_base
    if has_own_unit and (fraction := units.fraction_per(error_heading.unit)):
        return fraction
    if error_heading.log_base:
        return error_heading.log_base
    if error_heading.kind is None:  # a bare `err` beside a logarithm is the error of that logarithm
        return value_heading.log_base
    return None


def _doubtful_logarithm(series: Series) -> InputError:
    sheet = series.layout.sheet
    return InputError(
        f"{sheet.label}: {sheet.names[series.measurement.value]} holds a logarithm, but "
        f"{sheet.names[series.measurement.error]} may be the error of that or of the linear value; "
        "name the columns with --columns, as in log_flux,log_flux_err"
    )
