"""Figures of the disk: its map, strip profiles, sizes and temperature.

Lengths are in r_g where v_c is well measured. Otherwise they are crossing times, r / v_c, which the
data measure.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from bayesdisk._arrays import Array
from bayesdisk.combining.figures import draw_predicted_sizes, intervals_of
from bayesdisk.physics.constants import ANGSTROM, C
from bayesdisk.physics.thin_disk_size import THIN_DISK_SLOPE
from bayesdisk.reporting.figures import style
from bayesdisk.reporting.fit import Curve, Fit
from bayesdisk.reporting.text.latex import math_value
from bayesdisk.reporting.text.sizes import has_predictions
from bayesdisk.reporting.text.table import row

# The share of a loose prior's variance that the data must remove, for a map to show more than the
# prior. The overall level alone removes about a third everywhere.
_MIN_CONSTRAINT = 0.6
_RED_MARGIN = 1.15  # the factor in wavelength by which a map is shown beyond the reddest band
_BLUE_MARGIN = 1.35  # and beyond the bluest
_MAX_BANDS = 4  # in one panel of profiles
_PROFILE_WING = 0.25  # of a strip profile's peak; the axis ends a little beyond that level
_LIGHT_LABEL = "Share of the light per ln radius"


class _DiskMap(NamedTuple):
    """Draws of one event's map.

    Attributes
    ----------
    radius
        In r_g or in days, with shape (radii,).
    wavelength
        Emitted, in angstrom and falling, with shape (wavelengths,).
    light
        The share of each wavelength's light per ln radius, with shape (draws, radii, wavelengths).
    constraint
        The share of the prior's variance that the data removed, with shape (wavelengths, radii).
    is_free
        False if the map is only the assumed form, at the fitted parameters.
    """

    radius: Array
    wavelength: Array
    light: Array
    constraint: Array
    is_free: bool


def map_figure(fit: Fit, events: Sequence[str]) -> style.Panels:
    """Draw the median light per ln r, hatched where it is mostly the prior's, and cuts of it."""
    one_disk = fit.settings["shared_disk"] is True and fit.disk.relativistic
    if one_disk:
        events = events[:1]
    across = 1 if len(events) < 5 else 2
    figure, corners = style.cells(fit, len(events), style.TWO_COLUMNS, 3.2, across)
    stretch = 1.0 + fit.settings["redshift"]
    for event, (left, top) in zip(events, corners, strict=True):
        disk_map = _disk_map(fit, event)
        curves = _curves_of(fit, fit.events if one_disk else [event])
        band_wavelengths = np.array([curve.wavelength for curve in curves]) / stretch

        ax = figure.panel(left + 0.7, top + 0.3, 2.35, 2.3)
        mesh = _draw_map(ax, disk_map, band_wavelengths)
        ax.set(xlabel=_radius_label(fit, event), ylabel="Emitted wavelength (Å)")
        heading = "hatched: mostly the prior" if disk_map.is_free else "the assumed form"
        if len(fit.events) > 1:
            whose = "one disk" if one_disk else style.literal(event)
            heading = f"{whose}; {heading}"
        style.heading(ax, heading)

        bar_ax = figure.panel(left + 3.12, top + 0.3, 0.1, 2.3)
        figure.colorbar(mesh, cax=bar_ax).set_label(_LIGHT_LABEL, size=9)

        cuts_ax = figure.panel(left + 4.5, top + 0.3, 2.48, 2.3)
        _draw_cuts(cuts_ax, disk_map, curves, stretch)
        cuts_ax.set(xlabel=_radius_label(fit, event), ylabel=_LIGHT_LABEL)
    return figure


def _curves_of(fit: Fit, events: Sequence[str]) -> list[Curve]:
    """Return the curves of all these events, bluest first."""
    curves = []
    for event in events:
        curves += fit.curves(event)
    return sorted(curves, key=lambda curve: curve.wavelength)


def _disk_map(fit: Fit, event: str) -> _DiskMap:
    """Return an event's map, in r_g if its v_c is well measured and otherwise in days."""
    disk = fit.groups["disk"]
    if fit.has_scale(event):
        radius = disk["radius"].values
        suffix = ""
    else:
        radius = disk["days"].values
        suffix = "_by_days"
    wavelength = C / ANGSTROM / disk["frequency"].values

    # Each frequency is scaled alone: a disk's overall spectrum is often not measured, and would
    # hide its shape.
    light = disk[f"intensity{suffix}"].sel(event=event).values * radius[:, None] ** 2
    total = np.maximum(np.abs(light).sum(axis=1, keepdims=True), 1e-300)
    light /= total * np.log(radius[1] / radius[0])

    is_free = f"constraint{suffix}" in disk
    if is_free:
        constraint = disk[f"constraint{suffix}"].sel(event=event).values.T
    else:
        constraint = np.ones((wavelength.size, radius.size))
    return _DiskMap(radius, wavelength, light, constraint, is_free)


