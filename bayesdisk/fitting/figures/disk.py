"""Figures of the disk: its map, strip profiles, sizes and temperature.

Lengths are in r_g where v_c is well measured. Otherwise they are crossing times, r / v_c, which the data measure.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.physics.constants import ANGSTROM, C
from bayesdisk.reporting.figures import style
from bayesdisk.reporting.fit import Curve, Fit
from bayesdisk.reporting.text.latex import math_value
from bayesdisk.reporting.text.table import row

CONSTRAINED = 0.6  # of a loose prior's variance removed. The overall level alone removes about a third everywhere
_REACH = (
    1.15,
    1.35,
)  # the map is shown this far below the reddest band's frequency, and above the bluest's
_MOST_BANDS = 4


def map_figure(fit: Fit, events: Sequence[str]) -> style.Panels:
    """The median light per ln r, hatched where it is mostly the prior's, and cuts at a few bands."""
    one_disk = fit.settings["shared_disk"] is True and fit.disk.relativistic
    events = events[:1] if one_disk else events
    figure, corners = style.cells(
        fit, len(events), style.TWO_COLUMNS, 3.2, 1 if len(events) < 5 else 2
    )
    disk, redshift = fit.groups["disk"], fit.settings["redshift"]
    for event, (left, top) in zip(events, corners, strict=True):
        grid, suffix = ("radius", "") if fit.has_scale(event) else ("days", "_by_days")
        members = fit.events if one_disk else [event]
        curves = sorted(
            (curve for name in members for curve in fit.curves(name)), key=lambda c: c.wavelength
        )
        r, wavelength = disk[grid].values, C / ANGSTROM / disk["frequency"].values
        bands = np.array([curve.wavelength for curve in curves]) / (1.0 + redshift)
        light = disk[f"intensity{suffix}"].sel(event=event).values * r[:, None] ** 2
        # Each frequency is scaled alone: a disk's overall spectrum is often not measured, and would hide its shape.
        light /= np.maximum(np.abs(light).sum(axis=1, keepdims=True), 1e-300) * np.log(r[1] / r[0])
        free = (
            f"constraint{suffix}" in disk
        )  # otherwise the map is the assumed form, at the fitted parameters
        constraint = (
            disk[f"constraint{suffix}"].sel(event=event).values.T
            if free
            else np.ones(light.shape[:0:-1])
        )

        ax = figure.panel(left + 0.7, top + 0.3, 2.35, 2.3)
        median = np.median(light, axis=0).T
        mesh = ax.pcolormesh(
            r, wavelength, median, cmap="cividis", vmin=0.0, shading="gouraud", rasterized=True
        )
        if constraint.min() < CONSTRAINED:
            levels = [constraint.min() - 1.0, CONSTRAINED]
            ax.contourf(
                r, wavelength, constraint, levels, colors=[(1, 1, 1, 0.45)], hatches=["///"]
            )
        for band in np.unique(bands):
            ax.axhline(band, 0.0, 0.03, color=style.RED, lw=1.5)
        style.logarithmic(ax.xaxis, r[0], r[-1])
        ends = (
            max(bands[0] / _REACH[1], wavelength.min()),
            min(bands[-1] * _REACH[0], wavelength.max()),
        )
        style.logarithmic(ax.yaxis, *ends)
        ax.set(xlabel=_radius_label(fit, event), ylabel="Emitted wavelength (Å)")
        name = (
            ""
            if len(fit.events) == 1
            else "one disk; "
            if members[1:]
            else f"{style.literal(event)}; "
        )
        style.heading(ax, name + ("hatched: mostly the prior" if free else "the assumed form"))
        bar = figure.panel(left + 3.12, top + 0.3, 0.1, 2.3)
        figure.colorbar(mesh, cax=bar).set_label("Share of the light per ln radius", size=9)

        cut, entries = figure.panel(left + 4.5, top + 0.3, 2.48, 2.3), []
        for curve, colour in _few(curves):
            at = np.interp(
                -np.log(curve.wavelength / (1.0 + redshift)),
                -np.log(wavelength),
                np.arange(wavelength.size),
            )
            weights = np.maximum(1.0 - np.abs(np.arange(wavelength.size) - at), 0.0)
            style.ribbon(cut, r, light @ weights, colour, ls=":")
            seen = np.where(
                weights @ constraint >= CONSTRAINED, np.median(light @ weights, axis=0), np.nan
            )
            entries.append((cut.plot(r, seen, color=colour, lw=1.4)[0], style.literal(curve.band)))
        style.logarithmic(cut.xaxis, r[0], r[-1])
        cut.set(xlabel=_radius_label(fit, event), ylabel="Share of the light per ln radius")
        style.heading(cut, "dotted: mostly the prior" * free)
        style.legend(cut, entries, loc="upper right")
    return figure


def strip_figure(fit: Fit, events: Sequence[str]) -> style.Panels:
    """P(x): the share of each band's light per unit distance across the caustic."""
    figure, panels = style.panels(fit, events)
    disk = fit.groups["disk"]
    for event, ax in zip(events, panels, strict=True):
        days, entries, reach = disk["strip_days"].values, [], 0.0
        v_c = _speeds(fit, event)
        x = days * np.median(v_c)
        for curve, colour in _few(fit.curves(event)):
            profiles = disk["strip_profile"].values[:, curve.number]
            drawn = np.array(
                [np.interp(x, days * v, p / v) for v, p in zip(v_c, profiles, strict=True)]
            )
            entries.append((style.ribbon(ax, x, drawn, colour), style.literal(curve.band)))
            middle = np.median(drawn, axis=0)
            reach = max(reach, np.abs(x[middle >= 0.25 * middle.max()]).max(initial=x[x > 0][0]))
        if fit.has_scale(event):
            ax.set(
                xlabel="Distance across the caustic ($r_g$)",
                ylabel="Share of the light (per $r_g$)",
            )
        else:
            ax.set(
                xlabel="Distance, as a crossing time (days)", ylabel="Share of the light (per day)"
            )
        ax.set_xlim(max(-1.2 * reach, x[0]), min(1.2 * reach, x[-1]))
        style.legend(ax, entries, loc="upper right")
    return figure


