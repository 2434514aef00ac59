"""Figures of what several events share: each one's part in it, and the common size."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bayesdisk._arrays import Array
from bayesdisk.physics.thin_disk_size import THIN_DISK_SLOPE
from bayesdisk.reporting.figures import style
from bayesdisk.reporting.figures.catalogue import CORNER, SEVERAL_WAVELENGTHS, FigureKind
from bayesdisk.reporting.fit import Column, Fit
from bayesdisk.reporting.text.latex import math_value
from bayesdisk.reporting.text.several_events import compared_columns
from bayesdisk.reporting.text.sizes import has_predictions, sizes_of
from bayesdisk.reporting.text.table import math_unit, row

# The label and the colour of each prediction of a thin disk's size, by its origin.
_PREDICTIONS = {
    "mass": ("Thin disk, from the mass", style.ORANGE),
    "flux": ("Thin disk, from the flux", style.GREEN),
}

# The layout of `events_figure`, in inches.
_NAMES_WIDTH = 1.3
_PANEL_WIDTH = 1.5
_PANEL_GAP = 0.2
_ROW_HEIGHT = 0.3
_TOP_MARGIN = 0.4
_BOTTOM_MARGIN = 0.7
_MIN_WIDTH = 4.5


class _EventBar(NamedTuple):
    """One of the two error bars in an event's row."""

    key: str  # of its estimates, in the event's entry of the summary
    label: str
    colour: str
    offset: float  # rows


_EVENT_BARS = (
    _EventBar("parameters", "alone", style.ORANGE, -0.14),
    _EventBar("without", "all the others", style.GREEN, 0.14),
)


def events_figure(fit: Fit, events: Sequence[str]) -> style.Panels:
    """Draw a panel for each shared quantity, with a row for each event."""
    columns = compared_columns(fit)
    pitch = _PANEL_WIDTH + _PANEL_GAP
    width = max(_NAMES_WIDTH + len(columns) * pitch, _MIN_WIDTH)
    height = _ROW_HEIGHT * (len(events) + 1)
    figure = style.sheet(fit, width, _TOP_MARGIN + height + _BOTTOM_MARGIN)

    names = [_event_label(fit, event) for event in events]
    blanks = [""] * len(events)
    for number, column in enumerate(columns):
        ax = figure.panel(_NAMES_WIDTH + number * pitch, _TOP_MARGIN, _PANEL_WIDTH, height)
        low, median, high = _shown_interval(column, fit.parameters[column.name])
        ax.axvspan(low, high, color=style.BLUE, alpha=0.15, lw=0)
        ax.axvline(median, color=style.BLUE, lw=1.0)
        for place, event in enumerate(events):
            _draw_event(ax, column, fit.summary["events"][event], place)
        ax.set_yticks(range(len(events)), names if number == 0 else blanks)
        xlabel = style.axis_label(column, logarithm=_is_size(column))
        ax.set(ylim=(len(events) - 0.4, -0.6), xlabel=xlabel)
        ax.locator_params(axis="x", nbins=4)

    entries = [
        (Line2D([], [], color=bar.colour, marker="o", ms=3), bar.label) for bar in _EVENT_BARS
    ]
    entries.append((Line2D([], [], color=style.BLUE), "all events"))
    top = 1.0 - figure.banner / figure.get_figheight()
    style.legend(
        figure, entries, loc="upper center", bbox_to_anchor=(0.5, top), ncols=3, fontsize=8
    )
    return figure


def _event_label(fit: Fit, event: str) -> str:
    name = style.literal(event, 12)
    return f"{name} (left out)" if event in fit.left_out else name


def _is_size(column: Column) -> bool:
    """Return whether a shared quantity is a size. Only those belong to a band."""
    return bool(column.place)


def _shown_interval(column: Column, statistics: Mapping[str, float]) -> list[float]:
    """Return the 5%, 50% and 95% quantiles, or for a size their logarithms."""
    quantiles = [statistics["q05"], statistics["median"], statistics["q95"]]
    return np.log10(quantiles).tolist() if _is_size(column) else quantiles


def _draw_event(ax: Axes, column: Column, event: Mapping[str, Any], place: int) -> None:
    """Draw an event's estimate alone, and that of all the others, in the row `place`."""
    for bar in _EVENT_BARS:
        estimates = event[bar.key]
        if column.name in estimates:
            low, median, high = _shown_interval(column, estimates[column.name])
            errors = [[median - low], [high - median]]
            ax.errorbar(median, place + bar.offset, xerr=errors, fmt="o", ms=3, lw=1, c=bar.colour)


