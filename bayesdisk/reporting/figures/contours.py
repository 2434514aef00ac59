"""How much to smooth a histogram of draws, and where its contours lie."""

from itertools import product
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

from bayesdisk._arrays import Array

_SHARES = (0.95, 0.68)
_WIDTHS = (1.0, 1.6, 2.5, 4.0)  # bins
_FOLDS, _FINER = 4, 2
_FLOOR = 0.01  # of a flat density, so that a few stray draws do not choose the width


def smoothing(values: list[Array], grid: list[Array]) -> tuple[float, float]:
    """Return the widths that best predict draws that are held out: in runs, since neighbours in a chain are alike."""
    runs = zip(*(np.array_split(axis, _FOLDS) for axis in values), strict=True)
    counts = np.array([np.histogramdd(run, grid)[0] for run in runs])
    rest = counts.sum(axis=0) - counts

    def score(widths: tuple[float, float]) -> float:
        return float(
            np.sum(counts * np.log(gaussian_filter(rest, (0.0, *widths)) + _FLOOR * rest.mean()))
        )

    return max(product(_WIDTHS, _WIDTHS), key=score)


def contour_options(values: list[Array], grid: list[Array]) -> dict[str, Any]:
    """Return the options under which `corner.hist2d` draws contours that hold 68% and 95% of these draws.

    corner's `levels` are shares of the smoothed histogram, which is wider than the draws, most of all about a thin
    ridge. So each is the share above the density that 68% or 95% of the draws reach. corner also rounds a level to that
    of a whole bin, which finer bins than the `grid`'s make harmless.
    """
    fine = [np.linspace(edges[0], edges[-1], _FINER * (edges.size - 1) + 1) for edges in grid]
    widths = _FINER * np.array(smoothing(values, grid))
    density = gaussian_filter(np.histogramdd(values, fine)[0], widths)
    places = [
        (axis - edges[0]) / (edges[1] - edges[0]) - 0.5
        for axis, edges in zip(values, fine, strict=True)
    ]
    reached = np.quantile(
        map_coordinates(density, places, order=1, mode="nearest"), 1.0 - np.array(_SHARES)
    )
    return {
        "bins": density.shape,
        "range": [edges[[0, -1]] for edges in fine],
        "smooth": widths,
        "levels": [density[density >= level].sum() / density.sum() for level in reached],
    }
