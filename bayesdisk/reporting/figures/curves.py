"""The data, the model with its predictive band, and the residuals."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bayesdisk._arrays import Array
from bayesdisk.reporting.figures import style
from bayesdisk.reporting.fit import Curve, Fit

_MARKERS = "os^Dv"
_DENSE = 1500  # points, beyond which a PDF holds them as an image
_NORMAL_90 = 1.645
_QUANTITIES = {"flux": "flux", "magnitude": "linear flux", "ratio": "flux ratio"}
_MOST_LABELS = 24


def light_curve_figure(fit: Fit, events: Sequence[str]) -> style.Sheet:
    """Several curves are each divided by their level, and stacked with the bluest on top."""
    most = max(len(fit.curves(event)) for event in events)
    width, tall = (7.0 if len(events) == 1 else 5.0), min(2.2 + 0.3 * most, 6.0 if len(events) == 1 else 4.0)
    figure, corners = style.cells(fit, len(events), width, tall + 1.95, 3 if len(events) in (3, 9) else 2)
    dense = fit.groups["constant_data"].sizes["point"] > _DENSE
    for event, (left, top) in zip(events, corners, strict=True):
        curves = fit.curves(event)
        wide = width - (1.7 if most > 1 else 0.95)
        upper = figure.panel(left + 0.75, top + 0.5, wide, tall)
        lower = figure.panel(left + 0.75, top + 0.56 + tall, wide, 0.85, sharex=upper)
        _draw_event(fit, curves, upper, lower, dense)
        kind = _QUANTITIES.get(curves[0].kind, "flux")
        upper.set_ylabel(kind if len(curves) == 1 else f"{kind} over its mean, offset")
        upper.tick_params(labelbottom=False)
        lower.axhspan(-_NORMAL_90, _NORMAL_90, color="0.92", lw=0, zorder=0)
        lower.axhline(0.0, color="0.4", lw=0.6)
        lower.set(xlabel="time (days)", ylabel=r"residual ($\sigma$)")
        lower.locator_params(axis="y", nbins=4)
        t0 = fit.parameters[fit.of("t0", event)[0].name]
        upper.set_xlim(upper.get_xlim())
        upper.axvspan(t0["q05"], t0["q95"], 0.0, 0.025, color="0.3", lw=0.8)
        if len(fit.events) > 1:
            upper.set_title(style.literal(event), size=9, y=1.0, pad=18)
        entries = [
            (Patch(color="0.4", alpha=0.5, lw=0), "model, 90%"),
            (Patch(color="0.4", alpha=0.17, lw=0), "new data, 90%"),
            (Line2D([], [], color="0.3", lw=4), "$t_0$, 90%"),
        ]
        style.legend(upper, entries, loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=3, borderaxespad=0.1)
    return figure


def _draw_event(fit: Fit, curves: Sequence[Curve], upper: Axes, lower: Axes, dense: bool) -> None:
    given, found, observed = fit.groups["constant_data"], fit.groups["fit"], fit.groups["observed_data"]["flux"].values
    bands = list(dict.fromkeys(curve.band for curve in curves))
    colours = style.band_colours(len(bands))
    models = [np.quantile(found["smooth_flux"].values[:, curve.number], style.INTERVAL, axis=0) for curve in curves]
    places = [given["point_curve"].values == curve.number for curve in curves]
    # A curve whose baseline was subtracted may have a mean near zero.
    levels = [max(abs(observed[at].mean()), observed[at].std()) or 1.0 for at in places] if curves[1:] else [1.0]
    step = 0.45 * float(np.median([np.ptp(model[1]) / level for model, level in zip(models, levels, strict=True)]))
    labels = []
    for rank, (curve, model, at, level) in enumerate(zip(curves, models, places, levels, strict=True)):
        colour, offset = colours[bands.index(curve.band)], step * (len(curves) - 1 - rank)
        twins = [other for other in curves if other.band == curve.band]
        time, smooth_time = given["time"].values[at], found["smooth_time"].values[curve.number]
        low, middle, high = model / level + offset
        noise = _NORMAL_90 * _typical_noise(fit, at, np.interp(time, smooth_time, model[2] - model[0])) / level
        outer = middle - np.hypot(middle - low, noise), middle + np.hypot(high - middle, noise)
        upper.fill_between(smooth_time, *outer, color=colour, alpha=0.17, lw=0)
        upper.fill_between(smooth_time, low, high, color=colour, alpha=0.4, lw=0)
        upper.plot(smooth_time, middle, color=colour, lw=0.6)
        dots: dict[str, Any] = {"marker": _MARKERS[twins.index(curve) % len(_MARKERS)], "ls": "none", "mew": 0}
        dots |= {"color": colour if curves[1:] else "black", "rasterized": dense}
        flux, error = observed[at] / level + offset, given["flux_err"].values[at] / level
        bars = np.stack([flux - error, flux + error, np.full(time.size, np.nan)], axis=1).ravel()
        upper.plot(time.repeat(3), bars, lw=0.5, color=dots["color"], rasterized=dense)
        upper.plot(time, flux, ms=2.8, **dots)
        lower.plot(time, found["residual"].values[at], ms=2.4, **dots)
        name = ", ".join((curve.band, curve.dataset)[: 1 + (len(twins) > 1)])
        labels.append((float(middle[-1]), style.literal(name, 15), colour))
    if curves[1:]:
        _label_ends(upper, labels[:: math.ceil(len(labels) / _MOST_LABELS)])


def _label_ends(ax: Axes, labels: list[tuple[float, str, Any]]) -> None:
    """Name each curve beside its end, pushing names up where they would overlap."""
    (low, high), height = ax.get_ylim(), -math.inf
    gap = 0.12 * (high - low) / (ax.bbox.height / ax.figure.dpi)
    for end, name, colour in sorted(labels, key=lambda label: label[0]):
        height = max(end, height + gap)
        ax.text(1.01, height, name, transform=ax.get_yaxis_transform(), size=7.5, va="center", color=colour)


def _typical_noise(fit: Fit, at: Array, model_width: Array) -> float:
    """The sd of a typical new point about the model: the replicas' scatter, less the model's own."""
    noise = np.median(fit.groups["fit"]["total_err"].values[at])
    if any(event["correlated_noise"] != "none" for event in fit.summary["events"].values()):
        spread = fit.groups["posterior_predictive"]["flux"].values[..., at].var(axis=(0, 1), dtype=float)
        noise = np.sqrt(max(np.median(spread - np.square(0.5 * model_width / _NORMAL_90)), noise**2))
    return float(noise)
