"""The paper's 16 figures, redrawn from their descriptions. Axes are in days and r_g."""

import io
import math
from functools import cache, partial
from pathlib import Path

import numpy as np
from matplotlib import colormaps, style
from matplotlib.figure import Figure
from matplotlib.patches import Arc, Circle, Ellipse
from paper_runs import NAMES, REDSHIFT, RUNS, baseline, simulated
from PIL import Image

import bayesdisk as bd
from bayesdisk.physics.constants import K_B, H
from bayesdisk.physics.disk import rest_frequency
from bayesdisk.physics.kerr import horizon_radius
from bayesdisk.physics.light_curves import strip_profiles
from bayesdisk.reference.figures import accuracy_map, profile_figure
from bayesdisk.reference.grieger import grieger_inversion
from bayesdisk.reference.invert import Inversion, invert

RADIUS, X = "radius ($r_g$)", "$x$ ($r_g$)"
DASHES = ("-", ":", "--", (0, (8, 3)))


def draw_all(results: dict, raw: Path, folder: Path) -> None:
    """Write figure01.png to figure16.png in `folder`. Single inversions are kept under `raw`."""
    one = partial(_inversion, raw)
    drawers = [
        face_on_grieger, emission_angles, geometry, disk_profiles,
        lambda: light_curves(one("A1")),
        lambda: surfaces(one("A1")),
        lambda: envelopes("A1", one("A1"), results["A1"]),
        lambda: strip_ratio(one("A1"), one("A1").strip_profiles, "from the map"),
        lambda: accuracies(one("A1")),
        lambda: strip_ratio(one("A1"), one("A1").grieger_profiles, "by the method of Grieger et al."),
        lambda: topology("A1", one("A1"), results["A1"]),
        lambda: topology("A10", one("A10"), results["A10"]),
        redshifts,
        lambda: spin_with_isco({name: one(name, isco=True) for name in ("A1", "A10")}, results),
        lambda: envelopes("A14", one("A14"), results["A14"]),
        lambda: accuracy_by_epochs({name: one(name) for name in ("A1", "M2b", "M2d", "M2e")}),
    ]  # fmt: skip
    folder.mkdir(parents=True, exist_ok=True)
    for number, draw in enumerate(drawers, 1):
        content = io.BytesIO()
        with style.context({"font.size": 9, "legend.frameon": False}):
            draw().savefig(content, dpi=90)
        Image.open(content).convert("RGB").quantize(128).save(
            folder / f"figure{number:02}.png", optimize=True
        )


@cache
def _inversion(raw: Path, name: str, isco: bool = False) -> Inversion:
    """The first realisation of a run."""
    folder = raw / "single" / f"{name}{'-isco' * isco}"
    if not (folder / "summary.json").exists():
        options = {
            "baseline": baseline(name),
            "isco": isco,
            "profiles": name in ("A1", "A10"),
            "workers": 1,
        }
        invert(
            simulated(name)[0], redshift=REDSHIFT, direction="leaving", realisations=0, **options
        ).save(folder)
    return Inversion.load(folder)


def _axes(rows: int = 1, columns: int = 1, size=(6, 4), **options):
    figure = Figure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def _colours(count: int) -> np.ndarray:
    return colormaps["turbo"](np.linspace(0.05, 0.95, count))


def _true_strips(name: str, event: bd.Event, x: np.ndarray) -> tuple[np.ndarray, float]:
    """K P(x) of each band in mJy, and the factor from the disk's I to the K I of an inversion."""
    run = RUNS[name]
    nu = rest_frequency(np.array([curve.passband.wavelength for curve in event.curves]), REDSHIFT)
    nodes, profiles = strip_profiles(
        run.disk, nu, mu=run.mu, phi_c=run.phi_c, a_s=run.a_s, rays=(401, 200)
    )
    scale = (
        8.0 / 6.0 * baseline(name)[event.curves[0].band] / np.trapezoid(profiles[0], nodes)
    )  # K / A_0
    return scale * np.array([np.interp(x, nodes, profile) for profile in profiles]), scale


