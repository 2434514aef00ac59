"""How much to smooth a histogram of draws, and where its contours lie."""

from itertools import product
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

from bayesdisk._arrays import Array

_CONTOUR_SHARES = (0.95, 0.68)  # of the draws
_KERNEL_WIDTHS = (1.0, 1.6, 2.5, 4.0)  # bins; the candidates along each axis
_FOLDS = 4  # of the cross-validation
_DENSITY_FLOOR = 0.01  # of a flat density, so that a few stray draws do not choose the width
_REFINEMENT = 2  # contours are drawn on this many bins for each of the grid's


def smoothing(values: list[Array], grid: list[Array]) -> tuple[float, float]:
    """Choose the widths of a Gaussian kernel by cross-validation.

    Draws are held out in consecutive runs, since neighbours in a chain are alike.

    Parameters
    ----------
    values
        The draws of two quantities, each with shape (draws,).
    grid
        The edges of the bins of each.

    Returns
    -------
    tuple of float
        The standard deviations along the two axes, in bins, that best predict the held-out draws.
    """
    folds = zip(*(np.array_split(draws, _FOLDS) for draws in values), strict=True)
    held_out = np.array([np.histogramdd(fold, grid)[0] for fold in folds])
    training = held_out.sum(axis=0) - held_out

    def log_likelihood(widths: tuple[float, float]) -> float:
        density = gaussian_filter(training, (0.0, *widths)) + _DENSITY_FLOOR * training.mean()
        return float(np.sum(held_out * np.log(density)))

    return max(product(_KERNEL_WIDTHS, _KERNEL_WIDTHS), key=log_likelihood)


def contour_options(values: list[Array], grid: list[Array]) -> dict[str, Any]:
    """Return the options under which `corner.hist2d` draws contours of 68% and 95% of the draws.

    corner's `levels` are shares of the smoothed histogram, which is wider than the draws, most of
    all about a thin ridge. So each level is the share above the density that 68% or 95% of the
    draws reach. corner also rounds a level to that of a whole bin, which finer bins make harmless.

    Parameters
    ----------
    values
        The draws of two quantities, each with shape (draws,).
    grid
        The evenly spaced edges of the bins of each.
    """
    fine_grid = [
        np.linspace(edges[0], edges[-1], _REFINEMENT * (edges.size - 1) + 1) for edges in grid
    ]
    widths = _REFINEMENT * np.array(smoothing(values, grid))
    density = gaussian_filter(np.histogramdd(values, fine_grid)[0], widths)
    bin_coordinates = [
        (draws - edges[0]) / (edges[1] - edges[0]) - 0.5
        for draws, edges in zip(values, fine_grid, strict=True)
    ]
    density_at_draws = map_coordinates(density, bin_coordinates, order=1, mode="nearest")
    thresholds = np.quantile(density_at_draws, 1.0 - np.array(_CONTOUR_SHARES))
    return {
        "bins": density.shape,
        "range": [edges[[0, -1]] for edges in fine_grid],
        "smooth": widths,
        "levels": [density[density >= threshold].sum() / density.sum() for threshold in thresholds],
    }
