"""The inferred magnification along the track, beside the straight fold's."""

from collections.abc import Sequence

import numpy as np
from matplotlib.lines import Line2D

from bayesdisk.reporting.figures import style
from bayesdisk.reporting.fit import Fit


def magnification_figure(fit: Fit, events: Sequence[str]) -> style.Panels:
    """As the bluest and the reddest band see it. Flux is in proportion to it, so it is given over its faintest."""
    width = style.TWO_COLUMNS / min(len(events), 2)
    figure, corners = style.cells(fit, len(events), width, 4.55, 2)
    found = fit.groups["fit"]
    for event, (left, top) in zip(events, corners, strict=True):
        curves = fit.curves(event)
        shown = list({curve.band: curve for curve in (curves[0], curves[-1])}.values())
        upper = figure.panel(left + 0.8, top + 0.5, width - 1.0, 2.2)
        lower = figure.panel(left + 0.8, top + 2.76, width - 1.0, 1.25, sharex=upper)
        entries = []
        for curve, colour in zip(shown, style.band_colours(len(shown)), strict=True):
            time = found["smooth_time"].values[curve.number]
            real, straight = (
                found[name].values[:, curve.number] for name in ("smooth_flux", "smooth_straight")
            )
            middle = np.median(real, axis=0)
            faintest = (
                max(float(middle.min()), 0.05 * float(np.ptp(middle))) or 1.0
            )  # a baseline may be subtracted
            # No constant is measured, since each curve's baseline is free. The two meet where the light is faintest.
            straight = straight + (real - straight)[:, [middle.argmin()]]
            entries.append(
                (style.ribbon(upper, time, real / faintest, colour), style.literal(curve.band, 12))
            )
            upper.plot(time, np.median(straight, axis=0) / faintest, color=colour, ls="--", lw=1.0)
            style.ribbon(lower, time, (real - straight) / faintest, colour)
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
