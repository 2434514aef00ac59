"""Reading a series' cells as a light curve: which rows count, and what the table says of them."""

from dataclasses import replace
from typing import cast, get_args
from urllib.parse import unquote

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.curves import bands, fluxes
from bayesdisk.data.curves.mixtures import refuse_mixtures
from bayesdisk.data.curves.series import Series, counted, may_be_needed, wavelength_unit
from bayesdisk.data.curves.zero_points import row_scales
from bayesdisk.data.event import Kind, LightCurve, Passband
from bayesdisk.data.formats.plain import named_filter, parse_response, unescaped
from bayesdisk.data.meaning import units
from bayesdisk.data.meaning.options import Options
from bayesdisk.data.meaning.sentinels import magnitude_sentinels, stray_nines
from bayesdisk.errors import InputError

_MAX_DEVIATION = 7.0  # magnitudes from the others: a factor of 600, which no lensed quasar spans
_SAME_WAVELENGTH = 1e-6  # the fraction by which the wavelengths in one band's rows may differ


def read_curve(series: Series, options: Options, notes: list[str]) -> LightCurve | None:
    """Return a series' light curve, or None if none of its usable rows is needed.

    Flagged rows, missing values and repeated rows are dropped, each with a note. A bad row is
    refused only if the options leave it in use.
    """
    is_image = series.image not in options.reference
    needed = may_be_needed(series.time, options, series.band, is_image=is_image)
    flagged = _flagged_rows(series, notes)
    faults = dict(series.layout.sheet.faults)
    values, errors, missing = _read_numbers(series, options, faults)

    usable_values = np.where(missing | flagged, np.nan, values)
    if np.isfinite(usable_values).any():
        scales = row_scales(series, usable_values, errors, notes)
        if scales is not None:
            missing |= np.isnan(scales)
            values = values * scales
            errors = errors * scales
            series = fluxes.with_zero_points_applied(series)

    faults |= _impossible_rows(series, values, errors, ~(missing | flagged), needed)
    good = _good_rows(series, needed, flagged, missing, faults, notes)
    if not (good & needed).any():
        return None
    return _light_curve(
        _subset(series, good), values[good], errors[good], needed[good], options, notes
    )


def _subset(series: Series, keep: Array) -> Series:
    return replace(series, rows=series.rows[keep], time=series.time[keep])


def _flagged_rows(series: Series, notes: list[str]) -> Array:
    """Return which of a series' rows its flag columns mark as bad or as limits."""
    flagged = np.zeros(series.rows.size, bool)
    for name, marked in series.layout.flags[series.measurement.value].items():
        newly_flagged = marked[series.rows] & ~flagged
        if newly_flagged.any():
            notes.append(
                f"{series}: dropped {counted(newly_flagged.sum(), 'point')} that column {name} "
                "marks as bad or as a limit"
            )
            flagged |= newly_flagged
    return flagged


def _read_numbers(
    series: Series, options: Options, faults: dict[int, str]
) -> tuple[Array, Array, Array]:
    """Return a series' values, their errors, and which rows lack a time, a value or an error.

    The message for each cell that is no number is added to `faults`.
    """
    sheet = series.layout.sheet
    measurement = series.measurement
    values = sheet.numbers(measurement.value, series.rows, faults)
    errors = sheet.numbers(measurement.error, series.rows, faults)
    # A binary table may hold a placeholder in single precision.
    placeholders = [*options.missing, *np.array(options.missing, np.float32)]
    missing = np.isin(values, placeholders) | np.isin(errors, placeholders)

    if measurement.error_heading.is_inverse_variance:
        errors = np.where(errors > 0.0, errors, np.nan) ** -0.5
    if measurement.kind == "magnitude":
        if measurement.error_heading.unit not in ("", "mag"):
            missing |= stray_nines(errors)  # which a change of unit would hide
        values, errors = fluxes.in_magnitudes(series, values, errors)
        missing |= magnitude_sentinels(values, errors)
    else:
        missing |= stray_nines(values) | stray_nines(errors)
    missing |= np.isnan(series.time) | np.isnan(values) | np.isnan(errors)
    return values, errors, missing