def common_size_figure(fit: Fit, events: Sequence[str]) -> style.Panels:
    """Draw the size that the events share, against wavelength."""
    figure = style.sheet(fit, style.ONE_COLUMN, 3.0)
    ax = figure.panel(0.85, 0.25, style.ONE_COLUMN - 0.97, 2.25)
    label = "All events"
    for slope in fit.of("size_slope"):
        if slope.event is None:
            label += f", slope ${math_value(row(fit, slope))}$"
    if has_predictions(fit):
        draw_predicted_sizes(ax, fit, None, label)
        return figure

    key = next(column.key for column in fit.shared_columns if _is_size(column))
    columns = fit.common_sizes(key)
    observed = np.array([fit.summary["wavelengths"][column.place["band"]] for column in columns])
    emitted = observed / (1.0 + fit.settings["redshift"])
    low, median, high = intervals_of(fit, columns)

    errors = [median - low, high - median]
    points = ax.errorbar(emitted, median, errors, fmt="o", ms=3.5, lw=1, color=style.BLUE)
    ends = np.array([emitted[0] / 1.15, emitted[-1] * 1.15])
    thin_disk = median[0] * (ends / emitted[0]) ** THIN_DISK_SLOPE
    [thin_line] = ax.plot(ends, thin_disk, lw=0.9, color="0.4", ls="--")

    style.logarithmic(ax.xaxis, *ends)
    style.logarithmic(ax.yaxis, low.min() / 1.3, high.max() * 2.2)
    size = "Half-light crossing time" if key == "half_light_time" else "Half-light radius"
    ax.set(xlabel="Emitted wavelength (Å)", ylabel=f"{size} ({math_unit(columns[0])})")

    bluest = style.literal(columns[0].place["band"], 8)
    entries = [(points[0], label), (thin_line, f"For comparison: 4/3, from {bluest}")]
    style.legend(ax, entries, loc="upper left")
    return figure


def draw_predicted_sizes(ax: Axes, fit: Fit, event: str | None, label: str) -> None:
    """Draw the half-light radii in cm of an event, or the common ones, beside a thin disk's.

    They are at the fitted inclination, or for a round source at 60°. `label` names the points.
    """
    inclination = "fitted" if fit.disk.relativistic else 60
    by_origin: dict[str, list[tuple[float, ...]]] = {}
    for size in sizes_of(fit, event=event).rows:
        if size.band is not None and (size.quantity, size.inclination) == (
            "half_light",
            inclination,
        ):
            numbers = (size.wavelength, size.low, size.median, size.high)
            by_origin.setdefault(size.origin, []).append(numbers)

    emitted, low, median, high = np.transpose(by_origin.pop("measured"))
    errors = [median - low, high - median]
    points = ax.errorbar(emitted, median, errors, fmt="o", ms=3.5, lw=1, color=style.BLUE)
    ends = np.array([emitted[0] / 1.15, emitted[-1] * 1.15])
    growth = (ends / emitted[0]) ** THIN_DISK_SLOPE
    [thin_line] = ax.plot(ends, median[0] * growth, lw=0.9, color="0.4", ls="--")
    entries: list[tuple[Artist, str]] = [(points[0], label), (thin_line, "For comparison: 4/3")]

    radii = [low, high]
    for origin, predicted in by_origin.items():
        name, colour = _PREDICTIONS[origin]
        lower, middle, upper = np.outer(predicted[0][1:], growth)
        ax.fill_between(ends, lower, upper, color=colour, alpha=0.22, lw=0)
        [line] = ax.plot(ends, middle, lw=1.2, color=colour)
        entries.append((line, name))
        radii += [lower, upper]

    bottom = np.concatenate(radii).min() / 1.3
    top = np.concatenate(radii).max()
    headroom = max(top / bottom, 10.0) ** 0.5  # for the legend
    style.logarithmic(ax.xaxis, *ends)
    ax.set(yscale="log", ylim=(bottom, top * headroom))
    ax.tick_params(which="minor", labelleft=False)
    view = "at the fitted $i$" if fit.disk.relativistic else "at 60°"
    ax.set(xlabel="Emitted wavelength (Å)", ylabel=f"Half-light radius {view} (cm)")
    style.legend(ax, entries, loc="upper left")


def intervals_of(fit: Fit, columns: Sequence[Column]) -> tuple[Array, Array, Array]:
    """Return the 5%, 50% and 95% quantiles of these columns, each with shape (columns,)."""
    statistics = [fit.parameters[column.name] for column in columns]
    low = np.array([entry["q05"] for entry in statistics])
    median = np.array([entry["median"] for entry in statistics])
    high = np.array([entry["q95"] for entry in statistics])
    return low, median, high


def _has_common_size_figure(fit: Fit) -> bool:
    if "alone" not in fit.groups:
        return False
    if has_predictions(fit):
        return bool(fit.common_sizes("half_light_cm"))
    return len(fit.summary.get("wavelengths", ())) > 1


# The figures of a combination, with which those of a joint fit begin.
FIGURES = {
    "corner": CORNER,
    "events": FigureKind(
        "What each event adds",
        "Medians and 90% intervals of each event alone, and of the result without it. The band is "
        "of all together.",
        events_figure,
        lambda fit: "alone" in fit.groups and "reference_band" in fit.summary,
    ),
    "common_sizes": FigureKind(
        "The common size and wavelength",
        "Medians and 90% intervals, which move together. The dashed line is no fit: it starts "
        "from the bluest band.",
        common_size_figure,
        _has_common_size_figure,
        SEVERAL_WAVELENGTHS,
    ),
}
