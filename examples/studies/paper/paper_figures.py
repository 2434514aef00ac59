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

RADIUS = "radius ($r_g$)"
X = "$x$ ($r_g$)"
DASHES = ("-", ":", "--", (0, (8, 3)))


def draw_all(results: dict, raw: Path, folder: Path) -> None:
    """Write figure01.png to figure16.png in `folder`. Single inversions are kept under `raw`."""
    inversion = partial(_inversion, raw)
    a1 = inversion("A1")
    a10 = inversion("A10")
    with_isco = {name: inversion(name, isco=True) for name in ("A1", "A10")}
    by_epochs = {name: inversion(name) for name in ("A1", "M2b", "M2d", "M2e")}
    drawers = [
        face_on_grieger,
        emission_angles,
        geometry,
        disk_profiles,
        partial(light_curves, a1),
        partial(surfaces, a1),
        partial(envelopes, "A1", a1, results["A1"]),
        partial(strip_ratio, a1, a1.strip_profiles, "from the map"),
        partial(accuracies, a1),
        partial(strip_ratio, a1, a1.grieger_profiles, "by the method of Grieger et al."),
        partial(topology, "A1", a1, results["A1"]),
        partial(topology, "A10", a10, results["A10"]),
        redshifts,
        partial(spin_with_isco, with_isco, results),
        partial(envelopes, "A14", inversion("A14"), results["A14"]),
        partial(accuracy_by_epochs, by_epochs),
    ]
    folder.mkdir(parents=True, exist_ok=True)
    for number, draw in enumerate(drawers, 1):
        content = io.BytesIO()
        with style.context({"font.size": 9, "legend.frameon": False}):
            draw().savefig(content, dpi=90)
        image = Image.open(content).convert("RGB").quantize(128)
        image.save(folder / f"figure{number:02}.png", optimize=True)


@cache
def _inversion(raw: Path, name: str, isco: bool = False) -> Inversion:
    """Return the inversion of the first realisation of a run."""
    folder = raw / "single" / (f"{name}-isco" if isco else name)
    if not (folder / "summary.json").exists():
        event, _ = simulated(name)
        inversion = invert(
            event,
            redshift=REDSHIFT,
            direction="leaving",
            realisations=0,
            baseline=baseline(name),
            isco=isco,
            profiles=name in ("A1", "A10"),
            workers=1,
        )
        inversion.save(folder)
    return Inversion.load(folder)


def _axes(rows: int = 1, columns: int = 1, size=(6, 4), **options):
    figure = Figure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def _colours(count: int) -> np.ndarray:
    return colormaps["turbo"](np.linspace(0.05, 0.95, count))


def _true_strips(name: str, event: bd.Event, x: np.ndarray) -> tuple[np.ndarray, float]:
    """Return each band's K P(x) in mJy, and the factor from the disk's I to an inversion's K I."""
    run = RUNS[name]
    nu = rest_frequency(np.array([curve.passband.wavelength for curve in event.curves]), REDSHIFT)
    nodes, profiles = strip_profiles(
        run.disk, nu, mu=run.mu, phi_c=run.phi_c, a_s=run.a_s, rays=(401, 200)
    )
    k_over_a_0 = 8.0 / 6.0
    scale = k_over_a_0 * baseline(name)[event.curves[0].band] / np.trapezoid(profiles[0], nodes)
    return scale * np.array([np.interp(x, nodes, profile) for profile in profiles]), scale


def _true_map(name: str, inversion: Inversion) -> np.ndarray:
    run = RUNS[name]
    _, scale = _true_strips(name, inversion.event, inversion.strip_x)
    return scale * run.disk.intensity(inversion.radii[:, None], inversion.frequencies, run.a_s)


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
    mu = math.cos(math.pi / 6)
    a_s = 0.998
    distance = np.geomspace(1.0, 130.0, 2500)[:, None]
    angle = np.linspace(0, math.tau, 360)
    alpha, beta = distance * np.cos(angle), distance * np.sin(angle)
    r, g = bd.trace_rays(alpha, beta, mu, a_s)
    seen = r > 0
    cosine = g[seen] * np.sqrt((beta**2 + (alpha**2 - a_s**2) * mu**2)[seen]) / r[seen]
    edges = np.geomspace(1.1, 100.0, 120)
    bins = np.digitize(r[seen], edges)
    figure, ax = _axes()
    centres = np.sqrt(edges[1:] * edges[:-1])
    for extreme, label in ((np.max, "largest"), (np.min, "smallest")):
        ax.plot(centres, [extreme(cosine[bins == i]) for i in range(1, edges.size)], label=label)
    ax.set(xscale="log", xlabel=RADIUS, ylabel=r"$\mu_e$", ylim=(0, 1.02))
    ax.set_title("$i$ = 30°, $a_s$ = 0.998")
    ax.legend()
    return figure


