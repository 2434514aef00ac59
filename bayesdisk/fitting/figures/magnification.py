"""The inferred magnification along the track, beside the straight fold's."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bayesdisk.reporting.figures import style
from bayesdisk.reporting.fit import Curve, Fit

# The least flux to divide by, as a share of the curve's range. A baseline may have been subtracted.
_MIN_FAINTEST = 0.05


def magnification_figure(fit: Fit, events: Sequence[str]) -> style.Panels:
    """Draw the magnification as the bluest and the reddest band see it.

    The flux is only in proportion to it, so it is given over its lowest value.
    """
    width = style.TWO_COLUMNS / min(len(events), 2)
    figure, corners = style.cells(fit, len(events), width, 4.55, 2)
    for event, (left, top) in zip(events, corners, strict=True):
        upper = figure.panel(left + 0.8, top + 0.5, width - 1.0, 2.2)
        lower = figure.panel(left + 0.8, top + 2.76, width - 1.0, 1.25, sharex=upper)
        curves = fit.curves(event)
        bluest, reddest = curves[0], curves[-1]
        shown = [reddest] if bluest.band == reddest.band else [bluest, reddest]
        entries = []
        for curve, colour in zip(shown, style.band_colours(len(shown)), strict=True):
            line = _draw_band(upper, lower, fit, curve, colour)
            entries.append((line, style.literal(curve.band, 12)))

        lower.axhline(0.0, color="0.4", lw=0.6)
        upper.set_ylabel("Magnification over its lowest")
        upper.tick_params(labelbottom=False)
        lower.set(xlabel="Time (days)", ylabel="Less the straight fold")
        if len(fit.events) > 1:
            upper.set_title(style.literal(event), size=9, y=1.0, pad=18)
        entries.append((Line2D([], [], color="0.3", ls="--", lw=1.0), "Straight fold alone"))
        style.legend(
            upper,
            entries,
            loc="lower center",
            bbox_to_anchor=(0.5, 1.0),
            ncols=3,
            borderaxespad=0.1,
        )
    return figure


def _draw_band(upper: Axes, lower: Axes, fit: Fit, curve: Curve, colour: Any) -> Artist:
    """Draw one band under both lenses, and the difference below. Return its line for the legend."""
    fitted = fit.groups["fit"]
    time = fitted["smooth_time"].values[curve.number]
    flux = fitted["smooth_flux"].values[:, curve.number]
    straight = fitted["smooth_straight"].values[:, curve.number]

    median = np.median(flux, axis=0)
    faintest = max(float(median.min()), _MIN_FAINTEST * float(np.ptp(median)))
    if faintest == 0.0:
        faintest = 1.0
    # No constant is measured, since each curve's baseline is free. So the two are made to meet
    # where the light is faintest.
    straight = straight + (flux - straight)[:, [median.argmin()]]

    line = style.ribbon(upper, time, flux / faintest, colour)
    upper.plot(time, np.median(straight, axis=0) / faintest, color=colour, ls="--", lw=1.0)
    style.ribbon(lower, time, (flux - straight) / faintest, colour)
    return line
