"""A simulation's caustics, track and disk, to scale, beside its light curves."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.reporting.figures import style
from bayesdisk.simulation.lensing import CausticView

_SIDE = 3.3  # inches
_MOST_BANDS = 4


def simulation_figure(event: Event, truth: Mapping[str, Any], view: CausticView) -> style.Panels:
    """The whole disk, a closer look at the track, and the light curves of a few bands."""
    figure = style.Panels(figsize=(3 * _SIDE + 2.9, _SIDE + 1.15))
    figure.set_layout_engine("none")
    wide, close, curves = (
        figure.panel(0.7 + (_SIDE + 0.8) * n + 0.4 * (n == 2), 0.6, _SIDE, _SIDE) for n in range(3)
    )
    ranked = np.argsort([curve.passband.wavelength for curve in event.curves])
    shown = ranked[np.unique(np.linspace(0, ranked.size - 1, _MOST_BANDS).round().astype(int))]
    colours = style.band_colours(shown.size)
    firsts = np.cumsum([0, *(len(curve.passband.nodes) for curve in event.curves)])
    radii = [view.half_light[firsts[index] : firsts[index + 1]].mean() for index in shown]
    length = float(np.ptp(view.stops))
    for ax, half in ((wide, view.margin), (close, max(0.6 * length, 2.5 * radii[0]))):
        picture = _draw_lens(ax, view, truth, radii, colours)
        middle = 0.5 * (view.stops.min() + view.stops.max())
        ax.set(xlim=(middle - half, middle + half), ylim=(-half, half))
        ax.set(xlabel="along the track ($r_g$)", ylabel="across it ($r_g$)")
    if picture is not None:
        figure.colorbar(picture, figure.panel(1.58 + 2 * _SIDE, 0.6, 0.08, _SIDE)).ax.set_title(
            "A", size=9
        )

    for index, colour in zip(shown, colours, strict=True):
        curve = event.curves[index]
        curves.plot(
            curve.time, curve.flux / np.abs(curve.flux).mean(), ".-", ms=3, lw=0.7, color=colour
        )
    if truth["t0"] is not None:
        curves.axvline(truth["t0"], color="0.4", lw=0.7, ls=":")
    curves.set(xlabel="time (days)", ylabel="flux over its mean")
    entries = [(Line2D([], [], color=style.GREEN, marker=">", ms=4), "track")]
    entries += [(Line2D([], [], color="black", lw=0.9), "caustics")] * (picture is None)
    entries += [
        (
            Line2D([], [], color=colour),
            f"{style.literal(event.curves[index].band, 12)}: half its light",
        )
        for index, colour in zip(shown, colours, strict=True)
    ]
    style.legend(figure, entries, loc="upper center", ncols=len(entries), fontsize=9)
    return figure


def _draw_lens(
    ax: Axes, view: CausticView, truth: Mapping[str, Any], radii: list[float], colours: Array
) -> Any:
    """Returns the picture of a map, if the lens is one."""
    segments, places, magnification = view.scene
    picture = None
    if segments is not None:
        ax.add_collection(
            LineCollection(
                list(np.stack([segments.real, segments.imag], axis=-1)), color="black", lw=0.9
            )
        )
    elif places is not None and magnification is not None:
        low, high = np.maximum(np.quantile(magnification, [0.005, 0.998]), 1e-3)
        extent = places.real.min(), places.real.max(), places.imag.min(), places.imag.max()
        picture = ax.imshow(
            np.maximum(magnification, low), "Greys", LogNorm(low, 1.01 * high), origin="lower", extent=extent,
            aspect="auto",
        )  # fmt: skip
    ax.plot(
        [view.stops.min(), view.stops.max()],
        [0.0, 0.0],
        color=style.GREEN,
        marker=">",
        ms=4,
        markevery=[1],
    )
    for radius, colour in zip(radii, colours, strict=True):
        # An ellipse of the disk's own shape, and of the area of the circle that holds half of the light.
        major = 2.0 * radius / math.sqrt(truth["mu"])
        angle = -math.degrees(view.heading)
        ax.add_patch(
            Ellipse(
                (view.crossed_at, 0.0),
                major,
                major * truth["mu"],
                angle=angle,
                fill=False,
                color=colour,
            )
        )
    return picture
