"""The corner plot of a fit, with other fits, inversions, truths and the prior laid over it.

The `corner` package lays out the panels. This file chooses what they show, and `corner_panels`
draws in each.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle, product
from typing import Any, NamedTuple

import corner
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D

from bayesdisk.errors import InputError
from bayesdisk.reporting.figures import corner_panels, overlays, style
from bayesdisk.reporting.figures.corner_panels import CornerAxis, LineStyle
from bayesdisk.reporting.figures.overlays import Cloud, Mark, Overlay
from bayesdisk.reporting.figures.scales import bin_edges, extent, scale_of, with_breaks
from bayesdisk.reporting.fit import Column, Fit

_MAX_PARAMETERS = 16
_MAX_DEFAULT_PARAMETERS = 8
_MAX_BINS = 300  # across a panel
_PADDING = 0.06  # of the range of the draws: the least room around a mark

# The layout, in inches.
_GAP = 0.07  # between panels
_LEFT = 1.0
_TOP = 0.55
_BOTTOM = 1.15
_RIGHT = 0.25
_MIN_PANEL_SIDE = 1.09
_LEGEND_WIDTH = 2.2  # beside a single panel, which has no empty corner for it

_MAIN_STYLE: LineStyle = {"color": style.BLUE, "ls": "-", "lw": 1.5}
_TRUTH_STYLE: LineStyle = {
    "color": "black",
    "ls": "--",
    "lw": 0.8,
    "marker": "s",
    "ms": 3.5,
    "zorder": 6,
}
_ESTIMATE_MARKER: LineStyle = {"marker": "D", "ms": 4.5, "mec": "black", "mew": 0.5, "zorder": 5}


class _CornerLayers(NamedTuple):
    """The clouds and the marks of a plot, each with its style. The fit's own cloud is the first."""

    clouds: list[tuple[Cloud, LineStyle]]
    marks: list[tuple[Mark, LineStyle]]

    @property
    def main(self) -> Cloud:
        return self.clouds[0][0]

    @property
    def has_overlays(self) -> bool:
        return len(self.clouds) + len(self.marks) > 1


def corner_figure(
    fit: Fit,
    parameters: Sequence[str] | None = None,
    *,
    event: str | None = None,
    others: Sequence[Overlay] = (),
    truths: Mapping[str, Any] | None = None,
    prior: bool = False,
    label: str | None = None,
) -> style.Panels:
    """Draw the corner plot. `Posterior.corner` describes the arguments."""
    fit.chosen(event)  # raises if there is no such event
    if parameters is None:
        columns = _default_columns(fit, event)
    else:
        columns = _named_columns(fit, parameters, event)
    layers = _layers(fit, columns, event=event, others=others, truths=truths, label=label)
    axes = [_corner_axis(column, layers) for column in columns]

    count = len(columns)
    side = _panel_side(count)
    width = _LEFT + count * (side + _GAP) + _RIGHT
    height = _TOP + count * (side + _GAP) + _BOTTOM
    if count == 1 and (layers.has_overlays or prior):
        width += _LEGEND_WIDTH
    figure = style.sheet(fit, width, height, explain=True)
    _add_panels(figure, axes, layers.main, side, event)
    panels = _arrange_panels(figure, count, side)

    for row in range(count):
        for column in range(row):
            panel = panels[row, column]
            _draw_layers(panel, [axes[column], axes[row]], layers)
            corner_panels.format_axis(panel.xaxis, axes[column], labelled=row == count - 1)
            corner_panels.format_axis(panel.yaxis, axes[row], labelled=column == 0)
        panel = panels[row, row]
        _draw_diagonal(panel, fit, axes[row], layers, prior=prior)
        corner_panels.format_axis(panel.xaxis, axes[row], labelled=row == count - 1)

    _add_footnote(figure, axes)
    if layers.has_overlays or prior or label:
        _add_legend(figure, layers, prior=prior, font_size=8 if count < 3 else 9)
    return figure


