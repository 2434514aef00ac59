"""The figures of a fit by name, and as files."""

import io

from matplotlib import rc_context
from matplotlib.figure import Figure

from bayesdisk.errors import InputError
from bayesdisk.reporting.figures import curves, disk, magnification, marginals
from bayesdisk.reporting.figures.corner import corner_figure
from bayesdisk.reporting.fit import Fit

DPI = 150
_DRAWERS = {
    "crossings": marginals.crossing_figure,
    "light_curves": curves.light_curve_figure,
    "magnification": magnification.magnification_figure,
    "map": disk.map_figure,
    "strips": disk.strip_figure,
    "sizes": disk.size_figure,
    "temperature": disk.temperature_figure,
    "traces": marginals.trace_figure,
}


def draw(fit: Fit, name: str, event: str | None = None) -> Figure:
    """One figure, for every event or for one."""
    events, names = fit.chosen(event), fit.figures()
    if name not in names:
        reason = " (it needs several wavelengths)" if name in ("sizes", "temperature") else ""
        reason = " (the straight lens has no departures)" if name == "magnification" else reason
        raise InputError(f"this result's figures are {', '.join(names)}, not {name!r}{reason}")
    return corner_figure(fit, event=event) if name == "corner" else _DRAWERS[name](fit, events)


def rendered(fit: Fit, name: str) -> tuple[bytes, bytes]:
    """A figure as PNG and as PDF. A user's own settings cannot make it depend on LaTeX, or change its size."""
    png, pdf = io.BytesIO(), io.BytesIO()
    with rc_context({"text.usetex": False, "text.parse_math": True, "savefig.bbox": "standard"}):
        figure = draw(fit, name)
        figure.savefig(png, format="png", dpi=DPI, pil_kwargs={"compress_level": 3})
        figure.savefig(pdf, format="pdf", dpi=DPI, metadata={"CreationDate": None})
    return png.getvalue(), pdf.getvalue()
