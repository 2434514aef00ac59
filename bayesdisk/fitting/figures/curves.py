"""The data with the whole fitted model, the caustic's part of it, the residuals, and the colour."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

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
_QUANTITIES = {"flux": "Flux", "magnitude": "Linear flux", "ratio": "Flux ratio"}
_MOST_LABELS = 24
_SAME_NIGHT = 1.0  # days
_PER_MAGNITUDE = 0.4 * math.log(10.0)


class _Series(NamedTuple):
    """One curve's points, and draws of its `whole` model and the `caustic`'s part at the `epochs`. All are linear."""

    curve: Curve
    time: Array
    flux: Array
    error: Array
    residual: Array
    epochs: Array
    whole: Array
    caustic: Array
    zero_point: float


def light_curve_figure(fit: Fit, events: Sequence[str]) -> style.Panels:
    """Draw each event's curves, stacked with the bluest on top. Data that came as magnitudes are shown as such."""
    most = max(len(fit.curves(event)) for event in events)
    width, tall = (
        style.TWO_COLUMNS / min(len(events), 2),
        min(2.0 + 0.3 * most, 5.0 if len(events) == 1 else 3.0),
    )
    figure, corners = style.cells(fit, len(events), width, tall + 3.2, 2)
    for event, (left, top) in zip(events, corners, strict=True):
        series, wide = (
            [_series(fit, curve) for curve in fit.curves(event)],
            width - (1.55 if most > 1 else 0.9),
        )
        upper = figure.panel(left + 0.75, top + 0.5, wide, tall)
        middle = figure.panel(left + 0.75, top + 0.56 + tall, wide, 1.2, sharex=upper)
        lower = figure.panel(left + 0.75, top + 1.82 + tall, wide, 0.85, sharex=upper)
        _draw_event(
            series, upper, middle, lower, dense=fit.groups["constant_data"].sizes["point"] > _DENSE
        )
        lower.axhspan(-_NORMAL_90, _NORMAL_90, color="0.92", lw=0, zorder=0)
        lower.axhline(0.0, color="0.4", lw=0.6)
        lower.set(xlabel="Time (days)", ylabel=r"Residual ($\sigma$)")
        for ax in (upper, middle):
            ax.tick_params(labelbottom=False)
        for ax in (middle, lower):
            ax.locator_params(axis="y", nbins=4)
        t0 = fit.parameters[fit.of("t0", event)[0].name]
        upper.set_xlim(upper.get_xlim())
        middle.axvspan(t0["q05"], t0["q95"], 0.0, 0.05, color="0.3", lw=0.8)
        if len(fit.events) > 1:
            upper.set_title(style.literal(event), size=9, y=1.0, pad=18)
        walkless = (
            "smooth_whole" not in fit.groups["fit"]
            and fit.summary["events"][event]["correlated_noise"] != "none"
        )
        entries = [
            (Patch(color="0.4", alpha=0.4, lw=0), f"Model{' without its walk' * walkless}, 90%"),
            (Line2D([], [], color="0.3", lw=4), "Date of crossing, 90%"),
        ]
        style.legend(
            upper,
            entries,
            loc="lower center",
            bbox_to_anchor=(0.5, 1.0),
            ncols=2,
            borderaxespad=0.1,
        )
    return figure


def colour_figure(fit: Fit, events: Sequence[str]) -> style.Panels:
    """Draw the bluest band's magnitude less the reddest's against time, about the model's mean."""
    figure, panels = style.panels(fit, events := style.having(events, fit.has_colours))
    for event, ax in zip(events, panels, strict=True):
        curves = fit.curves(event)
        ends = [
            [_series(fit, one) for one in curves if one.band == end.band]
            for end in (curves[0], curves[-1])
        ]
        blue, red = (max(own, key=lambda one: one.time.size) for own in ends)
        model = _magnitudes(blue.whole) - _magnitudes(red.whole)
        near = np.clip(
            np.searchsorted(0.5 * (red.time[1:] + red.time[:-1]), blue.time), 0, red.time.size - 1
        )
        both = (
            (np.abs(red.time[near] - blue.time) <= _SAME_NIGHT)
            & (blue.flux > 0.0)
            & (red.flux[near] > 0.0)
        )
        first, second, zero = blue.flux[both], red.flux[near[both]], np.nanmedian(model)
        error = np.hypot(blue.error[both] / first, red.error[near[both]] / second) / _PER_MAGNITUDE
        ax.errorbar(
            blue.time[both],
            _magnitudes(first / second) - zero,
            error,
            fmt="o",
            ms=2.2,
            lw=0.5,
            color="black",
        )
        style.ribbon(ax, blue.epochs, model - zero, style.BLUE)
        name = f"{style.literal(blue.curve.band, 8)} - {style.literal(red.curve.band, 8)}"
        ax.set(xlabel="Time (days)", ylabel=f"Change of colour, {name} (mag)")
        ax.invert_yaxis()
    return figure


