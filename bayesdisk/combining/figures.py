"""Figures of what several events share: each one's part in it, and the common size."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bayesdisk._arrays import Array
from bayesdisk.reporting.figures import style
from bayesdisk.reporting.figures.catalogue import CORNER, SEVERAL_WAVELENGTHS, FigureKind
from bayesdisk.reporting.fit import Column, Fit
from bayesdisk.reporting.text.latex import math_value
from bayesdisk.reporting.text.several_events import compared_columns
from bayesdisk.reporting.text.table import math_unit, row

THIN_DISK_SLOPE = 4.0 / 3.0  # of ln size against ln wavelength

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
    key = next(column.key for column in fit.shared_columns if _is_size(column))
    columns = fit.common_sizes(key)
    observed = np.array([fit.summary["wavelengths"][column.place["band"]] for column in columns])
    emitted = observed / (1.0 + fit.settings["redshift"])
    low, median, high = intervals_of(fit, columns)

    figure = style.sheet(fit, style.ONE_COLUMN, 3.0)
    ax = figure.panel(0.85, 0.25, style.ONE_COLUMN - 0.97, 2.25)
    errors = [median - low, high - median]
    points = ax.errorbar(emitted, median, errors, fmt="o", ms=3.5, lw=1, color=style.BLUE)
    ends = np.array([emitted[0] / 1.15, emitted[-1] * 1.15])
    thin_disk = median[0] * (ends / emitted[0]) ** THIN_DISK_SLOPE
    [thin_line] = ax.plot(ends, thin_disk, lw=0.9, color="0.4", ls="--")

    style.logarithmic(ax.xaxis, *ends)
    style.logarithmic(ax.yaxis, low.min() / 1.3, high.max() * 2.2)
    size = "Half-light crossing time" if key == "half_light_time" else "Half-light radius"
    ax.set(xlabel="Emitted wavelength (Å)", ylabel=f"{size} ({math_unit(columns[0])})")

    label = "All events"
    for slope in fit.of("size_slope"):
        if slope.event is None:
            label += f", slope ${math_value(row(fit, slope))}$"
    bluest = style.literal(columns[0].place["band"], 8)
    entries = [(points[0], label), (thin_line, f"For comparison: 4/3, from {bluest}")]
    style.legend(ax, entries, loc="upper left")
    return figure


def intervals_of(fit: Fit, columns: Sequence[Column]) -> tuple[Array, Array, Array]:
    """Return the 5%, 50% and 95% quantiles of these columns, each with shape (columns,)."""
    statistics = [fit.parameters[column.name] for column in columns]
    low = np.array([entry["q05"] for entry in statistics])
    median = np.array([entry["median"] for entry in statistics])
    high = np.array([entry["q95"] for entry in statistics])
    return low, median, high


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
        lambda fit: "alone" in fit.groups and len(fit.summary.get("wavelengths", ())) > 1,
        SEVERAL_WAVELENGTHS,
    ),
}