def _impossible_rows(
    series: Series, values: Array, errors: Array, present: Array, needed: Array
) -> dict[int, str]:
    """Return a message for each `present` row whose value or error cannot be true."""
    measurement = series.measurement
    messages = {}

    def add_message(point: np.integer, column: int, problem: str) -> None:
        row = series.rows[point]
        [number] = series.layout.sheet.numbers(column, series.rows[[point]], {})  # as it is written
        messages[row] = (
            f"{series.layout.sheet.where(row, column)}: {problem}; "
            f"mend it, or give --missing={number:g} if that means no data"
        )

    if measurement.kind == "magnitude" and present.any():
        in_use = present & needed
        typical = np.median(values[in_use] if in_use.any() else values[present])
        for point in np.flatnonzero(present & (np.abs(values - typical) > _MAX_DEVIATION)):
            problem = f"magnitude {values[point]:g} cannot belong with others near {typical:.1f}"
            add_message(point, measurement.value, problem)
    elif not measurement.value_heading.log_base and present.sum() > 2:
        sizes = np.maximum(np.abs(values), errors)[present]
        typical = np.quantile(sizes, 0.75, method="lower")
        largest = 10.0 ** (0.4 * _MAX_DEVIATION) * typical
        for point in np.flatnonzero(present & (np.abs(values) > largest)):
            problem = f"{values[point]:g} cannot belong with others near {typical:.3g}"
            add_message(point, measurement.value, problem)
    for point in np.flatnonzero(present & (errors <= 0)):
        problem = f"an error must be above zero, not {errors[point]:g}"
        add_message(point, measurement.error, problem)
    return messages


def _good_rows(
    series: Series,
    needed: Array,
    flagged: Array,
    missing: Array,
    faults: dict[int, str],
    notes: list[str],
) -> Array:
    """Return which rows can be used, and note the others. A faulty row that is needed is refused.

    `needed`, `flagged` and `missing` hold a boolean for each of the series' rows.
    """
    sheet = series.layout.sheet
    faulty = np.isin(series.rows, list(faults)) & ~flagged
    if (faulty & needed).any():
        raise InputError(faults[series.rows[faulty & needed][0]])
    good = ~(missing | flagged | faulty)
    if not good.any() and needed.any():
        lacks = "is marked as bad or as a limit, or lacks" if flagged.any() else "lacks"
        raise InputError(
            f"{sheet.label}: every point of {sheet.names[series.measurement.value]} in band "
            f"{series.band} {lacks} its time, value or error; mend the table, or choose other data "
            "with --image, --band or --select"
        )
    _note_dropped(series, missing & ~flagged & ~faulty, "with a missing value", notes)
    _note_dropped(series, faulty, "at fault, but not in use", notes)
    return good


def _note_dropped(series: Series, dropped: Array, reason: str, notes: list[str]) -> None:
    if dropped.any():
        sheet = series.layout.sheet
        first_line = sheet.lines[series.rows[dropped][0]]
        notes.append(
            f"{series}: dropped {counted(dropped.sum(), 'point')} {reason} "
            f"(first on {sheet.row_word} {first_line})"
        )


def _light_curve(
    series: Series, values: Array, errors: Array, needed: Array, options: Options, notes: list[str]
) -> LightCurve:
    """Return the light curve of a series of good rows. Only the `needed` ones can be refused."""
    in_use = _subset(series, needed)
    stated = _stated_passband(in_use, options, notes)
    survey_filter = series.layout.sheet.filters.get(series.band)
    passband, library_name = bands.choose_passband(
        series.band, stated, survey_filter, options, notes
    )
    kind, flux, flux_err = fluxes.linear_fluxes(
        in_use, values, errors, _kind(in_use, options), passband, library_name, notes
    )
    refuse_mixtures(in_use, flux[needed], flux_err[needed], options, notes)

    points = _distinct_points(series, values, errors, notes)
    zero_point = None
    if series.measurement.kind == "magnitude":
        zero_flux = flux[0] * 10 ** (0.4 * values[0])
        zero_point = float(f"{zero_flux:.10g}")  # without the rounding error of the round trip
    return LightCurve(
        time=series.time[points],
        flux=flux[points],
        flux_err=flux_err[points],
        band=series.band,
        passband=passband,
        dataset=series.dataset,
        kind=kind,
        delay_shifts=_delay_shifts(_subset(series, points)),
        zero_point=zero_point,
    )


