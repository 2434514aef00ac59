"""Figures of single parameters: each event's crossing, and the sampler's traces."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba

from bayesdisk.reporting.figures import style
from bayesdisk.reporting.figures.scales import bin_edges, scale_of
from bayesdisk.reporting.fit import Column, Fit
from bayesdisk.reporting.text.table import UNINFORMED_NOTE

_WALKERS = 8  # a chain holds this many, one after another, in a result with no `log_likelihood`
_MOST_TRACES = 11
_MOST_STEPS = 150


def crossing_figure(fit: Fit, events: Sequence[str]) -> style.Panels:
    """Draw the main parameters that are each event's own, such as t0, v_c and phi_c, in a joint fit."""
    figure, corners = style.cells(fit, len(events), 6.0, 1.75, 1 if len(events) < 5 else 2)
    for event, (left, top) in zip(events, corners, strict=True):
        for place, key in enumerate(
            key for key in fit.main_keys if fit.of(key, event) and fit.of(key, event)[0].event
        ):
            ax, column = (
                figure.panel(left + 0.25 + 1.9 * place, top + 0.25, 1.7, 0.85),
                fit.of(key, event)[0],
            )
            draws = np.ravel(fit.posterior(column))
            scale = scale_of(key, [draws])
            if fit.is_fixed(column):
                ax.text(0.5, 0.5, f"fixed at {draws[0]:g}", size=8, ha="center", va="center")
                ax.set_xticks([])
            else:
                counts, edges = np.histogram(scale(draws), bin_edges(scale(draws)))
                ax.stairs(
                    counts, edges, fill=True, fc=to_rgba(style.BLUE, 0.2), ec=style.BLUE, lw=1.2
                )
                ax.locator_params(axis="x", nbins=3)
            if fit.is_uninformed(column):
                style.heading(ax, UNINFORMED_NOTE, style.RED)
            ax.set(
                yticks=[], xlabel=style.axis_label(column, logarithm=scale.logarithm, hide=event)
            )
            if place == 0:
                style.name_event(ax, fit, event)
    return figure


def trace_figure(fit: Fit, events: Sequence[str]) -> style.Panels:
    """Every walker's path, coloured by its chain, for the main parameters, the slowest other, and the density."""
    panels = []
    for column in _traced(fit, events):
        draws, found = fit.posterior(column), fit.parameters[column.name]
        scale = scale_of(column.key, [draws])
        parts = [f"ESS {found['ess']:.0f}"] if found.get("ess") else []
        parts += [f"R-hat {found['r_hat']:.3f}"] if found.get("r_hat") else []
        panels.append(
            (scale(draws), style.axis_label(column, logarithm=scale.logarithm), ", ".join(parts))
        )
    if "sample_stats" in fit.groups:
        panels.append((fit.groups["sample_stats"]["lp"].values, "ln posterior", ""))

    figure, corners = style.cells(fit, len(panels), style.ONE_COLUMN, 1.85, 2)
    stepped = fit.settings["sampler"] == "emcee"
    pooled = (
        stepped and "log_likelihood" not in fit.groups and panels[0][0].shape[1] % _WALKERS == 0
    )
    for (draws, label, state), (left, top) in zip(panels, corners, strict=True):
        ax, walkers = figure.panel(left + 0.9, top + 0.25, 2.45, 1.15), _WALKERS if pooled else 1
        paths = (
            draws.reshape(len(draws), walkers, -1).swapaxes(0, 1).reshape(len(draws) * walkers, -1)
        )
        steps = np.arange(paths.shape[1])[
            :: math.ceil(paths.shape[1] / (_MOST_STEPS * _WALKERS / walkers))
        ]
        lines = np.stack(np.broadcast_arrays(steps, paths[:, steps]), axis=-1)
        colours = [style.PALETTE[chain % len(style.PALETTE)] for chain in range(len(draws))]
        ax.add_collection(
            LineCollection(list(lines), colors=colours, lw=0.4, alpha=0.6, rasterized=True)
        )
        ax.set(xlabel="kept step" if stepped else "draw", ylabel=label, xlim=(0, max(steps[-1], 1)))
        ax.autoscale_view(scalex=False)
        style.heading(ax, state)
    return figure


def _traced(fit: Fit, events: Sequence[str]) -> list[Column]:
    sampled = [
        c for c in fit.columns if "ess" in fit.parameters[c.name] and c.event in (None, *events)
    ]
    varying = sorted(
        (c for c in sampled if c.key not in ("entering", "cusp")),
        key=lambda c: fit.parameters[c.name]["ess"] or 0.0,
    )
    main = sorted(
        (column for column in varying if column.key in fit.main_keys),
        key=lambda c: c.event is not None,
    )
    kept = [
        *main[: _MOST_TRACES - 1],
        *[column for column in varying if column.key not in fit.main_keys][:1],
    ]
    return [column for column in sampled if column in kept]
