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
from bayesdisk.data.event import Event
from bayesdisk.reference.findings import Findings
from bayesdisk.reference.problem import NAMES

LABELS = {
    "t0": "$t_0$ (days)",
    "v_c": "$v_c$ ($r_g$ a day)",
    "mu": r"$\mu$",
    "phi_c": r"$\phi_c$",
    "a_s": "$a_s$",
}
_PROFILE_TOP = 30.0  # Δχ² at the top of a profile's panel, which also stands for a share of 1
_MOST_LABELS = 16  # of bands in a legend


def light_curve_figure(findings: Findings) -> Figure:
    """Draw the data with the light curves of the recovered disk, and the residuals."""
    event = findings.event
    figure = Figure(figsize=(9, 6), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    for index, colour in enumerate(_curve_colours(event)):
        curve = event.curves[index]
        fitted = findings.fitted_flux[event.curve_index == index]
        scale = np.abs(curve.flux).mean() or 1.0
        flux = curve.flux / scale
        error = curve.flux_err / scale
        top.errorbar(curve.time, flux, error, fmt=".", ms=4, lw=0.5, color=colour)
        top.plot(curve.time, fitted / scale, color=colour, lw=1)
        bottom.plot(curve.time, (curve.flux - fitted) / curve.flux_err, ".", ms=3, color=colour)
    top.axvline(findings.parameters["t0"], color="0.6", lw=0.8, ls=":")
    top.set_ylabel("flux over its mean")
    bottom.axhline(0.0, color="0.4", lw=0.8)
    bottom.set(xlabel="time (days)", ylabel="residual / error")
    figure.suptitle(event.name, parse_math=False)
    _add_band_legend(figure, event)
    return figure


def map_figure(findings: Findings) -> Figure:
    """Draw r²I against radius at each frequency, and the accuracy U at the tuned λ and at 0."""
    figure = Figure(figsize=(12, 4), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    _draw_radial_profiles(left, findings)
    accuracy_map(middle, findings, findings.accuracy, rf"$U$ at $\lambda$ = {findings.lam:.2g}")
    mesh = accuracy_map(right, findings, findings.unregularised_accuracy, r"$U$ at $\lambda$ = 0")
    figure.colorbar(mesh, ax=right, label=r"$U = I / \delta I$", extend="both")
    figure.suptitle(findings.event.name, parse_math=False)
    return figure


def accuracy_map(ax: Axes, findings: Findings, values: Array, title: str) -> QuadMesh:
    """Draw a ratio with shape (radii, frequencies). Cells at or below zero are left blank."""
    positive = np.ma.masked_less_equal(values, 0.0)
    log_radii = np.log10(findings.radii)
    log_frequencies = np.log10(findings.frequencies)
    mesh = ax.pcolormesh(log_radii, log_frequencies, positive.T, norm=LogNorm(0.1, 100.0))
    ax.set(
        title=title,
        xlabel=r"$\log_{10}$ radius ($r_g$)",
        ylabel=r"$\log_{10}$ emitted frequency (Hz)",
    )
    return mesh


def profile_figure(findings: Findings) -> Figure:
    """Draw each parameter's Δχ², the negative share of the light, and the realisations."""
    figure = Figure(figsize=(12, 3.2), layout="constrained")
    axes = figure.subplots(1, len(NAMES), sharey=True)
    for ax, name in zip(axes, NAMES, strict=True):
        _draw_chi2_profile(ax, findings, name)
    axes[0].set_ylabel(r"$\Delta\chi^2$")
    handles, labels = axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False)
    figure.suptitle(findings.event.name, parse_math=False)
    return figure


def strip_figure(findings: Findings) -> Figure:
    """Draw P(x) of the recovered disk beside that of the one-dimensional inversion."""
    figure = Figure(figsize=(11, 4), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    for index, colour in enumerate(_curve_colours(findings.event)):
        from_map = findings.strip_profiles[index]
        from_curve = findings.grieger_profiles[index]
        scale = np.abs(from_map).max() or 1.0
        left.plot(findings.strip_x, from_map / scale, color=colour, lw=1)
        right.plot(findings.strip_x, from_curve / scale, color=colour, lw=1)
    left.set(title="from the disk's map", xlabel="$x$ ($r_g$)", ylabel="$P(x)$ over the map's peak")
    right.set(title="from each curve alone (Grieger et al.)", xlabel="$x$ ($r_g$)")
    figure.suptitle(findings.event.name, parse_math=False)
    _add_band_legend(figure, findings.event)
    return figure


def _draw_radial_profiles(ax: Axes, findings: Findings) -> None:
    radii = findings.radii
    light = findings.intensity * radii[:, None] ** 2
    peak = np.abs(light).max()
    errors = np.nan_to_num(findings.intensity_error, posinf=0.0) * radii[:, None] ** 2 / peak
    colours = colormaps["turbo_r"](np.linspace(0.05, 0.95, findings.frequencies.size))
    for index, colour in enumerate(colours):
        profile = light[:, index] / peak
        error = errors[:, index]
        ax.plot(radii, profile, color=colour, label=f"{findings.frequencies[index] / 1e15:.2g}")
        ax.fill_between(radii, profile - error, profile + error, color=colour, alpha=0.2, lw=0)
    ax.set(
        xscale="log",
        xlabel="radius ($r_g$)",
        ylabel=r"$r^2 I_\nu$ over its peak, $\pm$ formal error",
    )
    ax.legend(title="emitted $10^{15}$ Hz", fontsize=7, title_fontsize=7, ncols=2, framealpha=0.6)


def _draw_chi2_profile(ax: Axes, findings: Findings, name: str) -> None:
    best = findings.parameters[name]
    values = np.array([best])
    if findings.profiles:
        values, delta_chi2, negativity = findings.profiles[name].T
        ax.plot(values, delta_chi2, "k.-", lw=1, ms=3, label=r"$\Delta\chi^2$")
        ax.plot(values, _PROFILE_TOP * negativity, ":", color="C3", label="negative light (0 to 1)")
    if findings.realisations:
        realised = best + findings.offsets(name)
        all_values = np.append(realised, values)
        ax.hist(
            realised,
            bins=24,
            range=(all_values.min(), all_values.max()),
            weights=np.full(realised.size, _PROFILE_TOP / realised.size),
            alpha=0.35,
            label="share of realisations (0 to 1)",
        )
    ax.axvline(best, color="C0", lw=0.8, label="estimate")
    ax.set(xlabel=LABELS[name], ylim=(0.0, _PROFILE_TOP))
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.ticklabel_format(axis="x", useOffset=False)


def _curve_colours(event: Event) -> Array:
    """Return an RGBA colour for each curve, by its band, with shape (curves, 4)."""
    bands = event.bands
    ranks = np.array([bands.index(curve.band) for curve in event.curves])
    return np.asarray(colormaps["turbo"](0.05 + 0.9 * ranks / max(len(bands) - 1, 1)))


def _add_band_legend(figure: Figure, event: Event) -> None:
    curve_bands = [curve.band for curve in event.curves]
    colours = dict(zip(curve_bands, _curve_colours(event), strict=True))
    stride = math.ceil(len(colours) / _MOST_LABELS)
    labelled = event.bands[::stride]
    lines = [Line2D([], [], color=colours[band]) for band in labelled]
    legend = figure.legend(lines, labelled, loc="outside right center", frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
