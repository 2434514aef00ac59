"""The data with the fitted model, the caustic's part of it, the residuals, and the colour."""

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

_MARKERS = "os^Dv"  # of the data sets of one band
_MAX_VECTOR_POINTS = 1500  # a PDF holds more points than this as an image
_NORMAL_90 = 1.645  # standard deviations, within which 90% of normal residuals lie
_FLUX_NAMES = {"flux": "Flux", "magnitude": "Linear flux", "ratio": "Flux ratio"}  # by kind
_CURVE_SPACING = 0.45  # between stacked curves, as a share of their median range
_MAX_LABELS = 24  # beside the ends of the curves
_LABEL_HEIGHT = 0.12  # inches
_SAME_NIGHT = 1.0  # days, within which two bands' points give a colour
_LN_FLUX_PER_MAGNITUDE = 0.4 * math.log(10.0)


class _Series(NamedTuple):
    """One curve's points and its model, all in linear flux.

    Attributes
    ----------
    curve
        Its band, data set and kind.
    time, flux, error, residual
        Of its points, each with shape (points,). Residuals are in units of the fitted noise.
    model_time
        The times at which the model is stored, in days, with shape (times,).
    model, caustic
        Draws of the whole model and of the caustic's part, with shape (draws, times).
    zero_point
        The flux at magnitude zero, or NaN if that is not known.
    """

    curve: Curve
    time: Array
    flux: Array
    error: Array
    residual: Array
    model_time: Array
    model: Array
    caustic: Array
    zero_point: float


class _CurveAxes(NamedTuple):
    """The three panels of one event, from the top down."""

    data: Axes
    caustic: Axes
    residuals: Axes


class _CurveLabel(NamedTuple):
    """A curve's name, and the height at which the curve ends."""

    height: float
    text: str
    colour: Any


class _Stack:
    """How one event's curves are shown: in magnitudes or in flux, and one above another."""

    def __init__(self, all_series: Sequence[_Series]) -> None:
        self.all_series = all_series
        self.has_several = len(all_series) > 1
        self.is_calibrated = all(np.isfinite(series.zero_point) for series in all_series)
        came_as_magnitudes = all(series.curve.kind == "magnitude" for series in all_series)
        is_positive = all(series.flux.min() > 0.0 for series in all_series)
        self.in_magnitudes = (self.is_calibrated or came_as_magnitudes) and is_positive

    def shown(self, series: _Series, flux: Array) -> Array:
        """Return a `flux` of this series in the unit of the axis, before any offset."""
        if self.in_magnitudes:
            reference = series.zero_point if self.is_calibrated else series.flux.mean()
            return _magnitudes(flux / reference)
        if not self.has_several:
            return flux
        # A curve whose baseline was subtracted may have a mean near zero.
        scale = max(abs(series.flux.mean()), series.flux.std())
        return flux / scale if scale else flux

    def offsets(self) -> list[float]:
        """Return what is added to each curve, so that the bluest is on top."""
        ranges = [np.ptp(self.shown(series, series.flux)) for series in self.all_series]
        spacing = _CURVE_SPACING * float(np.median(ranges))
        count = len(self.all_series)
        if not self.in_magnitudes:
            return [spacing * (count - 1 - rank) for rank in range(count)]

        centres = []
        for series in self.all_series:
            median_model = np.median(series.model, axis=0)
            centres.append(float(np.nanmean(self.shown(series, median_model))))
        return [round(centres[0] + spacing * rank - centres[rank], 1) for rank in range(count)]

    def axis_label(self) -> str:
        """Return the label of the axis on which the data are shown."""
        bluest = self.all_series[0].curve
        if not self.in_magnitudes:
            name = _FLUX_NAMES.get(bluest.kind, "Flux")
            if self.has_several:
                return f"{name} over its mean, offset"
            return "Flux (mJy)" if name == "Flux" else name

        if bluest.kind == "ratio":
            name = "Magnitude difference"
        elif self.is_calibrated:
            name = "Magnitude"
        else:
            name = "Relative magnitude"
        return name if self.has_several else f"{name} in {style.literal(bluest.band, 12)}"


def light_curve_figure(fit: Fit, events: Sequence[str]) -> style.Panels:
    """Draw each event's curves, stacked with the bluest on top.

    Data that came as magnitudes are shown as such.
    """
    most_curves = max(len(fit.curves(event)) for event in events)
    cell_width = style.TWO_COLUMNS / min(len(events), 2)
    margins = 1.55 if most_curves > 1 else 0.9  # inches; several curves have names on the right
    width = cell_width - margins
    max_height = 5.0 if len(events) == 1 else 3.0
    height = min(2.0 + 0.3 * most_curves, max_height)
    rasterized = fit.groups["constant_data"].sizes["point"] > _MAX_VECTOR_POINTS

    figure, corners = style.cells(fit, len(events), cell_width, height + 3.2, 2)
    for event, (left, top) in zip(events, corners, strict=True):
        upper = figure.panel(left + 0.75, top + 0.5, width, height)
        middle = figure.panel(left + 0.75, top + 0.56 + height, width, 1.2, sharex=upper)
        lower = figure.panel(left + 0.75, top + 1.82 + height, width, 0.85, sharex=upper)
        axes = _CurveAxes(upper, middle, lower)
        stack = _Stack([_series(fit, curve) for curve in fit.curves(event)])
        _draw_stack(axes, stack, rasterized=rasterized)
        _finish_panels(axes, fit, event)
    return figure


