"""How much a campaign's quasar varies, from the changes of its images over two months."""

import math
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.scanning.campaign import Campaign

_BIN_WIDTH = 20.0  # days
_LAG = 3  # bins, over which a change is measured
_MIN_CHANGES = 5  # that two images must both have, for the pair to count


class Activity(NamedTuple):
    """The amplitude of the quasar's variability, as a factor on the usual one.

    Attributes
    ----------
    shared
        What the images are seen to have in common, but at least 1. Wrong delays hide a part of it.
    upper_limit
        That of the steadiest image, which the quasar cannot exceed.
    """

    shared: float
    upper_limit: float


def measure_activity(campaign: Campaign, gain: Array, sd: float, time_scale: float) -> Activity:
    """Compare the quasar's structure function with that of a damped random walk.

    Parameters
    ----------
    campaign
        The photometry.
    gain
        The quasar's amplitude at each point, over that in the bluest band.
    sd
        The walk's standard deviation, in magnitudes.
    time_scale
        The walk's time scale, in days.
    """
    images = range(len(campaign.images))
    changes = np.ma.stack([_changes(campaign, gain, image) for image in images])
    seen = 1.0 - np.ma.getmaskarray(changes)
    counts = seen @ seen.T
    covariances = changes.filled(0.0) @ changes.filled(0.0).T / np.maximum(counts, 1.0)
    # Averaging within the bins takes a third of a bin off the lag.
    lag = (_LAG - 1.0 / 3.0) * _BIN_WIDTH
    usual_variance = -2.0 * sd**2 * math.expm1(-lag / time_scale)
    ratios = covariances / usual_variance

    is_diagonal = np.eye(len(counts), dtype=bool)
    is_measured = counts >= _MIN_CHANGES
    between_images = ratios[~is_diagonal & is_measured]
    within_images = ratios[is_diagonal & is_measured]
    shared = math.sqrt(max(np.median(between_images), 1.0)) if between_images.size else 1.0
    upper_limit = math.sqrt(within_images.min()) if within_images.size else 1.0
    return Activity(shared, upper_limit)


def _changes(campaign: Campaign, gain: Array, image: int) -> np.ma.MaskedArray:
    """Return an image's change from each bin to a later one, averaged over its curves.

    It is in magnitudes, and is masked where it was not seen.
    """
    bins = ((campaign.time - campaign.time.min()) // _BIN_WIDTH).astype(int)
    length = bins.max() + 1 + _LAG
    changes = []
    for curve in np.unique(campaign.curve[campaign.image == image]):
        in_curve = campaign.curve == curve
        brightness = campaign.brightness[in_curve] / gain[in_curve]
        counts = np.ma.masked_equal(np.bincount(bins[in_curve], minlength=length), 0)
        means = np.bincount(bins[in_curve], brightness, length) / counts
        changes.append(means[_LAG:] - means[:-_LAG])
    return np.ma.masked_array(np.ma.stack(changes).mean(axis=0))
