"""The drawing of a corner plot, from plain draws. It knows nothing of fits."""

import re
from collections.abc import Iterator, Sequence
from itertools import cycle, product
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.colors import same_color
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon
from matplotlib.transforms import ScaledTranslation

from bayesdisk._arrays import Array
from bayesdisk._text import listed
from bayesdisk.errors import InputError
from bayesdisk.physics.ranges import checked
from bayesdisk.reporting.figures import corner_panels, style
from bayesdisk.reporting.figures.corner_contents import Cloud, CornerAxis, Mark, Quoted, Title
from bayesdisk.reporting.figures.corner_options import (
    CLOUD_KEYWORDS,
    DEFAULTS,
    Options,
    checked_options,
    colours,
    font_size,
    of_axis,
)
from bayesdisk.reporting.figures.corner_panels import LineStyle, PlacedAxis
from bayesdisk.reporting.figures.scales import Scale, extent, start_of_turn, with_breaks

_PADDING = 0.06  # of the range of the draws: the least room around a mark
_MAX_LEGEND_LINE = 32  # letters; a longer label keeps its line breaks
_FIRST_LABEL = "this fit"  # in a legend, of a first cloud that has no label

# The layout, in inches, for labels of 9 points. All but the gap grow with the type.
_GAP = 0.07  # between panels
_LEFT = 0.95
_TOP = 0.5
_BOTTOM = 1.1
_RIGHT = 0.25
_MIN_PANEL_SIDE = 1.1
_LEGEND_WIDTH = 2.2  # beside a single panel, which has no empty corner for it

_TRUTH_STYLE: LineStyle = {"ls": "--", "lw": 0.8, "marker": "s", "ms": 3.5, "zorder": 6}
_ESTIMATE_MARKER: LineStyle = {"marker": "D", "ms": 4.5, "mec": "black", "mew": 0.5, "zorder": 5}


class CornerPlot(NamedTuple):
    """All that a plot shows. Its figure keeps this, so that more can be laid over it."""

    axes: Sequence[CornerAxis]
    clouds: Sequence[Cloud]
    marks: Sequence[Mark]
    banner: Sequence[str]
    options: Options

    @property
    def has_prior(self) -> bool:
        """Whether any axis shows its prior."""
        return any(axis.prior is not None for axis in self.axes)

    @property
    def has_legend(self) -> bool:
        """Whether there is anything to tell apart, or a label to show."""
        is_alone = len(self.clouds) + len(self.marks) == 1
        return not is_alone or self.has_prior or bool(self.clouds[0].label)


def plot_in(fig: Any) -> CornerPlot | None:
    """Return what `draw_corner` has drawn in a figure, if anything."""
    return getattr(fig, "corner_plot", None) if getattr(fig, "axes", None) else None


def draw_corner(
    axes: Sequence[CornerAxis],
    clouds: Sequence[Cloud],
    marks: Sequence[Mark] = (),
    *,
    banner: Sequence[str] = (),
    interval: float = 90.0,
    fig: Any = None,
    **keywords: Any,
) -> Any:
    """Draw a corner plot in the user's matplotlib style.

    Parameters
    ----------
    axes
        The quantities, in order, with their titles and any priors.
    clouds
        The sets of draws. The first is the main one, and has every quantity.
    marks
        Truths and point estimates.
    banner
        Alarms to print above the plot, as plain text.
    interval
        The percentage that the intervals in the titles hold.
    fig
        A figure or a subfigure that is empty, or has a square of panels. If this function drew
        it, it is drawn again with the new clouds and marks, matched by name, over the old.
    **keywords
        Those of `corner.corner`.

    Returns
    -------
    matplotlib.figure.Figure
        The plot, which is `fig` if that is given.
    """
    if fig is not None and not isinstance(fig, FigureBase):
        raise InputError(f"fig must be a matplotlib figure, not {type(fig).__name__}")
    earlier = plot_in(fig)
    options = checked_options(keywords, [axis.name for axis in (earlier.axes if earlier else axes)])
    cloud_options = {key: options.pop(key) for key in CLOUD_KEYWORDS if key in options}
    main = clouds[0]._replace(options=dict(clouds[0].options or {}) | cloud_options)
    if earlier:
        plot = _laid_over(earlier, CornerPlot(axes, [main, *clouds[1:]], marks, banner, options))
    else:
        options["interval"] = checked("interval, in per cent,", interval, (10.0, 99.9))
        plot = CornerPlot(axes, [main, *clouds[1:]], marks, banner, DEFAULTS | options)

    if fig is not None and fig.axes and not earlier:
        panels = _given_panels(fig, plot)
        in_use = [panel if panel.has_data() else None for panel in panels.diagonal()]
        placed = [_placed(axis, plot, panel) for axis, panel in zip(plot.axes, in_use, strict=True)]
        style.add_banner(fig, plot.banner, left=0.4)
    else:
        placed = [_placed(axis, plot) for axis in plot.axes]
        fig = style.Panels() if fig is None else fig
        panels = _new_panels(fig, plot)
        fig.corner_plot = plot

    cloud_styles, mark_styles = _styles(plot)
    for row, column in zip(*np.tril_indices(len(placed)), strict=True):
        panel = panels[row, column]
        shown = [placed[row]] if row == column else [placed[column], placed[row]]
        for cloud, line in zip(plot.clouds, cloud_styles, strict=True):
            corner_panels.draw_cloud(panel, shown, cloud, line, plot.options)
        for mark, line in zip(plot.marks, mark_styles, strict=True):
            corner_panels.draw_mark(panel, shown, mark, line)
    _finish_panels(panels, placed, plot)
    fig.align_xlabels(panels[-1])
    fig.align_ylabels(panels[:, 0])
    _add_footnote(fig, placed, plot)
    if plot.has_legend:
        _add_legend(fig, panels[0, 0], plot, [*cloud_styles, *mark_styles])
    return fig


