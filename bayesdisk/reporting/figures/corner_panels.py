"""What is drawn in one panel of a corner plot.

A panel on the diagonal has one `PlacedAxis`, and any other has two: the horizontal one first.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import corner
import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cbook import normalize_kwargs
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch, Rectangle
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator, NullLocator, ScalarFormatter
from matplotlib.transforms import Bbox, TransformedBbox
from scipy.ndimage import gaussian_filter1d

from bayesdisk._arrays import Array
from bayesdisk.reporting.figures import style
from bayesdisk.reporting.figures.contours import SmoothDensity, grid_of, smooth_density
from bayesdisk.reporting.figures.corner_contents import Cloud, Mark, Quoted, Title
from bayesdisk.reporting.figures.corner_options import (
    PANEL_KEYWORDS,
    Options,
    font_size,
    of_axis,
    styled,
)
from bayesdisk.reporting.figures.scales import TICK_STEPS, Scale, bin_edges, extent
from bayesdisk.reporting.fit import Column
from bayesdisk.reporting.text.latex import math_value
from bayesdisk.reporting.text.table import rounded

LineStyle = dict[str, Any]  # keywords of matplotlib's Line2D

PRIOR_STYLE: LineStyle = {"color": "0.5", "ls": ":"}
FLAT_BOX = "flat"  # the gid of the box that stands for a constant density
MAIN_ZORDER = 3  # the first cloud lies over the others, and is filled
_PRIOR_BINS = 7
_GRID_REFINEMENT = 2  # the grid of a density has this many bins for each of a histogram's
_FILL_OPACITIES = (0.18, 0.45)  # within the outermost contour, and within the innermost


class PlacedAxis(NamedTuple):
    """A quantity's name and scale, and its limits as positions on that scale.

    Histograms enclose `histogram_area`, which matches any that a user's own panel has already.
    """

    name: str
    scale: Scale
    limits: tuple[float, float]
    histogram_area: float = 1.0

    def positions(self, cloud: Cloud) -> Array:
        """Return where a cloud's draws lie along this axis, with shape (draws,)."""
        return self.scale(np.ravel(cloud.draws[self.name]))


def draw_cloud(
    ax: Axes, shown: Sequence[PlacedAxis], cloud: Cloud, line: LineStyle, options: Options
) -> None:
    """Draw a set of draws, if it has the quantities that a panel shows."""
    if any(axis.name not in cloud.draws for axis in shown):
        return
    options = options | dict(cloud.options or {})
    positions = [axis.positions(cloud) for axis in shown]
    is_constant = min(np.ptp(values) for values in positions) == 0.0
    if len(shown) == 1 and is_constant:
        ax.axvline(positions[0][0], **line)
    elif len(shown) == 1:
        _draw_histogram(ax, shown[0], cloud, line, options)
    elif is_constant:
        # A bar shows the other quantity's median and interval.
        x, y = (np.quantile(values, quantiles_of(options["interval"])) for values in positions)
        ax.plot(x, y, marker=".", markevery=[1], **line)
    else:
        _draw_pair(ax, shown, cloud, line, options)


def quantiles_of(interval: float) -> list[float]:
    """Return the quantiles of a central interval's ends, with the median's between them."""
    return [0.5 - interval / 200.0, 0.5, 0.5 + interval / 200.0]


def _effective_draws(cloud: Cloud, positions: Array) -> float:
    return max(min(cloud.ess or math.inf, np.unique(positions).size), 1.0)


def _bins(axis: PlacedAxis, cloud: Cloud, options: Options) -> Array:
    """Return the edges of a cloud's bins. A user's number of them spans any range of theirs."""
    positions = axis.positions(cloud)
    count = of_axis(options, "bins", axis.name)
    if count is None:
        return bin_edges(positions, _effective_draws(cloud, positions))
    has_range = of_axis(options, "range", axis.name) is not None
    low, high = axis.limits if has_range else extent(positions)
    return np.linspace(low, high, count + 1)


def _draw_histogram(
    ax: Axes, axis: PlacedAxis, cloud: Cloud, line: LineStyle, options: Options
) -> None:
    positions = axis.positions(cloud)
    edges = _bins(axis, cloud, options)
    count = round((edges.size - 1) * of_axis(options, "hist_bin_factor", axis.name, 1.0))
    counts, edges = np.histogram(positions, max(count, 1), (edges[0], edges[-1]))
    density = counts / (positions.size * np.diff(edges))
    if options.get("smooth1d"):
        density = gaussian_filter1d(density, options["smooth1d"])

    density *= axis.histogram_area

    given = normalize_kwargs(dict(options.get("hist_kwargs", {})), Patch)
    colour = given.pop("color", line["color"])
    look = {"histtype": "step", "edgecolor": colour} | normalize_kwargs(line, Patch)
    del look["color"]
    if line["zorder"] == MAIN_ZORDER:
        look |= {"histtype": "stepfilled", "facecolor": to_rgba(colour, 0.2)}
    ax.hist(0.5 * (edges[1:] + edges[:-1]), edges.tolist(), weights=density, **look | given)
    for position in np.quantile(positions, options.get("quantiles", [])):
        ax.axvline(position, color=colour, ls="--", lw=0.6 * line["lw"])


