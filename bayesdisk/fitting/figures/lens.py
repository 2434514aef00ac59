"""The caustics on the sky, beside the disk."""

import cmath
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse

from bayesdisk.reporting.figures import style
from bayesdisk.reporting.fit import Fit
from bayesdisk.results.lenses import CUSP_PASSED, KINDS, lens_kinds
from bayesdisk.results.variables import of_event

_MOST_DRAWS = 30


def lens_figure(fit: Fit, events: Sequence[str]) -> style.Panels:
    """Draw, for each event, the caustics at t0 under the likeliest kind of lens."""
    figure, corners = style.cells(fit, len(events), style.ONE_COLUMN, 4.25, 2)
    for event, (left, top) in zip(events, corners, strict=True):
        _draw(figure.panel(left + 0.8, top + 0.35, 2.6, 2.6), fit, event)
    return figure


def _draw(ax: Axes, fit: Fit, event: str) -> None:
    """The likeliest draw sets the angle and the disk. The others are turned and mirrored to match it."""
    stored, own = fit.groups["fit"], of_event(fit.groups["posterior"], event)
    picked, count = stored["sample"].values, own["t0"].size
    draws = {str(key): one.values.ravel()[picked] for key, one in own.items() if one.size == count}
    kinds, weights = lens_kinds(draws), fit.summary["events"][event]["lenses"]
    kind = max(np.unique(kinds), key=lambda number: weights[KINDS[number]])
    rows, passed = np.flatnonzero(kinds == kind), KINDS[kind] == CUSP_PASSED
    rows = rows[np.argsort(-fit.groups["sample_stats"]["lp"].values.ravel()[picked][rows])][
        :_MOST_DRAWS
    ]
    best = {key: float(values[rows[0]]) for key, values in draws.items()}
    x, y = (stored[f"caustic_{axis}"].values[fit.events.index(event), rows] for axis in "xy")
    side = np.where(draws["cusp_taper" if kind > 1 else "turn_second"][rows] < 0.0, -1.0, 1.0)
    turn = cmath.exp(1j * best.get("phi_c", 0.0))
    lines = (x + 1j * y * (side * side[0])[:, None, None]) * turn
    for number, folds in reversed(list(enumerate(lines))):
        for line, colour in zip(
            folds, (style.BLUE, style.BLUE if passed else style.ORANGE), strict=True
        ):
            ax.plot(
                line.real,
                line.imag,
                color=colour,
                lw=0.5 if number else 1.8,
                alpha=0.3 if number else 1.0,
            )

    columns = fit.of("half_light_time", event)
    radii = [
        float(fit.posterior(column).ravel()[picked[rows[0]]])
        for column in (columns[0], columns[-1])
    ]
    for radius, dashes in zip(radii, ("-", ":"), strict=True):
        ax.add_patch(
            Ellipse(
                (0.0, 0.0),
                2 * radius,
                2 * radius * best.get("mu", 1.0),
                fill=False,
                ls=dashes,
                zorder=3,
            )
        )
    time = (
        fit.groups["fit"]["smooth_time"].values[fit.curves(event)[0].number][[0, -1]] - best["t0"]
    )
    track = (
        (time if best["entering"] else -time) * complex(1.0, best["cusp_slide"] * (kind > 1)) * turn
    )
    arrow = {"arrowstyle": "->", "color": "0.3", "shrinkA": 0, "shrinkB": 0}
    ax.annotate(
        "", (track[1].real, track[1].imag), (track[0].real, track[0].imag), arrowprops=arrow
    )
    reach = 1.15 * max(np.abs(track).max(), 1.5 * radii[0])
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect=1.0)
    ax.set(
        xlabel="Along the major axis (days of crossing)",
        ylabel="Along the minor axis (days of crossing)",
    )
    name = f"{style.literal(event)}: " * (len(fit.events) > 1)
    style.heading(ax, f"{name}{KINDS[kind]}, probability {weights[KINDS[kind]]:.0%}")
    entries = [
        (Line2D([], [], color=style.BLUE), "the cusp" if passed else "the fold of $t_0$"),
        (Line2D([], [], color="0.3"), "the hole's path"),
    ]
    entries += [(Line2D([], [], color=style.ORANGE), "the other fold")] * bool(kind and not passed)
    for column, dashes in dict(
        zip((columns[-1].place["band"], columns[0].place["band"]), ":-", strict=True)
    ).items():
        entries.append(
            (
                Line2D([], [], color="black", ls=dashes, lw=1.0),
                f"half the light, {style.literal(column, 8)}",
            )
        )
    style.legend(ax, entries, loc="upper center", bbox_to_anchor=(0.42, -0.2), ncols=2)