def _true_map(name: str, found: Inversion) -> np.ndarray:
    run, scale = RUNS[name], _true_strips(name, found.event, found.strip_x)[1]
    return scale * run.disk.intensity(found.radii[:, None], found.frequencies, run.a_s)


def face_on_grieger() -> Figure:
    event, truth = simulated("A5")
    levels = np.array(list(baseline("A5").values()))
    x, recovered = grieger_inversion(
        event, levels, t0=truth["t0"], v_c=truth["v_c"], entering=False
    )
    fine = np.linspace(x[0], x[-1], 400)
    model = _true_strips("A5", event, fine)[0][0]
    figure, ax = _axes()
    ax.plot(fine, model / model.max(), "k", label="model")
    ax.plot(x, recovered[0] / model.max(), "C3:", label="recovered")
    ax.set(
        xlabel=r"$\alpha$ ($r_g$)",
        ylabel=r"$P_\nu$ over its peak",
        title="Face-on disk (A5) at 1,600 Å",
    )
    ax.legend()
    return figure


def emission_angles() -> Figure:
    mu, a_s = math.cos(math.pi / 6), 0.998
    distance, angle = np.geomspace(1.0, 130.0, 2500)[:, None], np.linspace(0, math.tau, 360)
    alpha, beta = distance * np.cos(angle), distance * np.sin(angle)
    r, g = bd.trace_rays(alpha, beta, mu, a_s)
    seen = r > 0
    cosine = g[seen] * np.sqrt((beta**2 + (alpha**2 - a_s**2) * mu**2)[seen]) / r[seen]
    edges = np.geomspace(1.1, 100.0, 120)
    bins = np.digitize(r[seen], edges)
    figure, ax = _axes()
    for extreme, label in ((np.max, "largest"), (np.min, "smallest")):
        ax.plot(
            np.sqrt(edges[1:] * edges[:-1]),
            [extreme(cosine[bins == i]) for i in range(1, 120)],
            label=label,
        )
    ax.set(
        xscale="log",
        xlabel=RADIUS,
        ylabel=r"$\mu_e$",
        ylim=(0, 1.02),
        title="$i$ = 30°, $a_s$ = 0.998",
    )
    ax.legend()
    return figure


def geometry() -> Figure:
    figure, ax = _axes(size=(5, 4.2))
    ax.add_patch(Ellipse((0, 0), 16, 10, color="wheat"))
    ax.add_patch(Circle((0, 0), 0.7, color="k"))
    across, along = (
        np.array([math.cos(0.6), math.sin(0.6)]),
        np.array([-math.sin(0.6), math.cos(0.6)]),
    )
    for tip, label in (
        ((10.5, 0), r"$\alpha$"),
        ((0, 8.5), r"$\beta$"),
        (10 * across, "$x$"),
        (8.5 * along, "$y$"),
    ):
        ax.annotate(
            label, (0, 0), tip, arrowprops={"arrowstyle": "<-"}, ha="center", va="center", size=12
        )
    ax.add_patch(Arc((0, 0), 6, 6, theta2=math.degrees(0.6)))
    ax.axline(5.5 * across, 5.5 * across + along, color="C3")
    for place, text, colour in (
        ((3.2, 0.7), r"$\phi_c$", "k"), ((2.2, 7.5), "caustic; brighter at larger $x$", "C3"),
        ((-7.5, -0.3), "approaching", "C0"), ((-1.6, -4.2), "near side", "k"),
    ):  # fmt: skip
        ax.text(*place, text, color=colour)
    ax.set(xlim=(-9, 13), ylim=(-7, 10), aspect="equal")
    ax.set_axis_off()
    return figure


def disk_profiles() -> Figure:
    figure, axes = _axes(2, 2, size=(8, 5.5), sharex=True)
    nu = np.array([5e15, 1e15])
    for row, cases in zip(
        axes, ([(0, 0), (30, 0), (60, 0)], [(30, phi) for phi in (0, 30, 60, 90)]), strict=True
    ):
        for (i, phi), dashes in zip(cases, DASHES, strict=False):
            angles = {"mu": math.cos(math.radians(i)), "phi_c": math.radians(phi)}
            x, profiles = strip_profiles(RUNS["A1"].disk, nu, a_s=0.998, rays=(401, 200), **angles)
            for ax, profile, frequency in zip(row, profiles, nu, strict=True):
                ax.plot(
                    x,
                    profile / np.trapezoid(profile, x),
                    ls=dashes,
                    label=rf"$i$ = {i}°, $\phi_c$ = {phi}°",
                )
                ax.set(xlim=(-25, 25), title=rf"{frequency / 1e15:g} $\times 10^{{15}}$ Hz")
        row[0].legend(fontsize=7)
    figure.supxlabel(X)
    figure.supylabel(r"$P_\nu(x)$, of unit area")
    return figure


