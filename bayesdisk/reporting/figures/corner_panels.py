"""What is drawn in one panel of a corner plot.

A panel on the diagonal has one `CornerAxis`, and any other has two: the horizontal one first.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import corner
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_rgba
from matplotlib.contour import ContourSet
from matplotlib.ticker import MaxNLocator, ScalarFormatter
from matplotlib.transforms import Bbox, TransformedBbox

from bayesdisk._arrays import Array
from bayesdisk.reporting.figures import style
from bayesdisk.reporting.figures.contours import contour_options
from bayesdisk.reporting.figures.overlays import Cloud, Mark
from bayesdisk.reporting.figures.scales import TICK_STEPS, Scale, bin_edges
from bayesdisk.reporting.fit import Column, Fit
from bayesdisk.reporting.text.latex import math_value
from bayesdisk.reporting.text.table import (
    INADEQUATE_NOTE,
    MODES_NOTE,
    UNINFORMED_NOTE,
    mode_rows,
    row,
)

LineStyle = dict[str, Any]  # keywords of matplotlib's Line2D

PRIOR_STYLE: LineStyle = {"color": "0.45", "ls": ":"}
MAIN_ZORDER = 3  # the fit's own draws lie over the others
_OVERLAY_ZORDER = 2
_PRIOR_BINS = 7


class CornerAxis(NamedTuple):
    """A quantity in a corner plot, with its scale, and its limits as positions on that scale."""

    column: Column
    scale: Scale
    limits: tuple[float, float]

    def positions(self, cloud: Cloud) -> Array:
        """Return where a cloud's draws lie along this axis, with shape (draws,)."""
        return self.scale(cloud.draws[self.column.name])


def draw_cloud(
    ax: Axes, shown: Sequence[CornerAxis], cloud: Cloud, line: LineStyle, *, main: bool
) -> None:
    """Draw a set of draws, if it has the quantities that a panel shows.

    The `main` one has its histograms already, and gets filled contours.
    """
    if any(axis.column.name not in cloud.draws for axis in shown):
        return
    positions = [axis.positions(cloud) for axis in shown]
    if len(positions) == 1:
        _draw_histogram(ax, positions[0], line, main=main)
    elif min(np.ptp(values) for values in positions) == 0.0:
        # One quantity is constant, so a bar shows the other's median and 90% interval.
        x, y = (np.quantile(values, style.INTERVAL) for values in positions)
        ax.plot(x, y, marker=".", markevery=[1], **line)
    else:
        _draw_contours(ax, positions, line, main=main)


def _draw_histogram(ax: Axes, positions: Array, line: LineStyle, *, main: bool) -> None:
    if np.ptp(positions) == 0.0:
        ax.axvline(positions[0], **line)
        if main:
            ax.patches[0].remove()  # the histogram that corner drew
    elif not main:
        density, edges = np.histogram(positions, bin_edges(positions), density=True)
        ax.stairs(density, edges, zorder=_OVERLAY_ZORDER, **line)


def _draw_contours(ax: Axes, positions: list[Array], line: LineStyle, *, main: bool) -> None:
    zorder = MAIN_ZORDER if main else _OVERLAY_ZORDER
    options = contour_options(positions, [bin_edges(values) for values in positions])
    outlines = {
        "linestyles": line["ls"],
        "linewidths": [0.5 * line["lw"], 0.8 * line["lw"]],
        "zorder": zorder,
    }
    fills = {
        "colors": [to_rgba(line["color"], alpha) for alpha in (0.0, 0.18, 0.45)],
        "zorder": zorder - 0.5,
    }
    corner.hist2d(
        *positions,
        ax=ax,
        color=line["color"],
        plot_datapoints=False,
        plot_density=False,
        no_fill_contours=True,
        quiet=True,
        fill_contours=main,
        contour_kwargs=outlines,
        contourf_kwargs=fills,
        **options,
    )
    # Unless they are clipped, contours run on past the draws, and so past a physical bound.
    added = 2 if main else 1  # the outlines, and any fills
    for contours in ax.findobj(ContourSet)[-added:]:
        bounds = Bbox(np.transpose(options["range"]))
        contours.set_clip_box(TransformedBbox(bounds, ax.transData))


