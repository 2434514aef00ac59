"""The figures of a fit by name, and as files."""

from matplotlib.figure import Figure

from bayesdisk.combining import figures as events
from bayesdisk.errors import InputError
from bayesdisk.fitting.figures import curves, disk, lens, magnification, marginals
from bayesdisk.reporting.figures.corner import corner_figure
from bayesdisk.reporting.figures.style import png_and_pdf
from bayesdisk.reporting.fit import Fit

_DRAWERS = {
    "events": events.events_figure,
    "common_sizes": events.common_size_figure,
    "crossings": marginals.crossing_figure,
    "light_curves": curves.light_curve_figure,
    "colour": curves.colour_figure,
    "magnification": magnification.magnification_figure,
    "lens": lens.lens_figure,
    "map": disk.map_figure,
    "strips": disk.strip_figure,
    "sizes": disk.size_figure,
    "temperature": disk.temperature_figure,
    "traces": marginals.trace_figure,
}


def draw(fit: Fit, name: str, event: str | None = None) -> Figure:
    """One figure, for every event or for one."""
    chosen, names = fit.chosen(event), fit.figures()
    if name not in names:
        reason = (
            " (it needs several wavelengths)"
            if name in ("sizes", "common_sizes", "temperature", "colour")
            else ""
        )
        reason = " (its lens has no departures)" if name in ("magnification", "lens") else reason
        raise InputError(f"this result's figures are {', '.join(names)}, not {name!r}{reason}")
    return (
        corner_figure(fit, event=event, truths=fit.summary.get("truth"))
        if name == "corner"
        else _DRAWERS[name](fit, chosen)
    )


def rendered(fit: Fit, name: str) -> tuple[bytes, bytes]:
    """Return one figure of a fit as PNG and as PDF."""
    return png_and_pdf(lambda: draw(fit, name))