def size_figure(fit: Fit, events: Sequence[str]) -> style.Panels:
    """Each band's half-light crossing time against its wavelength."""
    figure, panels = style.panels(fit, events := style.having(events, fit.has_colours))
    for event, ax in zip(events, panels, strict=True):
        observed = {curve.band: curve.wavelength for curve in fit.curves(event)}
        columns = fit.of("half_light_time", event)
        x = np.array([observed[column.place["band"]] for column in columns]) / (
            1.0 + fit.settings["redshift"]
        )
        low, middle, high = np.array(
            [[fit.parameters[c.name][q] for c in columns] for q in ("q05", "median", "q95")]
        )
        ax.errorbar(
            x, middle, [middle - low, high - middle], fmt="o", ms=3.5, lw=1, color=style.BLUE
        )
        ends, pivot = (
            np.array([x.min() / 1.15, x.max() * 1.15]),
            np.exp(np.log([x, middle]).mean(axis=1)),
        )
        slope, entries = fit.of("size_slope", event)[0], []
        thin = f"For comparison: 4/3, from {style.literal(columns[x.argmin()].place['band'], 8)}"
        for power, (start, size), colour, dashes, label in (
            (
                fit.parameters[slope.name]["median"],
                pivot,
                style.BLUE,
                "-",
                f"Fitted {_slope_label(fit, 'size_slope', event)}",
            ),
            (4 / 3, (x.min(), middle[x.argmin()]), "0.4", "--", thin),
        ):
            entries.append(
                (
                    ax.plot(ends, size * (ends / start) ** power, lw=0.9, color=colour, ls=dashes)[
                        0
                    ],
                    label,
                )
            )
        style.logarithmic(ax.xaxis, *ends)
        style.logarithmic(ax.yaxis, low.min() / 1.3, high.max() * 2.2)
        ax.set(xlabel="Emitted wavelength (Å)", ylabel="Half-light crossing time (days)")
        style.legend(ax, entries, loc="upper left")
    return figure


def temperature_figure(fit: Fit, events: Sequence[str]) -> style.Panels:
    """The blackbody temperature that the maps imply, beside a Page-Thorne profile through its outer part."""
    figure, panels = style.panels(
        fit, events := style.having(events, lambda event: fit.of("temperature_slope", event))
    )
    group = fit.groups["temperature"]
    for event, ax in zip(events, panels, strict=True):
        days, v_c, entries = group["days"].values, _speeds(fit, event), []
        r = days * np.median(v_c)
        for key, colour, dashes, name in (
            ("temperature", style.BLUE, "-", "fitted"),
            ("page_thorne", "0.3", "--", "Page-Thorne"),
        ):
            rows = zip(v_c, group[key].sel(event=event).values / 1e3, strict=True)
            drawn = np.array([np.interp(r, days * v, kelvin, np.nan, np.nan) for v, kelvin in rows])
            if fit.of(f"{key}_slope", event):
                line = style.ribbon(ax, r, drawn, colour, ls=dashes)
                entries.append((line, f"{name}: {_slope_label(fit, f'{key}_slope', event)}"))
        (left, low), (right, high) = ax.dataLim.get_points()
        if not 0.0 < left < right:  # the draws share no radius
            ax.text(0.5, 0.6, "not measured", color=style.RED, ha="center", transform=ax.transAxes)
            left, right, low, high = r[0], r[-1], 1.0, 100.0
        style.logarithmic(ax.xaxis, left, right)
        style.logarithmic(ax.yaxis, low / 1.6, high * 1.15)
        ax.set(xlabel=_radius_label(fit, event), ylabel="Temperature (1000 K)")
        low, high = ax.get_ylim()
        ax.set_ylim(low * (low / high) ** 0.2, high)  # room for the legend
        style.legend(ax, entries, loc="lower left")
    return figure


def _speeds(fit: Fit, event: str) -> Array:
    """What turns each map's days into the unit that is shown."""
    picked = fit.groups["disk"]["sample"].values
    return (
        fit.posterior(fit.of("v_c", event)[0]).ravel()[picked]
        if fit.has_scale(event)
        else np.ones(picked.size)
    )


def _radius_label(fit: Fit, event: str) -> str:
    return "Radius ($r_g$)" if fit.has_scale(event) else "Radius, as a crossing time (days)"


def _slope_label(fit: Fit, key: str, event: str) -> str:
    entry = row(fit, fit.of(key, event)[0])
    return f"slope ${math_value(entry)}$" + "".join(f", {note}" for note in entry.notes[:1])


def _few(curves: Sequence[Curve]) -> list[tuple[Curve, Any]]:
    """One curve for each of a few bands across the range, with its colour in the light curves."""
    bands = list({curve.band: curve for curve in curves}.values())
    colours = style.band_colours(len(bands))
    picked = np.unique(np.linspace(0, len(bands) - 1, _MOST_BANDS).round().astype(int))
    return [(bands[index], colours[index]) for index in picked]
