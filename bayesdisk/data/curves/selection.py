"""From every series in the tables to one image's light curves: masked, clipped, windowed and divided."""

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
from bayesdisk.errors import InputError


class _Unmatched(InputError):
    """No point of a curve has a reference near it in time."""


def image_curves(
    everything: Sequence[Series], image: str | None, options: Options, notes: list[str]
) -> list[LightCurve]:
    """One image's curves, bluest first. Those with no point in the window are left out, with a note."""
    lags = _lags(image, options, notes)
    curves, spans, unmatched = [], [], None
    for series in (series for series in everything if series.image == image):
        curve = _cleaned(series, options, notes)
        if (
            options.window
            and not _in_window(series.time, options).any()
            and not np.isnan(series.time).all()
        ):
            spans += [np.nanmin(series.time), np.nanmax(series.time)]
        if curve is not None and options.window:
            curve = _subset(curve, _in_window(curve.time, options))
        if curve is None:
            notes.append(
                f"{series}: left out, with no point in {'the window' if options.window else 'use'}"
            )
        if curve is not None and options.reference:
            try:
                curve = _ratio(curve, series, everything, lags, options, notes)
            except _Unmatched as error:
                if series.layout.split is None:
                    raise
                # One of a table's telescopes may have observed for less than a delay.
                notes.append(f"{series}: left out, with no reference near it in time")
                curve, unmatched = None, error
        if curve is not None:
            curves.append(curve)
    if not curves and unmatched:
        raise unmatched
    if not curves and spans and options.window:
        start, end = options.window
        raise InputError(
            f"no points in the window {start:.10g} to {end:.10g}: the times run from {min(spans):.10g} to "
            f"{max(spans):.10g}; `bayesdisk inspect` plots them"
        )
    if not curves:
        raise InputError("--mask and --window leave no usable point; leave out less")
    return sorted(curves, key=lambda curve: (curve.passband.wavelength, curve.band, curve.dataset))


def check_masks(everything: Sequence[Series], masks: Sequence[Mask], notes: list[str]) -> None:
    """Refuse a mask for a band or an epoch that the data lack."""
    for mask in masks:
        times = [series.time for series in everything if _applies(mask, series.band)]
        if not times:
            bands = ", ".join(sorted({series.band for series in everything}))
            raise InputError(f"--mask names band {mask.band}, but the bands are {bands}")
        time = np.concatenate(times)
        if _covered(time, mask).any():
            continue
        if mask.epoch is not None:
            nearest = time[np.nanargmin(np.abs(time - mask.epoch))]
            raise InputError(
                f"--mask: no point is at {mask.epoch:.12g}; the nearest is at {nearest:.12g}"
            )
        notes.append(f"the mask from {mask.start:.10g} to {mask.end:.10g} covers no point")


def _applies(mask: Mask, band: str) -> bool:
    return mask.band is None or same_band(mask.band, band)


def _covered(time: Array, mask: Mask) -> Array:
    return (time >= mask.start) & (time <= mask.end)


def _in_window(time: Array, options: Options) -> Array:
    start, end = options.window or (-np.inf, np.inf)
    return (time >= start) & (time <= end)


def in_window(event: Event, window: tuple[float, float]) -> Event:
    """Return the event with only its points from the first time of the `window` to the last."""
    kept = (
        _subset(curve, (curve.time >= window[0]) & (curve.time <= window[1]))
        for curve in event.curves
    )
    return replace(event, curves=tuple(filter(None, kept)))


def _subset(curve: LightCurve, keep: Array) -> LightCurve | None:
    if not keep.any():
        return None
    shifts = curve.delay_shifts and {
        image: shift[keep] for image, shift in curve.delay_shifts.items()
    }
    return replace(
        curve,
        time=curve.time[keep],
        flux=curve.flux[keep],
        flux_err=curve.flux_err[keep],
        delay_shifts=shifts,
    )


def _cleaned(series: Series, options: Options, notes: list[str]) -> LightCurve | None:
    if (curve := read_curve(series, options, notes)) is None:
        return None
    masked = np.zeros(curve.time.size, dtype=bool)
    for mask in options.mask:
        masked |= _applies(mask, curve.band) & _covered(curve.time, mask)
    if masked.any():
        notes.append(f"{series}: masked {counted(masked.sum(), 'point')}")
    kept = _subset(curve, ~masked)
    if kept is None or options.clip is None:
        return kept
    outliers = isolated_outliers(kept, options.clip)
    shown = kept.time[
        outliers if series.image in options.reference else outliers & _in_window(kept.time, options)
    ]
    times = ", ".join(f"{time:.10g}" for time in shown[:10]) + (", ..." if shown.size > 10 else "")
    notes.append(
        f"{series}: clipped {counted(shown.size, 'isolated outlier')}"
        + (f" at {times}" if times else "")
    )
    return _subset(kept, ~outliers)