def _laid_over(earlier: CornerPlot, new: CornerPlot) -> CornerPlot:
    """Return an earlier plot with a new one's clouds, marks, alarms and keywords added."""
    names = [axis.name for axis in earlier.axes]
    if not any(name in new.clouds[0].draws for name in names):
        raise InputError(f"fig shows {', '.join(names)}, and these draws have none of them")
    label = new.clouds[0].label or f"fit {len(earlier.clouds) + 1}"
    return CornerPlot(
        earlier.axes,
        [*earlier.clouds, new.clouds[0]._replace(label=label), *new.clouds[1:]],
        [*earlier.marks, *(mark for mark in new.marks if mark not in earlier.marks)],
        [*earlier.banner, *(f"{label}: {line}" for line in new.banner)],
        earlier.options | new.options,
    )


def _placed(axis: CornerAxis, plot: CornerPlot, in_use: Axes | None = None) -> PlacedAxis:
    """Choose a scale and limits that show a quantity in every cloud and every mark.

    A panel that is `in_use` already has plain values along its axis, and keeps them in view.
    """
    name = axis.name
    draws = [np.ravel(cloud.draws[name]) for cloud in plot.clouds if name in cloud.draws]
    marked = [mark.values[name] for mark in plot.marks if name in mark.values]
    given_range = of_axis(plot.options, "range", name)

    usual = "log" if axis.logarithmic and in_use is None else "linear"
    scale = Scale(logarithm=of_axis(plot.options, "axes_scale", name, usual) == "log")
    if scale.logarithm:
        _check_positive(name, plot)
    elif axis.angle and isinstance(given_range, list):
        scale = Scale(start=float(np.mean(given_range)) - np.pi)
    elif axis.angle and in_use is None:
        scale = Scale(start=start_of_turn(draws))

    if isinstance(given_range, list):
        low, high = np.log10(given_range) if scale.logarithm else given_range
    elif given_range is not None and np.ptp(draws[0]) > 0.0:
        low, _, high = np.quantile(scale(draws[0]), corner_panels.quantiles_of(100 * given_range))
    elif in_use is not None:
        ends = [*_limits(scale, draws, marked), *in_use.get_xlim()]
        low, high = min(ends), max(ends)
    else:
        scale = with_breaks(scale, draws)
        gaps_without_marks = []
        for start, end in scale.gaps:
            if not any(start < scale.unbroken(value) < end for value in marked):
                gaps_without_marks.append((start, end))
        scale = scale._replace(gaps=tuple(gaps_without_marks))
        low, high = _limits(scale, draws, marked)
    return PlacedAxis(name, scale, (low, high), _histogram_area(in_use))


def _histogram_area(panel: Axes | None) -> float:
    """Return the area under the first histogram in a panel, or 1 if it has none."""
    if panel is None or not panel.patches or not isinstance(panel.patches[0], Polygon):
        return 1.0
    x, y = panel.patches[0].get_xy().T
    return float(abs(np.diff(x) @ y[1:]))


def _check_positive(name: str, plot: CornerPlot) -> None:
    """Raise unless all that lies along a logarithmic axis is above zero."""
    shown: list[tuple[str, Any]] = [(mark.label, mark.values.get(name)) for mark in plot.marks]
    shown += [(cloud.label or "posterior", cloud.draws.get(name)) for cloud in plot.clouds]
    shown.append(("range", of_axis(plot.options, "range", name)))
    for label, values in shown:
        if values is not None and np.min(values) <= 0.0:
            raise InputError(
                f"the axis of {name} is logarithmic, but the {label} has {np.min(values):g}; give "
                "values above 0 and not their logarithms, or axes_scale='linear'"
            )


