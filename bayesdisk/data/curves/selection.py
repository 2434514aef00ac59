"""From the series in the tables to one image's curves: masked, clipped, windowed and divided."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.curves.bands import same_band
from bayesdisk.data.curves.outliers import isolated_outliers
from bayesdisk.data.curves.ratios import divide, lag_effects
from bayesdisk.data.curves.series import Series, counted
from bayesdisk.data.curves.values import read_curve
from bayesdisk.data.event import Event, LightCurve
from bayesdisk.data.meaning.options import Mask, Options
from bayesdisk.data.passbands import wavelength_order
from bayesdisk.errors import InputError

_MAX_LISTED_OUTLIERS = 10  # whose times a note gives


class _NoReferenceNearby(InputError):
    """No point of a curve has a reference near it in time."""


def image_curves(
    all_series: Sequence[Series], image: str | None, options: Options, notes: list[str]
) -> list[LightCurve]:
    """Return one image's light curves, bluest first.

    Those with no point in the window are left out, with a note.
    """
    lags = _reference_lags(image, options, notes)
    image_series = [series for series in all_series if series.image == image]
    image_series.sort(key=lambda series: wavelength_order(series.band))  # the order of the notes
    curves = []
    no_reference = None
    for series in image_series:
        curve = _cleaned_curve(series, options, notes)
        if curve is not None and options.window:
            curve = _subset(curve, _is_within(curve.time, options.window))
        if curve is None:
            scope = "the window" if options.window else "use"
            notes.append(f"{series}: left out, with no point in {scope}")
            continue
        if options.reference:
            try:
                curve = _ratio_curve(curve, series, all_series, lags, options, notes)
            except _NoReferenceNearby as error:
                if series.layout.split is None:
                    raise
                # One of a table's telescopes may have observed for less than a delay.
                notes.append(f"{series}: left out, with no reference near it in time")
                no_reference = error
                continue
        curves.append(curve)
    if not curves:
        raise no_reference or _no_points_error(image_series, options.window)
    return sorted(curves, key=lambda curve: (curve.passband.wavelength, curve.band, curve.dataset))


def _no_points_error(image_series: list[Series], window: tuple[float, float] | None) -> InputError:
    """Return the error for an image with no points, with the times that missed the window."""
    times_outside = []
    for series in image_series:
        if not _is_within(series.time, window).any():
            times_outside += series.time[~np.isnan(series.time)].tolist()
    if window and times_outside:
        start, end = window
        return InputError(
            f"no points in the window {start:.10g} to {end:.10g}: the times run from "
            f"{min(times_outside):.10g} to {max(times_outside):.10g}; "
            "`bayesdisk inspect` plots them"
        )
    return InputError("--mask and --window leave no usable point; leave out less")


def check_masks(all_series: Sequence[Series], masks: Sequence[Mask], notes: list[str]) -> None:
    """Refuse a mask for a band or an epoch that the data lack, and note a range that is empty."""
    for mask in masks:
        times = [series.time for series in all_series if _applies_to(mask, series.band)]
        if not times:
            bands = ", ".join(sorted({series.band for series in all_series}, key=wavelength_order))
            raise InputError(f"--mask names band {mask.band}, but the bands are {bands}")
        time = np.concatenate(times)
        if _is_within(time, (mask.start, mask.end)).any():
            continue
        if mask.epoch is not None:
            nearest = time[np.nanargmin(np.abs(time - mask.epoch))]
            raise InputError(
                f"--mask: no point is at {mask.epoch:.12g}; the nearest is at {nearest:.12g}"
            )
        notes.append(f"the mask from {mask.start:.10g} to {mask.end:.10g} covers no point")


def in_window(event: Event, window: tuple[float, float]) -> Event:
    """Return the event with only its points from the first time of the `window` to the last."""
    curves = [_subset(curve, _is_within(curve.time, window)) for curve in event.curves]
    return replace(event, curves=tuple(curve for curve in curves if curve is not None))


def _applies_to(mask: Mask, band: str) -> bool:
    return mask.band is None or same_band(mask.band, band)


def _is_within(time: Array, limits: tuple[float, float] | None) -> Array:
    """Return which times lie within the limits, ends included. None stands for no limits."""
    start, end = limits or (-np.inf, np.inf)
    return (time >= start) & (time <= end)


def _subset(curve: LightCurve, keep: Array) -> LightCurve | None:
    """Return the curve with only the points to keep, or None if there are none."""
    if not keep.any():
        return None
    shifts = curve.delay_shifts
    if shifts:
        shifts = {image: shift[keep] for image, shift in shifts.items()}
    return replace(
        curve,
        time=curve.time[keep],
        flux=curve.flux[keep],
        flux_err=curve.flux_err[keep],
        delay_shifts=shifts,
    )


def _cleaned_curve(series: Series, options: Options, notes: list[str]) -> LightCurve | None:
    """Return a series' light curve without masked points and outliers, or None if none is left."""
    curve = read_curve(series, options, notes)
    if curve is None:
        return None
    masked = np.zeros(curve.time.size, dtype=bool)
    for mask in options.mask:
        if _applies_to(mask, curve.band):
            masked |= _is_within(curve.time, (mask.start, mask.end))
    if masked.any():
        notes.append(f"{series}: masked {counted(masked.sum(), 'point')}")
    curve = _subset(curve, ~masked)
    if curve is None or options.clip is None:
        return curve

    outliers = isolated_outliers(curve, options.clip)
    outlier_times = curve.time[outliers]
    if series.image not in options.reference:  # the window applies to the image alone
        outlier_times = outlier_times[_is_within(outlier_times, options.window)]
    notes.append(_clipping_note(series, outlier_times))
    return _subset(curve, ~outliers)


