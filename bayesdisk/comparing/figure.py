"""Models side by side: their two scores, their slopes, and their sizes against wavelength."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayesdisk._arrays import Array
from bayesdisk.reporting.figures import style

_MARKERS = "osD^v"
_SLOPE_SPACING = 0.15  # rows, between the slopes of one fit's events
_WAVELENGTH_SPACING = 1.008  # the factor between two fits' symbols for one band

Entry = Mapping[str, Any]  # what a comparison keeps of one fit


def comparison_figure(summary: Mapping[str, Any]) -> style.Panels:
    """Draw a row for each fit above, and all the fits' sizes below.

    A fit in doubt has open symbols, and its label says why.
    """
    fits = list(summary["fits"].values())
    height = 0.3 + 0.3 * len(fits)  # inches, of the upper panels
    figure = style.Panels(figsize=(style.TWO_COLUMNS, height + 4.0))
    figure.set_layout_engine("none")
    evidence_ax, loo_ax, slope_ax = (
        figure.panel(1.6 + 1.85 * column, 0.15, 1.65, height) for column in range(3)
    )
    size_ax = figure.panel(1.6, height + 0.9, 5.35, 2.5)

    _draw_scores(evidence_ax, fits, "log_evidence")
    _draw_scores(loo_ax, fits, "loo")
    _draw_slopes(slope_ax, fits)
    _draw_sizes(size_ax, fits)

    labels = [_row_label(name, fit) for name, fit in summary["fits"].items()]
    blanks = [""] * len(fits)
    _label_rows(evidence_ax, "ln Z, less the best", labels)
    _label_rows(loo_ax, "leave-one-out, less the best", blanks)
    _label_rows(slope_ax, "slope of size with wavelength", blanks)
    return figure


def _draw_scores(ax: Axes, fits: Sequence[Entry], key: str) -> None:
    for row, fit in enumerate(fits):
        if score := fit[key]:
            ax.errorbar(score["difference"], row, xerr=score["difference_error"], **_look(fit, row))


def _draw_slopes(ax: Axes, fits: Sequence[Entry]) -> None:
    for row, fit in enumerate(fits):
        slopes = _sizes_of(fit, "size_slope")
        if slopes:
            medians, errors = _error_bars(slopes)
            from_middle = np.arange(len(slopes)) - 0.5 * (len(slopes) - 1)
            ax.errorbar(medians, row + _SLOPE_SPACING * from_middle, xerr=errors, **_look(fit, row))


def _draw_sizes(ax: Axes, fits: Sequence[Entry]) -> None:
    """Draw every fit's half-light crossing times against wavelength, slightly apart."""
    shown_wavelengths: list[float] = []
    shown_times = []
    for row, fit in enumerate(fits):
        sizes = _sizes_of(fit, "half_light_time")
        from_middle = row - 0.5 * (len(fits) - 1)
        wavelengths = np.array([size["wavelength"] for size in sizes])
        wavelengths = wavelengths * _WAVELENGTH_SPACING**from_middle
        ax.errorbar(wavelengths, *_error_bars(sizes), **_look(fit, row))
        shown_wavelengths.extend(wavelengths)
        for size in sizes:
            shown_times += [size["q05"], size["q95"]]
    style.logarithmic(ax.xaxis, min(shown_wavelengths) / 1.06, max(shown_wavelengths) * 1.06)
    style.logarithmic(ax.yaxis, min(shown_times) / 1.2, max(shown_times) * 1.2)
    ax.set(xlabel="observed wavelength (Å)", ylabel="half-light crossing time (days)")
    style.heading(ax, "medians and 90% intervals; the scores above have 1 sd")


def _look(fit: Entry, row: int) -> dict[str, Any]:
    """Return the options of `errorbar` for the fit in this row."""
    colour = style.PALETTE[row % len(style.PALETTE)]
    return {
        "color": colour,
        "fmt": _MARKERS[row % len(_MARKERS)],
        "ms": 4.5,
        "lw": 1.1,
        "mfc": "white" if fit["alarms"] else colour,
    }


def _sizes_of(fit: Entry, quantity: str) -> list[Mapping[str, Any]]:
    return [size for size in fit["sizes"].values() if size["quantity"] == quantity]


def _error_bars(sizes: Sequence[Mapping[str, Any]]) -> tuple[Array, list[Array]]:
    """Return the medians, and how far their 90% intervals reach below and above them."""
    low = np.array([size["q05"] for size in sizes])
    median = np.array([size["median"] for size in sizes])
    high = np.array([size["q95"] for size in sizes])
    return median, [median - low, high - median]


def _row_label(name: str, fit: Entry) -> str:
    """Return a fit's name, and under it the heading of its first alarm if it has one."""
    label = style.literal(name, 20)
    if fit["alarms"]:
        heading = fit["alarms"][0].partition(":")[0]
        label += f"\n{heading}"
    return label


def _label_rows(ax: Axes, xlabel: str, labels: list[str]) -> None:
    """Label one of the upper panels, and say so if it is empty."""
    ax.set(xlabel=xlabel, ylim=(len(labels) - 0.5, -0.5))
    ax.set_yticks(range(len(labels)), labels)
    ax.locator_params(axis="x", nbins=4)
    ax.xaxis.label.set_fontsize(8)
    if not ax.has_data():
        ax.text(0.5, 0.5, "not available", ha="center", va="center", size=8, transform=ax.transAxes)
        ax.set_xticks([])
