"""How much to smooth a histogram of draws, and where its contours lie."""

from itertools import product

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

from bayesdisk._arrays import Array

_SHARES = (0.95, 0.68)
_WIDTHS = (1.0, 1.6, 2.5, 4.0)  # bins
_FOLDS = 4
_FLOOR = 0.01  # of a flat density, so that a few stray draws do not choose the width


def smoothing(values: list[Array], grid: list[Array]) -> tuple[float, float]:
    """The widths that best predict held-out draws. They are held out in runs, since neighbours in a chain are alike."""
    runs = zip(*(np.array_split(axis, _FOLDS) for axis in values), strict=True)
    counts = np.array([np.histogramdd(run, grid)[0] for run in runs])
    rest = counts.sum(axis=0) - counts

    def score(widths: tuple[float, float]) -> float:
        return float(np.sum(counts * np.log(gaussian_filter(rest, (0.0, *widths)) + _FLOOR * rest.mean())))

    return max(product(_WIDTHS, _WIDTHS), key=score)


def surface(values: list[Array], grid: list[Array]) -> tuple[Array, Array, Array, Array]:
    """x, y, the smoothed density, and the rising levels whose contours hold `_SHARES` of the draws.

    The levels are quantiles of the density at the draws. Shares of the density itself would be too wide about a thin
    ridge, which smoothing widens. The surface runs on for two bins past the grid, so that every contour closes.
    """
    density = gaussian_filter(np.histogramdd(values, grid)[0], smoothing(values, grid))
    places = [(axis - edges[0]) / (edges[1] - edges[0]) - 0.5 for axis, edges in zip(values, grid, strict=True)]
    levels = np.quantile(map_coordinates(density, places, order=1, mode="nearest"), 1.0 - np.array(_SHARES))
    levels *= 1.0 - 1e-6 * np.arange(levels.size, 0, -1)  # repeated draws can tie the levels, or put one on the peak
    x, y = (edges[0] + (edges[1] - edges[0]) * (np.arange(-2, edges.size + 1) + 0.5) for edges in grid)
    return x, y, np.pad(np.pad(density, 1, "edge"), 1).T, levels
