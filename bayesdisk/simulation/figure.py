"""A simulation's caustics, track and disk, to scale, beside its light curves."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse

from bayesdisk.data.event import Event, LightCurve
from bayesdisk.physics.tracks import Scene
from bayesdisk.reporting.figures import style
from bayesdisk.simulation.lensing import CausticView

# The layout, in inches.
_SIDE = 3.3  # of a panel
_LEFT = 0.7
_BOTTOM = 0.6
_PITCH = _SIDE + 0.8  # from one panel to the next
_COLOUR_BAR_ROOM = 0.4

_MOST_BANDS = 4


class _ShownBand(NamedTuple):
    curve: LightCurve
    half_light: float  # the radius on the sky, in r_g
    colour: Any  # as matplotlib takes it


def simulation_figure(event: Event, truth: Mapping[str, Any], view: CausticView) -> style.Panels:
    """Draw the whole disk, a closer look at the track, and the light curves of a few bands."""
    figure = style.Panels(figsize=(3 * _SIDE + 2.9, _SIDE + 1.15))
    figure.set_layout_engine("none")
    wide = figure.panel(_LEFT, _BOTTOM, _SIDE, _SIDE)
    close = figure.panel(_LEFT + _PITCH, _BOTTOM, _SIDE, _SIDE)
    curves = figure.panel(_LEFT + 2 * _PITCH + _COLOUR_BAR_ROOM, _BOTTOM, _SIDE, _SIDE)
    bands = _shown_bands(event, view)

    middle = 0.5 * (view.stops.min() + view.stops.max())
    close_reach = max(0.6 * float(np.ptp(view.stops)), 2.5 * bands[0].half_light)
    for ax, reach in ((wide, view.margin), (close, close_reach)):
        picture = _draw_lens(ax, view.scene)
        _draw_track_and_disk(ax, view, truth["mu"], bands)
        ax.set(xlim=(middle - reach, middle + reach), ylim=(-reach, reach))
        ax.set(xlabel="along the track ($r_g$)", ylabel="across it ($r_g$)")
    if picture is not None:
        bar = figure.colorbar(picture, figure.panel(1.58 + 2 * _SIDE, _BOTTOM, 0.08, _SIDE))
        bar.ax.set_title("A", size=9)
    _draw_light_curves(curves, bands, truth["t0"])

    entries = [(Line2D([], [], color=style.GREEN, marker=">", ms=4), "track")]
    if picture is None:
        entries.append((Line2D([], [], color="black", lw=0.9), "caustics"))
    for band in bands:
        label = f"{style.literal(band.curve.band, 12)}: half its light"
        entries.append((Line2D([], [], color=band.colour), label))
    style.legend(figure, entries, loc="upper center", ncols=len(entries), fontsize=9)
    return figure


def _shown_bands(event: Event, view: CausticView) -> list[_ShownBand]:
    """Choose a few bands, spread from the bluest to the reddest."""
    by_wavelength = np.argsort([curve.passband.wavelength for curve in event.curves])
    ranks = np.linspace(0, by_wavelength.size - 1, _MOST_BANDS).round().astype(int)
    shown = by_wavelength[np.unique(ranks)]
    # The view has a half-light radius for each node of each passband.
    bounds = np.cumsum([0, *(len(curve.passband.nodes) for curve in event.curves)])
    bands = []
    for index, colour in zip(shown, style.band_colours(shown.size), strict=True):
        half_light = view.half_light[bounds[index] : bounds[index + 1]].mean()
        bands.append(_ShownBand(event.curves[index], half_light, colour))
    return bands


def _draw_lens(ax: Axes, scene: Scene) -> AxesImage | None:
    """Draw the caustics or the map, and return the picture if it is a map."""
    segments, places, magnification = scene
    if segments is not None:
        lines = list(np.stack([segments.real, segments.imag], axis=-1))
        ax.add_collection(LineCollection(lines, color="black", lw=0.9))
    elif places is not None and magnification is not None:
        low, high = np.maximum(np.quantile(magnification, [0.005, 0.998]), 1e-3)
        return ax.imshow(
            np.maximum(magnification, low),
            cmap="Greys",
            norm=LogNorm(low, 1.01 * high),
            origin="lower",
            extent=(places.real.min(), places.real.max(), places.imag.min(), places.imag.max()),
            aspect="auto",
        )
    return None


def _draw_track_and_disk(ax: Axes, view: CausticView, mu: float, bands: list[_ShownBand]) -> None:
    ends = [view.stops.min(), view.stops.max()]
    ax.plot(ends, [0.0, 0.0], color=style.GREEN, marker=">", ms=4, markevery=[1])
    centre = (view.crossed_at, 0.0)
    angle = -math.degrees(view.heading)
    for band in bands:
        # The ellipse has the disk's shape, and the area of the circle that holds half of the light.
        major = 2.0 * band.half_light / math.sqrt(mu)
        ax.add_patch(Ellipse(centre, major, major * mu, angle=angle, fill=False, color=band.colour))


def _draw_light_curves(ax: Axes, bands: list[_ShownBand], t0: float | None) -> None:
    for band in bands:
        flux = band.curve.flux
        ax.plot(band.curve.time, flux / np.abs(flux).mean(), ".-", ms=3, lw=0.7, color=band.colour)
    if t0 is not None:
        ax.axvline(t0, color="0.4", lw=0.7, ls=":")
    ax.set(xlabel="time (days)", ylabel="flux over its mean")
