"""How much stronger a peak is in the blue than in the red.

The quasar's curve may have taken up a part of a peak, with a colour of its own. So each point is
measured against the other images' points in the same band, and the difference is free of that.
"""

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.scanning.campaign import Campaign
from bayesdisk.scanning.peaks import Peak, measurable_curves
from bayesdisk.scanning.separation import Separation

_SIMULTANEOUS = 15.0  # days, within which two images show about the same moment of the quasar
_MIN_SIGNIFICANCE = 5.0  # standard deviations at which a band must be able to see the peak


def colour_change(
    campaign: Campaign, separation: Separation, peak: Peak, window: tuple[float, float]
) -> tuple[float | None, float | None]:
    """Return the peak's amplitude in the bluest band of the window less that in the reddest.

    Returns
    -------
    change, error
        In magnitudes. Both are None unless two bands or more can see the peak.
    """
    microlensing = measurable_curves(separation.microlensing)[peak.image]
    template = np.interp(campaign.time, separation.grid, microlensing)
    in_window = (campaign.image == peak.image) & campaign.is_within(window)

    # In each band, the points are fitted as a factor times the template, with an offset per curve.
    factors = []
    variances = []
    for band in np.unique(campaign.band[in_window]):
        in_band = np.flatnonzero(in_window & (campaign.band == band))
        points, brightening, variance = _differential_brightening(campaign, separation, in_band)
        weight = 1.0 / variance
        curve = np.unique(campaign.curve[points], return_inverse=True)[1]
        curve_means = np.bincount(curve, weight * template[points]) / np.bincount(curve, weight)
        centred = template[points] - curve_means[curve]
        precision = weight @ centred**2
        if precision > _MIN_SIGNIFICANCE**2:
            factors.append((weight * centred) @ brightening / precision)
            variances.append(1.0 / precision)
    if len(factors) < 2:
        return None, None
    change = peak.amplitude * (factors[0] - factors[-1])
    error = peak.amplitude * np.sqrt(variances[0] + variances[-1])
    return round(float(change), 3), round(float(error), 3)


def _differential_brightening(
    campaign: Campaign, separation: Separation, points: Array
) -> tuple[Array, Array, Array]:
    """Set some points of one image and band against the other images' nearest points.

    Returns
    -------
    points
        The indices of those that have such a point within `_SIMULTANEOUS` days.
    brightening
        Each one's brightening beyond that of the other images, in magnitudes.
    variance
        The variance of that.
    """
    time = campaign.time
    comparison = separation.without_quasar if len(campaign.images) == 2 else separation.residual
    is_same_band = campaign.band == campaign.band[points[0]]
    is_other_image = campaign.image != campaign.image[points[0]]

    weighted_sum = np.zeros(points.size)
    total_weight = np.zeros(points.size)
    for curve in np.unique(campaign.curve[is_same_band & is_other_image]):
        others = np.flatnonzero(campaign.curve == curve)
        nearest = others[np.abs(time[others] - time[points, None]).argmin(axis=1)]
        is_near = np.abs(time[nearest] - time[points]) < _SIMULTANEOUS
        weight = np.where(is_near, separation.error[nearest] ** -2.0, 0.0)
        weighted_sum += weight * comparison[nearest]
        total_weight += weight

    matched = total_weight > 0.0
    points = points[matched]
    brightening = separation.without_quasar[points] - weighted_sum[matched] / total_weight[matched]
    variance = separation.error[points] ** 2 + 1.0 / total_weight[matched]
    return points, brightening, variance