def _series(fit: Fit, curve: Curve) -> _Series:
    given, found = fit.groups["constant_data"], fit.groups["fit"]
    at, smooth = given["point_curve"].values == curve.number, found["smooth_flux"]
    points = [
        one.values[at]
        for one in (
            given["time"],
            fit.groups["observed_data"]["flux"],
            given["flux_err"],
            found["residual"],
        )
    ]
    whole, caustic = (
        found.get(name, smooth).values[:, curve.number]
        for name in ("smooth_whole", "smooth_caustic")
    )
    zero_point = (
        float(given["curve_zero_point"][curve.number]) if "curve_zero_point" in given else math.nan
    )
    return _Series(
        curve, *points, found["smooth_time"].values[curve.number], whole, caustic, zero_point
    )  # type: ignore[call-arg]


def _magnitudes(flux: Array) -> Array:
    return np.asarray(-2.5 * np.log10(np.where(flux > 0.0, flux, np.nan)))


def _draw_event(
    series: Sequence[_Series], upper: Axes, middle: Axes, lower: Axes, *, dense: bool
) -> None:
    bands, several = list(dict.fromkeys(one.curve.band for one in series)), len(series) > 1
    calibrated = all(np.isfinite(one.zero_point) for one in series)
    in_magnitudes = all(
        (calibrated or one.curve.kind == "magnitude") and one.flux.min() > 0.0 for one in series
    )

    def shown(one: _Series, flux: Array) -> Array:
        if in_magnitudes:
            return _magnitudes(flux / (one.zero_point if calibrated else one.flux.mean()))
        # A curve whose baseline was subtracted may have a mean near zero.
        return flux / (max(abs(one.flux.mean()), one.flux.std()) or 1.0) if several else flux

    step = (
        0.45
        * float(np.median([np.ptp(shown(one, one.flux)) for one in series]))
        * (1.0 if in_magnitudes else -1.0)
    )
    labels, centres = (
        [],
        [float(np.nanmean(shown(one, np.median(one.whole, axis=0)))) for one in series],
    )
    for rank, one in enumerate(series):
        offset = (
            round(centres[0] + step * rank - centres[rank], 1)
            if in_magnitudes
            else step * (rank + 1 - len(series))
        )
        colour, twins = (
            style.band_colours(len(bands))[bands.index(one.curve.band)],
            [s for s in series if s.curve.band == one.curve.band],
        )
        style.ribbon(upper, one.epochs, shown(one, one.whole) + offset, colour, lw=0.7)
        dots: dict[str, Any] = {
            "marker": _MARKERS[[s.curve for s in twins].index(one.curve) % len(_MARKERS)],
            "ls": "none",
            "mew": 0,
        }
        dots |= {"color": colour if several else "black", "rasterized": dense}
        bars = [
            shown(one, one.flux - one.error),
            shown(one, one.flux + one.error),
            np.full(one.time.size, np.nan),
        ]
        upper.plot(
            one.time.repeat(3),
            np.transpose(bars).ravel() + offset,
            lw=0.5,
            color=dots["color"],
            rasterized=dense,
        )
        upper.plot(one.time, shown(one, one.flux) + offset, ms=2.8, **dots)
        lower.plot(one.time, one.residual, ms=2.4, **dots)
        if one.curve.band in (bands[0], bands[-1]) and one is twins[0]:
            # No constant is measured, so each draw is set against the epoch at which the caustic adds least.
            extra = one.caustic - one.caustic[:, [np.median(one.caustic, axis=0).argmin()]]
            gain = 1.0 + extra / max(np.quantile(one.flux, 0.1), 0.25 * np.ptp(one.flux))
            style.ribbon(middle, one.epochs, _magnitudes(gain) if in_magnitudes else gain, colour)
        name = style.literal(
            ", ".join((one.curve.band, one.curve.dataset)[: 1 + (len(twins) > 1)]), 12
        )
        end = float(np.median(shown(one, one.flux[-5:]))) + offset
        labels.append((end, name + f" {offset:+.1f}" * bool(in_magnitudes and offset), colour))
    kind = _QUANTITIES.get(series[0].curve.kind, "Flux")
    if in_magnitudes:
        name = (
            "Magnitude difference"
            if kind == "Flux ratio"
            else "Magnitude"
            if calibrated
            else "Relative magnitude"
        )
        upper.set_ylabel(name if several else f"{name} in {style.literal(bands[0], 12)}")
        upper.invert_yaxis()
        middle.invert_yaxis()
    else:
        upper.set_ylabel(
            f"{kind} over its mean, offset" if several else kind + " (mJy)" * (kind == "Flux")
        )
    middle.set_ylabel("The caustic's\npart " + ("(mag)" if in_magnitudes else "(factor)"))
    if several:
        _label_ends(upper, labels[:: math.ceil(len(labels) / _MOST_LABELS)])


def _label_ends(ax: Axes, labels: list[tuple[float, str, Any]]) -> None:
    """Name each curve beside its end, pushing names up where they would overlap."""
    (bottom, top), height, gap = ax.get_ylim(), -math.inf, 0.12 * ax.figure.dpi / ax.bbox.height
    for end, name, colour in sorted(labels, key=lambda label: label[0] / (top - bottom)):
        height = max((end - bottom) / (top - bottom), height + gap)
        ax.text(1.01, height, name, transform=ax.transAxes, size=7.5, va="center", color=colour)