def _distinct_points(series: Series, values: Array, errors: Array, notes: list[str]) -> Array:
    """Return the indices of the points in order of time, without any that repeats another."""
    table = np.column_stack([series.time, values, errors])
    _, points = np.unique(table, axis=0, return_index=True)
    repeats = len(table) - points.size
    if repeats:
        notes.append(f"{series}: dropped {counted(repeats, 'point')} that repeated another exactly")
    simultaneous = points.size - np.unique(series.time).size
    if simultaneous:
        notes.append(
            f"{series}: kept {counted(simultaneous, 'point')} with the time of another but a "
            "different value"
        )
    return points


def _kind(series: Series, options: Options) -> Kind:
    """Return the kind that the options, the column `kind` or the heading gives, in that order."""
    if options.kind == "ratio":
        return "ratio"
    cell = _constant_cell(series, "kind")
    if cell in get_args(Kind):
        return cast(Kind, cell)
    return series.measurement.kind or "flux"


def _stated_passband(series: Series, options: Options, notes: list[str]) -> Passband | None:
    """Return the passband that the table states, unless the options override it."""
    layout = series.layout
    sheet = layout.sheet
    band = series.band
    column = layout.wavelength
    if column is None or bands.user_passband(band, options) is not None:
        return None
    if response := parse_response(_constant_cell(series, "response")):
        return response

    values = sheet.numbers(column, series.rows)
    is_given = ~np.isnan(values)
    if not is_given.any():
        return None
    rows = series.rows[is_given]
    values = values[is_given]
    differs = ~np.isclose(values, values[0], rtol=_SAME_WAVELENGTH, atol=0)
    if differs.any():
        raise InputError(
            f"{sheet.where(rows[differs][0], column)}: band {band} is at {values[differs][0]:g} "
            f"here but at {values[0]:g} above; give each wavelength a band name of its own"
        )

    wavelength = float(values.min())
    where = sheet.where(rows[0], column)
    is_named = layout.band is not None
    # A simulation names each band by its wavelength in angstrom.
    is_simulated = is_named and band == f"{wavelength:g}"
    if unit := wavelength_unit(layout):
        wavelength = float(units.angstroms(wavelength, unit, where))
    elif not is_simulated:
        wavelength = bands.wavelength_without_unit(band, wavelength, where, notes, named=is_named)
    return named_filter(band, wavelength) or bands.passband_at(wavelength, where)


def _constant_cell(series: Series, name: str) -> str:
    """Return a series' one value in an extra column of the plain table, or "" with no column."""
    column = series.layout.extras.get(name)
    if column is None:
        return ""
    sheet = series.layout.sheet
    cells = set(np.array(sheet.cells(column))[series.rows].tolist())
    if len(cells) > 1:
        raise InputError(f"{sheet.label}: column {name} has several values for {series}; keep one")
    return cells.pop()


def _delay_shifts(series: Series) -> dict[str, Array] | None:
    """Return what the plain table's column `delay_shifts` holds, in terms such as B=0.0012."""
    column = series.layout.extras.get("delay_shifts")
    if column is None:
        return None
    sheet = series.layout.sheet
    cells = sheet.cells(column)
    row_terms = [_parse_terms(cells[row]) for row in series.rows]
    shifts = {}
    try:
        for image in row_terms[0]:
            shifts[unquote(image)] = np.array([float(terms[image]) for terms in row_terms])
    except (KeyError, ValueError):
        raise InputError(
            f"{sheet.label}: column delay_shifts is damaged; write it again with `inspect --csv`"
        ) from None
    return shifts or None


def _parse_terms(cell: str) -> dict[str, str]:
    terms = {}
    for term in unescaped(cell).split():
        image, _, shift = term.partition("=")
        terms[image] = shift
    return terms
