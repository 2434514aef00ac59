"""The separate modes of one crossing.

They are its two directions, and peaks in phi_c or in t0 with a deep valley between them.
"""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

from bayesdisk._arrays import Array
from bayesdisk.results.variables import of_event

# A mode needs both of these. Where a walker has stuck, the draws have a peak that the posterior
# lacks.
_MIN_SHARE = 0.02  # of the draws
_MIN_EFFECTIVE_DRAWS = 5.0

# The histogram in which peaks are sought.
_BINS = 72
_SMOOTHING = 1.5  # bins, the sd of a Gaussian kernel
_RANGE = (0.005, 0.995)  # the quantiles between which it runs, unless it is of an angle
_MAX_VALLEY = 0.15  # a valley's height over that of the lower peak, for it to part two modes

# A long tail has bumps by chance, so a peak must pass both of these too.
_MIN_PEAK_HEIGHT = 0.04  # of the highest
_MAX_PEAK_WIDTH = 5.0  # bins, which at the peak's height must hold the draws that a mode needs


class Mode(NamedTuple):
    """One mode of a crossing.

    Attributes
    ----------
    weight
        Its share of the draws.
    direction
        'leaving' or 'entering'.
    members
        Whether each of the flattened draws belongs to it.
    """

    weight: float
    direction: str
    members: Array


def crossing_modes(posterior: xr.Dataset, event: str, ess: float) -> list[Mode]:
    """Return the modes of one event's crossing, the heaviest first.

    A direction with too few of the draws has none, so the weights may add up to less than one.
    `ess` is the draws' effective sample size.
    """
    draws = of_event(posterior, event)
    entering = draws["entering"].values.ravel()
    min_draws = _min_share(ess) * entering.size

    groups = [np.flatnonzero(entering == 0), np.flatnonzero(entering == 1)]
    if "phi_c" in draws:
        groups = _split_by_peak(groups, draws["phi_c"].values.ravel(), min_draws, periodic=True)
    groups = _split_by_peak(groups, draws["t0"].values.ravel(), min_draws, periodic=False)

    modes = []
    for rows in sorted(groups, key=len, reverse=True):
        direction = "entering" if entering[rows[0]] else "leaving"
        members = np.isin(np.arange(entering.size), rows)
        modes.append(Mode(rows.size / entering.size, direction, members))
    return modes


def angle_modes(angles: Array, ess: float = math.inf) -> list[tuple[float, float]]:
    """Return the centre and the weight of each mode of an angle, the heaviest first.

    Parameters
    ----------
    angles
        The draws in radians, with shape (draws,). The centres are on [0, 2π).
    ess
        Their effective sample size.
    """
    groups = peaks(angles, _min_share(ess) * angles.size, periodic=True)
    modes = []
    for rows in sorted(groups, key=len, reverse=True):
        centre = np.angle(np.exp(1j * angles[rows]).mean()) % math.tau
        modes.append((float(centre), rows.size / angles.size))
    return modes


def _min_share(ess: float) -> float:
    """Return the share of the draws that a mode must hold."""
    return min(max(_MIN_SHARE, _MIN_EFFECTIVE_DRAWS / max(ess, 1.0)), 0.5)


def _split_by_peak(
    groups: list[Array], values: Array, min_draws: float, *, periodic: bool
) -> list[Array]:
    """Split each group of rows by the peaks of its `values`, and drop a group that is too small."""
    split = []
    for rows in groups:
        if rows.size >= min_draws:
            split += [rows[peak] for peak in peaks(values[rows], min_draws, periodic)]
    return split


def peaks(values: Array, min_draws: float, periodic: bool) -> list[Array]:
    """Divide draws among the peaks of their density.

    Parameters
    ----------
    values
        The draws, with shape (draws,).
    min_draws
        How many of them a peak must hold.
    periodic
        Whether they are angles, in radians.

    Returns
    -------
    list of Array
        The indices of each peak's draws. Every draw is in one peak.
    """
    if periodic:
        bins = _bin_numbers(values % math.tau, 0.0, math.tau)
        counts = np.bincount(bins, minlength=_BINS).astype(float)
        density = gaussian_filter1d(counts, _SMOOTHING, mode="wrap")
        start = int(density.argmin())  # the circle is opened where it is emptiest
        bins = (bins - start) % _BINS
        counts = np.roll(counts, -start)
        density = np.roll(density, -start)
    else:
        low, high = np.quantile(values, _RANGE)
        if not high > low:
            return [np.arange(values.size)]
        bins = _bin_numbers(values, low, high)
        in_range = (values >= low) & (values <= high)
        counts = np.bincount(bins[in_range], minlength=_BINS).astype(float)
        density = gaussian_filter1d(counts, _SMOOTHING, mode="nearest")

    labels = np.searchsorted(_cuts(counts, density, min_draws), bins, side="right")
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def _bin_numbers(values: Array, low: float, high: float) -> Array:
    return np.clip((values - low) / (high - low) * _BINS, 0, _BINS - 1).astype(int)


def _cuts(counts: Array, density: Array, min_draws: float) -> list[int]:
    """Return the first bin of each peak but the first.

    The histogram is cut at its deepest valley, and then each side is searched alike.
    """
    highest_before = np.maximum.accumulate(density)
    highest_after = np.maximum.accumulate(density[::-1])[::-1]
    lower_peak = np.minimum(highest_before, highest_after)
    draws_before = np.cumsum(counts)
    draws_after = draws_before[-1] - draws_before

    min_height = max(_MIN_PEAK_HEIGHT * density.max(), min_draws / _MAX_PEAK_WIDTH)
    may_cut = (draws_before >= min_draws) & (draws_after >= min_draws) & (lower_peak >= min_height)
    valley_heights = np.where(may_cut, density / np.maximum(lower_peak, 1e-300), 1.0)
    if valley_heights.min() > _MAX_VALLEY:
        return []

    cut = int(valley_heights.argmin()) + 1
    before = _cuts(counts[:cut], density[:cut], min_draws)
    after = _cuts(counts[cut:], density[cut:], min_draws)
    return [*before, cut, *(cut + later for later in after)]