def _density(shown: Sequence[PlacedAxis], cloud: Cloud, options: Options) -> SmoothDensity:
    positions = [axis.positions(cloud) for axis in shown]
    grid = []
    for axis, values in zip(shown, positions, strict=True):
        bin_width = np.diff(_bins(axis, cloud, options))[0]
        if "smooth" not in options and of_axis(options, "bins", axis.name) is None:
            bin_width /= _GRID_REFINEMENT
        grid.append(grid_of(values, *extent(values), bin_width))
    width = np.full(2, options["smooth"]) if "smooth" in options else None
    ess = min(_effective_draws(cloud, values) for values in positions)
    return smooth_density(positions, grid, ess, width)


def _draw_pair(
    ax: Axes, shown: Sequence[PlacedAxis], cloud: Cloud, line: LineStyle, options: Options
) -> None:
    """Have corner draw the smoothed density of two quantities, and any points."""
    x, y = (axis.positions(cloud) for axis in shown)
    bounds = Bbox([[x.min(), y.min()], [x.max(), y.max()]])
    density = _density(shown, cloud, options)
    look = _pair_look(density, line, options)
    common = {"ax": ax, "color": line["color"], "quiet": True}

    if look["plot_datapoints"]:
        points = dict(look.get("data_kwargs", {}))
        corner.hist2d(x, y, plot_density=False, plot_contours=False, data_kwargs=points, **common)
    if density.is_flat and look["plot_contours"]:
        fill = to_rgba(line["color"], _FILL_OPACITIES[0] if look["fill_contours"] else 0.0)
        outline = {"ec": line["color"], "ls": line["ls"], "lw": 0.5 * line["lw"]}
        ax.add_patch(Rectangle((x.min(), y.min()), *bounds.size, fc=fill, gid=FLAT_BOX, **outline))
        return

    # Each bin's centre stands for the draws, weighted by the smoothed density there.
    centres = [0.5 * (edges[1:] + edges[:-1]) for edges in density.grid]
    drawn_before = len(ax.collections)
    corner.hist2d(
        *np.meshgrid(*centres, indexing="ij"),
        weights=density.heights.ravel(),
        bins=density.heights.shape,
        range=[edges[[0, -1]] for edges in density.grid],
        levels=options["levels"],
        **common | look | {"plot_datapoints": False},
    )
    # Unless they are clipped, contours run on past the draws, and so past a physical bound.
    for collection in ax.collections[drawn_before:]:
        collection.set_clip_box(_within_panel(ax, shown, bounds))


def _within_panel(ax: Axes, shown: Sequence[PlacedAxis], bounds: Bbox) -> TransformedBbox:
    panel = Bbox(np.transpose([axis.limits for axis in shown]))
    return TransformedBbox(Bbox.intersection(bounds, panel) or panel, ax.transData)


def _pair_look(density: SmoothDensity, line: LineStyle, options: Options) -> Options:
    """Return the keywords of `corner.hist2d` that style a cloud. A user's replace our own."""
    thresholds = density.thresholds(options["levels"])
    opacities = np.linspace(*_FILL_OPACITIES, thresholds.size)
    outlines = {
        "levels": thresholds,
        "linestyles": line["ls"],
        "linewidths": line["lw"] * np.linspace(0.8, 0.5, thresholds.size)[::-1],
        "zorder": line["zorder"],
    }
    fills = {
        "levels": [*thresholds, 1.01 * density.heights.max()],
        "colors": [to_rgba(line["color"], opacity) for opacity in opacities],
        "zorder": line["zorder"] - 0.5,
    }
    look: Options = {
        "plot_datapoints": False,
        "plot_density": False,
        "plot_contours": True,
        "no_fill_contours": True,
        "fill_contours": line["zorder"] == MAIN_ZORDER and not options.get("plot_density"),
    }
    look |= {keyword: options[keyword] for keyword in PANEL_KEYWORDS if keyword in options}
    look["contour_kwargs"] = outlines | dict(options.get("contour_kwargs", {}))
    look["contourf_kwargs"] = fills | dict(options.get("contourf_kwargs", {}))
    return look


def draw_mark(ax: Axes, shown: Sequence[PlacedAxis], mark: Mark, line: LineStyle) -> None:
    """Draw a truth as lines that cross at a point, and an estimate as a point with error bars.

    On the diagonal, either is a vertical line.
    """
    positions = []
    errors = []
    for axis, draw_line in zip(shown, (ax.axvline, ax.axhline), strict=False):
        if axis.name not in mark.values:
            continue
        value = mark.values[axis.name]
        error = mark.errors.get(axis.name, 0.0) if mark.errors else 0.0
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


