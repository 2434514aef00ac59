"""Figures of what several events share: each one's part in it, and the common size against wavelength."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bayesdisk.reporting.figures import style
from bayesdisk.reporting.figures.catalogue import CORNER, SEVERAL_WAVELENGTHS, FigureKind
from bayesdisk.reporting.fit import Column, Fit
from bayesdisk.reporting.text.latex import math_value
from bayesdisk.reporting.text.several_events import compared_columns
from bayesdisk.reporting.text.table import math_unit, row

_LOOKS = {
    "parameters": ("alone", style.ORANGE, -0.14),
    "without": ("all the others", style.GREEN, 0.14),
}
_NAMES, _WIDTH, _GAP, _ROW, _TOP, _BOTTOM = 1.3, 1.5, 0.2, 0.3, 0.4, 0.7  # inches
_THIN_SLOPE = 4.0 / 3.0


def events_figure(fit: Fit, events: Sequence[str]) -> style.Panels:
    """Draw a panel for each shared quantity, with a row for each event."""
    columns = compared_columns(fit)
    height = _ROW * (len(events) + 1)
    figure = style.sheet(
        fit, max(_NAMES + len(columns) * (_WIDTH + _GAP), 4.5), _TOP + height + _BOTTOM
    )
    for number, column in enumerate(columns):
        ax = figure.panel(_NAMES + number * (_WIDTH + _GAP), _TOP, _WIDTH, height)
        low, median, high = _interval(column, fit.parameters[column.name])
        ax.axvspan(low, high, color=style.BLUE, alpha=0.15, lw=0)
        ax.axvline(median, color=style.BLUE, lw=1.0)
        for place, event in enumerate(events):
            _draw_event(ax, column, fit.summary["events"][event], place)
        names = [
            style.literal(name, 12) + (" (left out)" if name in fit.left_out else "")
            for name in events
        ]
        ax.set_yticks(range(len(events)), names if number == 0 else [""] * len(events))
        ax.set(
            ylim=(len(events) - 0.4, -0.6),
            xlabel=style.axis_label(column, logarithm=bool(column.place)),
        )
        ax.locator_params(axis="x", nbins=4)
    entries = [
        (Line2D([], [], color=colour, marker="o", ms=3), label)
        for label, colour, _ in _LOOKS.values()
    ]
    entries.append((Line2D([], [], color=style.BLUE), "all events"))
    top = 1.0 - figure.banner / figure.get_figheight()
    style.legend(
        figure, entries, loc="upper center", bbox_to_anchor=(0.5, top), ncols=3, fontsize=8
    )
    return figure


def common_size_figure(fit: Fit, events: Sequence[str]) -> style.Panels:
    """Draw the size that the events share, against wavelength."""
    columns = fit.common_sizes(next(column.key for column in fit.shared_columns if column.place))
    figure = style.sheet(fit, style.ONE_COLUMN, 3.0)
    ax = figure.panel(0.85, 0.25, style.ONE_COLUMN - 0.97, 2.25)
    observed = np.array([fit.summary["wavelengths"][column.place["band"]] for column in columns])
    x = observed / (1.0 + fit.settings["redshift"])
    low, middle, high = np.array(
        [[fit.parameters[c.name][q] for c in columns] for q in ("q05", "median", "q95")]
    )
    points = ax.errorbar(
        x, middle, [middle - low, high - middle], fmt="o", ms=3.5, lw=1, color=style.BLUE
    )
    slopes = [row(fit, column) for column in fit.of("size_slope") if column.event is None]
    label = ", ".join(["All events", *(f"slope ${math_value(slope)}$" for slope in slopes)])
    ends = np.array([x[0] / 1.15, x[-1] * 1.15])
    [thin] = ax.plot(ends, middle[0] * (ends / x[0]) ** _THIN_SLOPE, lw=0.9, color="0.4", ls="--")
    style.logarithmic(ax.xaxis, *ends)
    style.logarithmic(ax.yaxis, low.min() / 1.3, high.max() * 2.2)
    what = (
        "Half-light crossing time" if columns[0].key == "half_light_time" else "Half-light radius"
    )
    ax.set(xlabel="Emitted wavelength (Å)", ylabel=f"{what} ({math_unit(columns[0])})")
    bluest = style.literal(columns[0].place["band"], 8)
    style.legend(
        ax, [(points[0], label), (thin, f"For comparison: 4/3, from {bluest}")], loc="upper left"
    )
    return figure


def _interval(column: Column, found: Mapping[str, float]) -> list[float]:
    """A size is shown by its logarithm."""
    ends = [found[key] for key in ("q05", "median", "q95")]
    return np.log10(ends).tolist() if column.place else ends


def _draw_event(ax: Axes, column: Column, event: Mapping[str, Mapping], place: int) -> None:
    for part, (_, colour, shift) in _LOOKS.items():
        if column.name in event[part]:
            low, median, high = _interval(column, event[part][column.name])
            ax.errorbar(
                median,
                place + shift,
                xerr=[[median - low], [high - median]],
                fmt="o",
                ms=3,
                lw=1,
                c=colour,
            )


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
