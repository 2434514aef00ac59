"""The smoothed density of two quantities' draws, and where its contours lie."""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, map_coordinates

from bayesdisk._arrays import Array

_FLAT = 1e3  # bins; a kernel of this width makes the density constant along its axis
_KERNEL_WIDTHS = (1.0, 1.4, 2.0, 2.8, 4.0, 5.6, 8.0)  # bins; the candidates along each axis
_FOLDS = 4  # of the cross-validation
_TOLERANCE = 1.5  # standard errors, by which a wider kernel may predict worse than the best
_DENSITY_FLOOR = 0.01  # of a flat density, so that a few stray draws do not choose the width
_REFINEMENT = 2  # contours are drawn on this many bins for each of the grid's
_SPARSE = 0.5  # of the median density at the draws; below it they get the wider kernel
_SPARSE_WIDENING = 1.7  # the factor by which that kernel is wider
_TAIL_ROOM = 0.2  # of the range of the draws, by which a grid runs on beyond a tail
_MAX_BINS = 150  # across the draws

# (q01 - least draw) / (q10 - q01) is 0.11 at the edge of a flat density, and about 1 in a normal
# tail of 2,000 draws.
_MAX_EDGE_RATIO = 0.3


class SmoothDensity(NamedTuple):
    """A density on a grid.

    Attributes
    ----------
    grid
        The edges of the bins along each of the two axes.
    heights
        The density in any unit, with shape (bins along x, bins along y).
    at_draws
        Its value at each draw, with shape (draws,).
    is_flat
        Whether the draws are consistent with a constant density, which has no contours.
    """

    grid: list[Array]
    heights: Array
    at_draws: Array
    is_flat: bool

    def thresholds(self, shares: Sequence[float]) -> Array:
        """Return the heights of the contours that hold these shares of the draws, in rising order.

        The same shares of the smoothed density would be too wide, most of all about a thin ridge.
        """
        heights = np.quantile(self.at_draws, np.sort(1.0 - np.array(shares)))
        # Draws that repeat can make two heights equal, which matplotlib refuses.
        return np.asarray(heights * (1.0 - 1e-6 * np.arange(heights.size, 0, -1)))


def grid_of(values: Array, low: float, high: float, bin_width: float) -> Array:
    """Return the edges of bins for draws with shape (draws,), which lie from `low` to `high`.

    Smoothing reflects draws at the ends of the grid. That is right at a prior's edge, but would
    make contours flare in a tail, so there the grid runs on.
    """
    count = int(np.clip(round((high - low) / bin_width), 2, _MAX_BINS))
    step = (high - low) / count
    room = math.ceil(_TAIL_ROOM * count)
    below = 0 if _starts_at_edge(values) else room
    above = 0 if _starts_at_edge(-values) else room
    return np.linspace(low - below * step, high + above * step, below + count + above + 1)


def _starts_at_edge(values: Array) -> bool:
    least, first, tenth = np.quantile(values, [0.0, 0.01, 0.1])
    return bool(tenth > first and first - least < _MAX_EDGE_RATIO * (tenth - first))


def smooth_density(
    values: list[Array], grid: list[Array], ess: float, width: Array | None = None
) -> SmoothDensity:
    """Estimate the density of two quantities with a Gaussian kernel.

    Parameters
    ----------
    values
        The draws of each, with shape (draws,).
    grid
        The evenly spaced edges of the bins of each.
    ess
        The effective number of draws.
    width
        The kernel's standard deviations in bins, with shape (2,). By default the draws choose
        them, and the kernel is wider where draws are sparse.
    """
    is_flat = False
    if width is None:
        widths = np.array(smoothing(values, grid, ess))
        is_flat = bool((widths == _FLAT).all())
        widths = _REFINEMENT * widths
        grid = [
            np.linspace(edges[0], edges[-1], _REFINEMENT * (edges.size - 1) + 1) for edges in grid
        ]
        counts = np.histogramdd(values, grid)[0]
        pilot = _smoothed(counts, widths)
        sparse_below = _SPARSE * np.median(_at_draws(pilot, values, grid))
        sparse = counts / (1.0 + np.square(pilot / sparse_below))
        heights = _smoothed(counts - sparse, widths) + _smoothed(sparse, _SPARSE_WIDENING * widths)
    else:
        heights = _smoothed(np.histogramdd(values, grid)[0], width)
    return SmoothDensity(grid, heights, _at_draws(heights, values, grid), is_flat)


def smoothing(values: list[Array], grid: list[Array], ess: float) -> tuple[float, float]:
    """Return the widest kernel that predicts held-out draws about as well as any.

    The fewer the effective draws, the less can two kernels be told apart, and the wider it is.

    Parameters
    ----------
    values, grid, ess
        As for `smooth_density`.

    Returns
    -------
    tuple of float
        Its standard deviations along the two axes, in bins.
    """
    points = np.transpose(values)
    folds = _folds(values[0])
    held_out = np.array([np.histogramdd(points[folds == k], grid)[0] for k in range(_FOLDS)])
    training = held_out.sum(axis=0) - held_out
    is_filled = held_out > 0
    weights = held_out[is_filled] / held_out.sum()

    x_widths, y_widths = map(_candidate_widths, values)
    along_x = {width: _kernel(grid[0].size - 1, width) @ training for width in x_widths}
    along_y = {width: _kernel(grid[1].size - 1, width).T for width in y_widths}
    log_densities = {}
    for x_width, y_width in product(x_widths, y_widths):
        density = (along_x[x_width] @ along_y[y_width])[is_filled]
        log_densities[x_width, y_width] = np.log(density + _DENSITY_FLOOR * training.mean())
    best = max(log_densities.values(), key=lambda log_density: weights @ log_density)

    acceptable = []
    for widths, log_density in log_densities.items():
        losses = best - log_density
        loss = weights @ losses
        standard_error = math.sqrt(weights @ np.square(losses - loss) / ess)
        if loss <= _TOLERANCE * standard_error:
            acceptable.append((math.prod(widths), -loss, widths))
    return max(acceptable)[-1]


def _candidate_widths(values: Array) -> tuple[float, ...]:
    """Return the widths to try along one axis. Only draws between two edges may be flat."""
    if _starts_at_edge(values) and _starts_at_edge(-values):
        return (*_KERNEL_WIDTHS, _FLAT)
    return _KERNEL_WIDTHS


def _folds(values: Array) -> Array:
    """Return each draw's fold. Neighbours in a chain share one, and so do copies of a draw."""
    _, first_places, copy_of = np.unique(values, return_index=True, return_inverse=True)
    ranks = np.argsort(np.argsort(first_places))
    return np.asarray(ranks[copy_of] * _FOLDS // ranks.size)


def _kernel(bins: int, width: float) -> Array:
    """Return the matrix that smooths along one axis, with shape (bins, bins)."""
    if width >= _FLAT:
        return np.full((bins, bins), 1.0 / bins)
    if width == 0.0:
        return np.eye(bins)
    return np.asarray(gaussian_filter1d(np.eye(bins), width, axis=0, mode="reflect"))


def _smoothed(counts: Array, widths: Array) -> Array:
    along_x, along_y = map(_kernel, counts.shape, widths)
    return np.asarray(along_x @ counts @ along_y.T)


def _at_draws(heights: Array, values: list[Array], grid: list[Array]) -> Array:
    bin_coordinates = [
        (draws - edges[0]) / (edges[1] - edges[0]) - 0.5
        for draws, edges in zip(values, grid, strict=True)
    ]
    return np.asarray(map_coordinates(heights, bin_coordinates, order=1, mode="nearest"))
