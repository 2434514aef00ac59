"""Finding isolated outliers without touching a caustic's peak."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayesdisk._arrays import Array
from bayesdisk.data.event import LightCurve

_SIDE = 3  # neighbours on each side of a point
_WINDOW = 2 * _SIDE + 1  # points
_MAX_CHI2 = 13.4  # neighbours on a line stay below it 99% of the time (four degrees of freedom)
_MAX_STEP = 2.5  # standard deviations by which the two sides of a bright outlier may differ
_MAX_GAP = 3  # to the nearest neighbour on each side, in upper quartiles of the curve's spacing
_SD_PER_MAD = 1.4826  # a Gaussian's standard deviation over its median absolute deviation


def isolated_outliers(curve: LightCurve, sigma: float) -> Array:
    """Find the points that lie far from a straight line which their six neighbours follow.

    A fold leaves one side of its peak brighter than the other, so a bright point counts only where
    both sides are level. Points at the ends or beside a gap never count.

    Parameters
    ----------
    curve
        The light curve. Its errors are first scaled up to its robust scatter.
    sigma
        The number of standard deviations from the line beyond which a point is an outlier.

    Returns
    -------
    outliers
        Whether each point is an outlier, with shape (points,).
    """
    outliers = np.zeros(curve.time.size, dtype=bool)
    if curve.time.size < _WINDOW or np.ptp(curve.time) == 0:
        return outliers

    # Each row is a window around one point, with fluxes in units of the median error.
    unit = np.median(curve.flux_err)
    time = sliding_window_view(curve.time, _WINDOW)
    flux = sliding_window_view(curve.flux / unit, _WINDOW)
    error = sliding_window_view(curve.flux_err / unit, _WINDOW)
    offsets = _neighbours(time - time[:, [_SIDE]])
    neighbour_flux = _neighbours(flux)
    weight = _neighbours(error) ** -2.0

    predicted, predicted_variance, chi2 = _fit_lines(offsets, neighbour_flux, weight)
    residual = (flux[:, _SIDE] - predicted) / np.sqrt(error[:, _SIDE] ** 2 + predicted_variance)
    scale = max(1.0, _SD_PER_MAD * float(np.median(np.abs(residual))))
    step, step_error = _step_between_sides(neighbour_flux, weight)
    wider_gap = np.maximum(-offsets[:, _SIDE - 1], offsets[:, _SIDE])
    usual_gap = np.quantile(np.diff(np.unique(curve.time)), 0.75)

    is_far = np.abs(residual) > sigma * scale
    is_straight = chi2 < _MAX_CHI2 * scale**2
    is_flanked = wider_gap <= _MAX_GAP * usual_gap
    is_level = np.abs(step) < _MAX_STEP * scale * step_error
    is_faint = residual < 0
    outliers[_SIDE:-_SIDE] = is_far & is_straight & is_flanked & (is_level | is_faint)
    return outliers


def _neighbours(windows: Array) -> Array:
    """Return the windows without their middle points."""
    return np.delete(windows, _SIDE, axis=1)


def _fit_lines(x: Array, y: Array, weight: Array) -> tuple[Array, Array, Array]:
    """Fit a straight line to each row by weighted least squares.

    Parameters
    ----------
    x, y, weight
        The points and their inverse variances, each with shape (windows, neighbours).

    Returns
    -------
    intercept, intercept_variance, chi2
        Each line's value at x = 0, the variance of that value, and its χ², with shape (windows,).
    """
    mean_x = np.average(x, axis=1, weights=weight, keepdims=True)
    mean_y = np.average(y, axis=1, weights=weight, keepdims=True)
    dx = x - mean_x
    dy = y - mean_y
    spread = np.maximum((weight * dx**2).sum(axis=1, keepdims=True), 1e-30)
    slope = (weight * dx * dy).sum(axis=1, keepdims=True) / spread
    intercept = (mean_y - slope * mean_x)[:, 0]
    intercept_variance = 1 / weight.sum(axis=1) + (mean_x**2 / spread)[:, 0]
    chi2 = (weight * (dy - slope * dx) ** 2).sum(axis=1)
    return intercept, intercept_variance, chi2


def _step_between_sides(flux: Array, weight: Array) -> tuple[Array, Array]:
    """Return the mean of each row's earlier neighbours less that of its later, and its error."""
    weight_before = weight[:, :_SIDE]
    weight_after = weight[:, _SIDE:]
    before = np.average(flux[:, :_SIDE], axis=1, weights=weight_before)
    after = np.average(flux[:, _SIDE:], axis=1, weights=weight_after)
    error = np.sqrt(1 / weight_before.sum(axis=1) + 1 / weight_after.sum(axis=1))
    return before - after, error