def _draw_map(ax: Axes, disk_map: _DiskMap, band_wavelengths: Array) -> Any:
    """Draw the median map, with a tick at each band's emitted wavelength, and return its mesh."""
    radius = disk_map.radius
    wavelength = disk_map.wavelength
    median = np.median(disk_map.light, axis=0).T
    mesh = ax.pcolormesh(
        radius, wavelength, median, cmap="cividis", vmin=0.0, shading="gouraud", rasterized=True
    )
    constraint = disk_map.constraint
    if constraint.min() < _MIN_CONSTRAINT:
        levels = [constraint.min() - 1.0, _MIN_CONSTRAINT]
        veil = (1, 1, 1, 0.45)
        ax.contourf(radius, wavelength, constraint, levels, colors=[veil], hatches=["///"])
    for band in np.unique(band_wavelengths):
        ax.axhline(band, 0.0, 0.03, color=style.RED, lw=1.5)

    style.logarithmic(ax.xaxis, radius[0], radius[-1])
    shortest = max(band_wavelengths[0] / _BLUE_MARGIN, wavelength.min())
    longest = min(band_wavelengths[-1] * _RED_MARGIN, wavelength.max())
    style.logarithmic(ax.yaxis, shortest, longest)
    return mesh


def _draw_cuts(ax: Axes, disk_map: _DiskMap, curves: Sequence[Curve], stretch: float) -> None:
    """Draw the map at a few bands, dotted where it is mostly the prior's. `stretch` is 1 + z."""
    radius = disk_map.radius
    entries = []
    for curve, colour in _few_bands(curves):
        weights = _interpolation_weights(curve.wavelength / stretch, disk_map.wavelength)
        cut = disk_map.light @ weights
        style.ribbon(ax, radius, cut, colour, ls=":")
        is_constrained = weights @ disk_map.constraint >= _MIN_CONSTRAINT
        solid = np.where(is_constrained, np.median(cut, axis=0), np.nan)
        [line] = ax.plot(radius, solid, color=colour, lw=1.4)
        entries.append((line, style.literal(curve.band)))
    style.logarithmic(ax.xaxis, radius[0], radius[-1])
    style.heading(ax, "dotted: mostly the prior" if disk_map.is_free else "")
    style.legend(ax, entries, loc="upper right")


def _interpolation_weights(wavelength: float, grid: Array) -> Array:
    """Return the weights that interpolate a falling `grid` to a wavelength, in its logarithm."""
    indices = np.arange(grid.size)
    position = np.interp(-np.log(wavelength), -np.log(grid), indices)
    return np.maximum(1.0 - np.abs(indices - position), 0.0)


def strip_figure(fit: Fit, events: Sequence[str]) -> style.Panels:
    """Draw P(x), the share of each band's light per unit distance across the caustic."""
    figure, panels = style.panels(fit, events)
    for event, ax in zip(events, panels, strict=True):
        _draw_strips(ax, fit, event)
    return figure


def _draw_strips(ax: Axes, fit: Fit, event: str) -> None:
    disk = fit.groups["disk"]
    days = disk["strip_days"].values
    speeds = _speeds(fit, event)
    x = days * np.median(speeds)

    entries = []
    reach = x[x > 0][0]
    for curve, colour in _few_bands(fit.curves(event)):
        per_day = disk["strip_profile"].values[:, curve.number]
        profiles = [
            np.interp(x, days * speed, profile / speed)
            for speed, profile in zip(speeds, per_day, strict=True)
        ]
        line = style.ribbon(ax, x, np.array(profiles), colour)
        entries.append((line, style.literal(curve.band)))
        median = np.median(profiles, axis=0)
        is_bright = median >= _PROFILE_WING * median.max()
        reach = np.abs(x[is_bright]).max(initial=reach)

    if fit.has_scale(event):
        ax.set_xlabel("Distance across the caustic ($r_g$)")
        ax.set_ylabel("Share of the light (per $r_g$)")
    else:
        ax.set_xlabel("Distance, as a crossing time (days)")
        ax.set_ylabel("Share of the light (per day)")
    ax.set_xlim(max(-1.2 * reach, x[0]), min(1.2 * reach, x[-1]))
    style.legend(ax, entries, loc="upper right")


def size_figure(fit: Fit, events: Sequence[str]) -> style.Panels:
    """Draw each band's half-light crossing time against its wavelength.

    Beside a thin disk's predicted size it draws the radii in cm, and then one band is enough.
    """
    if has_predictions(fit):
        figure, panels = style.panels(fit, events)
        for event, ax in zip(events, panels, strict=True):
            label = "Measured"
            if fit.has_colours(event):
                label += f", {_slope_label(fit, 'size_slope', event)}"
            elif notes := row(fit, fit.of("half_light_cm", event)[0]).own_notes:
                label += f", {notes[0]}"
            draw_predicted_sizes(ax, fit, event, label)
        return figure

    events = style.having(events, fit.has_colours)
    figure, panels = style.panels(fit, events)
    for event, ax in zip(events, panels, strict=True):
        _draw_sizes(ax, fit, event)
    return figure


