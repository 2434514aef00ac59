"""Figures of the paper's method."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from bayesdisk._arrays import Array
from bayesdisk.reference.findings import Findings
from bayesdisk.reference.problem import NAMES

LABELS = {
    "t0": "$t_0$ (days)",
    "v_c": "$v_c$ ($r_g$ a day)",
    "mu": r"$\mu$",
    "phi_c": r"$\phi_c$",
    "a_s": "$a_s$",
}
_TALLEST = 30.0  # Δχ² at the top of a profile's panel
_MOST_LABELS = 16


def light_curve_figure(found: Findings) -> Figure:
    """The data with the light curves of the recovered disk, and the residuals."""
    figure = Figure(figsize=(9, 6), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    for index, (curve, colour) in enumerate(zip(found.event.curves, _colours(found), strict=True)):
        fitted = found.fitted_flux[found.event.curve_index == index]
        scale = np.abs(curve.flux).mean() or 1.0
        top.errorbar(
            curve.time,
            curve.flux / scale,
            curve.flux_err / scale,
            fmt=".",
            ms=4,
            lw=0.5,
            color=colour,
        )
        top.plot(curve.time, fitted / scale, color=colour, lw=1)
        bottom.plot(curve.time, (curve.flux - fitted) / curve.flux_err, ".", ms=3, color=colour)
    top.axvline(found.parameters["t0"], color="0.6", lw=0.8, ls=":")
    top.set_ylabel("flux over its mean")
    bottom.axhline(0.0, color="0.4", lw=0.8)
    bottom.set(xlabel="time (days)", ylabel="residual / error")
    return _finished(figure, found, bands=True)


def map_figure(found: Findings) -> Figure:
    """r²I against radius at each frequency, and the formal accuracy at the tuned λ and at λ = 0."""
    figure = Figure(figsize=(12, 4), layout="constrained")
    ax, *panels = figure.subplots(1, 3)
    light = found.intensity * found.radii[:, None] ** 2
    peak = np.abs(light).max()
    error = np.nan_to_num(found.intensity_error, posinf=0.0) * found.radii[:, None] ** 2 / peak
    for j, colour in enumerate(
        colormaps["turbo_r"](np.linspace(0.05, 0.95, found.frequencies.size))
    ):
        shown = light[:, j] / peak
        ax.plot(found.radii, shown, color=colour, label=f"{found.frequencies[j] / 1e15:.2g}")
        ax.fill_between(
            found.radii, shown - error[:, j], shown + error[:, j], color=colour, alpha=0.2, lw=0
        )
    ax.set(
        xscale="log",
        xlabel="radius ($r_g$)",
        ylabel=r"$r^2 I_\nu$ over its peak, $\pm$ formal error",
    )
    ax.legend(title="emitted $10^{15}$ Hz", fontsize=7, title_fontsize=7, ncols=2, framealpha=0.6)
    accuracy_map(panels[0], found, found.accuracy, rf"$U$ at $\lambda$ = {found.lam:.2g}")
    mesh = accuracy_map(panels[1], found, found.unregularised_accuracy, r"$U$ at $\lambda$ = 0")
    figure.colorbar(mesh, ax=panels[1], label=r"$U = I / \delta I$", extend="both")
    return _finished(figure, found)


def accuracy_map(ax: Axes, found: Findings, values: Array, title: str) -> QuadMesh:
    """Draw a ratio over the grid's cells; those at or below zero are left blank."""
    shown = np.ma.masked_less_equal(values, 0.0).T
    mesh = ax.pcolormesh(
        np.log10(found.radii), np.log10(found.frequencies), shown, norm=LogNorm(0.1, 100.0)
    )
    ax.set(
        title=title,
        xlabel=r"$\log_{10}$ radius ($r_g$)",
        ylabel=r"$\log_{10}$ emitted frequency (Hz)",
    )
    return mesh


def profile_figure(found: Findings) -> Figure:
    """Δχ² of each parameter, with the negative share of the light and a histogram of the realisations."""
    figure = Figure(figsize=(12, 3.2), layout="constrained")
    axes = figure.subplots(1, len(NAMES), sharey=True)
    for ax, name in zip(axes, NAMES, strict=True):
        best = found.parameters[name]
        if found.profiles:
            values, delta, negativity = found.profiles[name].T
            ax.plot(values, delta, "k.-", lw=1, ms=3, label=r"$\Delta\chi^2$")
            ax.plot(values, _TALLEST * negativity, ":", color="C3", label="negative light (0 to 1)")
        if found.realisations:
            drawn = best + found.offsets(name)
            both = np.append(drawn, found.profiles[name][:, 0] if found.profiles else best)
            weights = np.full(drawn.size, _TALLEST / drawn.size)
            span = (both.min(), both.max())
            ax.hist(
                drawn,
                24,
                range=span,
                weights=weights,
                alpha=0.35,
                label="share of realisations (0 to 1)",
            )
        ax.axvline(best, color="C0", lw=0.8, label="estimate")
        ax.set(xlabel=LABELS[name], ylim=(0.0, _TALLEST))
        ax.xaxis.set_major_locator(MaxNLocator(4))
        ax.ticklabel_format(axis="x", useOffset=False)
    axes[0].set_ylabel(r"$\Delta\chi^2$")
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    return _finished(figure, found)


def strip_figure(found: Findings) -> Figure:
    """P(x) of the recovered disk beside that of the one-dimensional inversion."""
    figure = Figure(figsize=(11, 4), layout="constrained")
    axes = figure.subplots(1, 2, sharey=True)
    for index, colour in enumerate(_colours(found)):
        scale = np.abs(found.strip_profiles[index]).max() or 1.0
        for ax, profiles in zip(axes, (found.strip_profiles, found.grieger_profiles), strict=True):
            ax.plot(found.strip_x, profiles[index] / scale, color=colour, lw=1)
    axes[0].set(
        title="from the disk's map", xlabel="$x$ ($r_g$)", ylabel="$P(x)$ over the map's peak"
    )
    axes[1].set(title="from each curve alone (Grieger et al.)", xlabel="$x$ ($r_g$)")
    return _finished(figure, found, bands=True)


def _colours(found: Findings) -> Array:
    """A colour for each curve, by its band."""
    bands = found.event.bands
    ranks = np.array([bands.index(curve.band) for curve in found.event.curves])
    return np.asarray(colormaps["turbo"](0.05 + 0.9 * ranks / max(len(bands) - 1, 1)))


def _finished(figure: Figure, found: Findings, *, bands: bool = False) -> Figure:
    figure.suptitle(found.event.name, parse_math=False)
    if bands:
        colours = dict(
            zip((curve.band for curve in found.event.curves), _colours(found), strict=True)
        )
        shown = found.event.bands[:: math.ceil(len(colours) / _MOST_LABELS)]
        lines = [Line2D([], [], color=colours[band]) for band in shown]
        for text in figure.legend(
            lines, shown, loc="outside right center", frameon=False
        ).get_texts():
            text.set_parse_math(False)
    return figure
