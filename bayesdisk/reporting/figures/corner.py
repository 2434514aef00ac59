"""The corner plot of a fit, drawn by `corner`, with other fits, inversions, truths and the prior laid over it."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import corner
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.contour import ContourSet
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox, TransformedBbox

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.reporting.figures import style
from bayesdisk.reporting.figures.contours import contour_options
from bayesdisk.reporting.figures.overlays import (
    Cloud,
    Mark,
    PointEstimate,
    events_alone,
    inversion_mark,
    other_fit,
    truth_mark,
    widened,
)
from bayesdisk.reporting.figures.scales import Scale, bin_edges, extent, scale_of, without_gaps
from bayesdisk.reporting.fit import Column, Fit
from bayesdisk.reporting.text.latex import math_value
from bayesdisk.reporting.text.table import (
    INADEQUATE_NOTE,
    MODES_NOTE,
    UNINFORMED_NOTE,
    mode_rows,
    row,
)

_MOST, _BY_DEFAULT = 16, 8  # parameters
_PRIOR_BINS, _MOST_BINS = 7, 300
_GAP, _LEFT, _TOP, _BOTTOM, _RIGHT = 0.07, 1.0, 0.55, 1.15, 0.25  # inches


def corner_figure(
    fit: Fit,
    parameters: Sequence[str] | None = None,
    *,
    event: str | None = None,
    others: Sequence[tuple[str | None, Fit | PointEstimate]] = (),
    truths: Mapping[str, Any] | None = None,
    prior: bool = False,
    label: str | None = None,
) -> style.Panels:
    """See `Result.corner`."""
    fit.chosen(event)
    columns = _columns(fit, parameters, event)
    own = {
        column.name: np.ravel(values)
        for column in columns
        if (values := fit.draws(column)) is not None
    }
    name = label or ("all events" if len(fit.events) > 1 else "this fit")
    wider = list(widened(fit, columns))
    clouds, marks = [Cloud(name, own), *wider, *events_alone(fit, columns, event)], []
    for number, (name_given, other) in enumerate(others, 2):
        if isinstance(other, Fit):
            clouds.append(
                other_fit(
                    other,
                    name_given or f"fit {number}: {', '.join(other.events)}",
                    fit,
                    columns,
                    event,
                )
            )
        else:
            marks.append(inversion_mark(other, name_given or "inversion", columns, event))
    if truths is not None:
        marks.append(truth_mark(truths, columns))

    size = len(columns)
    side = 2.18 if size == 1 else 2.2 if size == 2 else 1.3
    side = min(side, max((style.TWO_COLUMNS - _LEFT - _RIGHT) / size - _GAP, 1.09))
    spare = 2.2 * (size == 1 and bool(clouds[1:] or marks or prior))
    figure = style.sheet(
        fit,
        _LEFT + size * (side + _GAP) + _RIGHT + spare,
        _TOP + size * (side + _GAP) + _BOTTOM,
        explain=True,
    )
    layers = [[cloud.draws[c.name] for cloud in clouds if c.name in cloud.draws] for c in columns]
    scales = [
        without_gaps(scale_of(c.key, own), own) for c, own in zip(columns, layers, strict=True)
    ]
    marked = [[mark.values[c.name] for mark in marks if c.name in mark.values] for c in columns]
    scales = [  # a mark must not fall into a gap
        scale._replace(
            gaps=tuple(
                (a, b) for a, b in scale.gaps if not any(a < scale.plain(x) < b for x in values)
            )
        )
        for scale, values in zip(scales, marked, strict=True)
    ]
    limits = [
        _limits(column, scale, clouds, marks) for column, scale in zip(columns, scales, strict=True)
    ]
    looks = _looks(len(clouds) + len(marks) - len(wider))
    looks[1:1] = [looks[0] | {"ls": "--"} for _ in wider]
    labels = [
        style.axis_label(c, logarithm=s.logarithm, hide=event)
        for c, s in zip(columns, scales, strict=True)
    ]
    axes = _frame(
        figure,
        [scale(own[c.name]) for c, scale in zip(columns, scales, strict=True)],
        labels,
        limits,
        side,
    )
    for i, j in zip(*np.tril_indices(size), strict=True):
        ax, shown = axes[i, j], [(columns[k].name, scales[k]) for k in dict.fromkeys((j, i))]
        for number, cloud in enumerate(clouds):
            if all(name in cloud.draws for name, _ in shown):
                _draw_cloud(
                    ax,
                    [scale(cloud.draws[name]) for name, scale in shown],
                    looks[number],
                    main=number == 0,
                )
        for mark, look in zip(marks, looks[len(clouds) :], strict=True):
            _draw_mark(ax, mark, shown, look)
        if i == j:
            _title(ax, fit, columns[i])
            ax.autoscale(axis="y")
            ax.set_ylim(bottom=0.0)
            if prior and (drawn := fit.draws(columns[i], "prior")) is not None:
                _draw_prior(ax, drawn, scales[i])
        for axis, k, outer in ((ax.xaxis, j, i == size - 1), (ax.yaxis, i, j == 0))[: len(shown)]:
            style.parameter_axis(axis, scales[k], limits[k], labelled=bool(outer))

    entries = [
        (Line2D([], [], **look), _entry(cloud.label))
        for cloud, look in zip(clouds, looks, strict=False)
    ]
    for mark, look in zip(marks, looks[len(clouds) :], strict=True):
        entries.append((Line2D([], [], **_mark_look(mark, look)), _entry(mark.label)))
    if prior:
        entries.append((Line2D([], [], color="0.45", ls=":"), "prior"))
    key = "median and 90% interval" + ("; contours hold 68% and 95%" if size > 1 else "")
    key += "; a grey bar breaks an axis" * any(scale.gaps for scale in scales)
    figure.text(0.99, 0.06 / figure.get_figheight(), key, size=7.5, color="0.35", ha="right")
    if len(entries) > 1 or label:
        top = figure.axes[0].get_position().y1
        style.legend(
            figure,
            entries,
            loc="upper right",
            bbox_to_anchor=(0.98, top),
            fontsize=8 if size < 3 else 9,
        )
    return figure


def _frame(
    figure: style.Panels, draws: list[Array], labels: list[str], limits: list[Any], side: float
) -> Any:
    """Have corner lay out the labelled panels, each `side` inches wide, with histograms of the `draws`. Return them."""
    count, (width, height), look = (
        len(draws),
        figure.get_size_inches(),
        {"lw": 1.5, "zorder": 3, "density": True},
    )
    bins = [
        round((bin_edges(one).size - 1) * np.ptp(ends) / np.ptp(extent(one)))
        for one, ends in zip(draws, limits, strict=True)
    ]
    corner.corner(
        np.transpose(draws), fig=figure, bins=np.minimum(bins, _MOST_BINS), range=limits, labels=labels,
        label_kwargs={"size": 9},
        hist_kwargs=look | {"histtype": "stepfilled", "fc": to_rgba(style.BLUE, 0.2), "ec": style.BLUE},
        labelpad=0.62 / side - 0.3, plot_datapoints=False, plot_density=False, plot_contours=False,
    )  # fmt: skip
    whole, top = count * (side + _GAP) - _GAP, height - figure.banner - _TOP
    figure.subplots_adjust(
        _LEFT / width,
        (top - whole) / height,
        (_LEFT + whole) / width,
        top / height,
        *[_GAP / side] * 2,
    )
    axes = np.array(figure.axes, object).reshape(count, count)
    for ax in axes[np.triu_indices(count, 1)]:
        ax.remove()
    return axes


def _columns(fit: Fit, parameters: Sequence[str] | None, event: str | None) -> list[Column]:
    if parameters is None:
        drawn = [
            c
            for c in fit.columns
            if fit.draws(c) is not None and (event is None or c.event in (None, event))
        ]
        varying = [column for column in drawn if not fit.is_fixed(column)]
        main = [
            column for key in fit.main_keys for column in fit.of(key, event) if column in varying
        ]
        shared = [column for column in main if column.event in (None, event)]
        if event is None and len(fit.events) > 1:
            shared = [column for column in fit.shared_columns if column in drawn]
        return (shared or main or varying or drawn)[:_BY_DEFAULT]
    columns = []
    for named in fit.named(parameters, event):
        # A stored common mass may not be paired with the other draws; each event's own is.
        own = [c for c in (named, *fit.of(named.key, event)) if fit.draws(c) is not None]
        if not own:
            raise InputError(
                f"{named.name} has too few draws for a corner plot; see the figure 'temperature'"
            )
        columns += [named] if named in own else own
    if len(columns) > _MOST:
        raise InputError(
            f"a corner plot takes {_MOST} parameters, not {len(columns)}; name fewer, or give an event"
        )
    return columns


def _limits(
    column: Column, scale: Scale, clouds: Sequence[Cloud], marks: Sequence[Mark]
) -> tuple[float, float]:
    ends = [
        end
        for cloud in clouds
        if column.name in cloud.draws
        for end in extent(scale(cloud.draws[column.name]))
    ]
    margin = 0.06 * (max(ends) - min(ends))
    for mark in marks:
        if column.name in mark.values:
            value = float(scale(mark.values[column.name]))
            room = max(margin, 0.06 * abs(value - ends[0]))
            ends += [value - room, value + room]
    return min(ends) - 0.5 * margin, max(ends) + 0.5 * margin


def _looks(count: int) -> list[dict[str, Any]]:
    """The first is the fit's own. The others differ by colour and, once those run out, by dashes."""
    rest = cycle([(colour, dashes) for dashes in ("-", "--", ":") for colour in style.PALETTE[1:]])
    others = [
        {"color": colour, "ls": dashes, "lw": 1.0}
        for _, (colour, dashes) in zip(range(count - 1), rest, strict=False)
    ]
    return [{"color": style.BLUE, "ls": "-", "lw": 1.5}, *others]