def _lags(image: str | None, options: Options, notes: list[str]) -> list[float]:
    """How many days after the image each reference shows the same moment of the quasar."""
    if not options.reference:
        return []
    unnamed = [name for name in (image, *options.reference) if name not in options.delays]
    if not options.has_delays:
        notes.append("no --delays were given, so the images are taken to vary at the same time")
    elif options.delays and len(unnamed) > 1:
        raise InputError(
            f"--delays lacks images {', '.join(map(str, unnamed))}; only one may be left out, as the zero"
        )
    lags = [
        options.delays.get(name, 0.0) - options.delays.get(image or "", 0.0)
        for name in options.reference
    ]
    terms = []
    for (name, factor), lag in zip(options.reference_factors.items(), lags, strict=True):
        shift = f" {lag:+g} d" if lag else ""
        terms.append(f"{name}(t{shift})" if factor == 1.0 else f"{factor:g} {name}(t{shift})")
    divisor = " + ".join(terms)
    notes.append(
        f"the values are flux ratios, {image}(t) / "
        + (f"[{divisor}]" if len(lags) > 1 else divisor)
    )
    return lags


def _partner(series: Series, name: str, everything: Sequence[Series], notes: list[str]) -> Series:
    """The reference in the same band and data set, or else in the one data set that has it but lacks the image."""
    same = [other for other in everything if other.band == series.band]
    found = [other for other in same if other.image == name and other.dataset == series.dataset]
    if found:
        return found[0]
    complete = {other.dataset for other in same if other.image == series.image}
    found = [other for other in same if other.image == name and other.dataset not in complete]
    if len(found) != 1:
        raise InputError(
            f"{series} has no image {name} to be divided by; leave out that file or band, or the reference"
        )
    notes.append(f"{series}: its reference {name} comes from {found[0].dataset}")
    return found[0]


def _ratio(
    curve: LightCurve,
    series: Series,
    everything: Sequence[Series],
    lags: list[float],
    options: Options,
    notes: list[str],
) -> LightCurve:
    cleaned = [
        _cleaned(_partner(series, name, everything, notes), options, notes)
        for name in options.reference
    ]
    references = [reference for reference in cleaned if reference is not None]
    if len(references) < len(cleaned):
        raise _Unmatched(
            f"{series}: a reference has no point near the window and outside --mask; check --delays"
        )
    if any(each.kind == "ratio" for each in (curve, *references)):
        raise InputError(f"{series} holds ratios already; leave out --reference")
    factors = zip(references, options.reference_factors.values(), strict=True)
    references = [
        replace(one, flux=factor * one.flux, flux_err=factor * one.flux_err)
        for one, factor in factors
    ]
    keep, ratio, error, interpolated = divide(curve, references, lags, options.max_gap)
    if not keep.any():
        raise _Unmatched(
            f"{series}: no point has a well measured reference near it in time; check --delays, or raise --max-gap"
        )
    if interpolated:
        notes.append(
            f"{series}: the reference is interpolated across gaps of up to {options.max_gap:g} days"
        )
    if not keep.all():
        dropped = counted(int((~keep).sum()), "point")
        notes.append(
            f"{series}: dropped {dropped} with no well measured reference near in time (see --max-gap)"
        )
    time, shifts = curve.time[keep], None
    if errors := {
        name: sd
        for name, sd in options.delay_errors.items()
        if name in (series.image, *options.reference)
    }:
        steps = [
            [sd * ((name == one) - (name == series.image)) for one in options.reference]
            for name, sd in errors.items()
        ]
        changes, variance = lag_effects(references, time + np.array(lags)[:, None], np.array(steps))
        shifts, error = (
            dict(zip(errors, ratio * changes, strict=True)),
            np.sqrt(error**2 + ratio**2 * variance),
        )
        notes += [
            f"the delay of {name} is uncertain by {sd:g} d, which a fit allows for"
            for name, sd in errors.items()
        ]
    return replace(
        curve,
        time=time,
        flux=ratio,
        flux_err=error,
        kind="ratio",
        delay_shifts=shifts,
        zero_point=curve.zero_point and 1.0,
    )