def light_curves(found: Inversion) -> Figure:
    figure, ax = _axes(size=(6.5, 4.5))
    for index, (curve, colour) in enumerate(zip(found.event.curves, _colours(11), strict=True)):
        level, shift = found.baseline[index], 0.1 * (10 - index)
        ax.plot(curve.time, curve.flux / level + shift, ".", color=colour, ms=3)
        fitted = found.fitted_flux[found.event.curve_index == index] / level + shift
        ax.plot(
            curve.time,
            fitted,
            color=colour,
            lw=1,
            label=f"{curve.passband.wavelength / (1 + REDSHIFT):.0f} Å",
        )
    ax.set(xlabel="time (days)", ylabel="flux over the baseline, shifted by 0.1 a band", title="A1")
    figure.legend(loc="outside right center", title="rest frame")
    return figure


def surfaces(found: Inversion) -> Figure:
    figure, ax = _axes(size=(6, 4.8), subplot_kw={"projection": "3d", "computed_zorder": False})
    true = _true_map("A1", found)
    ln_r, ln_nu = np.meshgrid(np.log10(found.radii), np.log10(found.frequencies), indexing="ij")
    ax.plot_surface(ln_r, ln_nu, true / true.max(), color="wheat", lw=0, alpha=0.6)
    ax.plot_wireframe(ln_r, ln_nu, found.intensity / true.max(), color="C0", lw=0.7)
    ax.set(
        xlabel=r"$\log_{10} r$", ylabel=r"$\log_{10} \nu_e$", zlabel=r"$I_\nu$ over the true peak"
    )
    ax.set_title("A1: original (surface) and recovered (wires)")
    ax.set_yticks([14.5, 15.0, 15.5, 16.0])
    ax.view_init(22, -50)
    ax.set_box_aspect(None, zoom=0.9)
    return figure


def envelopes(name: str, found: Inversion, result: dict) -> Figure:
    run, scale = RUNS[name], _true_strips(name, found.event, found.strip_x)[1]
    r = np.geomspace(1.0, 500.0, 300)
    true = scale * run.disk.intensity(r[:, None], found.frequencies, run.a_s) * r[:, None] ** 2
    drawn = result["cold"]["y"].reshape(-1, *found.intensity.shape)
    figure, axes = _axes(2, 5, size=(10, 4.2), sharex=True, sharey=True)
    for j, ax in enumerate(axes.flat):
        low, high = (extreme(drawn[:, :, j], axis=0) / true.max() for extreme in (np.min, np.max))
        ax.fill_between(found.radii, low, high, alpha=0.4, lw=0)
        ax.plot(r, true[:, j] / true.max(), "k", lw=1)
        ax.set(xscale="log", title=rf"{found.frequencies[j] / 1e15:.2g} $\times 10^{{15}}$ Hz")
    figure.suptitle(f"{name}: original (line) and the range of {len(drawn)} realisations")
    figure.supxlabel(RADIUS)
    figure.supylabel(r"$r^2 I_\nu$ over the true peak")
    return figure


def strip_ratio(found: Inversion, profiles: np.ndarray, how: str) -> Figure:
    figure, ax = _axes(size=(6.5, 4))
    fitted, truth = found.parameters, RUNS["A1"].truth
    stretch = truth["v_c"] / fitted["v_c"]
    x = stretch * found.strip_x + truth["v_c"] * (
        fitted["t0"] - truth["t0"]
    )  # where the caustic truly was
    ratios = profiles / math.sqrt(stretch) / _true_strips("A1", found.event, x)[0]
    for curve, ratio, colour in zip(found.event.curves, ratios, _colours(11), strict=True):
        ax.plot(x, ratio, color=colour, lw=1, label=curve.band)
    ax.set(
        xlabel=X, ylabel=r"recovered $P_\nu$ over the original", ylim=(0.4, 1.6), title=f"A1, {how}"
    )
    figure.legend(loc="outside right center")
    return figure