def _mark_look(mark: Mark, look: dict[str, Any]) -> dict[str, Any]:
    if mark.errors is None:
        return {"color": "black", "ls": "--", "lw": 0.8, "marker": "s", "ms": 3.5, "zorder": 6}
    return look | {"marker": "D", "ms": 4.5, "mec": "black", "mew": 0.5, "zorder": 5}


def _entry(label: str) -> str:
    return " ".join(map(style.literal, label.split("\n")))


def _draw_cloud(ax: Axes, values: list[Array], look: dict[str, Any], *, main: bool) -> None:
    """Draw one panel's part of a set of draws. The `main` one has its histograms already, and filled contours."""
    colour, order = look["color"], 3 if main else 2
    if len(values) == 1 and np.ptp(values[0]) == 0.0:
        ax.axvline(values[0][0], **look)
        if main:
            ax.patches[0].remove()
    elif len(values) == 1:
        if not main:
            ax.stairs(
                *np.histogram(values[0], bin_edges(values[0]), density=True), zorder=order, **look
            )
    elif min(np.ptp(axis) for axis in values) == 0.0:
        ax.plot(
            *(np.quantile(axis, style.INTERVAL) for axis in values),
            marker=".",
            markevery=[1],
            **look,
        )
    else:
        options = contour_options(values, [bin_edges(axis) for axis in values])
        lines = {
            "linestyles": look["ls"],
            "linewidths": [0.5 * look["lw"], 0.8 * look["lw"]],
            "zorder": order,
        }
        fills = {
            "colors": [to_rgba(colour, alpha) for alpha in (0.0, 0.18, 0.45)],
            "zorder": order - 0.5,
        }
        corner.hist2d(
            *values, ax=ax, color=colour, plot_datapoints=False, plot_density=False, no_fill_contours=True, quiet=True,
            fill_contours=main, contour_kwargs=lines, contourf_kwargs=fills, **options,
        )  # fmt: skip
        for contours in ax.findobj(ContourSet)[
            -1 - main :
        ]:  # they run on past the draws, and so past a physical bound
            contours.set_clip_box(
                TransformedBbox(Bbox(np.transpose(options["range"])), ax.transData)
            )


