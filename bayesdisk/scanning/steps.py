"""Steps in one image's photometry, as when a file goes on with another telescope unannounced.

A disk takes weeks to cross a caustic. So a jump from one night to the next, with a straight line on
both sides, is taken for a new zero point. A step between two seasons cannot be told from
microlensing.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayesdisk._arrays import Array
from bayesdisk.scanning.campaign import Campaign, night_indices
from bayesdisk.scanning.separation import Separation

_NIGHTS = 8  # that are fitted on each side of a step
_MAX_GAP = 20.0  # days between the two nights of a step
_MIN_SIZE = 0.1  # magnitudes
_MIN_DELTA_CHI2 = 25.0  # by which a line with a step must fit better than a cubic
_MAX_REDUCED_CHI2 = 2.5  # of the line with a step


class ZeroPointStep(NamedTuple):
    """A jump of one `image` at a `time`, whose `size` is its brightening in magnitudes."""

    image: int
    time: float
    size: float


def find_steps(campaign: Campaign, separation: Separation) -> list[ZeroPointStep]:
    """Return the steps of all the images, sorted by image and then by time."""
    detections = []
    for image in range(len(campaign.images)):
        detections += _detect_steps(campaign, separation, image)
    # One image's step also shows, more faintly, in the others. Only the clearest is kept.
    steps: list[ZeroPointStep] = []
    for _, step in sorted(detections, reverse=True):
        if all(abs(step.time - other.time) > _MAX_GAP for other in steps):
            steps.append(step)
    return sorted(steps)


def split_at(campaign: Campaign, times: list[float]) -> Campaign:
    """Return the campaign with every curve split at these times. Each part has its zero point."""
    part = np.searchsorted(np.sort(times), campaign.time)
    labels = campaign.curve * (len(times) + 1) + part
    return campaign._replace(curve=np.unique(labels, return_inverse=True)[1])


def _detect_steps(
    campaign: Campaign, separation: Separation, image: int
) -> list[tuple[float, ZeroPointStep]]:
    """Return the steps that one image shows, each after the Δχ² by which it beats a cubic."""
    time, brightness, error = _differential_light_curve(campaign, separation, image)
    length = 2 * _NIGHTS
    if time.size < length:
        return []
    # Each row is a run of nights, with a trial step in its middle.
    t = sliding_window_view(time, length)
    y = sliding_window_view(brightness, length)
    inverse_error = sliding_window_view(1.0 / error, length)
    middle = t[:, _NIGHTS - 1 : _NIGHTS + 1].mean(axis=1)
    x = (t - middle[:, None]) / np.ptp(t, axis=1, keepdims=True)

    constant = np.ones_like(x)
    step_chi2, size = _least_squares([constant, x, (x > 0.0).astype(float)], y, inverse_error)
    cubic_chi2, _ = _least_squares([constant, x, x**2, x**3], y, inverse_error)
    delta_chi2 = cubic_chi2 - step_chi2
    degrees_of_freedom = length - 3
    is_step = (
        (t[:, _NIGHTS] - t[:, _NIGHTS - 1] < _MAX_GAP)
        & (step_chi2 < _MAX_REDUCED_CHI2 * degrees_of_freedom)
        & (delta_chi2 > _MIN_DELTA_CHI2)
        & (np.abs(size) > _MIN_SIZE)
    )
    return [
        (delta_chi2[row], ZeroPointStep(image, float(middle[row]), float(size[row])))
        for row in np.flatnonzero(is_step)
    ]


def _differential_light_curve(
    campaign: Campaign, separation: Separation, image: int
) -> tuple[Array, Array, Array]:
    """Return one image's nights, its brightness without the quasar over all bands, and the error.

    The quasar's curve takes up part of a step, which the other images' residuals then show. That
    part is put back.
    """
    night = night_indices(campaign.time, campaign.time.min())
    weight = separation.error**-2.0
    in_image = campaign.image == image
    image_weight = np.where(in_image, weight, 0.0)
    others_weight = np.where(in_image, 0.0, weight)
    seen = np.bincount(night, image_weight) > 0.0

    def nightly_sum(terms: Array) -> Array:
        return np.bincount(night, terms)[seen]

    image_total = nightly_sum(image_weight)
    time = nightly_sum(image_weight * campaign.time) / image_total
    brightness = nightly_sum(image_weight * separation.without_quasar) / image_total

    # A night with no other image gets no correction, and no error from one.
    others_total = nightly_sum(others_weight)
    others_total = np.where(others_total > 0.0, others_total, np.inf)
    others_residual = nightly_sum(others_weight * separation.residual) / others_total
    error = np.sqrt(1.0 / image_total + 1.0 / others_total)
    return time, brightness - others_residual, error


def _least_squares(terms: list[Array], y: Array, inverse_error: Array) -> tuple[Array, Array]:
    """Fit each row of `y` by the `terms`, and return χ² and the last term's coefficient.

    Each term, `y` and `inverse_error` have shape (rows, nights). The results have shape (rows,).
    """
    design = np.stack(terms, axis=-1) * inverse_error[..., None]
    target = (y * inverse_error)[..., None]
    coefficients = np.linalg.pinv(design) @ target
    chi2 = np.square(target - design @ coefficients).sum(axis=(1, 2))
    return chi2, coefficients[:, -1, 0]
