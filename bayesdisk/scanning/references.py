"""The images by which a candidate's is divided, to take out the quasar's own variability."""

import numpy as np

from bayesdisk.scanning.campaign import Campaign
from bayesdisk.scanning.separation import Separation

_FEWEST_POINTS = 3
_NIGHTS_ALIKE = 8.0  # about so many nights share one error from microlensing, which so counts that much more than noise


def reference_shares(
    campaign: Campaign, found: Separation, image: int, window: tuple[float, float]
) -> dict[str, float]:
    """Return each other image's share of the divisor in a `window`, the greatest first.

    It goes as one over the variance that the image's noise and its own microlensing would add to the ratio.
    """
    inside = (campaign.time >= window[0]) & (campaign.time <= window[1])
    wanted = np.sum(inside & (campaign.image == image))
    weights = {}
    for other, name in enumerate(campaign.images):
        own = inside & (campaign.image == other)
        if other != image and own.sum() >= _FEWEST_POINTS:
            wander = np.interp(campaign.time[own], found.grid, found.microlensing[other]).var()
            noise = np.median(found.error[own]) ** 2 * max(wanted / own.sum(), 1.0)
            weights[name] = 1.0 / (_NIGHTS_ALIKE * wander + noise)
    total = sum(weights.values())
    return {
        name: float(weights[name] / total)
        for name in sorted(weights, key=weights.__getitem__, reverse=True)
    }
