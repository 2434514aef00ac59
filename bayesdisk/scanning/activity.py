"""How much a campaign's quasar varies, from the changes of its images over two months."""

import math
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.scanning.campaign import Campaign

_BIN = 20.0  # days
_LAG = 3  # bins
_FEWEST = 5  # changes, for a pair of images to count


class Activity(NamedTuple):
    """The quasar's variability, as a factor on the usual.

    `shared` is what the images are seen to have in common, or 1 if that is more. Wrong delays hide a part of it.
    `most` is that of the steadiest image, which the quasar cannot exceed.
    """

    shared: float
    most: float


def activity(campaign: Campaign, gain: Array, sd: float, time_scale: float) -> Activity:
    """Compare the quasar with a damped random walk of this `sd` and `time_scale`. It has some `gain` at each point."""
    changes = np.ma.stack(
        [_changes(campaign, gain, image) for image in range(len(campaign.images))]
    )
    seen = 1.0 - np.ma.getmaskarray(changes)
    counts = seen @ seen.T
    # Averaging within the bins takes a third of a bin off the lag.
    usual = -2.0 * sd**2 * math.expm1(-(_LAG - 1.0 / 3.0) * _BIN / time_scale)
    products = changes.filled(0.0) @ changes.filled(0.0).T / np.maximum(counts, 1.0) / usual
    is_own = np.eye(len(counts), dtype=bool)
    across = products[~is_own & (counts >= _FEWEST)]
    own = products[is_own & (counts >= _FEWEST)]
    shared = math.sqrt(max(np.median(across), 1.0)) if across.size else 1.0
    return Activity(shared, math.sqrt(own.min()) if own.size else 1.0)


def _changes(campaign: Campaign, gain: Array, image: int) -> np.ma.MaskedArray:
    """Return an image's change from each bin to a later one, averaged over its curves. It is masked where not seen."""
    bins = ((campaign.time - campaign.time.min()) // _BIN).astype(int)
    length = bins.max() + 1 + _LAG
    found = []
    for curve in np.unique(campaign.curve[campaign.image == image]):
        own = campaign.curve == curve
        counts = np.ma.masked_equal(np.bincount(bins[own], minlength=length), 0)
        means = np.bincount(bins[own], campaign.brightness[own] / gain[own], length) / counts
        found.append(means[_LAG:] - means[:-_LAG])
    return np.ma.masked_array(np.ma.stack(found).mean(axis=0))