def _draw_sizes(ax: Axes, fit: Fit, event: str) -> None:
    columns = fit.of("half_light_time", event)
    bands = [column.place["band"] for column in columns]
    observed = {curve.band: curve.wavelength for curve in fit.curves(event)}
    emitted = np.array([observed[band] for band in bands]) / (1.0 + fit.settings["redshift"])
    low, median, high = intervals_of(fit, columns)
    errors = [median - low, high - median]
    ax.errorbar(emitted, median, errors, fmt="o", ms=3.5, lw=1, color=style.BLUE)

    # The fitted slope goes through the points' geometric mean, and a thin disk's from the bluest.
    ends = np.array([emitted.min() / 1.15, emitted.max() * 1.15])
    mean_wavelength, mean_size = np.exp(np.log([emitted, median]).mean(axis=1))
    slope = fit.parameters[fit.of("size_slope", event)[0].name]["median"]
    fitted = mean_size * (ends / mean_wavelength) ** slope
    [fitted_line] = ax.plot(ends, fitted, lw=0.9, color=style.BLUE, ls="-")
    bluest = emitted.argmin()
    thin_disk = median[bluest] * (ends / emitted[bluest]) ** THIN_DISK_SLOPE
    [thin_line] = ax.plot(ends, thin_disk, lw=0.9, color="0.4", ls="--")

    style.logarithmic(ax.xaxis, *ends)
    style.logarithmic(ax.yaxis, low.min() / 1.3, high.max() * 2.2)
    ax.set(xlabel="Emitted wavelength (Å)", ylabel="Half-light crossing time (days)")
    entries = [
        (fitted_line, f"Fitted {_slope_label(fit, 'size_slope', event)}"),
        (thin_line, f"For comparison: 4/3, from {style.literal(bands[bluest], 8)}"),
    ]
    style.legend(ax, entries, loc="upper left")


def temperature_figure(fit: Fit, events: Sequence[str]) -> style.Panels:
    """Draw the blackbody temperature that the maps imply.

    Beside it is a Page-Thorne profile through its outer part.
    """
    events = style.having(events, lambda event: fit.of("temperature_slope", event))
    figure, panels = style.panels(fit, events)
    for event, ax in zip(events, panels, strict=True):
        _draw_temperature(ax, fit, event)
    return figure


def _draw_temperature(ax: Axes, fit: Fit, event: str) -> None:
    group = fit.groups["temperature"]
    days = group["days"].values
    speeds = _speeds(fit, event)
    radius = days * np.median(speeds)

    entries = []
    for key, name, colour, dashes in (
        ("temperature", "fitted", style.BLUE, "-"),
        ("page_thorne", "Page-Thorne", "0.3", "--"),
    ):
        if not fit.of(f"{key}_slope", event):
            continue
        kilokelvin = group[key].sel(event=event).values / 1e3
        profiles = [
            np.interp(radius, days * speed, profile, left=np.nan, right=np.nan)
            for speed, profile in zip(speeds, kilokelvin, strict=True)
        ]
        line = style.ribbon(ax, radius, np.array(profiles), colour, ls=dashes)
        entries.append((line, f"{name}: {_slope_label(fit, f'{key}_slope', event)}"))

    inner, outer = ax.dataLim.intervalx
    coolest, hottest = ax.dataLim.intervaly
    if not 0.0 < inner < outer:  # the draws share no radius
        ax.text(0.5, 0.6, "not measured", color=style.RED, ha="center", transform=ax.transAxes)
        inner, outer = radius[0], radius[-1]
        coolest, hottest = 1.0, 100.0
    style.logarithmic(ax.xaxis, inner, outer)
    style.logarithmic(ax.yaxis, coolest / 1.6, hottest * 1.15)
    ax.set(xlabel=_radius_label(fit, event), ylabel="Temperature (1000 K)")
    bottom, top = ax.get_ylim()
    ax.set_ylim(bottom * (bottom / top) ** 0.2, top)  # room for the legend
    style.legend(ax, entries, loc="lower left")


def _speeds(fit: Fit, event: str) -> Array:
    """Return what turns each map's days into the unit that is shown: its v_c, or else one."""
    samples = fit.groups["disk"]["sample"].values
    if not fit.has_scale(event):
        return np.ones(samples.size)
    return fit.posterior(fit.of("v_c", event)[0]).ravel()[samples]


def _radius_label(fit: Fit, event: str) -> str:
    return "Radius ($r_g$)" if fit.has_scale(event) else "Radius, as a crossing time (days)"


def _slope_label(fit: Fit, key: str, event: str) -> str:
    """Return a slope with its interval, and its first note if it has one."""
    slope = row(fit, fit.of(key, event)[0])
    label = f"slope ${math_value(slope)}$"
    if slope.notes:
        label += f", {slope.notes[0]}"
    return label


def _few_bands(curves: Sequence[Curve]) -> list[tuple[Curve, Any]]:
    """Return a curve of each of a few bands across the range, and its light curve's colour."""
    one_per_band = list({curve.band: curve for curve in curves}.values())
    colours = style.band_colours(len(one_per_band))
    evenly_spaced = np.linspace(0, len(one_per_band) - 1, _MAX_BANDS).round().astype(int)
    return [(one_per_band[index], colours[index]) for index in np.unique(evenly_spaced)]