def draw_mark(ax: Axes, shown: Sequence[CornerAxis], mark: Mark, line: LineStyle) -> None:
    """Draw a truth as lines that cross at a point, and an estimate as a point with error bars.

    On the diagonal, either is a vertical line.
    """
    positions = []
    errors = []
    for axis, draw_line in zip(shown, (ax.axvline, ax.axhline), strict=False):
        name = axis.column.name
        if name not in mark.values:
            continue
        value = mark.values[name]
        error = mark.errors.get(name, 0.0) if mark.errors else 0.0
        if axis.scale.logarithm:
            error = error / (value * math.log(10.0))
        position = float(axis.scale(value))
        if mark.errors is None or len(shown) == 1:
            draw_line(position, **line | {"marker": ""})
        positions.append(position)
        errors.append(error)
    if len(positions) == 2:
        x, y = positions
        point: LineStyle = line | {"ls": "none"}
        ax.errorbar(x, y, xerr=errors[0], yerr=errors[1], **point)


def draw_prior(ax: Axes, draws: Array, scale: Scale) -> None:
    """Draw the density of the prior's draws, in a panel on the diagonal.

    Bins of equal weight keep the density smooth, however little of the prior the panel shows.
    """
    edges = np.quantile(scale.unbroken(draws), np.linspace(0.0, 1.0, _PRIOR_BINS + 1))
    widths = np.diff(edges)
    if not (widths > 0.0).all():
        return
    centres = 0.5 * (edges[1:] + edges[:-1])
    x = np.concatenate([edges[:1], centres, edges[-1:]])
    density = np.pad(1.0 / (_PRIOR_BINS * widths), 1, "edge")
    ax.set_ylim(ax.get_ylim())  # so that the prior does not rescale the panel
    ax.plot(scale.close_gaps(x), density, lw=1.2, **PRIOR_STYLE)


def add_title(ax: Axes, fit: Fit, column: Column) -> None:
    """Put a quantity's value above its histogram, or the reason why it should not be quoted."""
    whole = row(fit, column)
    notes = whole.own_notes
    modes = mode_rows(fit, column)
    if INADEQUATE_NOTE in notes:
        style.heading(ax, "do not quote", style.RED)
    elif len(modes) == 2:
        style.heading(ax, "\n".join(f"${math_value(mode)}$ ({mode.notes[0]})" for mode in modes))
    elif modes:
        style.heading(ax, f"{len(modes)} modes: see the table", style.RED)
    elif UNINFORMED_NOTE in notes or MODES_NOTE in notes:
        style.heading(ax, notes[0], style.RED)
    elif notes:
        style.heading(ax, f"${math_value(whole)}$\n{notes[0]}")
    else:
        style.heading(ax, f"${math_value(whole)}$")


def format_axis(axis: Axis, shown: CornerAxis, *, labelled: bool) -> None:
    """Give one axis of a panel its limits, a few ticks, and a grey bar for each of its gaps."""
    ax: Any = axis.axes
    is_horizontal = axis is ax.xaxis
    set_limits = ax.set_xlim if is_horizontal else ax.set_ylim
    draw_bar = ax.axvspan if is_horizontal else ax.axhspan
    rotation = 45 if is_horizontal else 0

    set_limits(shown.limits)
    axis.set_major_locator(MaxNLocator(4, steps=TICK_STEPS, prune="both", min_n_ticks=3))
    axis.set_major_formatter(ScalarFormatter(useOffset=False))
    axis.set_tick_params(label1On=labelled, labelrotation=rotation, labelsize=8, length=2.5, pad=2)
    if shown.scale.gaps:
        ticks = shown.scale.ticks(*shown.limits)
        axis.set_ticks(list(ticks), list(ticks.values()))
        for gap in shown.scale.gaps:
            draw_bar(*shown.scale.close_gaps(gap), fc="0.85", lw=0, zorder=7)