def geometry() -> Figure:
    figure, ax = _axes(size=(5, 4.2))
    ax.add_patch(Ellipse((0, 0), 16, 10, color="wheat"))
    ax.add_patch(Circle((0, 0), 0.7, color="k"))
    phi_c = 0.6
    across = np.array([math.cos(phi_c), math.sin(phi_c)])
    along = np.array([-math.sin(phi_c), math.cos(phi_c)])
    for tip, label in (
        ((10.5, 0), r"$\alpha$"),
        ((0, 8.5), r"$\beta$"),
        (10 * across, "$x$"),
        (8.5 * along, "$y$"),
    ):
        ax.annotate(
            label, (0, 0), tip, arrowprops={"arrowstyle": "<-"}, ha="center", va="center", size=12
        )
    ax.add_patch(Arc((0, 0), 6, 6, theta2=math.degrees(phi_c)))
    ax.axline(5.5 * across, 5.5 * across + along, color="C3")
    ax.text(3.2, 0.7, r"$\phi_c$", color="k")
    ax.text(2.2, 7.5, "caustic; brighter at larger $x$", color="C3")
    ax.text(-7.5, -0.3, "approaching", color="C0")
    ax.text(-1.6, -4.2, "near side", color="k")
    ax.set(xlim=(-9, 13), ylim=(-7, 10), aspect="equal")
    ax.set_axis_off()
    return figure


def disk_profiles() -> Figure:
    figure, axes = _axes(2, 2, size=(8, 5.5), sharex=True)
    nu = np.array([5e15, 1e15])
    # Each case is an inclination and a phi_c, in degrees.
    by_inclination = [(0, 0), (30, 0), (60, 0)]
    by_phi_c = [(30, 0), (30, 30), (30, 60), (30, 90)]
    for row, cases in zip(axes, (by_inclination, by_phi_c), strict=True):
        for (i, phi), dashes in zip(cases, DASHES, strict=False):
            angles = {"mu": math.cos(math.radians(i)), "phi_c": math.radians(phi)}
            x, profiles = strip_profiles(RUNS["A1"].disk, nu, a_s=0.998, rays=(401, 200), **angles)
            label = rf"$i$ = {i}°, $\phi_c$ = {phi}°"
            for ax, profile, frequency in zip(row, profiles, nu, strict=True):
                ax.plot(x, profile / np.trapezoid(profile, x), ls=dashes, label=label)
                ax.set(xlim=(-25, 25), title=rf"{frequency / 1e15:g} $\times 10^{{15}}$ Hz")
        row[0].legend(fontsize=7)
    figure.supxlabel(X)
    figure.supylabel(r"$P_\nu(x)$, of unit area")
    return figure


def light_curves(inversion: Inversion) -> Figure:
    figure, ax = _axes(size=(6.5, 4.5))
    event = inversion.event
    for index, (curve, colour) in enumerate(zip(event.curves, _colours(11), strict=True)):
        level = inversion.baseline[index]
        shift = 0.1 * (10 - index)
        ax.plot(curve.time, curve.flux / level + shift, ".", color=colour, ms=3)
        fitted = inversion.fitted_flux[event.curve_index == index] / level + shift
        label = f"{curve.passband.wavelength / (1 + REDSHIFT):.0f} Å"
        ax.plot(curve.time, fitted, color=colour, lw=1, label=label)
    ax.set(xlabel="time (days)", ylabel="flux over the baseline, shifted by 0.1 a band", title="A1")
    figure.legend(loc="outside right center", title="rest frame")
    return figure


def surfaces(inversion: Inversion) -> Figure:
    figure, ax = _axes(size=(6, 4.8), subplot_kw={"projection": "3d", "computed_zorder": False})
    true = _true_map("A1", inversion)
    grid = np.meshgrid(np.log10(inversion.radii), np.log10(inversion.frequencies), indexing="ij")
    ax.plot_surface(*grid, true / true.max(), color="wheat", lw=0, alpha=0.6)
    ax.plot_wireframe(*grid, inversion.intensity / true.max(), color="C0", lw=0.7)
    ax.set(
        xlabel=r"$\log_{10} r$", ylabel=r"$\log_{10} \nu_e$", zlabel=r"$I_\nu$ over the true peak"
    )
    ax.set_title("A1: original (surface) and recovered (wires)")
    ax.set_yticks([14.5, 15.0, 15.5, 16.0])
    ax.view_init(22, -50)
    ax.set_box_aspect(None, zoom=0.9)
    return figure