def _clipping_note(series: Series, times: Array) -> str:
    note = f"{series}: clipped {counted(times.size, 'isolated outlier')}"
    if times.size:
        note += " at " + ", ".join(f"{time:.10g}" for time in times[:_MAX_LISTED_OUTLIERS])
    if times.size > _MAX_LISTED_OUTLIERS:
        note += ", ..."
    return note


def _reference_lags(image: str | None, options: Options, notes: list[str]) -> list[float]:
    """Return how many days after the image each reference shows the same moment of the quasar."""
    if not options.reference:
        return []
    without_delay = [name for name in (image, *options.reference) if name not in options.delays]
    if not options.has_delays:
        notes.append("no --delays were given, so the images are taken to vary at the same time")
    elif options.delays and len(without_delay) > 1:
        raise InputError(
            f"--delays lacks images {', '.join(map(str, without_delay))}; "
            "only one may be left out, as the zero"
        )
    image_delay = options.delays.get(image or "", 0.0)
    lags = [options.delays.get(name, 0.0) - image_delay for name in options.reference]
    notes.append(f"the values are flux ratios, {image}(t) / {_divisor_text(lags, options)}")
    return lags


def _divisor_text(lags: list[float], options: Options) -> str:
    """Return the sum of the references as a formula, such as [B(t) + 0.4 D(t +5 d)]."""
    terms = []
    for (name, factor), lag in zip(options.reference_factors.items(), lags, strict=True):
        term = f"{name}(t {lag:+g} d)" if lag else f"{name}(t)"
        if factor != 1.0:
            term = f"{factor:g} {term}"
        terms.append(term)
    if len(terms) == 1:
        return terms[0]
    return f"[{' + '.join(terms)}]"


def _reference_series(
    series: Series, name: str, all_series: Sequence[Series], notes: list[str]
) -> Series:
    """Return the series of the reference image `name` in the same band as a series of the image.

    It is that of the same data set, or else of the one data set that has it but lacks the image.
    """
    in_band = [other for other in all_series if other.band == series.band]
    candidates = [other for other in in_band if other.image == name]
    for candidate in candidates:
        if candidate.dataset == series.dataset:
            return candidate
    datasets_with_image = {other.dataset for other in in_band if other.image == series.image}
    candidates = [other for other in candidates if other.dataset not in datasets_with_image]
    if len(candidates) != 1:
        raise InputError(
            f"{series} has no image {name} to be divided by; "
            "leave out that file or band, or the reference"
        )
    notes.append(f"{series}: its reference {name} comes from {candidates[0].dataset}")
    return candidates[0]


def _reference_curves(
    series: Series, all_series: Sequence[Series], options: Options, notes: list[str]
) -> list[LightCurve]:
    """Return the cleaned light curve of each reference of a series."""
    curves = []
    for name in options.reference:
        reference = _reference_series(series, name, all_series, notes)
        curve = _cleaned_curve(reference, options, notes)
        if curve is not None:
            curves.append(curve)
    if len(curves) < len(options.reference):
        raise _NoReferenceNearby(
            f"{series}: a reference has no point near the window and outside --mask; check --delays"
        )
    return curves


def _ratio_curve(
    curve: LightCurve,
    series: Series,
    all_series: Sequence[Series],
    lags: list[float],
    options: Options,
    notes: list[str],
) -> LightCurve:
    """Return the curve of a series, divided by its references."""
    unscaled = _reference_curves(series, all_series, options, notes)
    if curve.kind == "ratio" or any(reference.kind == "ratio" for reference in unscaled):
        raise InputError(f"{series} holds ratios already; leave out --reference")
    references = []
    for reference, factor in zip(unscaled, options.reference_factors.values(), strict=True):
        flux = factor * reference.flux
        flux_err = factor * reference.flux_err
        references.append(replace(reference, flux=flux, flux_err=flux_err))

    kept, ratio, error, is_interpolated = divide(curve, references, lags, options.max_gap)
    if not kept.any():
        raise _NoReferenceNearby(
            f"{series}: no point has a well measured reference near it in time; "
            "check --delays, or raise --max-gap"
        )
    if is_interpolated:
        notes.append(
            f"{series}: the reference is interpolated across gaps of up to {options.max_gap:g} days"
        )
    if not kept.all():
        notes.append(
            f"{series}: dropped {counted(int((~kept).sum()), 'point')} with no well measured "
            "reference near in time (see --max-gap)"
        )

    time = curve.time[kept]
    shifts = None
    if lag_errors := _lag_errors(series.image, options, notes):
        reference_times = time + np.array(lags)[:, None]
        error_matrix = np.array(list(lag_errors.values()))
        changes, variance = lag_effects(references, reference_times, error_matrix)
        shifts = dict(zip(lag_errors, ratio * changes, strict=True))
        error = np.sqrt(error**2 + ratio**2 * variance)
    return replace(
        curve,
        time=time,
        flux=ratio,
        flux_err=error,
        kind="ratio",
        delay_shifts=shifts,
        # A magnitude difference of zero is a ratio of one.
        zero_point=1.0 if curve.zero_point else curve.zero_point,
    )


def _lag_errors(image: str | None, options: Options, notes: list[str]) -> dict[str, list[float]]:
    """Return the days by which one standard deviation in each uncertain delay moves each lag."""
    lag_errors = {}
    for name, sd in options.delay_errors.items():
        if name == image:
            lag_errors[name] = [-sd] * len(options.reference)
        elif name in options.reference:
            lag_errors[name] = [sd if other == name else 0.0 for other in options.reference]
        else:
            continue
        notes.append(f"the delay of {name} is uncertain by {sd:g} d, which a fit allows for")
    return lag_errors
