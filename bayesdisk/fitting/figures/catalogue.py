"""The figures of a fit, with their captions, in the order of its report."""

from bayesdisk.combining.figures import FIGURES as SHARED_FIGURES
from bayesdisk.fitting.figures import curves, disk, lens, magnification, marginals
from bayesdisk.reporting.figures.catalogue import SEVERAL_WAVELENGTHS, FigureKind
from bayesdisk.reporting.fit import Fit
from bayesdisk.reporting.text.sizes import has_predictions

_STRAIGHT_LENS = "its lens has no departures"


def _has_colours(fit: Fit) -> bool:
    return any(map(fit.has_colours, fit.events))


FIGURES = SHARED_FIGURES | {
    "crossings": FigureKind(
        "Each crossing",
        "The parameters that belong to one event, in the joint fit.",
        marginals.crossing_figure,
        lambda fit: len(fit.events) > 1,
    ),
    "light_curves": FigureKind(
        "Data and model",
        "Points have their quoted errors. The model is the whole of it, with any random walk. The "
        "middle panel has the caustic's part alone, in the bluest and the reddest band. Residuals "
        "are in units of the fitted noise; 90% should lie in the grey strip.",
        curves.light_curve_figure,
        lambda fit: "fit" in fit.groups,
    ),
    "colour": FigureKind(
        "Colour",
        "The bluest band less the reddest, on the nights that have both, with the model's 90% "
        "band. Bluer is up.",
        curves.colour_figure,
        lambda fit: "fit" in fit.groups and _has_colours(fit),
        SEVERAL_WAVELENGTHS,
    ),
    "magnification": FigureKind(
        "Magnification along the track",
        "As the bluest and the reddest band see it, with 90% intervals. Dashes show the same disk "
        "behind the first fold alone, kept straight. The difference is the caustic's shape, any "
        "other caustic, and the other images.",
        magnification.magnification_figure,
        lambda fit: "smooth_straight" in fit.groups.get("fit", ()),
        _STRAIGHT_LENS,
    ),
    "lens": FigureKind(
        "The lens on the sky",
        "The caustics at t0 under the likeliest kind of lens, and the hole's path during the "
        "campaign. The thick lines and the disk are of one draw. The thin lines are of others, "
        "turned and mirrored to match it. Except behind a cusp, the data give only the part of "
        "the path that is square to the fold.",
        lens.lens_figure,
        lambda fit: "caustic_x" in fit.groups.get("fit", ()),
        _STRAIGHT_LENS,
    ),
    "map": FigureKind(
        "Disk map",
        "The median of r²I, with each wavelength scaled to a total of one. Where it is hatched or "
        "dotted, the map shows the prior more than the data. Ticks at the left mark the bands. "
        "The cuts have 90% intervals.",
        disk.map_figure,
        lambda fit: "disk" in fit.groups,
    ),
    "strips": FigureKind(
        "Strip profile",
        "The light in strips parallel to the caustic, with 90% intervals.",
        disk.strip_figure,
        lambda fit: "disk" in fit.groups,
    ),
    "sizes": FigureKind(
        "Size and wavelength",
        "Medians and 90% intervals, which move together. The dashed line is no fit: it starts "
        "from the bluest band. Near its inner edge a thin disk is flatter than 4/3.",
        disk.size_figure,
        lambda fit: "constant_data" in fit.groups and (_has_colours(fit) or has_predictions(fit)),
        SEVERAL_WAVELENGTHS,
    ),
    "temperature": FigureKind(
        "Temperature",
        "The blackbody that best matches how the light spreads at each wavelength, with its 90% "
        "interval. The Page-Thorne profile has the sampled spin, and is scaled to meet it in the "
        "outer disk.",
        disk.temperature_figure,
        lambda fit: "temperature" in fit.groups and bool(fit.of("temperature_slope")),
        "only a relativistic disk has one, and only if it is seen at several wavelengths",
    ),
    "traces": FigureKind(
        "Traces",
        "With emcee each colour is one ensemble of walkers, and all should overlap with no drift. "
        "Draws from dynesty are shuffled, so their order means nothing.",
        marginals.trace_figure,
        lambda fit: not fit.is_product,
    ),
}