def envelopes(name: str, inversion: Inversion, result: dict) -> Figure:
    run = RUNS[name]
    nu = inversion.frequencies
    _, scale = _true_strips(name, inversion.event, inversion.strip_x)
    r = np.geomspace(1.0, 500.0, 300)
    true = scale * run.disk.intensity(r[:, None], nu, run.a_s) * r[:, None] ** 2
    drawn = result["cold"]["y"].reshape(-1, *inversion.intensity.shape)
    low = drawn.min(axis=0) / true.max()
    high = drawn.max(axis=0) / true.max()
    figure, axes = _axes(2, 5, size=(10, 4.2), sharex=True, sharey=True)
    for j, ax in enumerate(axes.flat):
        ax.fill_between(inversion.radii, low[:, j], high[:, j], alpha=0.4, lw=0)
        ax.plot(r, true[:, j] / true.max(), "k", lw=1)
        ax.set(xscale="log", title=rf"{nu[j] / 1e15:.2g} $\times 10^{{15}}$ Hz")
    figure.suptitle(f"{name}: original (line) and the range of {len(drawn)} realisations")
    figure.supxlabel(RADIUS)
    figure.supylabel(r"$r^2 I_\nu$ over the true peak")
    return figure


def strip_ratio(inversion: Inversion, profiles: np.ndarray, how: str) -> Figure:
    figure, ax = _axes(size=(6.5, 4))
    fitted = inversion.parameters
    truth = RUNS["A1"].truth
    stretch = truth["v_c"] / fitted["v_c"]
    # This is where the caustic truly was.
    x = stretch * inversion.strip_x + truth["v_c"] * (fitted["t0"] - truth["t0"])
    true_profiles, _ = _true_strips("A1", inversion.event, x)
    ratios = profiles / math.sqrt(stretch) / true_profiles
    for curve, ratio, colour in zip(inversion.event.curves, ratios, _colours(11), strict=True):
        ax.plot(x, ratio, color=colour, lw=1, label=curve.band)
    ax.set(
        xlabel=X, ylabel=r"recovered $P_\nu$ over the original", ylim=(0.4, 1.6), title=f"A1, {how}"
    )
    figure.legend(loc="outside right center")
    return figure


def accuracies(inversion: Inversion) -> Figure:
    figure, axes = _axes(1, 3, size=(10, 3.4), sharey=True)
    true = _true_map("A1", inversion)
    actual = inversion.intensity / np.abs(true - inversion.intensity)
    unregularised = true / inversion.unregularised_error
    accuracy_map(axes[0], inversion, actual, r"(a) $I^r / |\Delta I|$")
    title = rf"(b) $U$ at $\lambda$ = {inversion.lam:.2g}"
    accuracy_map(axes[1], inversion, inversion.accuracy, title)
    mesh = accuracy_map(axes[2], inversion, unregularised, r"(c) $U$ at $\lambda$ = 0")

    r = np.geomspace(1.5, 400.0, 100)
    wien_peak = 2.821 * K_B / H * RUNS["A1"].disk.temperature(r, 0.998)  # Hz
    axes[1].plot(np.log10(r), np.log10(wien_peak), "r:", scaley=False)
    for ax in axes:
        ax.label_outer()
        ax.set_ylim(14.39, 16.09)
    figure.colorbar(mesh, ax=axes[2], extend="both")
    return figure


def topology(name: str, inversion: Inversion, result: dict) -> Figure:
    drawn = dict(zip(NAMES, result["cold"]["zeta"].T, strict=True))
    fields = vars(inversion) | {"realisations": drawn}
    figure = profile_figure(Inversion(**fields))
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


def spin_with_isco(inversions: dict[str, Inversion], results: dict) -> Figure:
    figure, (top, bottom) = _axes(2, size=(6, 4.5), sharex=True)
    for name, fill, dashes in zip(inversions, ("full", "none"), DASHES, strict=False):
        a_s, chi2 = inversions[name].profiles["a_s"].T[:2]
        top.plot(a_s, chi2, marker="o", fillstyle=fill, ls=dashes, label=name)
        spins = results[f"{name} isco"]["cold"]["zeta"][:, NAMES.index("a_s")]
        bottom.hist(spins, 25, range=(0, 1), histtype="step", ls=dashes, lw=1.5)
    top.set(ylabel=r"$\Delta\chi^2$", title="No light inside the ISCO; the input is $a_s$ = 0.998")
    top.legend()
    bottom.set(xlabel="$a_s$", ylabel="realisations")
    return figure


def accuracy_by_epochs(inversions: dict[str, Inversion]) -> Figure:
    figure, ax = _axes()
    column = 5  # of the grid of frequencies
    for (name, inversion), dashes in zip(inversions.items(), DASHES, strict=True):
        label = f"{name}: {RUNS[name].epochs} epochs"
        ax.plot(inversion.radii, inversion.accuracy[:, column], ls=dashes, label=label)
    title = rf"{inversion.frequencies[column] / 1e15:.2g} $\times 10^{{15}}$ Hz"
    ax.set(xscale="log", xlabel=RADIUS, ylabel="$U$", title=title)
    ax.legend()
    return figure