def _draw_stack(axes: _CurveAxes, stack: _Stack, *, rasterized: bool) -> None:
    """Draw one event's curves in its three panels, and label them."""
    curves = [series.curve for series in stack.all_series]
    bands = list(dict.fromkeys(curve.band for curve in curves))
    colours = dict(zip(bands, style.band_colours(len(bands)), strict=True))

    labels = []
    for series, offset in zip(stack.all_series, stack.offsets(), strict=True):
        band = series.curve.band
        colour = colours[band]
        same_band = [curve for curve in curves if curve.band == band]
        place_in_band = same_band.index(series.curve)

        model = stack.shown(series, series.model) + offset
        style.ribbon(axes.data, series.model_time, model, colour, lw=0.7)
        marker = _MARKERS[place_in_band % len(_MARKERS)]
        look = {"color": colour if stack.has_several else "black", "rasterized": rasterized}
        _draw_points(axes, stack, series, offset, marker, look)
        if band in (bands[0], bands[-1]) and place_in_band == 0:
            factor = _caustic_factor(series)
            shown = _magnitudes(factor) if stack.in_magnitudes else factor
            style.ribbon(axes.caustic, series.model_time, shown, colour)

        name = f"{band}, {series.curve.dataset}" if len(same_band) > 1 else band
        text = style.literal(name, 12)
        if stack.in_magnitudes and offset:
            text += f" {offset:+.1f}"
        end = float(np.median(stack.shown(series, series.flux[-5:]))) + offset
        labels.append(_CurveLabel(end, text, colour))

    axes.data.set_ylabel(stack.axis_label())
    if stack.in_magnitudes:
        axes.data.invert_yaxis()
        axes.caustic.invert_yaxis()
    unit = "mag" if stack.in_magnitudes else "factor"
    axes.caustic.set_ylabel(f"The caustic's\npart ({unit})")
    if stack.has_several:
        stride = math.ceil(len(labels) / _MAX_LABELS)
        _label_ends(axes.data, labels[::stride])


def _draw_points(
    axes: _CurveAxes,
    stack: _Stack,
    series: _Series,
    offset: float,
    marker: str,
    look: dict[str, Any],
) -> None:
    """Draw one curve's points with their error bars, and its residuals."""
    # The error bars are one line, which a NaN breaks after each bar.
    lows = stack.shown(series, series.flux - series.error)
    highs = stack.shown(series, series.flux + series.error)
    breaks = np.full(series.time.size, np.nan)
    bars = np.column_stack([lows, highs, breaks]).ravel()
    axes.data.plot(series.time.repeat(3), bars + offset, lw=0.5, **look)

    dots: dict[str, Any] = look | {"marker": marker, "ls": "none", "mew": 0}
    axes.data.plot(series.time, stack.shown(series, series.flux) + offset, ms=2.8, **dots)
    axes.residuals.plot(series.time, series.residual, ms=2.4, **dots)


def _caustic_factor(series: _Series) -> Array:
    """Return the factor by which the caustic brightens a curve, with shape (draws, times)."""
    # No constant is measured, so each draw is set against the time at which the caustic adds least.
    faintest = np.median(series.caustic, axis=0).argmin()
    excess = series.caustic - series.caustic[:, [faintest]]
    baseline = max(np.quantile(series.flux, 0.1), 0.25 * np.ptp(series.flux))
    return 1.0 + excess / baseline


def _label_ends(ax: Axes, labels: Sequence[_CurveLabel]) -> None:
    """Name each curve beside its end, pushing names up where they would overlap."""
    bottom, top = ax.get_ylim()
    span = top - bottom  # negative on an axis of magnitudes
    gap = _LABEL_HEIGHT * ax.figure.dpi / ax.bbox.height
    y = -math.inf  # as a share of the panel's height, as is the gap
    for label in sorted(labels, key=lambda label: label.height / span):
        y = max((label.height - bottom) / span, y + gap)
        ax.text(
            1.01, y, label.text, transform=ax.transAxes, size=7.5, va="center", color=label.colour
        )


