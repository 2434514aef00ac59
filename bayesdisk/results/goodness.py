"""How well the model fits one event: χ², the residuals' correlation, and the outliers."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.signal import find_peaks
from scipy.stats import chi2

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event

_OUTLIER_SDS = 4.0  # the least limit for an outlier; it rises with the number of points
# A peak is strong if its prominence passes both of these.
_PROMINENCE_SHARE = 0.15  # of the range of its curve
_PROMINENCE_ERRORS = 5.0  # times the curve's median error


def goodness_of_fit(event: Event, derived: Mapping[str, Array]) -> dict[str, Any]:
    """Return the keys of an event's summary that say how well it is fitted.

    docs/files.md describes each.

    Parameters
    ----------
    event
        The data.
    derived
        The event's results from `derived.derive`, with means in the place of the sums.
    """
    residual = derived["residual"]
    is_same_curve = event.curve_index[1:] == event.curve_index[:-1]
    neighbour_products = (residual[1:] * residual[:-1])[is_same_curve]
    return {
        "n_data": residual.size,
        "chi2": _chi2_with_quoted_errors(event, derived["fitted"]),
        "chi2_with_walk": _chi2_with_quoted_errors(event, derived["whole"]),
        "peaks": _count_strong_peaks(event, derived["whole"]),
        "span": float(np.ptp(event.time)),
        "chi2_with_fitted_noise": float(residual @ residual),
        "p_value": float(chi2.sf(derived["chi2"], residual.size).mean()),
        "residual_correlation": float(neighbour_products.sum() / (residual @ residual)),
        "negative_flux": float(np.mean(derived["negative"])),
        "outliers": _outliers(event, residual),
    }


def _chi2_with_quoted_errors(event: Event, fitted: Array) -> float:
    return float(np.square((event.flux - fitted) / event.flux_err).sum())


def _count_strong_peaks(event: Event, fitted: Array) -> int:
    """Return how many strong peaks the fitted model has, in the curve with the most points."""
    longest = np.bincount(event.curve_index).argmax()
    flux = fitted[event.curve_index == longest]
    median_error = np.median(event.curves[longest].flux_err)
    prominence = max(_PROMINENCE_SHARE * np.ptp(flux), _PROMINENCE_ERRORS * median_error)
    peaks, _ = find_peaks(flux, prominence=prominence)
    return int(peaks.size)


def outlier_limit(points: int) -> float:
    """Return the residual, in sd, beyond which one of so many `points` is an outlier."""
    # The largest of n normal deviates is about sqrt(2 ln n). This is for ten times the points.
    return max(_OUTLIER_SDS, math.sqrt(2.0 * math.log(10.0 * points)))


def _outliers(event: Event, residual: Array) -> list[dict[str, Any]]:
    limit = outlier_limit(residual.size)
    outliers = []
    for point in np.flatnonzero(np.abs(residual) > limit):
        time = float(event.time[point])
        band = event.curves[event.curve_index[point]].band
        outliers.append({"time": time, "band": band, "sigma": float(residual[point])})
    return outliers