def _draw_mark(
    ax: Axes, mark: Mark, shown: Sequence[tuple[str, Scale]], look: dict[str, Any]
) -> None:
    look = _mark_look(mark, look)
    spans = []
    for (name, scale), line in zip(shown, (ax.axvline, ax.axhline), strict=False):
        if name in mark.values:
            value, error = mark.values[name], (mark.errors or {}).get(name, 0.0)
            spans.append(
                (
                    float(scale(value)),
                    error / (value * math.log(10.0)) if scale.logarithm else error,
                )
            )
            if mark.errors is None or len(shown) == 1:
                line(spans[-1][0], **look | {"marker": ""})
    if len(spans) == 2:
        (x, x_error), (y, y_error) = spans
        look["ls"] = "none"
        ax.errorbar(x, y, y_error, x_error, **look)


def _draw_prior(ax: Axes, draws: Array, scale: Scale) -> None:
    """Bins of equal weight keep the density smooth, however little of the prior the panel shows."""
    edges = np.quantile(scale.plain(draws), np.linspace(0.0, 1.0, _PRIOR_BINS + 1))
    if (np.diff(edges) > 0.0).all():
        x = np.concatenate([edges[:1], 0.5 * (edges[1:] + edges[:-1]), edges[-1:]])
        ax.set_ylim(ax.get_ylim())
        ax.plot(
            scale.squeezed(x),
            np.pad(1.0 / (_PRIOR_BINS * np.diff(edges)), 1, "edge"),
            color="0.45",
            ls=":",
            lw=1.2,
        )


def _title(ax: Axes, fit: Fit, column: Column) -> None:
    entry = row(fit, column)
    notes = entry.own_notes
    if INADEQUATE_NOTE in notes:
        style.heading(ax, "do not quote", style.RED)
    elif len(parts := mode_rows(fit, column)) == 2:
        style.heading(ax, "\n".join(f"${math_value(part)}$ ({part.notes[0]})" for part in parts))
    elif parts:
        style.heading(ax, f"{len(parts)} modes: see the table", style.RED)
    elif UNINFORMED_NOTE in notes or MODES_NOTE in notes:
        style.heading(ax, notes[0], style.RED)
    elif notes:
        style.heading(ax, f"${math_value(entry)}$\n{notes[0]}")
    else:
        style.heading(ax, f"${math_value(entry)}$")
