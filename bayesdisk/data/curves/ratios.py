"""Dividing out the quasar's own variability with other images of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import LightCurve

SAME_NIGHT = 0.5  # days: a reference point this near is used even with none on the other side
_FEWEST_EPOCHS = 5  # that can tell how fast a curve wanders
_MIN_SNR = 3.0  # of a reference; below this, the error of a ratio is far from Gaussian
_RATE_GRID_SIZE = 200  # rates at which a random walk's posterior is evaluated


class FluxRatio(NamedTuple):
    """An image's flux over that of its references.

    Attributes
    ----------
    kept
        Whether the references support each point of the image, with shape (points,).
    ratio, error
        The ratio and its error at the points that are kept.
    is_interpolated
        Whether any reference was used away from its own epochs.
    """

    kept: Array
    ratio: Array
    error: Array
    is_interpolated: bool


def divide(
    curve: LightCurve, references: Sequence[LightCurve], lags: Sequence[float], max_gap: float
) -> FluxRatio:
    """Divide the flux at each time t by the summed flux of the references at t + lag.

    Parameters
    ----------
    curve
        The image's light curve.
    references
        The light curves to divide by.
    lags
        The lag of each reference, in days.
    max_gap
        The widest gap in a reference to interpolate across, in days.
    """
    merged = [_merge_epochs(reference) for reference in references]
    kept = np.ones(curve.time.size, dtype=bool)
    for (time, _, _), lag in zip(merged, lags, strict=True):
        _, _, supported = _bracket(time, curve.time + lag, max_gap)
        kept &= supported

    kept_time = curve.time[kept]
    total = np.zeros(kept_time.size)
    total_variance = np.zeros(kept_time.size)
    total_row_sums = np.zeros(kept_time.size)
    is_interpolated = False
    for (time, flux, flux_variance), lag in zip(merged, lags, strict=True):
        at = kept_time + lag
        value, variance, row_sums = interpolate(time, flux, flux_variance, at, max_gap)
        total += value
        total_variance += variance
        total_row_sums += row_sums
        if not np.isin(at, time).all():
            is_interpolated = True

    well_measured = total > _MIN_SNR * np.sqrt(total_variance)
    kept[kept] = well_measured
    divisor = total[well_measured]
    ratio = curve.flux[kept] / divisor
    error = np.sqrt(curve.flux_err[kept] ** 2 + ratio**2 * total_row_sums[well_measured]) / divisor
    return FluxRatio(kept, ratio, error, is_interpolated)


def lag_effects(
    references: Sequence[LightCurve], at: Array, lag_errors: Array
) -> tuple[Array, Array]:
    """Return what errors in the lags do to ln(ratio).

    Parameters
    ----------
    references
        The light curves that were divided by.
    at
        The times in days at which each reference is read, with shape (references, points).
    lag_errors
        The days by which each independent error moves each reference's lag, with shape
        (errors, references).

    Returns
    -------
    changes
        The change that each error makes, with shape (errors, points). It is found from the
        references as smoothed under a random walk.
    variance
        The variance that the walk adds in steps too short for the references to show, with shape
        (points,).
    """
    point_count = at.shape[1]
    total = np.zeros(point_count)
    changes = np.zeros((len(lag_errors), point_count))
    walk_variance = np.zeros(point_count)
    for reference, times, errors in zip(references, at, lag_errors.T, strict=True):
        time, flux, variance = _merge_epochs(reference)
        if time.size >= _FEWEST_EPOCHS:
            rate = walk_rate(time, flux, variance)
            flux = _smooth(time, flux, variance, rate)
            mean_absolute_error = np.sqrt(2.0 / np.pi * errors @ errors)
            walk_variance += rate * mean_absolute_error
        total += np.interp(times, time, flux)
        earlier = np.interp(times - errors[:, None], time, flux)
        later = np.interp(times + errors[:, None], time, flux)
        changes += 0.5 * (earlier - later)
    return changes / total, walk_variance / total**2


def interpolate(
    time: Array, flux: Array, variance: Array, at: Array, max_gap: float
) -> tuple[Array, Array, Array]:
    """Interpolate a curve linearly, taking it to be a random walk between its points.

    Values that depend on the same point, or lie in the same gap, have correlated errors. With the
    row sums of their covariance as independent variances, no linear combination of the values
    seems better known than it is, and a value that shares nothing keeps its own variance.

    Parameters
    ----------
    time, flux, variance
        The curve at distinct, sorted times in days, each with shape (epochs,).
    at
        The sorted times at which it is wanted, with shape (points,).
    max_gap
        The widest gap to interpolate across, in days.

    Returns
    -------
    values, variances, row_sums
        The values, and the diagonal and the row sums of their covariance, with shape (points,).
    """
    left, right, _ = _bracket(time, at, max_gap)
    span = time[right] - time[left]
    offset = at - time[left]
    right_weight = np.divide(offset, span, out=np.zeros(at.size), where=span > 0)
    left_weight = 1 - right_weight
    values = left_weight * flux[left] + right_weight * flux[right]
    variances = left_weight**2 * variance[left] + right_weight**2 * variance[right]

    # The weight of each epoch, summed over all the values that use it
    use = np.bincount(left, left_weight, time.size) + np.bincount(right, right_weight, time.size)
    shared_variance = variance * use
    row_sums = left_weight * shared_variance[left] + right_weight * shared_variance[right]

    if offset.any():
        rate = walk_rate(time, flux, variance)
        distance = np.abs(offset)
        variances += rate * distance * left_weight
        for members in _walk_segments(left, offset, span):
            row_sums[members] += rate * _walk_row_sums(distance[members], span[members[0]])
    return values, variances, row_sums


def walk_rate(time: Array, flux: Array, variance: Array) -> float:
    """Estimate how fast a random walk through noisy points wanders.

    The estimate is the posterior mean, for a prior that is flat in the square root of the rate. It
    stays above zero where the data are too noisy to show the walk, as the likeliest value would
    not.

    Parameters
    ----------
    time, flux, variance
        The curve at distinct, sorted times in days, each with shape (epochs,).

    Returns
    -------
    rate
        The variance that the walk gains in a day, in units of the flux squared.
    """
    from scipy.linalg import cho_solve_banded, cholesky_banded

    steps = np.diff(flux)
    gaps = np.diff(time)
    largest = 10 * np.mean((steps**2 + variance[1:] + variance[:-1]) / gaps)
    smallest = 1e-3 * variance.min() / (time[-1] - time[0]) / time.size
    rates = np.geomspace(smallest, largest, _RATE_GRID_SIZE)
    log_posterior = 0.5 * np.log(rates)  # the prior, on a grid that is even in ln(rate)
    for i, rate in enumerate(rates):
        # The covariance of the steps is tridiagonal, since neighbours share one point's noise.
        diagonal = rate * gaps + variance[1:] + variance[:-1]
        factor = cholesky_banded([-variance[:-1], diagonal])
        half_chi2 = 0.5 * steps @ cho_solve_banded((factor, False), steps)
        half_log_determinant = np.log(factor[1]).sum()
        log_posterior[i] -= half_chi2 + half_log_determinant
    return float(np.average(rates, weights=np.exp(log_posterior - log_posterior.max())))


def _smooth(time: Array, flux: Array, variance: Array, rate: float) -> Array:
    """Return the posterior mean of a random walk of this rate, at the times of its noisy points."""
    from scipy.linalg import solveh_banded

    step_precision = np.pad(1.0 / (rate * np.diff(time)), 1)
    before = step_precision[:-1]
    after = step_precision[1:]
    return solveh_banded([-before, 1.0 / variance + before + after], flux / variance)


def _walk_segments(left: Array, offset: Array, span: Array) -> list[Array]:
    """Return the indices of the values in each stretch of the walk that is independent of the rest.

    Each epoch has three stretches: just after it, the whole gap to the next epoch, and just before
    it. Values right at an epoch are in none.
    """
    stretch = 3 * left
    stretch[span > 0] += 1
    stretch[offset < 0] += 2
    stretch[offset == 0] = -1
    starts = np.flatnonzero(np.diff(stretch)) + 1
    return np.split(np.arange(left.size), starts)


def _walk_row_sums(distance: Array, span: float) -> Array:
    """Return the row sums of the covariance of a unit random walk at these distances from a point.

    That covariance is min(u, v) - u v / span for a Brownian bridge, which is tied at both ends. A
    span of zero stands for a walk that is tied at one end, with the covariance min(u, v).
    """
    ordered = np.sort(distance)
    rank = np.searchsorted(ordered, distance, side="right")
    sums = np.cumsum(ordered)[rank - 1] + distance * (distance.size - rank)
    if span > 0:
        return np.maximum(sums - distance * distance.sum() / span, 0)
    return sums


def _bracket(time: Array, at: Array, max_gap: float) -> tuple[Array, Array, Array]:
    """Return the epochs to the left and right of each time, and whether they are near enough.

    Where there is no interpolating, both indices are that of the nearest epoch.
    """
    right = np.minimum(np.searchsorted(time, at), time.size - 1)
    left = np.maximum(right - 1, 0)
    nearest = np.where(np.abs(at - time[left]) < np.abs(at - time[right]), left, right)
    distance = np.abs(at - time[nearest])
    if time.size < _FEWEST_EPOCHS:
        return nearest, nearest, distance == 0
    between = (time[left] < at) & (at < time[right]) & (time[right] - time[left] <= max_gap)
    supported = between | (distance <= min(SAME_NIGHT, max_gap))
    return np.where(between, left, nearest), np.where(between, right, nearest), supported


def _merge_epochs(curve: LightCurve) -> tuple[Array, Array, Array]:
    """Return a curve's distinct times, the weighted mean flux at each, and its variance."""
    time, epoch = np.unique(curve.time, return_inverse=True)
    smallest_error = curve.flux_err.min()
    weight = (smallest_error / curve.flux_err) ** 2
    total_weight = np.bincount(epoch, weight)
    flux = np.bincount(epoch, weight * curve.flux) / total_weight
    return time, flux, smallest_error**2 / total_weight
