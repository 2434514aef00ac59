"""Dividing out the quasar's own variability with other images of it."""

from collections.abc import Sequence

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import LightCurve

SAME_NIGHT = (
    0.5  # days: a reference point this near is used even where no point lies on the other side
)
_FEWEST = 5  # points, to tell how fast a curve wanders
_MIN_SNR = 3.0  # below this, the error of a ratio is far from Gaussian


def divide(
    curve: LightCurve, references: Sequence[LightCurve], lags: Sequence[float], max_gap: float
) -> tuple[Array, Array, Array, bool]:
    """The flux at t over the summed flux of the references at t + lag.

    Returns which points the references support, those points' ratios and errors, and whether any was interpolated.
    """
    keep = np.ones(curve.time.size, dtype=bool)
    merged = [_merge_epochs(reference) for reference in references]
    for (time, _, _), lag in zip(merged, lags, strict=True):
        keep &= _brackets(time, curve.time + lag, max_gap)[2]
    total, variance, inflated = np.zeros((3, int(keep.sum())))
    interpolated = False
    for (time, flux, flux_variance), lag in zip(merged, lags, strict=True):
        at = curve.time[keep] + lag
        value, own, shared = interpolate(time, flux, flux_variance, at, max_gap)
        total, variance, inflated = total + value, variance + own, inflated + shared
        interpolated |= not np.isin(at, time).all()
    firm = total > _MIN_SNR * np.sqrt(variance)
    keep[keep] = firm
    ratio = curve.flux[keep] / total[firm]
    return (
        keep,
        ratio,
        np.sqrt(curve.flux_err[keep] ** 2 + ratio**2 * inflated[firm]) / total[firm],
        interpolated,
    )


def lag_effects(references: Sequence[LightCurve], at: Array, steps: Array) -> tuple[Array, Array]:
    """What errors in the lags do to ln(ratio). Each reference is read at its row of `at`, and each row of `steps` is
    one error, by which the references' lags move together.

    Returns each error's change, from the references as smoothed under a random walk; and the variance that the walk
    adds in steps too short for them to show.
    """
    from scipy.linalg import solveh_banded

    total, change, spread = (
        np.zeros(at.shape[1]),
        np.zeros((len(steps), at.shape[1])),
        np.zeros(at.shape[1]),
    )
    for reference, times, own in zip(references, at, steps.T, strict=True):
        time, flux, variance = _merge_epochs(reference)
        if time.size >= _FEWEST:
            rate = walk_rate(time, flux, variance)
            stiffness = np.pad(1.0 / (rate * np.diff(time)), 1)
            flux = solveh_banded(
                [-stiffness[:-1], 1.0 / variance + stiffness[:-1] + stiffness[1:]], flux / variance
            )
            spread += rate * np.sqrt(2.0 / np.pi * own @ own)
        total += np.interp(times, time, flux)
        change += 0.5 * (
            np.interp(times - own[:, None], time, flux)
            - np.interp(times + own[:, None], time, flux)
        )
    return change / total, spread / total**2


def interpolate(
    time: Array, flux: Array, variance: Array, at: Array, max_gap: float
) -> tuple[Array, Array, Array]:
    """Linear interpolation at the sorted times `at`: the values, their variances, and their covariance's row sums.

    Between its points the curve is taken to be a random walk. Values that lean on the same point, or lie in the same
    gap, have correlated errors. With the row sums as independent variances, no linear combination of the values seems
    better known than it is, and a value that shares nothing keeps its own variance.
    """
    left, right, _ = _brackets(time, at, max_gap)
    span, offset = time[right] - time[left], at - time[left]
    weight = np.divide(offset, span, out=np.zeros(at.size), where=span > 0)
    use = np.bincount(left, 1 - weight, time.size) + np.bincount(right, weight, time.size)
    own = (1 - weight) ** 2 * variance[left] + weight**2 * variance[right]
    shared = (1 - weight) * (variance * use)[left] + weight * (variance * use)[right]
    if offset.any():
        rate = walk_rate(time, flux, variance)
        distance = np.abs(offset)
        own += rate * distance * (1 - weight)
        stretch = np.where(offset == 0, -1, 3 * left + (span > 0) + 2 * (offset < 0))
        for members in np.split(np.arange(at.size), np.flatnonzero(np.diff(stretch)) + 1):
            shared[members] += rate * _walk_row_sums(distance[members], span[members[0]])
    return (1 - weight) * flux[left] + weight * flux[right], own, shared


def walk_rate(time: Array, flux: Array, variance: Array) -> float:
    """The variance gained a day by a random walk through noisy points: its posterior mean, flat in the square root.

    The mean stays above zero where the data are too noisy to show the walk, as the likeliest value would not.
    """
    from scipy.linalg import cho_solve_banded, cholesky_banded

    steps, gaps = np.diff(flux), np.diff(time)
    largest = 10 * np.mean((steps**2 + variance[1:] + variance[:-1]) / gaps)
    smallest = 1e-3 * variance.min() / (time[-1] - time[0]) / time.size
    rates = np.geomspace(smallest, largest, 200)
    log_weights = 0.5 * np.log(rates)
    for i, rate in enumerate(rates):
        factor = cholesky_banded([-variance[:-1], rate * gaps + variance[1:] + variance[:-1]])
        log_weights[i] -= (
            0.5 * steps @ cho_solve_banded((factor, False), steps) + np.log(factor[1]).sum()
        )
    return float(np.average(rates, weights=np.exp(log_weights - log_weights.max())))


def _walk_row_sums(distance: Array, span: float) -> Array:
    """Row sums of min(u, v) - u v / span, the covariance of a unit walk tied at both ends (or at one, if span is 0)."""
    ordered = np.sort(distance)
    rank = np.searchsorted(ordered, distance, side="right")
    sums = np.cumsum(ordered)[rank - 1] + distance * (distance.size - rank)
    return np.maximum(sums - distance * distance.sum() / span, 0) if span > 0 else sums


def _brackets(time: Array, at: Array, max_gap: float) -> tuple[Array, Array, Array]:
    """The points on either side of each time, or the nearest twice, and whether they are near enough to use."""
    right = np.minimum(np.searchsorted(time, at), time.size - 1)
    left = np.maximum(right - 1, 0)
    nearest = np.where(np.abs(at - time[left]) < np.abs(at - time[right]), left, right)
    distance = np.abs(at - time[nearest])
    if time.size < _FEWEST:
        return nearest, nearest, distance == 0
    between = (time[left] < at) & (at < time[right]) & (time[right] - time[left] <= max_gap)
    supported = between | (distance <= min(SAME_NIGHT, max_gap))
    return np.where(between, left, nearest), np.where(between, right, nearest), supported


def _merge_epochs(curve: LightCurve) -> tuple[Array, Array, Array]:
    """Distinct times, with the weighted mean flux at each and its variance."""
    time, index = np.unique(curve.time, return_inverse=True)
    weight = (curve.flux_err.min() / curve.flux_err) ** 2
    total = np.bincount(index, weight)
    return time, np.bincount(index, weight * curve.flux) / total, curve.flux_err.min() ** 2 / total
