"""The caustics on the sky, beside the disk. Distances are in days of crossing."""

import cmath
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse

from bayesdisk._arrays import Array
from bayesdisk.reporting.figures import style
from bayesdisk.reporting.fit import Column, Fit
from bayesdisk.results.lenses import CUSP_CROSSED, CUSP_PASSED, KINDS, TWO_FOLDS, lens_kinds
from bayesdisk.results.variables import of_event

_MAX_DRAWS = 30  # whose caustics are shown


class _ShownLenses:
    """The draws that have an event's likeliest kind of lens, from the highest posterior down.

    Attributes
    ----------
    kind, probability
        That kind of lens, which is one of `KINDS`, and its probability.
    is_cusp
        Whether it is a cusp.
    rows
        The draws' places among those whose caustics are stored, with shape (draws,).
    best_sample
        The first draw's place in the flattened posterior.
    draws
        Their parameters by key, each with shape (draws,).
    best
        The parameters of the first.
    rotation
        The complex factor that turns the first draw's caustic on to the sky.
    """

    def __init__(self, fit: Fit, event: str) -> None:
        samples = fit.groups["fit"]["sample"].values
        posterior = of_event(fit.groups["posterior"], event)
        stored_draws = {
            str(key): variable.values.ravel()[samples]
            for key, variable in posterior.items()
            if variable.size == posterior["t0"].size
        }
        kinds = lens_kinds(stored_draws)
        probabilities = fit.summary["events"][event]["lenses"]
        likeliest = max(np.unique(kinds), key=lambda number: probabilities[KINDS[number]])
        self.kind: str = KINDS[likeliest]
        self.probability: float = probabilities[self.kind]
        self.is_cusp = self.kind in (CUSP_CROSSED, CUSP_PASSED)

        of_kind = np.flatnonzero(kinds == likeliest)
        log_posterior = fit.groups["sample_stats"]["lp"].values.ravel()[samples]
        self.rows = of_kind[np.argsort(-log_posterior[of_kind])][:_MAX_DRAWS]
        self.best_sample = samples[self.rows[0]]
        self.draws = {key: values[self.rows] for key, values in stored_draws.items()}
        self.best = {key: float(values[0]) for key, values in self.draws.items()}
        self.rotation = cmath.exp(1j * self.best.get("phi_c", 0.0))


def lens_figure(fit: Fit, events: Sequence[str]) -> style.Panels:
    """Draw, for each event, the caustics at t0 under the likeliest kind of lens.

    The likeliest draw sets the angle and the disk. The others are turned and mirrored to match it.
    """
    figure, corners = style.cells(fit, len(events), style.ONE_COLUMN, 4.25, 2)
    for event, (left, top) in zip(events, corners, strict=True):
        ax = figure.panel(left + 0.8, top + 0.35, 2.6, 2.6)
        _draw_lens(ax, fit, event)
    return figure


def _draw_lens(ax: Axes, fit: Fit, event: str) -> None:
    lenses = _ShownLenses(fit, event)
    sizes = fit.of("half_light_time", event)
    _draw_caustics(ax, fit, event, lenses)
    first_radius = _draw_half_light_ellipse(ax, fit, sizes[0], lenses, "-")
    _draw_half_light_ellipse(ax, fit, sizes[-1], lenses, ":")

    path = _path_ends(fit, event, lenses)
    start, end = path
    arrow = {"arrowstyle": "->", "color": "0.3", "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", (end.real, end.imag), (start.real, start.imag), arrowprops=arrow)

    reach = 1.15 * max(np.abs(path).max(), 1.5 * first_radius)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect=1.0)
    ax.set_xlabel("Along the major axis (days of crossing)")
    ax.set_ylabel("Along the minor axis (days of crossing)")
    heading = f"{lenses.kind}, probability {lenses.probability:.0%}"
    if len(fit.events) > 1:
        heading = f"{style.literal(event)}: {heading}"
    style.heading(ax, heading)
    entries = _legend_entries(lenses.kind, sizes[0].place["band"], sizes[-1].place["band"])
    style.legend(ax, entries, loc="upper center", bbox_to_anchor=(0.42, -0.2), ncols=2)


def _draw_caustics(ax: Axes, fit: Fit, event: str, lenses: _ShownLenses) -> None:
    """Draw the two folds of each draw, with those of the best one thick and on top."""
    index = fit.events.index(event)
    x = fit.groups["fit"]["caustic_x"].values[index, lenses.rows]
    y = fit.groups["fit"]["caustic_y"].values[index, lenses.rows]
    handedness_key = "cusp_taper" if lenses.is_cusp else "turn_second"
    handedness = np.where(lenses.draws[handedness_key] < 0.0, -1.0, 1.0)
    mirror = handedness * handedness[0]
    # These are positions on the sky as complex numbers, with shape (draws, folds, points).
    caustics = (x + 1j * y * mirror[:, None, None]) * lenses.rotation

    colours = (style.BLUE, style.BLUE if lenses.kind == CUSP_PASSED else style.ORANGE)
    for rank in reversed(range(len(caustics))):
        width = 1.8 if rank == 0 else 0.5
        alpha = 1.0 if rank == 0 else 0.3
        for fold, colour in zip(caustics[rank], colours, strict=True):
            ax.plot(fold.real, fold.imag, color=colour, lw=width, alpha=alpha)


def _draw_half_light_ellipse(
    ax: Axes, fit: Fit, size: Column, lenses: _ShownLenses, dashes: str
) -> float:
    """Draw the best draw's disk out to one band's half-light radius, and return that radius."""
    radius = float(fit.posterior(size).ravel()[lenses.best_sample])
    major_axis = 2 * radius
    minor_axis = major_axis * lenses.best.get("mu", 1.0)
    ax.add_patch(Ellipse((0.0, 0.0), major_axis, minor_axis, fill=False, ls=dashes, zorder=3))
    return radius


def _path_ends(fit: Fit, event: str, lenses: _ShownLenses) -> Array:
    """Return the hole's places at the start and the end of the campaign, as complex numbers."""
    best = lenses.best
    times = fit.groups["fit"]["smooth_time"].values[fit.curves(event)[0].number]
    since_crossing = times[[0, -1]] - best["t0"]
    across_fold = since_crossing if best["entering"] else -since_crossing
    slide = best["cusp_slide"] if lenses.is_cusp else 0.0
    return across_fold * complex(1.0, slide) * lenses.rotation


def _legend_entries(kind: str, first_band: str, last_band: str) -> list[tuple[Line2D, str]]:
    caustic = "the cusp" if kind == CUSP_PASSED else "the fold of $t_0$"
    entries = [
        (Line2D([], [], color=style.BLUE), caustic),
        (Line2D([], [], color="0.3"), "the hole's path"),
    ]
    if kind in (TWO_FOLDS, CUSP_CROSSED):
        entries.append((Line2D([], [], color=style.ORANGE), "the other fold"))
    dashes_by_band = {last_band: ":", first_band: "-"}  # an only band has one entry, which is solid
    for band, dashes in dashes_by_band.items():
        line = Line2D([], [], color="black", ls=dashes, lw=1.0)
        entries.append((line, f"half the light, {style.literal(band, 8)}"))
    return entries