def _limits(scale: Scale, draws: Sequence[Array], marked: Sequence[float]) -> tuple[float, float]:
    ends = [end for values in draws for end in extent(scale(values))]
    margin = _PADDING * (max(ends) - min(ends))
    for value in marked:
        position = float(scale(value))
        room = max(margin, _PADDING * abs(position - ends[0]))
        ends += [position - room, position + room]
    return min(ends) - 0.5 * margin, max(ends) + 0.5 * margin


def _given_panels(fig: Any, plot: CornerPlot) -> np.ndarray:
    """Return a user's square of panels, with shape (count, count). Empty ones above are hidden."""
    count = len(plot.axes)
    if len(fig.axes) != count**2:
        names = ", ".join(axis.name for axis in plot.axes)
        raise InputError(f"fig has {len(fig.axes)} panels, but {names} need {count**2}, or none")
    panels = np.array(fig.axes, object).reshape(count, count)
    for panel in panels[np.triu_indices(count, 1)]:
        if not panel.has_data():
            panel.set_axis_off()
    return panels


def _new_panels(fig: Any, plot: CornerPlot) -> np.ndarray:
    """Clear a figure, and add the banner and the panels. Only our own figures are resized.

    Returns
    -------
    numpy.ndarray
        The panels, with shape (count, count), and None above the diagonal.
    """
    count = len(plot.axes)
    type_scale = max(font_size("axes.labelsize") / 9.0, font_size("xtick.labelsize") / 8.0)
    left, top, bottom, right = type_scale * np.array([_LEFT, _TOP, _BOTTOM, _RIGHT])
    preferred_side = 2.2 if count < 3 else 1.3
    side_to_fit_page = (style.TWO_COLUMNS - left - right + _GAP) / count - _GAP
    side = max(min(preferred_side, side_to_fit_page), type_scale * _MIN_PANEL_SIDE)
    span = count * (side + _GAP) - _GAP
    if count == 1 and plot.has_legend:
        right += type_scale * _LEGEND_WIDTH

    if fig.axes:
        fig.clear()
    is_ours = isinstance(fig, style.Panels)
    if isinstance(fig, Figure):
        fig.set_layout_engine("none")  # an engine would leave no room for the banner
    if is_ours:
        fig.set_figwidth(left + span + right)
    top += style.add_banner(fig, plot.banner)
    if is_ours:
        fig.set_figheight(top + span + bottom)

    width, height = fig.bbox.size / fig.dpi
    if width <= left + right or height <= top + bottom:
        raise InputError(f"fig is too small for the labels: {width:.1f} by {height:.1f} inches")
    grid = fig.add_gridspec(
        count,
        count,
        left=left / width,
        right=1.0 - right / width,
        bottom=bottom / height,
        top=1.0 - top / height,
        wspace=_GAP / side,
        hspace=_GAP / side,
    )
    panels = np.full((count, count), None)
    for row, column in zip(*np.tril_indices(count), strict=True):
        panels[row, column] = fig.add_subplot(grid[row, column])
    return panels


def _styles(plot: CornerPlot) -> tuple[list[LineStyle], list[LineStyle]]:
    """Return the style of each cloud, and that of each mark."""
    chosen = [(cloud.options or {}).get("color") for cloud in plot.clouds]
    unused = _unused_styles([colour for colour in chosen if colour is not None])
    cloud_styles: list[LineStyle] = []
    for cloud, colour in zip(plot.clouds, chosen, strict=True):
        if cloud.variant:
            line = cloud_styles[-1] | {"ls": "--", "zorder": 2}
        elif colour is None:
            line = next(unused)
        else:
            line = _overlay_style(colour, "-")
        cloud_styles.append(line)
    cloud_styles[0] |= {"lw": rcParams["lines.linewidth"], "zorder": corner_panels.MAIN_ZORDER}

    truth = _TRUTH_STYLE | {"color": plot.options.get("truth_color", rcParams["text.color"])}
    mark_styles = []
    for mark in plot.marks:
        mark_styles.append(truth if mark.errors is None else next(unused) | _ESTIMATE_MARKER)
    return cloud_styles, mark_styles


def _unused_styles(taken: Sequence[Any]) -> Iterator[LineStyle]:
    """Yield styles without end. They differ by colour and, once those run out, by dashes."""
    for dashes, colour in cycle(product(("-", "--", ":"), colours())):
        if dashes != "-" or not any(same_color(colour, other) for other in taken):
            yield _overlay_style(colour, dashes)


