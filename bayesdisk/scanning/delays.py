"""Time delays that nobody has given, from the quick changes that the images have in common.

Microlensing is slow, and so is most of the quasar's variability. What is left within a few weeks is
the quasar's, and shows in each image at its own delay, which a cross-correlation finds. Pairs of
points from one night are not compared, since they share its errors.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import correlate, correlation_lags

from bayesdisk._arrays import Array
from bayesdisk.scanning.campaign import Campaign

# Days; slower changes are taken out. Dense data suit the first, and sparse data the last.
_DETRENDING_SCALES = (12.0, 25.0, 50.0)
_LAG_SMOOTHING = 4.0  # days, within which two points show about the same moment of the quasar
_CLIP = 2.0  # standard deviations, at which a point's residual is clipped
_MAD_TO_SD = 1.48  # a normal's sd over its median absolute deviation
_MAX_DELAY = 1000.0  # days
_MIN_PAIRS = 10.0  # of points, for a lag to be tried
_PEAK_SEPARATION = 30.0  # days, from which a peak of the correlation is another one
_MIN_LAGS = 4.0 * _PEAK_SEPARATION  # that can be tried, one to a day
_MIN_ERROR = 1.0  # days

# In units of the correlation's scatter over all lags.
_MIN_SIGNIFICANCE = 4.5  # of a peak
_MIN_SIGNIFICANCE_AT_ZERO = 3.0  # of a peak at the one lag that is likeliest beforehand
_MIN_LEAD = 1.5  # over any other peak


class Delay(NamedTuple):
    """The `days` by which an image varies later than another, and the `error` of that."""

    days: float
    error: float


_NO_DELAY = Delay(0.0, 0.0)


def estimate_delays(campaign: Campaign) -> dict[str, Delay | None]:
    """Return each image's delay after the best measured one, or None if the data do not show it.

    The `campaign` must have been made with no delays.
    """
    images = range(len(campaign.images))
    total_weights = [np.sum(campaign.error[campaign.image == image] ** -2.0) for image in images]
    reference = int(np.argmax(total_weights))
    delays: dict[str, Delay | None] = dict.fromkeys(campaign.images)
    delays[campaign.images[reference]] = _NO_DELAY
    for scale in _DETRENDING_SCALES:
        reference_series = _detrended_series(campaign, reference, scale)
        for image, name in enumerate(campaign.images):
            if delays[name] is None:
                series = _detrended_series(campaign, image, scale)
                delays[name] = _delay_between(reference_series, series)
    return delays


def _detrended_series(campaign: Campaign, image: int, scale: float) -> Array:
    """Return an image's residuals from a trend on a `scale` of days, in units of their spread.

    There is a value for each day of the campaign. It is the sum over the image's curves, and so it
    is zero on a day with no point.
    """
    days = np.rint(campaign.time - campaign.time.min()).astype(int)
    series = np.zeros(days.max() + 1)
    for curve in np.unique(campaign.curve[campaign.image == image]):
        in_curve = campaign.curve == curve
        brightness = campaign.brightness[in_curve]
        trend = _local_linear_trend(days[in_curve], brightness, series.size, scale)
        residuals = brightness - trend
        spread = np.hypot(_MAD_TO_SD * np.median(np.abs(residuals)), campaign.error[in_curve])
        clipped = np.clip(residuals / spread, -_CLIP, _CLIP)
        series += np.bincount(days[in_curve], clipped, series.size)
    return series


def _local_linear_trend(days: Array, values: Array, length: int, scale: float) -> Array:
    """Return a local linear regression of the values, at each of their days.

    Parameters
    ----------
    days
        The whole days from the campaign's start, with shape (points,).
    values
        Shape (points,).
    length
        The number of days in the campaign.
    scale
        The sd of the Gaussian kernel, in days.
    """

    def local_sum(terms: Array) -> Array:
        return gaussian_filter1d(np.bincount(days, terms, length), scale, mode="constant")[days]

    time = days.astype(float)
    count = local_sum(np.ones(days.size))
    mean_time = local_sum(time) / count
    mean_value = local_sum(values) / count
    covariance = local_sum(time * values) / count - mean_time * mean_value
    time_variance = local_sum(time**2) / count - mean_time**2
    slope = covariance / (time_variance + 1.0)  # a lone point has no variance
    return mean_value + slope * (time - mean_time)


def _delay_between(first: Array, second: Array) -> Delay | None:
    """Return the delay of the `second` daily series after the `first`, if it is clear."""
    all_lags = correlation_lags(second.size, first.size)

    def correlation(earlier: Array, later: Array) -> Array:
        without_same_night = np.where(all_lags == 0, 0.0, correlate(later, earlier))
        return gaussian_filter1d(without_same_night, _LAG_SMOOTHING)

    pairs_per_day = correlation((first != 0.0).astype(float), (second != 0.0).astype(float))
    pairs = pairs_per_day * _LAG_SMOOTHING * np.sqrt(2.0 * np.pi)
    tried = (np.abs(all_lags) <= _MAX_DELAY) & (pairs >= _MIN_PAIRS)
    if tried.sum() < _MIN_LAGS:
        return None
    products = correlation(first, second)[tried]
    variances = correlation(first**2, second**2)[tried]
    significance = products / np.sqrt(np.maximum(variances, 1e-12))
    significance /= max(_MAD_TO_SD * np.median(np.abs(significance)), 1e-12)
    return _significant_delay(all_lags[tried], significance)


def _significant_delay(lags: Array, significance: Array) -> Delay | None:
    """Return the delay of one clear peak, or else of a weaker one at zero, or else None."""
    best = int(significance.argmax())
    runner_up = significance[np.abs(lags - lags[best]) >= _PEAK_SEPARATION].max()
    if significance[best] > _MIN_SIGNIFICANCE and runner_up < significance[best] - _MIN_LEAD:
        return _delay_at_peak(lags, significance, best)

    is_short = np.abs(lags) < _PEAK_SEPARATION
    if not is_short.any():
        return None
    best = int(np.where(is_short, significance, -np.inf).argmax())
    is_significant = significance[best] > _MIN_SIGNIFICANCE_AT_ZERO
    if is_significant and _delay_at_peak(lags, significance, best) == _NO_DELAY:
        return _NO_DELAY
    return None


def _delay_at_peak(lags: Array, significance: Array, peak: int) -> Delay:
    """Return the middle of the lags that come within one unit of a peak, or zero if that fits."""
    is_near = np.abs(lags - lags[peak]) < _PEAK_SEPARATION
    top = lags[is_near & (significance > significance[peak] - 1.0)]
    days = 0.5 * float(top[0] + top[-1])
    error = max(0.25 * float(top[-1] - top[0]), _MIN_ERROR)
    if abs(days) <= 2.0 * error:
        return _NO_DELAY
    return Delay(days, error)