def _finish_panels(axes: _CurveAxes, fit: Fit, event: str) -> None:
    """Add the residuals' 90% strip, the date of crossing, the title and the legend."""
    axes.residuals.axhspan(-_NORMAL_90, _NORMAL_90, color="0.92", lw=0, zorder=0)
    axes.residuals.axhline(0.0, color="0.4", lw=0.6)
    axes.residuals.set(xlabel="Time (days)", ylabel=r"Residual ($\sigma$)")
    for ax in (axes.data, axes.caustic):
        ax.tick_params(labelbottom=False)
    for ax in (axes.caustic, axes.residuals):
        ax.locator_params(axis="y", nbins=4)

    t0 = fit.parameters[fit.of("t0", event)[0].name]
    axes.data.set_xlim(axes.data.get_xlim())  # so that a wide interval of t0 does not widen it
    axes.caustic.axvspan(t0["q05"], t0["q95"], 0.0, 0.05, color="0.3", lw=0.8)

    if len(fit.events) > 1:
        axes.data.set_title(style.literal(event), size=9, y=1.0, pad=18)
    lacks_walk = (
        "smooth_whole" not in fit.groups["fit"]
        and fit.summary["events"][event]["correlated_noise"] != "none"
    )
    model_label = "Model without its walk, 90%" if lacks_walk else "Model, 90%"
    entries = [
        (Patch(color="0.4", alpha=0.4, lw=0), model_label),
        (Line2D([], [], color="0.3", lw=4), "Date of crossing, 90%"),
    ]
    style.legend(
        axes.data,
        entries,
        loc="lower center",
        bbox_to_anchor=(0.5, 1.0),
        ncols=2,
        borderaxespad=0.1,
    )


def colour_figure(fit: Fit, events: Sequence[str]) -> style.Panels:
    """Draw the bluest band's magnitude less the reddest's, about the model's median."""
    events = style.having(events, fit.has_colours)
    figure, panels = style.panels(fit, events)
    for event, ax in zip(events, panels, strict=True):
        curves = fit.curves(event)
        blue = _longest_series(fit, curves, curves[0].band)
        red = _longest_series(fit, curves, curves[-1].band)
        model = _magnitudes(blue.model) - _magnitudes(red.model)
        zero = np.nanmedian(model)

        time, colour, error = _observed_colours(blue, red)
        ax.errorbar(time, colour - zero, error, fmt="o", ms=2.2, lw=0.5, color="black")
        style.ribbon(ax, blue.model_time, model - zero, style.BLUE)
        name = f"{style.literal(blue.curve.band, 8)} - {style.literal(red.curve.band, 8)}"
        ax.set(xlabel="Time (days)", ylabel=f"Change of colour, {name} (mag)")
        ax.invert_yaxis()
    return figure


def _longest_series(fit: Fit, curves: Sequence[Curve], band: str) -> _Series:
    """Return the series of this band that has the most points."""
    candidates = [_series(fit, curve) for curve in curves if curve.band == band]
    return max(candidates, key=lambda series: series.time.size)


def _observed_colours(blue: _Series, red: _Series) -> tuple[Array, Array, Array]:
    """Return the times that have both bands, and the colour and its error there in magnitudes."""
    midpoints = 0.5 * (red.time[1:] + red.time[:-1])
    nearest = np.searchsorted(midpoints, blue.time)
    same_night = np.abs(red.time[nearest] - blue.time) <= _SAME_NIGHT
    in_blue = same_night & (blue.flux > 0.0) & (red.flux[nearest] > 0.0)
    in_red = nearest[in_blue]

    blue_flux = blue.flux[in_blue]
    red_flux = red.flux[in_red]
    relative_error = np.hypot(blue.error[in_blue] / blue_flux, red.error[in_red] / red_flux)
    colour = _magnitudes(blue_flux / red_flux)
    return blue.time[in_blue], colour, relative_error / _LN_FLUX_PER_MAGNITUDE


def _series(fit: Fit, curve: Curve) -> _Series:
    """Return what a fit stores of one curve."""
    constants = fit.groups["constant_data"]
    fitted = fit.groups["fit"]
    in_curve = constants["point_curve"].values == curve.number
    zero_point = math.nan
    if "curve_zero_point" in constants:
        zero_point = float(constants["curve_zero_point"][curve.number])
    smooth_flux = fitted["smooth_flux"]  # it stands in for any draws that a result lacks
    return _Series(
        curve=curve,
        time=constants["time"].values[in_curve],
        flux=fit.groups["observed_data"]["flux"].values[in_curve],
        error=constants["flux_err"].values[in_curve],
        residual=fitted["residual"].values[in_curve],
        model_time=fitted["smooth_time"].values[curve.number],
        model=fitted.get("smooth_whole", smooth_flux).values[:, curve.number],
        caustic=fitted.get("smooth_caustic", smooth_flux).values[:, curve.number],
        zero_point=zero_point,
    )


def _magnitudes(flux: Array) -> Array:
    """Return -2.5 log10 of a flux, or NaN where it is not positive."""
    return np.asarray(-2.5 * np.log10(np.where(flux > 0.0, flux, np.nan)))