def accuracies(found: Inversion) -> Figure:
    figure, axes = _axes(1, 3, size=(10, 3.4), sharey=True)
    true = _true_map("A1", found)
    accuracy_map(
        axes[0], found, found.intensity / np.abs(true - found.intensity), r"(a) $I^r / |\Delta I|$"
    )
    accuracy_map(axes[1], found, found.accuracy, rf"(b) $U$ at $\lambda$ = {found.lam:.2g}")
    mesh = accuracy_map(
        axes[2], found, true / found.unregularised_error, r"(c) $U$ at $\lambda$ = 0"
    )
    r = np.geomspace(1.5, 400.0, 100)
    axes[1].plot(
        np.log10(r),
        np.log10(2.821 * K_B / H * RUNS["A1"].disk.temperature(r, 0.998)),
        "r:",
        scaley=False,
    )
    for ax in axes:
        ax.label_outer()
        ax.set_ylim(14.39, 16.09)
    figure.colorbar(mesh, ax=axes[2], extend="both")
    return figure


def topology(name: str, found: Inversion, result: dict) -> Figure:
    drawn = dict(zip(NAMES, result["cold"]["zeta"].T, strict=True))
    figure = profile_figure(Inversion(**vars(found) | {"realisations": drawn}))
    for ax, value in zip(figure.axes, RUNS[name].truth.values(), strict=True):
        ax.axvline(value, color="C2", ls="--")
    figure.suptitle(f"{name}; the dashed lines are the input")
    return figure


def redshifts() -> Figure:
    figure, ax = _axes(size=(5, 4.8))
    axis = np.linspace(-15, 15, 400)
    for a_s, dashes, colour in ((0.01, "solid", "k"), (0.99, "dashed", "C3")):
        r, g = bd.trace_rays(axis, axis[:, None], 0.866, a_s)
        g[~(r > horizon_radius(a_s))] = 0.0
        levels = [0.3, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]
        lines = ax.contour(axis, axis, g, levels, colors=colour, linestyles=dashes, linewidths=0.8)
        if dashes == "solid":
            ax.clabel(lines, levels[1:], fontsize=7)
    ax.set(xlabel=r"$\alpha$ ($r_g$)", ylabel=r"$\beta$ ($r_g$)", aspect="equal")
    ax.set_title("$g$ at $i$ = 30° for $a_s$ = 0.01 (solid) and 0.99 (dashed)")
    return figure


def spin_with_isco(found: dict[str, Inversion], results: dict) -> Figure:
    figure, (top, bottom) = _axes(2, size=(6, 4.5), sharex=True)
    for (name, one), fill, dashes in zip(found.items(), ("full", "none"), DASHES, strict=False):
        top.plot(*one.profiles["a_s"].T[:2], marker="o", fillstyle=fill, ls=dashes, label=name)
        bottom.hist(
            results[f"{name} isco"]["cold"]["zeta"][:, 4],
            25,
            range=(0, 1),
            histtype="step",
            ls=dashes,
            lw=1.5,
        )
    top.set(ylabel=r"$\Delta\chi^2$", title="No light inside the ISCO; the input is $a_s$ = 0.998")
    top.legend()
    bottom.set(xlabel="$a_s$", ylabel="realisations")
    return figure


def accuracy_by_epochs(found: dict[str, Inversion]) -> Figure:
    figure, ax = _axes()
    for (name, one), dashes in zip(found.items(), DASHES, strict=True):
        ax.plot(
            one.radii, one.accuracy[:, 5], ls=dashes, label=f"{name}: {RUNS[name].epochs} epochs"
        )
    ax.set(
        xscale="log",
        xlabel=RADIUS,
        ylabel="$U$",
        title=rf"{one.frequencies[5] / 1e15:.2g} $\times 10^{{15}}$ Hz",
    )
    ax.legend()
    return figure
