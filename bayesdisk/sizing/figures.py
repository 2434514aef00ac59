"""The figures of a measurement of sizes."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy.stats import binom

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.physics.ranges import checked
from bayesdisk.reporting.figures import style
from bayesdisk.reporting.figures.corner_contents import Cloud, CornerAxis, Mark, Title
from bayesdisk.reporting.figures.corner_plot import draw_corner
from bayesdisk.results.summary import summary_of
from bayesdisk.results.variables import columns
from bayesdisk.sizing import text

_EXAMPLES = 3  # simulated campaigns beside the real one

# The layout, in inches.
_LEFT = 0.65
_TOP = 0.55
_BOTTOM = 0.5
_GAP = 0.1


def corner_figure(
    tree: xr.DataTree,
    parameters: Sequence[str] | None = None,
    truths: Mapping[str, float] | None = None,
    *,
    prior: bool = False,
    label: str | None = None,
    **keywords: Any,
) -> Figure:
    """Draw the corner plot. `Sizes.corner` describes the arguments."""
    summary = summary_of(tree)
    draws = _by_name(tree, "posterior")
    prior_draws = _by_name(tree, "prior")

    def full_name(name: str) -> str:
        for spelling in (name, f"{name}[{summary['reference_band']}]"):
            if spelling in draws:
                return spelling
        raise InputError(f"this result has no {name!r}; it has {', '.join(draws)}")

    axes = []
    wanted = [parameters] if isinstance(parameters, str) else parameters or summary["tests"]
    for name in map(full_name, wanted):
        key, _, band = name.removesuffix("]").partition("[")
        quantity = text.QUANTITIES[key]
        unit = f" (${quantity.math_unit}$)" if quantity.math_unit else ""
        in_band = f", {style.literal(band)}" if band else ""
        is_uninformed = key in summary["tests"] and not text.is_measured(summary, key)
        axes.append(
            CornerAxis(
                name,
                f"{quantity.title}\n${quantity.symbol}${unit}{in_band}",
                logarithmic=key != "size_slope",
                title=Title(note=text.UNINFORMED_NOTE) if is_uninformed else None,
                prior=prior_draws[name] if prior else None,
            )
        )
    marks = []
    if truths:
        values = {full_name(name): checked(name, value) for name, value in truths.items()}
        marks.append(Mark("truth", values))
    cloud = Cloud(label or "", draws, ess=min(summary["ess"], len(draws["speed"])))
    figure: Figure = draw_corner(axes, [cloud], marks, banner=text.alarms(summary), **keywords)
    return figure


def _by_name(tree: xr.DataTree, group: str) -> dict[str, Array]:
    return {name: values.ravel() for name, values in columns(tree[group].to_dataset())}


def light_curve_figure(tree: xr.DataTree) -> Figure:
    """Draw each image's microlensing, beside that of simulations from the posterior."""
    observed = tree["observed_data"].to_dataset()
    learnt = tree["learnt"].to_dataset()
    examples = _examples_like_posterior(tree)
    campaigns = [observed["microlensing"].values, *learnt["example_curves"].values[examples]]
    titles = ["Observed"]
    for radius, speed, *_ in learnt["example_truths"].values[examples]:
        titles.append(f"Simulated\n$r$ = {radius:.2g} $R_E$\n$v$ = {speed:.2g} $R_E$/yr")

    names = observed["curve"].values
    width = (style.TWO_COLUMNS - _LEFT - _GAP) / len(campaigns) - _GAP
    height = 1.1 if len(names) > 1 else 1.8
    figure = _blank(tree, style.TWO_COLUMNS, _TOP + len(names) * (height + _GAP) + _BOTTOM)
    reach = 1.3 * np.quantile(np.abs(campaigns), 0.998)  # so that no outlier sets the scale
    for column, (curves, title) in enumerate(zip(campaigns, titles, strict=True)):
        for row, curve in enumerate(curves):
            left = _LEFT + column * (width + _GAP)
            ax = figure.panel(left, _TOP + row * (height + _GAP), width, height)
            colour = style.BLUE if column else "black"
            ax.plot(observed["time"], curve, ".", ms=2, color=colour)
            ax.set_ylim(-reach, reach)
            ax.locator_params(nbins=3)
            ax.tick_params(labelleft=column == 0, labelbottom=row == len(names) - 1)
            if column == 0:
                ax.set_ylabel(f"{style.literal(names[row])} (mag)")
            if row == 0:
                ax.set_title(title, size=8)
        ax.set_xlabel("Date (days)")
    return figure


def _examples_like_posterior(tree: xr.DataTree) -> Array:
    """Return the stored simulations whose radius and speed are nearest to a few of the draws."""
    draws = tree["posterior"].to_dataset()
    wanted = np.log([draws["radius_einstein"].values[0], draws["speed_einstein"].values[0]]).T
    truths = np.log(tree["learnt"]["example_truths"].to_numpy()[:, :2])
    picked: list[int] = []
    for draw in wanted[:_EXAMPLES]:
        distances = np.linalg.norm(truths - draw, axis=1)
        distances[picked] = np.inf
        picked.append(int(distances.argmin()))
    return np.array(picked)


def rank_figure(tree: xr.DataTree) -> Figure:
    """Draw where the truths of the test simulations lay in their posteriors."""
    tests = summary_of(tree)["tests"]
    width = min((style.TWO_COLUMNS - _LEFT - _GAP) / max(len(tests), 1) - _GAP, 1.8)
    figure = _blank(tree, _LEFT + len(tests) * (width + _GAP) + _GAP, _TOP + 1.1 + _BOTTOM)
    for column, (key, test) in enumerate(tests.items()):
        ax = figure.panel(_LEFT + column * (width + _GAP), _TOP, width, 1.1)
        counts = np.array(test["ranks"])
        expected = max(test["trials"], 1) / counts.size
        low, high = np.array(binom.interval(0.95, test["trials"], 1.0 / counts.size)) / expected
        ax.axhspan(low, high, color="0.9", lw=0)
        ax.stairs(counts / expected, np.linspace(0.0, 1.0, counts.size + 1), color=style.BLUE)
        ax.set(xlim=(0.0, 1.0), ylim=(0.0, 2.5), xticks=[0.25, 0.75], xlabel="Rank")
        ax.set_title(text.QUANTITIES[key].title, size=8)
        ax.tick_params(labelleft=column == 0)
        if column == 0:
            ax.set_ylabel("Count / expected")
    return figure


def _blank(tree: xr.DataTree, width: float, height: float) -> style.Panels:
    return style.under_banner(text.alarms(summary_of(tree)), width, height)


class SizesFigure(NamedTuple):
    """A figure of the report, with what the page says above it and below it."""

    title: str
    caption: str
    draw: Callable[[xr.DataTree], Figure]


FIGURES = {
    "corner": SizesFigure(
        "Corner plot",
        "Contours hold 68% and 95% of the draws, and dotted lines show the priors.",
        lambda tree: corner_figure(tree, prior=True),
    ),
    "light_curves": SizesFigure(
        "Observed and simulated microlensing",
        "Each image less the mean of the others, averaged over the bands. Brighter is up. The "
        "simulations have a radius and a speed from the posterior, in Einstein radii, but other "
        "stars: they should look alike in kind, and not point for point.",
        light_curve_figure,
    ),
    "ranks": SizesFigure(
        "The test of the intervals",
        "Where the truth lay in the posterior of each simulation that was kept for testing. Honest "
        "intervals give a flat histogram, mostly within the grey band.",
        rank_figure,
    ),
}
