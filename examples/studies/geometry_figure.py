"""Draw the angle conventions of docs/model.md.

python examples/studies/geometry_figure.py FILE
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Arc

import bayesdisk as bd

PHI = 0.6  # radians; the caustic's phi_c
X_C = -6.0  # r_g; its position


def main():
    alpha, beta = np.meshgrid(np.linspace(-24, 24, 500), np.linspace(-17, 19, 400))
    r, g = bd.trace_rays(alpha, beta, mu=0.5, a_s=0.9)
    figure = Figure(figsize=(6.6, 4.5), layout="constrained")
    axes = figure.subplots()
    axes.pcolormesh(alpha, beta, np.where(np.isnan(r), 1, np.nan), cmap="gray_r", vmin=0, vmax=1)
    image = axes.pcolormesh(
        alpha, beta, np.where(r < 18, g, np.nan), cmap="RdBu", vmin=0.6, vmax=1.4
    )
    figure.colorbar(image, label="redshift factor $g$", shrink=0.8, extend="min")

    across = np.array([np.cos(PHI), np.sin(PHI)])
    along = np.array([-np.sin(PHI), np.cos(PHI)])
    axes.axline(X_C * across, X_C * across + along, color="k", lw=2)
    axes.plot([0, 22], [0, 0], "k:", lw=1)
    axes.add_patch(Arc((0, 0), 40, 40, theta2=np.degrees(PHI)))
    foot = X_C * across - 12.5 * along
    for start, end in (((0, 0), 25 * across), (foot, foot + 4 * across), (foot, foot - 4 * across)):
        axes.annotate("", end, start, arrowprops={"arrowstyle": "->", "lw": 1.4, "shrinkA": 0})
    labels = {
        "$x$": 26.3 * across,
        r"$\phi_c$": (21, 6),
        "far side": (2, 15.5),
        "near side": (-8, -11),
        "approaching": (-18.5, -9),
        "receding": (19, -8),
        "leaving": (9.5, -11.6),
        "entering": (-5.7, -15.6),
        "caustic, bright to its right": (-9, 17.6),
    }
    for text, (x, y) in labels.items():
        axes.text(x, y, text, ha="center", va="center")
    axes.set(aspect=1, xlim=(-24, 24), ylim=(-17, 19))
    axes.set(xlabel=r"$\alpha$ [$r_g$]", ylabel=r"$\beta$ [$r_g$]")
    figure.savefig(sys.argv[1], dpi=100)


if __name__ == "__main__":
    main()
