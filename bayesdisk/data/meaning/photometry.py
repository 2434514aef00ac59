"""Choosing which of a table's measurements to use, and whether they are fluxes or magnitudes."""

import re
from dataclasses import replace

import numpy as np

from bayesdisk.data.event import Kind
from bayesdisk.data.meaning import units
from bayesdisk.data.meaning.columns import Measurement
from bayesdisk.data.meaning.options import Options
from bayesdisk.data.meaning.sentinels import PLACEHOLDER_ERROR
from bayesdisk.data.sheet import Sheet, is_number
from bayesdisk.errors import InputError

_UNNAMED_METHOD = "plain"
_MAGNITUDE_WORD = re.compile(r"(?<![a-z])mag(s|nitudes?)?(?![a-z])", re.I)

# These tell whether columns that do not say what they hold are magnitudes.
_BRIGHTEST_QUASAR = 12  # mag
_FAINTEST_QUASAR = 28  # mag
_LARGEST_MEDIAN_ERROR = 0.5  # mag
_NEGATIVE_SIGMAS = 5  # a value this many errors below zero is no flux
_NEGATIVE_SHARE = 0.1  # of a column's values; more than this must be so far below zero
_ROUNDED_PLACEHOLDERS = (99, 100, 999, 1000, 9999, 10000)  # what 99.0, 99.99 and so on round to


def choose_photometry(
    sheet: Sheet, measurements: list[Measurement], options: Options, has_image_column: bool
) -> list[Measurement]:
    """Return one of a table's measurements for each image and band, each with its kind."""
    measurements = _by_one_method(sheet, measurements, options, has_image_column)
    measurements = _one_per_image_and_band(sheet, measurements, options)
    return _with_kinds(sheet, measurements, options)


def _by_one_method(
    sheet: Sheet, measurements: list[Measurement], options: Options, has_image_column: bool
) -> list[Measurement]:
    """Keep the measurements by the method that the user chose; or else the plain or first one."""
    methods = list(dict.fromkeys(map(_method, measurements)))
    if len(methods) == 1:
        return measurements
    names_images = has_image_column or any(measurement.image for measurement in measurements)
    if options.image and options.method is None and not names_images:
        _refuse_image_in_method(sheet, methods, options.image)

    default = _UNNAMED_METHOD if _UNNAMED_METHOD in methods else methods[0]
    wanted = options.method or default
    chosen = [item for item in measurements if _method(item).lower() == wanted.lower()]
    if not chosen:
        raise InputError(
            f"{sheet.label} has no method {wanted}; give --method {' or '.join(methods)}"
        )
    if options.method is None:
        sheet.notes.append(
            f"it has photometry by methods {' and '.join(methods)}; {wanted} is used (see --method)"
        )
    return chosen


def _method(measurement: Measurement) -> str:
    return measurement.method or _UNNAMED_METHOD


def _refuse_image_in_method(sheet: Sheet, methods: list[str], image: str) -> None:
    for method in methods:
        if method.startswith(image) or method.endswith(image):
            raise InputError(
                f"{sheet.label}: the {method} in its columns may be a method, or image {image} and "
                f"a band; give --method, or name the columns with --columns, as in mag_{image}_V"
            )


def _one_per_image_and_band(
    sheet: Sheet, measurements: list[Measurement], options: Options
) -> list[Measurement]:
    """Keep the best measurement of each image in each band.

    Unless the user chose a kind, magnitudes win over fluxes beside them, which are often raw
    counts. Then a value wins over its logarithm, and AB magnitudes over others.
    """
    preferred_kinds = [options.kind or "magnitude", "magnitude", "flux", "ratio", None]

    def rank(measurement: Measurement) -> tuple[int, bool, bool]:
        is_logarithm = measurement.value_heading.log_base is not None
        is_not_ab = measurement.value_heading.system != "ab"
        return preferred_kinds.index(measurement.kind), is_logarithm, is_not_ab

    groups: dict[tuple[str | None, str | None], list[Measurement]] = {}
    for measurement in measurements:
        groups.setdefault((measurement.image, measurement.band), []).append(measurement)
    chosen = []
    for group in groups.values():
        best, *others = sorted(group, key=rank)
        if others and rank(others[0]) == rank(best):
            raise InputError(
                f"{sheet.label}: {sheet.names[best.value]} and {sheet.names[others[0].value]} name "
                "the same thing; skip one with - in --columns"
            )
        chosen.append(best)
    return chosen


def _with_kinds(
    sheet: Sheet, measurements: list[Measurement], options: Options
) -> list[Measurement]:
    """Give each measurement a kind, from its name, its unit, the option `kind` or its values."""
    stated = []
    for measurement in measurements:
        kind_of_unit = _kind_of_unit(measurement.value_heading.unit)
        kind = measurement.kind or kind_of_unit
        for other_kind, source in ((kind_of_unit, "its unit"), (options.kind, "--kind")):
            if kind and other_kind not in (None, "ratio", kind):
                raise InputError(
                    f"{sheet.label}: column {sheet.names[measurement.value]} holds {kind} values "
                    f"but {source} says {other_kind}; rename it with --columns"
                )
        stated.append(replace(measurement, kind=kind))

    unknown = [measurement for measurement in stated if measurement.kind is None]
    if not unknown:
        return stated
    default = options.kind or _kind_from_values(sheet, unknown)
    return [replace(measurement, kind=measurement.kind or default) for measurement in stated]


def _kind_of_unit(unit: str) -> Kind | None:
    if units.is_flux(unit):
        return "flux"
    if re.search("magnif|amplif", unit, re.I):
        return "ratio"
    if units.per_magnitude(unit) or _MAGNITUDE_WORD.search(unit):
        return "magnitude"
    return None


def _kind_from_values(sheet: Sheet, measurements: list[Measurement]) -> Kind:
    """Take columns that are named only by image for magnitudes, or else refuse them."""
    names = ", ".join(sheet.names[measurement.value] for measurement in measurements)
    if not _look_like_magnitudes(sheet, measurements):
        raise InputError(
            f"{sheet.label} does not say what {names} hold; give --kind magnitude, flux or ratio"
        )
    sheet.notes.append(f"{names} read as magnitudes (--kind flux if they are not)")
    return "magnitude"


def _look_like_magnitudes(sheet: Sheet, measurements: list[Measurement]) -> bool:
    """Return whether values lie where a quasar's magnitudes do, or below zero, as no flux does."""
    medians = []
    some_negative = False
    for measurement in measurements:
        cells = zip(sheet.cells(measurement.value), sheet.cells(measurement.error), strict=True)
        rows = np.flatnonzero([is_number(value) and is_number(error) for value, error in cells])
        values = sheet.numbers(measurement.value, rows)
        errors = sheet.numbers(measurement.error, rows)
        is_placeholder = np.isin(np.abs(values).round(), _ROUNDED_PLACEHOLDERS)
        is_data = (np.abs(errors) < PLACEHOLDER_ERROR) & ~is_placeholder
        if not is_data.any():
            continue
        values = values[is_data]
        errors = errors[is_data]
        medians.append((np.median(values), np.median(errors)))
        if np.mean(values < -_NEGATIVE_SIGMAS * np.abs(errors)) > _NEGATIVE_SHARE:
            some_negative = True

    brightest = -_FAINTEST_QUASAR if some_negative else _BRIGHTEST_QUASAR
    return bool(medians) and all(
        brightest < value < _FAINTEST_QUASAR and error < _LARGEST_MEDIAN_ERROR
        for value, error in medians
    )