def draw_prior(ax: Axes, draws: Array, axis: PlacedAxis) -> None:
    """Draw the density of the prior's draws, in a panel on the diagonal.

    Bins of equal weight keep the density smooth, however little of the prior the panel shows.
    """
    scale = axis.scale
    shown = draws[draws > 0.0] if scale.logarithm else draws
    if shown.size == 0:
        return
    edges = np.quantile(scale.unbroken(shown), np.linspace(0.0, 1.0, _PRIOR_BINS + 1))
    widths = np.diff(edges)
    if not (widths > 0.0).all():
        return
    centres = 0.5 * (edges[1:] + edges[:-1])
    x = np.concatenate([edges[:1], centres, edges[-1:]])
    density = np.pad(shown.size / (draws.size * _PRIOR_BINS * widths), 1, "edge")
    ax.set_ylim(ax.get_ylim())  # so that the prior does not rescale the panel
    ax.plot(scale.close_gaps(x), axis.histogram_area * density, lw=1.2, **PRIOR_STYLE)


def add_title(ax: Axes, axis: PlacedAxis, title: Title, options: Options) -> None:
    """Put a quantity's values above its histogram, in the units of its axis, and any note."""
    prefix = of_axis(options, "titles", axis.name)
    lines = []
    for quoted in title.values:
        text = _value_text(quoted, axis, of_axis(options, "title_fmt", axis.name))
        if prefix:
            text = f"{prefix} = {text}"
        lines.append(f"{text} ({_plain(quoted.remark)})" if quoted.remark else text)
    if title.note:
        lines.append(_plain(title.note))
    look = {"fontsize": font_size("axes.titlesize"), "y": 1.0, "pad": 5.5, "loc": "center"}
    if not title.values:
        look["color"] = style.RED
    ax.set_title("\n".join(lines), **_merged(look, options["title_kwargs"]))


def _value_text(quoted: Quoted, axis: PlacedAxis, number_format: str | None) -> str:
    numbers = np.array([quoted.low, quoted.median, quoted.high])
    if axis.scale.logarithm:
        numbers = np.log10(numbers)
    else:  # an angle moves by whole turns
        numbers += axis.scale.unbroken(quoted.median) - quoted.median
    low, median, high = numbers.tolist()
    if number_format:
        above = format(high - median, number_format)
        below = format(median - low, number_format)
        return f"${median:{number_format}}^{{+{above}}}_{{-{below}}}$"
    key = "" if axis.scale.logarithm else axis.name.partition("[")[0]  # to round as tables do
    stats = {"q05": low, "median": median, "q95": high, "mean": median, "sd": high - low}
    return f"${math_value(rounded(Column(axis.name, key, {}), stats, ()))}$"


def _plain(text: str) -> str:
    """Return our own words so that LaTeX can set them, if the user's style calls for it."""
    return text.replace("%", r"\%") if rcParams["text.usetex"] else text


def _merged(ours: Options, given: Options) -> Options:
    """Return the properties of a text, with a user's in place of ours under any alias."""
    return ours | normalize_kwargs(dict(given), Text)


def format_axis(axis: Axis, shown: PlacedAxis, label: str | None, options: Options) -> None:
    """Give one axis of a panel its limits, a few ticks, and a grey bar for each of its gaps.

    Only one that has a `label` has numbers.
    """
    ax: Any = axis.axes
    is_horizontal = axis is ax.xaxis
    set_limits = ax.set_xlim if is_horizontal else ax.set_ylim
    draw_bar = ax.axvspan if is_horizontal else ax.axhspan
    tick = "xtick" if is_horizontal else "ytick"

    set_limits(shown.limits)
    axis.set_major_formatter(
        ScalarFormatter(useOffset=False, useMathText=options.get("use_math_text"))
    )
    axis.set_tick_params(
        label1On=label is not None,
        labelrotation=45 if is_horizontal else 0,
        labelsize=font_size(f"{tick}.labelsize"),
        length=styled(f"{tick}.major.size", 2.5),
        pad=styled(f"{tick}.major.pad", 2.0),
    )
    axis.get_offset_text().set_visible(label is not None)
    if options["max_n_ticks"] == 0:
        axis.set_major_locator(NullLocator())
    elif shown.scale.gaps:
        ticks = shown.scale.ticks(*shown.limits)
        axis.set_ticks(list(ticks), list(ticks.values()))
        axis.set_minor_locator(NullLocator())
    else:
        most = options["max_n_ticks"]
        least = min(most, 3)
        axis.set_major_locator(MaxNLocator(most, steps=TICK_STEPS, prune="both", min_n_ticks=least))
    for gap in shown.scale.gaps:
        draw_bar(*shown.scale.close_gaps(gap), fc="0.85", lw=0, zorder=7)

    if label is not None:
        side = 72.0 * ax.bbox.width / ax.figure.dpi  # in points; corner's labelpad is in panels
        look = {
            "fontsize": font_size("axes.labelsize"),
            "labelpad": rcParams["axes.labelpad"] + options["labelpad"] * side,
        }
        set_label = ax.set_xlabel if is_horizontal else ax.set_ylabel
        set_label(label, **_merged(look, options["label_kwargs"]))
