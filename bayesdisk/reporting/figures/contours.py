"""How much to smooth a histogram of draws, and where its contours lie."""

from itertools import product

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

from bayesdisk._arrays import Array

_SHARES = (0.68, 0.95)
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


def levels(values: list[Array], grid: list[Array], widths: tuple[float, float]) -> list[float]:
    """The shares of the smoothed density whose contours hold `_SHARES` of the draws. Smoothing widens a thin ridge."""
    density = gaussian_filter(np.histogramdd(values, grid)[0], widths)
    places = [(axis - edges[0]) / (edges[1] - edges[0]) - 0.5 for axis, edges in zip(values, grid, strict=True)]
    at_draws = map_coordinates(density, places, order=1, mode="nearest")
    return [density[density >= np.quantile(at_draws, 1.0 - share)].sum() / density.sum() for share in _SHARES]
