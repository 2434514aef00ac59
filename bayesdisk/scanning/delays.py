"""Time delays that nobody has given, from the quick changes that the images have in common.

Microlensing is slow, and so is most of the quasar's variability. What is left within a few weeks is the quasar's, and
shows in each image at its own delay. Pairs of points from one night are not compared, since they share its errors.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import correlate, correlation_lags

from bayesdisk._arrays import Array
from bayesdisk.scanning.campaign import Campaign

_SLOW = (
    12.0,
    25.0,
    50.0,
)  # days; slower changes are taken out. Dense data suit the first, and sparse data the last
_ALIKE = 4.0  # days within which two points show about the same moment of the quasar
_CLIP = 2.0  # standard deviations, beyond which a point counts no more
_LONGEST = 1000.0  # days, of a delay that is sought
_FEWEST_PAIRS = 10.0
_SIGNIFICANT = 4.5  # times the scatter of the correlation over all lags
_SIGNIFICANT_AT_ZERO = 3.0  # the same, for the one lag that is likeliest beforehand
_AHEAD = 1.5  # the least lead over any other peak, in the same unit
_APART = 30.0  # days, from which a peak is another one


class Delay(NamedTuple):
    """The `days` by which an image varies later than another, and the `error` of that."""

    days: float
    error: float


_ZERO = Delay(0.0, 0.0)


def estimate_delays(campaign: Campaign) -> dict[str, Delay | None]:
    """Return each image's delay after the best measured one, or None where the data do not show it.

    The `campaign` must have been made with no delays.
    """
    images = range(len(campaign.images))
    zero = int(
        np.argmax([np.sum(campaign.error[campaign.image == image] ** -2.0) for image in images])
    )
    found: dict[str, Delay | None] = dict.fromkeys(campaign.images)
    found[campaign.images[zero]] = _ZERO
    for slow in _SLOW:
        first = _quick_changes(campaign, zero, slow)
        for image, name in enumerate(campaign.images):
            if found[name] is None:
                found[name] = _delay(first, _quick_changes(campaign, image, slow))
    return found


def _quick_changes(campaign: Campaign, image: int, slow: float) -> Array:
    """Return the sum over the bands, on each day of the campaign, of what a slow curve leaves of an image's points."""
    days = np.rint(campaign.time - campaign.time.min()).astype(int)
    found = np.zeros(days.max() + 1)
    for curve in np.unique(campaign.curve[campaign.image == image]):
        own = campaign.curve == curve
        left = campaign.brightness[own] - _slow_curve(
            days[own], campaign.brightness[own], found.size, slow
        )
        spread = np.hypot(1.48 * np.median(np.abs(left)), campaign.error[own])
        found += np.bincount(days[own], np.clip(left / spread, -_CLIP, _CLIP), found.size)
    return found


def _slow_curve(days: Array, values: Array, length: int, slow: float) -> Array:
    """Return a local straight line through the values, at each of their `days`."""

    def local(weights: Array) -> Array:
        return gaussian_filter1d(np.bincount(days, weights, length), slow, mode="constant")[days]

    time = days.astype(float)
    count = local(np.ones(days.size))
    mean_time, mean = local(time) / count, local(values) / count
    slope = (local(time * values) / count - mean_time * mean) / (
        local(time**2) / count - mean_time**2 + 1.0
    )
    return mean + slope * (time - mean_time)


def _delay(first: Array, second: Array) -> Delay | None:
    lags = correlation_lags(second.size, first.size)

    def summed(one: Array, other: Array) -> Array:
        return gaussian_filter1d(np.where(lags == 0, 0.0, correlate(other, one)), _ALIKE)

    pairs = summed(1.0 * (first != 0.0), 1.0 * (second != 0.0)) * _ALIKE * np.sqrt(2.0 * np.pi)
    tried = (np.abs(lags) <= _LONGEST) & (pairs >= _FEWEST_PAIRS)
    if tried.sum() < 4.0 * _APART:
        return None
    products, variances = summed(first, second)[tried], summed(first**2, second**2)[tried]
    lags = lags[tried]
    strength = products / np.sqrt(np.maximum(variances, 1e-12))
    strength /= max(1.48 * np.median(np.abs(strength)), 1e-12)

    best = int(strength.argmax())
    found = _peak(lags, strength, best)
    is_alone = strength[np.abs(lags - lags[best]) >= _APART].max() < strength[best] - _AHEAD
    if strength[best] > _SIGNIFICANT and is_alone:
        return found
    if (is_short := np.abs(lags) < _APART).any():
        best = int(np.where(is_short, strength, -np.inf).argmax())
        if strength[best] > _SIGNIFICANT_AT_ZERO and _peak(lags, strength, best) == _ZERO:
            return _ZERO
    return None


def _peak(lags: Array, strength: Array, best: int) -> Delay:
    """Return the middle of the lags whose strength is within one unit of the `best` one's, or zero if that fits."""
    top = lags[(np.abs(lags - lags[best]) < _APART) & (strength > strength[best] - 1.0)]
    days = 0.5 * float(top[0] + top[-1])
    error = max(0.25 * float(top[-1] - top[0]), 1.0)
    return _ZERO if abs(days) <= 2.0 * error else Delay(days, error)
