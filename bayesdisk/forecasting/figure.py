"""A forecast as a figure."""

import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bayesdisk.forecasting.table import COLUMNS, Entry, width_of
from bayesdisk.reporting.figures import style

# The markers, by their text in the legend.
_MARKERS: dict[str, dict[str, Any]] = {
    "expected": {"marker": "o", "color": style.BLUE},
    "rough": {"marker": "o", "color": style.BLUE, "mfc": "white"},
    "stays close to its prior": {"marker": "x", "color": style.RED},
}
_MARKER_SIZE = 5.5  # points
_PANELS_ACROSS = 3
_PANELS_DOWN = 2
_PANEL_WIDTH = 1.75  # inches
_HORIZONTAL_GAP = 0.2  # inches
_VERTICAL_GAP = 0.6  # inches
_TOP_MARGIN = 0.4  # inches, for the legend


def forecast_figure(summary: Entry) -> Figure:
    """Draw the widths on logarithmic axes: a panel for each parameter, a row for each campaign."""
    campaigns = summary["campaigns"]
    names = [style.literal(name) for name in campaigns]
    left_margin = 0.3 + 0.075 * max(map(len, names))
    panel_height = 0.15 + 0.22 * len(campaigns)
    x_pitch = _PANEL_WIDTH + _HORIZONTAL_GAP
    y_pitch = panel_height + _VERTICAL_GAP
    size = (left_margin + _PANELS_ACROSS * x_pitch, _TOP_MARGIN + _PANELS_DOWN * y_pitch)
    figure = style.Panels(figsize=size)
    figure.set_layout_engine("none")

    for index, (key, heading) in enumerate(COLUMNS.items()):
        row, column = divmod(index, _PANELS_ACROSS)
        left = left_margin + column * x_pitch
        top = _TOP_MARGIN + row * y_pitch
        ax = figure.panel(left, top, _PANEL_WIDTH, panel_height)
        _draw_widths(ax, [width_of(campaign, key) for campaign in campaigns.values()])
        ax.set_yticks(range(len(names)), names if column == 0 else [""] * len(names))
        ax.set(ylim=(len(names) - 0.4, -0.6), xlabel=f"sd of {heading.latex}")
        ax.grid(color="0.9", lw=0.6)

    legend_entries = [
        (Line2D([], [], ls="none", ms=_MARKER_SIZE, **marker), text)
        for text, marker in _MARKERS.items()
    ]
    style.legend(figure, legend_entries, loc="upper right", ncols=3, fontsize=8)
    return figure


def _draw_widths(ax: Axes, widths: list[Entry | None]) -> None:
    """Mark one parameter's width in each campaign. It is None where the parameter is fixed."""
    positive = []
    for row, width in enumerate(widths):
        if width is None:
            continue
        ax.plot(width["sd"], row, ms=_MARKER_SIZE, **_marker(width))
        if width["sd"] > 0.0:
            positive.append(width["sd"])
    if positive:
        # The axis spans a factor of 4 at least.
        margin = max(1.3, math.sqrt(4.0 * min(positive) / max(positive)))
        style.logarithmic(ax.xaxis, min(positive) / margin, max(positive) * margin)
    else:
        ax.set_xticks([])
        ax.text(0.5, 0.5, "fixed", size=8, ha="center", va="center", transform=ax.transAxes)


def _marker(width: Entry) -> dict[str, Any]:
    if width["at_prior"]:
        return _MARKERS["stays close to its prior"]
    if width["rough"]:
        return _MARKERS["rough"]
    return _MARKERS["expected"]