def _default_columns(fit: Fit, event: str | None) -> list[Column]:
    """Return the first of these that a fit has: shared, main, varying or any columns with draws."""
    with_draws = []
    for column in fit.columns:
        if fit.draws(column) is not None and (event is None or column.event in (None, event)):
            with_draws.append(column)
    varying = [column for column in with_draws if not fit.is_fixed(column)]
    main = []
    for key in fit.main_keys:
        main += [column for column in fit.of(key, event) if column in varying]
    if event is None and len(fit.events) > 1:
        shared = [column for column in fit.shared_columns if column in with_draws]
    else:
        shared = [column for column in main if column.event in (None, event)]
    for columns in (shared, main, varying):
        if columns:
            return columns[:_MAX_DEFAULT_PARAMETERS]
    return with_draws[:_MAX_DEFAULT_PARAMETERS]


def _named_columns(fit: Fit, parameters: Sequence[str], event: str | None) -> list[Column]:
    columns = []
    for named in fit.named(parameters, event):
        if fit.draws(named) is not None:
            columns.append(named)
            continue
        # A stored common mass may not be paired with the other draws; each event's own is.
        paired = [column for column in fit.of(named.key, event) if fit.draws(column) is not None]
        if not paired:
            raise InputError(
                f"{named.name} has too few draws for a corner plot; see the figure 'temperature'"
            )
        columns += paired
    if len(columns) > _MAX_PARAMETERS:
        raise InputError(
            f"a corner plot takes {_MAX_PARAMETERS} parameters, not {len(columns)}; name fewer, "
            "or give an event"
        )
    return columns


def _layers(
    fit: Fit,
    columns: Sequence[Column],
    *,
    event: str | None,
    others: Sequence[Overlay],
    truths: Mapping[str, Any] | None,
    label: str | None,
) -> _CornerLayers:
    """Gather all that the plot shows, and give each a style."""
    if not label:
        label = "all events" if len(fit.events) > 1 else "this fit"
    clouds = [(overlays.own_cloud(fit, label, columns), _MAIN_STYLE)]
    widened = overlays.widened_cloud(fit, columns)
    if widened is not None:
        clouds.append((widened, _MAIN_STYLE | {"ls": "--"}))

    other_clouds = list(overlays.single_event_clouds(fit, columns, event))
    estimates = []
    for number, (given_label, other) in enumerate(others, 2):
        if isinstance(other, Fit):
            name = given_label or f"fit {number}: {', '.join(other.events)}"
            other_clouds.append(overlays.other_fit_cloud(other, name, fit, columns, event))
        else:
            name = given_label or "inversion"
            estimates.append(overlays.inversion_mark(other, name, columns, event))

    styles = _overlay_styles()
    clouds += [(cloud, next(styles)) for cloud in other_clouds]
    marks = [(mark, next(styles) | _ESTIMATE_MARKER) for mark in estimates]
    if truths is not None:
        marks.append((overlays.truth_mark(truths, columns), _TRUTH_STYLE))
    return _CornerLayers(clouds, marks)


def _overlay_styles() -> Iterator[LineStyle]:
    """Yield styles without end. They differ by colour and, once those run out, by dashes."""
    for dashes, colour in cycle(product(("-", "--", ":"), style.PALETTE[1:])):
        yield {"color": colour, "ls": dashes, "lw": 1.0}


def _corner_axis(column: Column, layers: _CornerLayers) -> CornerAxis:
    """Choose a scale and limits that show a column in every cloud and every mark."""
    name = column.name
    draws = [cloud.draws[name] for cloud, _ in layers.clouds if name in cloud.draws]
    marked = [mark.values[name] for mark, _ in layers.marks if name in mark.values]

    scale = with_breaks(scale_of(column.key, draws), draws)
    gaps_without_marks = []
    for low, high in scale.gaps:
        if not any(low < scale.unbroken(value) < high for value in marked):
            gaps_without_marks.append((low, high))
    scale = scale._replace(gaps=tuple(gaps_without_marks))

    ends = [end for values in draws for end in extent(scale(values))]
    margin = _PADDING * (max(ends) - min(ends))
    for value in marked:
        position = float(scale(value))
        room = max(margin, _PADDING * abs(position - ends[0]))
        ends += [position - room, position + room]
    limits = (min(ends) - 0.5 * margin, max(ends) + 0.5 * margin)
    return CornerAxis(column, scale, limits)


def _panel_side(count: int) -> float:
    """Return the side of each panel, in inches. They shrink to fit a page, as far as they can."""
    preferred = {1: 2.18, 2: 2.2}.get(count, 1.3)
    to_fit_page = (style.TWO_COLUMNS - _LEFT - _RIGHT) / count - _GAP
    return min(preferred, max(to_fit_page, _MIN_PANEL_SIDE))


