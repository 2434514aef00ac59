"""Steps in one image's photometry, as when a file goes on with another telescope and does not say so.

A disk takes weeks to cross a caustic. So a jump from one night to the next, with a straight line on both sides, is
taken for a new zero point. A step between two seasons cannot be told from microlensing.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayesdisk._arrays import Array
from bayesdisk.scanning.campaign import Campaign
from bayesdisk.scanning.separation import Separation

_NIGHTS = 8  # on each side
_WIDEST_GAP = 20.0  # days
_LEAST = 0.1  # magnitudes
_BETTER, _MISFIT = 25.0, 2.5  # in χ²: than a smooth curve; and the most for each degree of freedom


def find_steps(campaign: Campaign, found: Separation) -> list[tuple[int, float, float]]:
    """Return the image, the time and the brightening in magnitudes of each step."""
    steps = []
    for image in range(len(campaign.images)):
        time, value, error = _against_the_others(campaign, found, image)
        if time.size < 2 * _NIGHTS:
            continue
        t, y, weight = (sliding_window_view(one, 2 * _NIGHTS) for one in (time, value, 1.0 / error))
        middle = t[:, _NIGHTS - 1 : _NIGHTS + 1].mean(axis=1)
        x = (t - middle[:, None]) / np.ptp(t, axis=1, keepdims=True)
        stepped, size = _fit([x**0, x, 1.0 * (x > 0.0)], y, weight)
        gain = _fit([x**0, x, x**2, x**3], y, weight)[0] - stepped
        abrupt = (t[:, _NIGHTS] - t[:, _NIGHTS - 1] < _WIDEST_GAP) & (
            stepped < _MISFIT * (2 * _NIGHTS - 3)
        )
        steps += [
            (gain[at], image, middle[at], size[at])
            for at in np.flatnonzero(abrupt & (gain > _BETTER) & (np.abs(size) > _LEAST))
        ]
    kept: list[tuple[int, float, float]] = []
    for _, image, when, jump in sorted(steps, reverse=True):
        # One image's step also shows, more faintly, in the others.
        if all(abs(when - other) > _WIDEST_GAP for _, other, _ in kept):
            kept.append((image, float(when), float(jump)))
    return sorted(kept)


def split_at(campaign: Campaign, times: list[float]) -> Campaign:
    """Return the campaign with a new curve, and so a new zero point, for every image from each of these times."""
    part = np.searchsorted(np.sort(times), campaign.time)
    return campaign._replace(
        curve=np.unique(campaign.curve * (len(times) + 1) + part, return_inverse=True)[1]
    )


def _against_the_others(
    campaign: Campaign, found: Separation, image: int
) -> tuple[Array, Array, Array]:
    """Return one image's nights, with its own brightness and the error of that, over all bands.

    The quasar's curve takes up part of a step, which the other images' residuals then show. That part is put back.
    """
    night = np.unique(np.floor(campaign.time - campaign.time.min() + 0.4), return_inverse=True)[1]
    own, weight = campaign.image == image, (found.error**-2.0)
    mine, others = (np.bincount(night, weight * part) for part in (own, ~own))
    seen = mine > 0.0
    time, value = (
        np.bincount(night, weight * own * one)[seen] / mine[seen]
        for one in (campaign.time, found.own)
    )
    beside = np.where(others > 0.0, others, np.inf)[seen]
    left = np.bincount(night, weight * ~own * found.residual)[seen] / beside
    return time, value - left, np.sqrt(1.0 / mine[seen] + 1.0 / beside)


def _fit(terms: list[Array], y: Array, weight: Array) -> tuple[Array, Array]:
    """Return χ², and the last term's coefficient, for each row of `y`."""
    design, y = np.stack(terms, axis=-1) * weight[..., None], (y * weight)[..., None]
    coefficients = np.linalg.pinv(design) @ y
    return np.square(y - design @ coefficients).sum(axis=(1, 2)), coefficients[:, -1, 0]