def _overlay_style(colour: Any, dashes: str) -> LineStyle:
    return {"color": colour, "ls": dashes, "lw": 0.75 * rcParams["lines.linewidth"], "zorder": 2}


def _finish_panels(panels: np.ndarray, placed: Sequence[PlacedAxis], plot: CornerPlot) -> None:
    """Add the titles, the priors, the limits, the ticks and the labels."""
    options = plot.options
    labels = [_label(axis, shown, options) for axis, shown in zip(plot.axes, placed, strict=True)]
    for row, (axis, shown) in enumerate(zip(plot.axes, placed, strict=True)):
        diagonal = panels[row, row]
        diagonal.set_yticks([])
        diagonal.autoscale(axis="y")
        depth = 0.1 * diagonal.get_ylim()[1] if options.get("scale_hist") else 0.0
        diagonal.set_ylim(bottom=-depth)
        if axis.prior is not None:
            corner_panels.draw_prior(diagonal, axis.prior, shown)
        if options["show_titles"]:
            corner_panels.add_title(diagonal, shown, _title(axis, shown, plot), options)
        if options.get("top_ticks"):
            diagonal.tick_params(top=True)

        for column, panel in enumerate(panels[row, : row + 1]):
            x_label = labels[column] if row == len(placed) - 1 else None
            corner_panels.format_axis(panel.xaxis, placed[column], x_label, options)
            if column < row:
                y_label = labels[row] if column == 0 else None
                corner_panels.format_axis(panel.yaxis, shown, y_label, options)


def _label(axis: CornerAxis, shown: PlacedAxis, options: Options) -> str:
    """Return an axis's label. One of logarithms says so, before its symbol if it has one."""
    label = str(of_axis(options, "labels", axis.name, axis.label))
    says_so = re.search(r"(?<![a-z])log(?![a-z])", label, re.IGNORECASE)
    if not shown.scale.logarithm or says_so or not label:
        return label
    start = label.find("\n$") + 1
    return rf"{label[:start]}$\log_{{10}}$ {label[start:]}"


def _title(axis: CornerAxis, shown: PlacedAxis, plot: CornerPlot) -> Title:
    if axis.title is not None:
        return axis.title
    draws = plot.clouds[0].draws[axis.name]
    if shown.scale.start is not None:
        draws = shown.scale.unbroken(draws)
    quantiles = corner_panels.quantiles_of(plot.options["interval"])
    return Title([Quoted(*np.quantile(draws, quantiles))])


def _add_footnote(fig: Any, placed: Sequence[PlacedAxis], plot: CornerPlot) -> None:
    parts = []
    if plot.options["show_titles"]:
        parts.append(f"median and {plot.options['interval']:g}% interval")
    has_contours = [(cloud.options or {}).get("plot_contours", True) for cloud in plot.clouds]
    if len(placed) > 1 and any(has_contours):
        shares = [f"{100 * level:.3g}%" for level in plot.options["levels"]]
        parts.append(f"contours hold {listed(shares)}")
    if any(patch.get_gid() == corner_panels.FLAT_BOX for ax in fig.axes for patch in ax.patches):
        parts.append("a plain box is flat")
    if any(axis.scale.gaps for axis in placed):
        parts.append("a grey bar breaks an axis")
    fig.text(
        0.99,
        0.0,
        "; ".join(parts),
        transform=fig.transSubfigure + ScaledTranslation(0.0, 0.06, fig.dpi_scale_trans),
        size=0.75 * rcParams["font.size"],
        alpha=0.65,
        ha="right",
        usetex=False,
        gid="footnote",
    )


def _add_legend(fig: Any, first: Axes, plot: CornerPlot, lines: Sequence[LineStyle]) -> None:
    labels = [cloud.label or _FIRST_LABEL for cloud in plot.clouds]
    labels += [mark.label for mark in plot.marks]
    entries = []
    for label, line in zip(labels, lines, strict=True):
        # The lines of a label are shortened one by one, so that a long name does not hide an alarm.
        separator = "\n" if len(label) > _MAX_LEGEND_LINE else " "
        text = separator.join(style.literal(part) for part in label.split("\n"))
        entries.append((Line2D([], [], **line), text))
    if plot.has_prior:
        entries.append((Line2D([], [], **corner_panels.PRIOR_STYLE), "prior"))
    style.legend(
        fig,
        entries,
        loc="upper right",
        bbox_to_anchor=(0.98, first.get_position().y1),
        fontsize=font_size("legend.fontsize"),
    )
    for text in fig.legends[-1].texts:
        text.set_usetex(False)  # users' names stay text