def _add_panels(
    figure: style.Panels, axes: Sequence[CornerAxis], main: Cloud, side: float, event: str | None
) -> None:
    """Have corner add a square of labelled panels, with histograms of the main cloud."""
    positions = [axis.positions(main) for axis in axes]
    bins = []
    for axis, values in zip(axes, positions, strict=True):
        # The bins span the whole panel, and are as wide as those that suit the draws alone.
        bins_of_draws = bin_edges(values).size - 1
        bins.append(round(bins_of_draws * np.ptp(axis.limits) / np.ptp(extent(values))))
    labels = [
        style.axis_label(axis.column, logarithm=axis.scale.logarithm, hide=event) for axis in axes
    ]
    histogram_style = {
        "lw": 1.5,
        "zorder": corner_panels.MAIN_ZORDER,
        "density": True,
        "histtype": "stepfilled",
        "fc": to_rgba(style.BLUE, 0.2),
        "ec": style.BLUE,
    }
    corner.corner(
        np.transpose(positions),
        fig=figure,
        bins=np.minimum(bins, _MAX_BINS),
        range=[axis.limits for axis in axes],
        labels=labels,
        label_kwargs={"size": 9},
        hist_kwargs=histogram_style,
        labelpad=0.62 / side - 0.3,  # in panels, beyond corner's own 0.3: 0.62 inches in all
        plot_datapoints=False,
        plot_density=False,
        plot_contours=False,
    )


def _arrange_panels(figure: style.Panels, count: int, side: float) -> np.ndarray:
    """Make each panel `side` inches wide, and remove those above the diagonal.

    Returns
    -------
    numpy.ndarray
        The panels, with shape (count, count).
    """
    width, height = figure.get_size_inches()
    span = count * (side + _GAP) - _GAP
    top = height - figure.banner - _TOP
    figure.subplots_adjust(
        left=_LEFT / width,
        bottom=(top - span) / height,
        right=(_LEFT + span) / width,
        top=top / height,
        wspace=_GAP / side,
        hspace=_GAP / side,
    )
    panels = np.array(figure.axes, object).reshape(count, count)
    for panel in panels[np.triu_indices(count, 1)]:
        panel.remove()
    return panels


def _draw_layers(panel: Axes, shown: Sequence[CornerAxis], layers: _CornerLayers) -> None:
    for cloud, line in layers.clouds:
        corner_panels.draw_cloud(panel, shown, cloud, line, main=cloud is layers.main)
    for mark, line in layers.marks:
        corner_panels.draw_mark(panel, shown, mark, line)


def _draw_diagonal(
    panel: Axes, fit: Fit, axis: CornerAxis, layers: _CornerLayers, *, prior: bool
) -> None:
    _draw_layers(panel, [axis], layers)
    corner_panels.add_title(panel, fit, axis.column)
    panel.autoscale(axis="y")
    panel.set_ylim(bottom=0.0)
    prior_draws = fit.draws(axis.column, "prior") if prior else None
    if prior_draws is not None:
        corner_panels.draw_prior(panel, prior_draws, axis.scale)


def _add_footnote(figure: style.Panels, axes: Sequence[CornerAxis]) -> None:
    text = "median and 90% interval"
    if len(axes) > 1:
        text += "; contours hold 68% and 95%"
    if any(axis.scale.gaps for axis in axes):
        text += "; a grey bar breaks an axis"
    figure.text(0.99, 0.06 / figure.get_figheight(), text, size=7.5, color="0.35", ha="right")


def _add_legend(
    figure: style.Panels, layers: _CornerLayers, *, prior: bool, font_size: int
) -> None:
    labelled: list[tuple[Cloud | Mark, LineStyle]] = [*layers.clouds, *layers.marks]
    entries = []
    for layer, line in labelled:
        # The lines of a label are shortened one by one, so that a long name does not hide an alarm.
        text = " ".join(style.literal(part) for part in layer.label.split("\n"))
        entries.append((Line2D([], [], **line), text))
    if prior:
        entries.append((Line2D([], [], **corner_panels.PRIOR_STYLE), "prior"))
    top = figure.axes[0].get_position().y1
    style.legend(figure, entries, loc="upper right", bbox_to_anchor=(0.98, top), fontsize=font_size)
