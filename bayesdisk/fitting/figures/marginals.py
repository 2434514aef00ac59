"""Figures of single parameters: each event's crossing, and the sampler's traces."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba

from bayesdisk._arrays import Array
from bayesdisk.reporting.figures import style
from bayesdisk.reporting.figures.overlays import effective_draws
from bayesdisk.reporting.figures.scales import bin_edges, scale_of
from bayesdisk.reporting.fit import Column, Fit
from bayesdisk.reporting.text.table import UNINFORMED_NOTE

_WALKERS = 8  # a chain holds this many, one after another, in a result with no `log_likelihood`
_MAX_TRACES = 11  # parameters whose traces are shown
_MAX_POINTS = 150 * _WALKERS  # that are shown of one chain, over all its walkers


class _TracePanel(NamedTuple):
    """One quantity's draws as they are shown, with shape (chains, draws), and its panel's words."""

    draws: Array
    label: str
    diagnostics: str


def crossing_figure(fit: Fit, events: Sequence[str]) -> style.Panels:
    """Draw the main parameters that are each event's own in a joint fit, such as t0 and v_c."""
    across = 1 if len(events) < 5 else 2
    figure, corners = style.cells(fit, len(events), 6.0, 1.75, across)
    for event, (left, top) in zip(events, corners, strict=True):
        for place, column in enumerate(_unshared_columns(fit, event)):
            ax = figure.panel(left + 0.25 + 1.9 * place, top + 0.25, 1.7, 0.85)
            _draw_marginal(ax, fit, column)
            if place == 0:
                style.name_event(ax, fit, event)
    return figure


def _unshared_columns(fit: Fit, event: str) -> list[Column]:
    """Return the main parameters that belong to this event alone."""
    unshared = []
    for key in fit.main_keys:
        columns = fit.of(key, event)
        if columns and columns[0].event:
            unshared.append(columns[0])
    return unshared


def _draw_marginal(ax: Axes, fit: Fit, column: Column) -> None:
    """Draw a parameter's histogram, or say at what value it was fixed."""
    draws = np.ravel(fit.posterior(column))
    scale = scale_of(column.key, [draws])
    if fit.is_fixed(column):
        ax.text(0.5, 0.5, f"fixed at {draws[0]:g}", size=8, ha="center", va="center")
        ax.set_xticks([])
    else:
        shown = scale(draws)
        counts, edges = np.histogram(shown, bin_edges(shown, effective_draws(fit, [column])))
        ax.stairs(counts, edges, fill=True, fc=to_rgba(style.BLUE, 0.2), ec=style.BLUE, lw=1.2)
        ax.locator_params(axis="x", nbins=3)
    if fit.is_uninformed(column):
        style.heading(ax, UNINFORMED_NOTE, style.RED)
    label = style.axis_label(column, logarithm=scale.logarithm, hide=column.event, fit=fit)
    ax.set(yticks=[], xlabel=label)


def trace_figure(fit: Fit, events: Sequence[str]) -> style.Panels:
    """Draw every walker's path, coloured by its chain.

    There is a panel for each main parameter, for the slowest of the others, and for the density.
    """
    panels = [_trace_panel(fit, column) for column in _traced_columns(fit, events)]
    if "sample_stats" in fit.groups:
        panels.append(_TracePanel(fit.groups["sample_stats"]["lp"].values, "ln posterior", ""))
    figure, corners = style.cells(fit, len(panels), style.ONE_COLUMN, 1.85, 2)

    is_emcee = fit.settings["sampler"] == "emcee"
    chain_length = panels[0].draws.shape[1]
    walkers = 1
    if is_emcee and "log_likelihood" not in fit.groups and chain_length % _WALKERS == 0:
        walkers = _WALKERS

    for panel, (left, top) in zip(panels, corners, strict=True):
        ax = figure.panel(left + 0.9, top + 0.25, 2.45, 1.15)
        _draw_paths(ax, panel.draws, walkers)
        ax.set(xlabel="kept step" if is_emcee else "draw", ylabel=panel.label)
        style.heading(ax, panel.diagnostics)
    return figure


def _traced_columns(fit: Fit, events: Sequence[str]) -> list[Column]:
    """Return the main parameters and the slowest of the others, in the order of the summary.

    If there are too many main ones, those that the events share come first, and then the slowest.
    """
    sampled = []
    for column in fit.columns:
        is_continuous = column.key not in ("entering", "cusp")
        is_shown = column.event is None or column.event in events
        if is_continuous and is_shown and "ess" in fit.parameters[column.name]:
            sampled.append(column)

    slowest_first = sorted(sampled, key=lambda column: fit.parameters[column.name]["ess"] or 0.0)
    main = [column for column in slowest_first if column.key in fit.main_keys]
    main.sort(key=lambda column: column.event is not None)
    others = [column for column in slowest_first if column.key not in fit.main_keys]
    kept = main[: _MAX_TRACES - 1] + others[:1]
    return [column for column in sampled if column in kept]


def _trace_panel(fit: Fit, column: Column) -> _TracePanel:
    draws = fit.posterior(column)
    scale = scale_of(column.key, [draws])
    statistics = fit.parameters[column.name]
    diagnostics = []
    if statistics.get("ess"):
        diagnostics.append(f"ESS {statistics['ess']:.0f}")
    if statistics.get("r_hat"):
        diagnostics.append(f"R-hat {statistics['r_hat']:.3f}")
    label = style.axis_label(column, logarithm=scale.logarithm, fit=fit)
    return _TracePanel(scale(draws), label, ", ".join(diagnostics))


def _draw_paths(ax: Axes, draws: Array, walkers: int) -> None:
    """Draw thinned paths from `draws` with shape (chains, walkers × steps)."""
    chains = len(draws)
    # The chain varies fastest among the paths, so that the colours, which repeat, follow it.
    paths = draws.reshape(chains, walkers, -1).swapaxes(0, 1).reshape(chains * walkers, -1)
    colours = [style.PALETTE[chain % len(style.PALETTE)] for chain in range(chains)]

    stride = math.ceil(draws.shape[1] / _MAX_POINTS)
    steps = np.arange(0, paths.shape[1], stride)
    lines = [np.column_stack([steps, path[steps]]) for path in paths]
    ax.add_collection(LineCollection(lines, colors=colours, lw=0.4, alpha=0.6, rasterized=True))
    ax.set_xlim(0, max(steps[-1], 1))
    ax.autoscale_view(scalex=False)
